"""What is known of a platform at one moment: its state, and the estimates learned from its history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import inf

import numpy as np

from ...config.beliefs import ResolvedBelief
from ...config.schema import DAY, Config, MaintenanceWindow
from ...estimators.downtime import Downtime
from ...estimators.exposure import Surroundings
from ...estimators.intervals import NEVER, Floats, Intervals, union
from ...estimators.rates import Estimates, Member, Prior, Rates, estimate
from ...models.dependencies import with_dependencies
from ..services.binding import Situation
from ..sla.maintenance import maintenance_intervals
from .history import History
from .platform import Platform


@dataclass(frozen=True, eq=False)
class Knowledge:
    platform: Platform
    history: History
    situation: Situation
    observed: Intervals
    """The time that the feed covered. It runs to infinity unless the feed is silent now."""
    maintenance: Mapping[str, Intervals]
    """Each component's own maintenance so far. A window that is under way is open."""
    members: Sequence[Member]
    """The configured components in order, then the adopted ones. The estimates keep this order."""
    estimates: Estimates
    _long_repairs: dict[str, float] = field(default_factory=dict, init=False, repr=False)

    @property
    def config(self) -> Config:
        return self.platform.config

    @property
    def now(self) -> float:
        return self.situation.now

    @cached_property
    def silent_since(self) -> float | None:
        """Set while the feed is silent, when the present state is unknown."""
        return self.history.silent_since(self.config, self.now)

    @cached_property
    def last_changes(self) -> Floats:
        """For each configured component, when it last failed or was repaired."""
        times, positions = np.full(len(self.platform.positions), -inf), self.platform.positions
        for name, outages in self.history.timeline.outages.items():
            if name in positions and len(outages.ends):
                times[positions[name]] = (
                    outages.starts if name in self.history.open_faults else outages.ends
                )[-1]
        return times

    def rates(self, service: str) -> Rates:
        """Return the point estimates of the service's components, in its binding's order."""
        return self.estimates.components.rates.take(self.platform.member_positions[service])

    def member(self, component: str) -> Member | None:
        position = self.platform.positions.get(component, self._adopted_positions.get(component))
        return None if position is None else self.members[position]

    def long_repair(self, member: Member) -> float:
        """Return the time within which 99% of the finished repairs in the member's class were done."""
        if member.class_name is None:
            return _long_repair([member])
        if member.class_name not in self._long_repairs:
            peers = [each for each in self.members if each.class_name == member.class_name]
            self._long_repairs[member.class_name] = _long_repair(peers)
        return self._long_repairs[member.class_name]

    def observed_since(self, service: str) -> float:
        """Return when the first of its components was observed, and the last of them had been added."""
        start, apart = self.history.observed_since(self.config, self.now), self._starting_apart
        if not apart:
            return start
        eras = self.history.eras.get(service)
        members = (eras[0].binding if eras else self.platform.bindings[service]).components
        added = (apart[name] for name in members if name in apart and name in self.history.absent)
        return max([min(apart.get(name, start) for name in members), *added])

    def observed_for(self, service: str) -> Intervals:
        since, absent, observed = self.observed_since(service), self.history.absent, self.observed
        if since != self.history.observed_since(self.config, self.now):
            observed = _observed_from(since, self.config, self.history, self.now)
        for binding, start, end in (
            self.history.spans(self.platform, service, since, self.now) if absent else ()
        ):
            # The service was not configured then either, and what it left open was not being watched.
            left = union(
                absent[name].select(absent[name].starts > -inf)
                for name in binding.components
                if name in absent
            )
            observed -= left.clip(start, end)
        return observed

    def downtime(self, service: str) -> Downtime:
        """Judge the service's whole past. Only the part within `observed_for` counts."""
        return self.history.downtime(self.platform, service, self.observed_since(service), self.now)

    @cached_property
    def _adopted_positions(self) -> Mapping[str, int]:
        first = len(self.platform.positions)
        return {member.name: position for position, member in enumerate(self.members[first:], first)}

    @cached_property
    def _starting_apart(self) -> Mapping[str, float]:
        return _own_starts(self.config, self.history)


def learn(platform: Platform, history: History, now: float, previous: Knowledge | None = None) -> Knowledge:
    """Estimate from `history`, up to `now`. `previous` only saves work."""
    config = platform.config
    observed = _observed_from(history.observed_since(config, now), config, history, now)
    maintenance = maintenance_so_far(platform, history, now)
    exposer = _Exposer(platform, history, now, observed, maintenance)
    if (
        previous is not None
        and previous.platform is platform
        and previous.observed == observed
        and previous.history.adopted == history.adopted
    ):
        members = exposer.refreshed(previous)
    else:
        members = [exposer.member(name) for name in _component_names(config, history)]
    classes = {name: _prior(config.class_belief(name)) for name in config.classes}
    situation = Situation(now, history.timeline, platform.taken_down_by(history.open_faults))
    estimates = estimate(members, classes, now, config.estimation.half_life)
    return Knowledge(platform, history, situation, observed, maintenance, members, estimates)


def maintenance_so_far(platform: Platform, history: History, now: float) -> dict[str, Intervals]:
    """Return each component's own maintenance, configured or declared. What is under way is open."""
    config = platform.config
    since, until = history.observed_since(config, now) // DAY * DAY, (now // DAY + 2) * DAY
    planned = {name: windows.as_known_at(now) for name, windows in history.maintenance.items()}
    for windows, names in platform.maintained.items():
        configured = _expanded(windows, config.timezone, since, until).as_known_at(now)
        planned |= {name: configured | planned[name] if name in planned else configured for name in names}
    return planned


@lru_cache(maxsize=4096)
def _expanded(windows: tuple[MaintenanceWindow, ...], zone: str, start: float, end: float) -> Intervals:
    return maintenance_intervals(windows, zone, start, end)


def _component_names(config: Config, history: History) -> list[str]:
    adopted = [
        name
        for name, class_name in history.adopted.items()
        if class_name in config.classes and name not in config.components
    ]
    return [*config.components, *sorted(adopted)]


def _long_repair(members: Sequence[Member]) -> float:
    failures = [member.exposure.failures for member in members]
    lengths = np.concatenate([each.ends for each in failures]) - np.concatenate(
        [each.starts for each in failures]
    )
    finished = lengths[lengths < inf]
    return float(np.quantile(finished, 0.99)) if len(finished) else 0.0


def _prior(belief: ResolvedBelief) -> Prior:
    return Prior(belief.mtbf, belief.mttr, belief.weight)


def _observed_from(start: float, config: Config, history: History, now: float) -> Intervals:
    return Intervals.between(start, inf) - history.unobserved(config, start, now)


def _own_starts(config: Config, history: History) -> dict[str, float]:
    """Return the start of observation of the components that state their own, or were added later."""
    starts = {
        # An imported outage shows that the component was there before it was configured.
        name: min([absent.ends[0], *history.timeline.outages.get(name, NEVER).starts[:1]])
        for name, absent in history.absent.items()
        if absent and absent.starts[0] == -inf
    }
    stated = {name: each.observed_since for name, each in config.components.items()}
    floor = -inf if config.observed_since is None else config.observed_since
    return {name: max(float(start), floor) for name, start in starts.items()} | {
        name: start for name, start in stated.items() if start is not None
    }


class _Exposer:
    """Works out members' exposure, sharing the work between those with the same dependencies."""

    def __init__(
        self,
        platform: Platform,
        history: History,
        now: float,
        observed: Intervals,
        maintenance: Mapping[str, Intervals],
    ) -> None:
        self._platform, self._config, self._history, self._now = platform, platform.config, history, now
        self._observed, self._maintenance = observed, maintenance
        self._own_starts = _own_starts(self._config, history)
        self._surroundings: dict[tuple[tuple[str, ...], str | None], Surroundings] = {}

    def refreshed(self, previous: Knowledge) -> list[Member]:
        before = previous.history.timeline.outages
        changed = [
            name for name, each in self._history.timeline.outages.items() if before.get(name) is not each
        ]
        changed += [
            name for name, each in self._maintenance.items() if previous.maintenance.get(name) != each
        ]
        stale = self._platform.taken_down_by(changed)
        return [self.member(member.name) if member.name in stale else member for member in previous.members]

    def member(self, name: str) -> Member:
        config = self._config
        if component := config.components.get(name):
            class_name, belief, parents = component.class_name, config.belief(name), component.depends_on
        else:
            class_name = self._history.adopted[name]
            belief, parents = config.class_belief(class_name), ()
        apart = name in self._own_starts or name in self._history.absent or name in self._maintenance
        key = parents, name if apart else None
        if key not in self._surroundings:
            self._surroundings[key] = self._surroundings_of(name, parents)
        exposure = self._surroundings[key].expose(self._history.timeline.outages.get(name, NEVER))
        return Member(name, class_name, _prior(belief), exposure)

    def _surroundings_of(self, name: str, parents: tuple[str, ...]) -> Surroundings:
        above = with_dependencies(parents, self._config.depends_on)
        return Surroundings(
            self._observed_of(name),
            union(self._history.timeline.outages.get(each, NEVER) for each in above),
            union(self._maintenance.get(each, NEVER) for each in (name, *above)),
            self._config.estimation.cascade_window,
        )

    def _observed_of(self, name: str) -> Intervals:
        observed = self._observed
        if name in self._own_starts:
            observed = _observed_from(self._own_starts[name], self._config, self._history, self._now)
        if absent := self._history.absent.get(name):
            # A member with an open absence left the configuration, and a pattern has adopted it.
            observed -= absent.select((absent.starts > -inf) & (absent.ends < inf))
        return observed
