"""Each service's figures: the model at the present estimates, its observed downtime, and its SLA's books."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf

from ...estimators.downtime import NO_DOWNTIME, Downtime
from ...estimators.intervals import Intervals
from ...models.errors import ModelTooLargeError
from ..logs import Throttle
from ..outlook.surge import surge
from ..services.binding import Prediction, Timeline
from ..sla.account import Account, account
from .history import changes
from .knowledge import Knowledge

log = logging.getLogger(__name__)

SHIFT_KEPT_FOR_EACH_SERVICE = 0.04
LOAD_BASELINE_AGE = 3600.0
# Load moves all day. Below this unavailability, or this share of what the SLA allows, nobody need hear of it.
NOTABLE_UNAVAILABILITY = 1e-7
NOTABLE_SHARE = 0.01


@dataclass(frozen=True, slots=True)
class Shift:
    """The unavailability before and after a recent change in failure rates or load."""

    before: float
    after: float
    cause: str
    since: float


@dataclass(frozen=True, slots=True)
class Figures:
    time: float
    changed_at: float
    """When whatever is new in these figures began: the time of the latest event, or `time` for a drift."""
    prediction: Prediction | None = None
    error: str = ""
    """Why a part is missing."""
    downtime: Downtime = NO_DOWNTIME
    observed: Intervals | None = None
    observed_seconds: float = 0.0
    coverage: float = 1.0
    """The observed share of the time since observation began."""
    downtime_seconds: float = 0.0
    account: Account | None = None
    shift: Shift | None = None

    @property
    def observed_unavailability(self) -> float | None:
        return min(1.0, self.downtime_seconds / self.observed_seconds) if self.observed_seconds else None

    @property
    def down_since(self) -> float | None:
        """The start of the outage that was under way at `time`."""
        if len(self.downtime.ends) and self.downtime.ends[-1] == self.time:
            return float(self.downtime.outages.starts[-1])
        return None


@dataclass(frozen=True, slots=True)
class Assessment:
    knowledge: Knowledge
    figures: Mapping[str, Figures]
    revision: int
    """Every service's figures reflect this revision of the snapshots, or a later one."""


@dataclass(slots=True)
class _Past:
    downtime: Downtime = NO_DOWNTIME
    start: float = inf
    valid_until: float = -inf
    last_event: float | None = None


class Assessor:
    """Computes figures for one platform, judging anew only the part of the past that events have changed."""

    def __init__(self) -> None:
        self._timeline = Timeline()
        self._pasts: dict[str, _Past] = {}
        self._shifts: dict[str, tuple[Shift | None, float]] = {}
        self._failure_log = Throttle(period=300)

    def notice(self, knowledge: Knowledge) -> set[str]:
        """Call with each new knowledge before `assess`. Return the services whose events have changed."""
        timeline = knowledge.history.timeline
        touched = (
            knowledge.platform.services_touched(*changes(self._timeline, timeline)) if self._pasts else {}
        )
        self._timeline = timeline
        for service, time in touched.items():
            if past := self._pasts.get(service):
                past.valid_until, past.last_event = min(past.valid_until, time), None
        return set(touched)

    def assess(self, knowledge: Knowledge, service: str) -> Figures:
        """Never raises: one service that cannot be evaluated must leave the others running."""
        figures = Figures(knowledge.now, knowledge.now)
        try:
            figures = self._observe(knowledge, service)
            prediction = knowledge.platform.bindings[service].predict(
                knowledge.rates(service), knowledge.situation
            )
            figures = replace(figures, prediction=prediction)
            return replace(figures, shift=self._shift(knowledge, service, figures))
        except ModelTooLargeError as error:
            return replace(figures, error=str(error))
        except Exception as error:
            if self._failure_log.allow(service) is not None:
                log.exception("cannot evaluate a service", extra={"service_id": service})
            return replace(figures, error=f"internal error: {error!r}")

    def _shift(self, knowledge: Knowledge, service: str, figures: Figures) -> Shift | None:
        """A shift costs two more evaluations, so a large platform keeps one for a while."""
        shift, time = self._shifts.get(service, (None, -inf))
        if shift is None or knowledge.now - time >= SHIFT_KEPT_FOR_EACH_SERVICE * len(
            knowledge.platform.bindings
        ):
            self._shifts[service] = (shift := _find_shift(knowledge, service, figures)), knowledge.now
        return shift

    def _observe(self, knowledge: Knowledge, service: str) -> Figures:
        now, observed = knowledge.now, knowledge.observed_for(service)
        start = min(knowledge.observed_since(service), now)
        past = self._pasts.setdefault(service, _Past())
        kept_until = max(start, past.valid_until) if start >= past.start else start
        recent = knowledge.history.downtime(knowledge.platform, service, kept_until, now)
        past.downtime = Downtime.joined((past.downtime.clip(start, kept_until), recent))
        past.start, past.valid_until = start, now
        changed_at = now
        if past.last_event is None:
            changed_at = past.last_event = min(now, _last_event(knowledge, service, start))
        sla, so_far = knowledge.config.services[service].sla, observed.clip(-inf, now)
        return Figures(
            time=now,
            changed_at=changed_at,
            downtime=past.downtime,
            observed=observed,
            observed_seconds=so_far.seconds(),
            coverage=min(1.0, so_far.seconds() / (now - start)) if now > start else 1.0,
            downtime_seconds=past.downtime.seconds(so_far),
            account=account(sla, knowledge.config.timezone, past.downtime, observed, now) if sla else None,
        )


def _last_event(knowledge: Knowledge, service: str, otherwise: float) -> float:
    if knowledge.platform.bindings[service].load_streams and knowledge.history.timeline.loads:
        return knowledge.history.newest or otherwise
    return max(otherwise, float(knowledge.last_changes[knowledge.platform.member_positions[service]].max()))


def _find_shift(knowledge: Knowledge, service: str, figures: Figures) -> Shift | None:
    point = figures.prediction.unavailability if figures.prediction else 0.0
    binding, situation = knowledge.platform.bindings[service], knowledge.situation
    if found := surge(knowledge, service):
        before, after = (
            binding.predict(each, situation).unavailability for each in (found.before, found.recent)
        )
        return Shift(before, after, found.cause, found.since)
    loads = situation.timeline.loads
    streams = loads.keys() & binding.load_streams.values()
    notable = (
        NOTABLE_SHARE * figures.account.allowed_unavailability if figures.account else NOTABLE_UNAVAILABILITY
    )
    if not streams or point < notable:
        return None
    earlier = {stream: loads[stream].as_known_at(knowledge.now - LOAD_BASELINE_AGE) for stream in streams}
    baseline = replace(situation, timeline=replace(situation.timeline, loads=earlier))
    before = binding.predict(knowledge.rates(service), baseline).unavailability
    return Shift(before, point, "load or service time has risen in the last hour", figures.changed_at)
