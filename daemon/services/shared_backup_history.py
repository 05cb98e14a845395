"""A shared-backup group's past: when each function went unserved, and how long recoveries took."""

from bisect import bisect_left
from collections.abc import Sequence
from math import inf, nextafter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.schema import SharedBackupService
from ...estimators.downtime import NO_DOWNTIME, Downtime
from ...estimators.intervals import Floats, Intervals, union
from ...estimators.recovery import Recoveries
from .binding import Timeline
from .shared_backup_pool import UNNAMED, Change, Pool, Spell

Indices = NDArray[np.intp]


class Outages(NamedTuple):
    """Of members, dependencies included. Functions are numbered first, and then backups."""

    starts: Floats
    ends: Floats
    members: Indices

    def select(self, chosen: NDArray[np.bool_] | Indices) -> "Outages":
        return Outages(self.starts[chosen], self.ends[chosen], self.members[chosen])


class Takeovers(NamedTuple):
    times: Floats
    functions: Indices
    backups: Indices

    def select(self, chosen: NDArray[np.bool_]) -> "Takeovers":
        return Takeovers(self.times[chosen], self.functions[chosen], self.backups[chosen])


class GroupHistory:
    def __init__(self, service: SharedBackupService, needs: Sequence[Sequence[str]]) -> None:
        """`needs` holds, for each function and then each backup, the components whose outage is its own."""
        self._service, self._needs, self._functions = service, needs, len(service.functions)
        self._backup_numbers = {name: number for number, name in enumerate(service.backups)}
        self._function_needs = tuple({name for each in needs[: self._functions] for name in each})

    def downtime(self, timeline: Timeline, start: float, end: float, recovery_time: float) -> Downtime:
        if end <= start:
            return NO_DOWNTIME
        origin = self._origin(timeline, start)
        spells = self._spells(timeline, origin, end, recovery_time, self._first_takeover(timeline))
        return _share_unserved(spells[0], spells[1], self._functions).clip(start, end)

    def recoveries(self, timeline: Timeline, now: float) -> Recoveries | None:
        """Return the attempts from the outage of the first takeover on, or None before there is one."""
        first = self._first_takeover(timeline)
        if first > now:
            return None
        origin = self._origin(timeline, first)
        starts, ends, kinds = self._spells(timeline, origin, _through(now), self._service.recovery_time, -inf)
        chosen = kinds != Spell.WAITING
        return Recoveries(starts[chosen], ends[chosen], kinds[chosen] == Spell.RECOVERING_UNTIL_TAKEOVER)

    def pool_at(self, timeline: Timeline, now: float) -> Pool:
        origin, end = self._origin(timeline, now), _through(now)
        pool = self.new_pool(self._service.recovery_time, self._first_takeover(timeline))
        self._play(pool, self._outages(timeline, origin, end), self._takeovers(timeline, origin, end), end)
        return pool

    def new_pool(self, recovery_time: float, reported_from: float) -> Pool:
        return Pool(len(self._service.backups), self._service.backup_capacity, recovery_time, reported_from)

    def _first_takeover(self, timeline: Timeline) -> float:
        takeovers = timeline.takeovers
        return min(
            (rows[0][0] for name in self._service.functions if (rows := takeovers.get(name))), default=inf
        )

    def _origin(self, timeline: Timeline, time: float) -> float:
        """Return the latest time up to `time` just before which no function was down."""
        outages = [each for name in self._function_needs if (each := timeline.outages.get(name))]
        span = 3600.0
        while True:
            down = union(each.clip(time - span, time) for each in outages)
            if not down or down.ends[-1] < time:
                return time
            if down.starts[-1] > time - span or span == inf:
                return float(down.starts[-1])
            span *= 16

    def _outages(self, timeline: Timeline, start: float, end: float) -> Outages:
        known = timeline.outages
        each = [
            union(known[name].clip(start, end) for name in needs if name in known) for needs in self._needs
        ]
        starts, ends = (
            np.concatenate([its.starts for its in each]),
            np.concatenate([its.ends for its in each]),
        )
        members, lasting = np.repeat(np.arange(len(each)), [len(its) for its in each]), starts < ends
        return Outages(starts[lasting], ends[lasting], members[lasting])

    def _takeovers(self, timeline: Timeline, start: float, end: float) -> Takeovers:
        times, functions, backups = [], [], []
        for function, name in enumerate(self._service.functions):
            if rows := timeline.takeovers.get(name):
                rows = rows[bisect_left(rows, (start,)) : bisect_left(rows, (end,))]
                times += [time for time, _ in rows]
                functions += [function] * len(rows)
                backups += [self._backup_numbers.get(backup, UNNAMED) for _, backup in rows]
        return Takeovers(np.array(times, float), np.array(functions, np.intp), np.array(backups, np.intp))

    def _spells(
        self, timeline: Timeline, origin: float, end: float, recovery_time: float, reported_from: float
    ) -> Floats:
        """Return the starts, ends and kinds of the spells in which a function was not served."""
        outages, takeovers = self._outages(timeline, origin, end), self._takeovers(timeline, origin, end)
        # Most outages overlap no other, and need no queue. They are judged as arrays, and the rest in turn.
        busy = Intervals.merged(outages.starts, outages.ends)
        period = busy.starts.searchsorted(outages.starts, "right") - 1
        alone = np.bincount(period)[period] == 1
        lone = np.flatnonzero(alone & (outages.members < self._functions))
        lone = lone[outages.starts[lone].argsort()]
        pool = self.new_pool(recovery_time, reported_from)
        crowded = outages.select(~alone)
        relevant = Intervals.merged(crowded.starts, crowded.ends).contains(takeovers.times)
        self._play(pool, crowded, takeovers.select(relevant), end)
        played = np.array(pool.spells + pool.open_spells(end), float).reshape(-1, 3).T
        return np.hstack(
            (played, _lone_spells(outages.select(lone), takeovers, recovery_time, reported_from))
        )

    def _play(self, pool: Pool, outages: Outages, takeovers: Takeovers, end: float) -> None:
        is_backup = outages.members >= self._functions
        numbers = outages.members - self._functions * is_backup
        times = np.concatenate((outages.starts, outages.ends, takeovers.times))
        changes = np.concatenate((
            np.where(is_backup, Change.BACKUP_FAILED, Change.FUNCTION_FAILED),
            np.where(is_backup, Change.BACKUP_REPAIRED, Change.FUNCTION_REPAIRED),
            np.full(len(takeovers.times), Change.TAKEN_OVER),
        ))  # fmt: skip
        members = np.concatenate((numbers, numbers, takeovers.functions))
        backups = np.concatenate((numbers, numbers, takeovers.backups))
        order = np.lexsort((changes, times))[: np.count_nonzero(times < end)]
        pool.play(
            zip(*(column[order].tolist() for column in (times, changes, members, backups)), strict=True)
        )


def _through(time: float) -> float:
    """Return the end of a span that holds `time` itself."""
    return nextafter(time, inf)


def _lone_spells(
    outages: Outages, takeovers: Takeovers, recovery_time: float, reported_from: float
) -> Floats:
    """Judge sorted outages of functions that each had every backup to itself."""
    done = outages.starts + recovery_time
    ends = np.minimum(outages.ends, np.where(done <= reported_from, done, inf))
    taken_over = np.full(len(ends), inf)
    if len(ends):
        during = np.maximum(outages.starts.searchsorted(takeovers.times, "right") - 1, 0)
        fits = (outages.members[during] == takeovers.functions) & (outages.starts[during] <= takeovers.times)
        np.minimum.at(taken_over, during[fits], takeovers.times[fits])
    completed = (taken_over <= ends) & (taken_over < outages.ends)
    kinds = np.where(completed, Spell.RECOVERING_UNTIL_TAKEOVER, Spell.RECOVERING)
    return np.array((outages.starts, np.minimum(ends, taken_over), kinds))


def _share_unserved(starts: Floats, ends: Floats, functions: int) -> Downtime:
    times = np.unique(np.concatenate((starts, ends)))
    unserved = np.sort(starts).searchsorted(times, "right") - np.sort(ends).searchsorted(times, "right")
    some = np.flatnonzero(unserved)
    return Downtime.joined([Downtime(times[some], times[some + 1], unserved[some] / functions)])
