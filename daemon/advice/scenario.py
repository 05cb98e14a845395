"""One service with the rates and the situation that a question is asked about."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...config.problems import quoted, suggest
from ...estimators.intervals import Floats
from ...estimators.rates import Rates
from ..engine.knowledge import Knowledge
from ..services.binding import Binding, Prediction, Situation, State, Timeline
from .errors import BadQuestionError

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Scenario:
    knowledge: Knowledge
    service: str
    binding: Binding
    rates: Rates
    situation: Situation

    @staticmethod
    def as_known(knowledge: Knowledge, service: str) -> "Scenario":
        binding = binding_of(knowledge, service)
        return Scenario(knowledge, service, binding, knowledge.rates(service), knowledge.situation)

    @cached_property
    def prediction(self) -> Prediction:
        return self.binding.predict(self.rates, self.situation)

    @cached_property
    def gains(self) -> Floats:
        """All zero if no component matters, as when the service is down with nothing failed."""
        gains = self.binding.gains(self.rates, self.situation)
        largest = gains.max(initial=0.0)
        # The first test spares most services a prediction.
        only_rounding = largest < _ROUNDING and largest < _ROUNDING * self.prediction.unavailability
        return np.zeros_like(gains) if only_rounding else gains

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.binding.components)}

    def class_of(self, component: str) -> str | None:
        return self.knowledge.config.components[component].class_name

    def with_only(self, failed: Iterable[str]) -> State:
        """Judge the service as if these had long been down, and nothing else."""
        down = self.knowledge.platform.taken_down_by(failed)
        timeline = Timeline(loads=self.situation.timeline.loads)
        return self.binding.state(replace(self.situation, timeline=timeline, down=down))

    def likeliest_first(self, components: Iterable[str]) -> list[str]:
        unavailability = self.rates.unavailability
        return sorted(components, key=lambda name: (-unavailability[self.positions[name]], name))


def binding_of(knowledge: Knowledge, service: str) -> Binding:
    """Return the binding of a service that a user named."""
    services = knowledge.config.services
    if service not in services:
        remedy = suggest(service, services, "name one of those under `services`")
        raise BadQuestionError(f"unknown service {quoted(service)}; {remedy}")
    if service not in knowledge.platform.bindings:
        raise BadQuestionError(f"service {quoted(service)} is on another shard; ask that daemon")
    return knowledge.platform.bindings[service]
