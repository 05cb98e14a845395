"""How far a recent change in failure rates or load has moved a service's unavailability."""

import time
from dataclasses import dataclass, replace
from math import inf

from ..outlook.surge import surge
from ..sla.account import Account
from .knowledge import Knowledge

SHIFT_KEPT_FOR_EACH_SERVICE = 0.04
FAILURES_FOR_EACH_SECOND_OF_KEEPING = 200_000
LOAD_BASELINE_AGE = 3600.0
# Load moves all day. Below this unavailability, or this share of what the SLA allows, nobody need hear of it.
NOTABLE_UNAVAILABILITY = 1e-7
NOTABLE_SHARE = 0.01


@dataclass(frozen=True, slots=True)
class Shift:
    """The unavailability before and after the change."""

    before: float
    after: float
    cause: str
    since: float


class ShiftFinder:
    """For one platform. A shift costs two more evaluations, so a large platform keeps one for a while."""

    def __init__(self) -> None:
        self.seconds_allowed = inf
        """Once they are used up, each service keeps the shift that it had."""
        self._found: dict[str, tuple[Shift | None, float]] = {}
        self._searched: Knowledge | None = None

    def find(
        self, knowledge: Knowledge, service: str, point: float, account: Account | None, changed_at: float
    ) -> Shift | None:
        shift, found_at = self._found.get(service, (None, -inf))
        kept_for = SHIFT_KEPT_FOR_EACH_SERVICE * len(knowledge.platform.bindings)
        if self.seconds_allowed > 0 and (shift is None or knowledge.now - found_at >= kept_for):
            began = time.monotonic()
            notable = NOTABLE_SHARE * account.allowed_unavailability if account else NOTABLE_UNAVAILABILITY
            shift = self._of_rates(knowledge, service)
            if shift is None and point >= notable:
                shift = _of_load(knowledge, service, point, changed_at)
            self._found[service] = shift, knowledge.now
            self.seconds_allowed -= time.monotonic() - began
        return shift

    def _of_rates(self, knowledge: Knowledge, service: str) -> Shift | None:
        if (found := surge(self._to_search(knowledge), service)) is None:
            return None
        binding = knowledge.platform.bindings[service]
        before, after = (binding.predict(each, knowledge.situation) for each in (found.before, found.recent))
        return Shift(before.unavailability, after.unavailability, found.cause, found.since)

    def _to_search(self, latest: Knowledge) -> Knowledge:
        """A search of new estimates for surges reads every outage, so a long history keeps the old ones."""
        kept = self._searched or latest
        lifetime = kept.failure_count // FAILURES_FOR_EACH_SECOND_OF_KEEPING
        self._searched = kept.unless_older_than(lifetime, latest)
        return self._searched


def _of_load(knowledge: Knowledge, service: str, point: float, changed_at: float) -> Shift | None:
    binding, situation = knowledge.platform.bindings[service], knowledge.situation
    loads = situation.timeline.loads
    if not (streams := loads.keys() & binding.load_streams.values()):
        return None
    earlier = {stream: loads[stream].as_known_at(knowledge.now - LOAD_BASELINE_AGE) for stream in streams}
    baseline = replace(situation, timeline=replace(situation.timeline, loads=earlier))
    before = binding.predict(knowledge.rates(service), baseline).unavailability
    return Shift(before, point, "load or service time has risen in the last hour", changed_at)
