"""The chance of an outage in a window that starts now, by simulating futures for the model to judge.

Failures are Poisson and repairs exponential. An outage may be far too rare to turn up by chance, so most
futures get a burst of extra failures in one slot of the window, and each future is then weighed by how
much likelier the bursts made it (importance sampling from a mixture). Slots come in several lengths, down
to the repair times, because failures must overlap to beat a spare.
"""

from collections.abc import Collection
from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np
from numpy.typing import NDArray

from ...estimators.intervals import Floats, Intervals
from .scenario import Scenario

_MOST_FUTURES, _FEWEST_FUTURES = 20_000, 100
_PLAIN_SHARE = 0.2
_EXTRA_FAILURES = (1.5, 4.0)
_SLOTS_GROW_BY, _MOST_SLOT_LENGTHS = 8, 6
_LONGEST_PAST = 86400.0
_Z_90 = 1.645

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class Risk:
    probability: float
    interval: tuple[float, float]
    """90%, for the error of sampling alone."""
    expected_downtime: float


@dataclass(frozen=True, slots=True)
class _Failures:
    future: Indices
    component: Indices
    time: Floats


class Window:
    """Futures of one service in which `drained` is down throughout, laid end to end on one time axis."""

    def __init__(self, scenario: Scenario, drained: Collection[str], seconds: float) -> None:
        self._scenario, self._seconds = scenario, seconds
        knowledge, positions = scenario.knowledge, scenario.positions
        self._drained = sorted(positions[name] for name in positions.keys() & drained)
        self._ages = {
            positions[name]: knowledge.now - float(knowledge.history.timeline.outages[name].starts[-1])
            for name in sorted(positions.keys() & knowledge.history.open_faults.keys())
        }
        # What is down now began before the window, so that its takeover is not counted again.
        self._past = min(max(self._ages.values(), default=0.0), _LONGEST_PAST) + 1.0
        self._rates = 1 / scenario.rates.mtbf
        self._rates[self._drained] = 0.0

    def certain_downtime(self) -> float:
        """Return the downtime if nothing more fails and nothing is repaired."""
        lasting = {at: np.full(1, np.inf) for at in (*self._ages, *self._drained)}
        return float(self._downtimes(1, lasting, {})[0])

    def risk(self, critical: Collection[str], work: float) -> Risk | None:
        """Simulate about `work` outages in all. Return None if that is too few for the window."""
        natural = float(self._rates.sum() * self._seconds)
        each = natural + max(_EXTRA_FAILURES) / 2 + len(self._ages) + len(self._drained)
        futures = min(_MOST_FUTURES, int(work / each))
        if futures < _FEWEST_FUTURES:
            return None
        rng = np.random.default_rng(0)
        failures, weights = self._sample(futures, critical, rng)
        mttr = self._scenario.rates.mttr
        # An outage that has lasted long is likely to last: repair times have heavy tails.
        lasting = {at: rng.exponential(max(mttr[at], age), futures) for at, age in self._ages.items()}
        lasting |= {at: np.full(futures, np.inf) for at in self._drained}
        downtimes = self._downtimes(futures, lasting, self._outages(failures, lasting, rng))

        hit, weights = downtimes > 0, weights / weights.sum()
        expected = float(weights @ downtimes)
        if not hit.any():
            return Risk(0.0, (0.0, -log(0.05) / ceil(futures * _PLAIN_SHARE)), expected)
        if hit.all():
            return Risk(1.0, (1 + log(0.05) / ceil(futures * _PLAIN_SHARE), 1.0), expected)
        chance = float(weights[hit].sum())
        error = _Z_90 * sqrt(((weights * (hit - chance)) ** 2).sum())
        return Risk(chance, (max(chance - error, 0.0), min(chance + error, 1.0)), expected)

    def _sample(
        self, futures: int, critical: Collection[str], rng: np.random.Generator
    ) -> tuple[_Failures, Floats]:
        rates, seconds = self._rates, self._seconds
        if not rates.any():
            return _Failures(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)), np.ones(futures)
        focus = self._focus(critical)
        quickest = max(float(self._scenario.rates.mttr[rates > 0].min()), 1.0)
        lengths = min(max(ceil(log(seconds / quickest, _SLOTS_GROW_BY)), 0) + 1, _MOST_SLOT_LENGTHS)
        bursts = [(_SLOTS_GROW_BY**step, extra) for step in range(lengths) for extra in _EXTRA_FAILURES]
        each = int(futures * (1 - _PLAIN_SHARE)) // len(bursts)

        drawn = [_draw(np.arange(futures), rates * seconds, np.zeros(futures), seconds, rng)]
        for number, (slots, extra) in enumerate(bursts):
            starts = rng.integers(slots, size=each) * seconds / slots
            drawn.append(_draw(number * each + np.arange(each), focus * extra, starts, seconds / slots, rng))
        future, component, time = (np.concatenate(column) for column in zip(*drawn, strict=True))
        order = np.lexsort((time, future))
        failures = _Failures(future[order], component[order], time[order])

        likelier = np.full(futures, float(futures - each * len(bursts)))
        for slots, extra in bursts:
            likelier += each * self._likelihood_ratio(failures, futures, slots, focus * extra)
        return failures, 1 / likelier

    def _focus(self, critical: Collection[str]) -> Floats:
        """Return where the extra failures fall: half on what is critical, and rare ones more than is due."""
        anywhere = np.sqrt(self._rates)
        decisive = np.zeros(len(anywhere))
        chosen = [self._scenario.positions[name] for name in critical]
        decisive[chosen] = self._rates[chosen]
        focus = sum(each / each.sum() for each in (anywhere, decisive) if each.any())
        return focus / np.sum(focus)

    def _likelihood_ratio(self, failures: _Failures, futures: int, slots: int, extra: Floats) -> Floats:
        """Return how much likelier each future is with `extra` failures expected in a random slot."""
        slot = np.minimum((failures.time / self._seconds * slots).astype(np.intp), slots - 1)
        firsts = np.flatnonzero(np.diff(failures.future * slots + slot, prepend=-1))
        natural = self._rates[failures.component] * self._seconds / slots
        logs = np.add.reduceat(np.log1p(extra[failures.component] / natural), firsts)
        above_empty = np.bincount(failures.future[firsts], np.expm1(np.minimum(logs, 600.0)), futures)
        return np.exp(-extra.sum()) * (1 + above_empty / slots)

    def _outages(
        self, failures: _Failures, lasting: dict[int, Floats], rng: np.random.Generator
    ) -> dict[int, Intervals]:
        order = failures.component.argsort(kind="stable")
        components, firsts = np.unique(failures.component[order], return_index=True)
        outages = {}
        for at, own in zip(components.tolist(), np.split(order, firsts[1:]), strict=False):
            if at in lasting:
                own = own[failures.time[own] > lasting[at][failures.future[own]]]
            time, origin = failures.time[own], self._origins(failures.future[own])
            repaired = time + rng.exponential(self._scenario.rates.mttr[at], len(own))
            starts, ends = origin + time, origin + np.minimum(repaired, self._seconds)
            # A failure during a repair restarts it, which changes nothing as repairs have no memory.
            ends[:-1] = np.minimum(ends[:-1], starts[1:])
            outages[at] = Intervals.merged(starts, ends)
        return outages

    def _downtimes(self, futures: int, lasting: dict[int, Floats], outages: dict[int, Intervals]) -> Floats:
        scenario, origins = self._scenario, self._origins(np.arange(futures))
        for at, seconds in lasting.items():
            began = origins - min(self._ages.get(at, 0.0), _LONGEST_PAST)
            first = Intervals(began, origins + np.minimum(seconds, self._seconds))
            outages[at] = outages[at] | first if at in outages else first
        named = {scenario.binding.components[at]: each for at, each in outages.items()}
        ends = origins + self._seconds
        downtime = scenario.binding.projected_downtime(named, scenario.situation, float(ends[-1]))
        return downtime.seconds_before(ends) - downtime.seconds_before(origins)

    def _origins(self, futures: Indices) -> Floats:
        return self._past + futures * float(ceil(self._past + self._seconds))


def _draw(
    futures: Indices, expected: Floats, starts: Floats, seconds: float, rng: np.random.Generator
) -> tuple[Indices, Indices, Floats]:
    """Draw Poisson failures, `expected` of each component, in `seconds` from each future's start."""
    counts = rng.poisson(expected.sum(), len(futures))
    components = rng.choice(len(expected), counts.sum(), p=expected / expected.sum())
    return futures.repeat(counts), components, starts.repeat(counts) + rng.random(len(components)) * seconds
