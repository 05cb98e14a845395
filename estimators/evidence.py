"""The exposures of a whole platform as flat arrays, so that no statistic loops over components."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import NDArray

from .exposure import Exposure
from .intervals import Floats, Intervals

Indices = NDArray[np.intp]


@dataclass(frozen=True, slots=True, eq=False)
class Spans:
    """The intervals of many components, one component after another."""

    starts: Floats
    ends: Floats
    counts: Indices
    """How many belong to each component."""

    @staticmethod
    def joined(sets: Sequence[Intervals]) -> "Spans":
        starts = [each.starts for each in sets]
        counts = np.fromiter(map(len, starts), np.intp, len(starts))
        filled = np.flatnonzero(counts).tolist()
        return Spans(
            np.concatenate([np.empty(0), *[starts[index] for index in filled]]),
            np.concatenate([np.empty(0), *[sets[index].ends for index in filled]]),
            counts,
        )

    def until(self, now: float) -> "Spans":
        """Drop those that begin after `now`, and leave the others' ends as they are."""
        begun = self.starts <= now
        if begun.all():
            return self
        return Spans(self.starts[begun], self.ends[begun], self.sums(begun).astype(np.intp))

    def spread(self, values: NDArray) -> NDArray:
        """Repeat each component's value for each of its intervals."""
        return np.repeat(values, self.counts)

    def sums(self, values: NDArray) -> Floats:
        """Add up a value of each interval by component."""
        sums, filled = np.zeros(len(self.counts)), self.counts > 0
        if len(values):
            sums[filled] = np.add.reduceat(values, (self.counts.cumsum() - self.counts)[filled], dtype=float)
        return sums

    def owners(self) -> Indices:
        return self.spread(np.arange(len(self.counts)))

    def lengths(self, now: float) -> Floats:
        return np.minimum(self.ends, now) - self.starts

    def seconds(self, now: float, half_life: float | None = None) -> Floats:
        """Return each component's total length, with every moment faded by its age."""
        lengths = self.lengths(now)
        if half_life is None:
            return self.sums(lengths)
        decay = log(2) / half_life
        return self.sums(fading(self.ends, now, half_life) * np.expm1(lengths * -decay)) / -decay


def fading(times: Floats, now: float, half_life: float | None) -> Floats:
    """Return the weight that is left to what happened at `times`."""
    if half_life is None:
        return np.ones(len(times))
    return np.exp(np.minimum(times - now, 0.0) * (log(2) / half_life))


@dataclass(frozen=True, slots=True, eq=False)
class Uptime:
    """Each component's watched time less its downtime. Many components are watched at the same times."""

    watches: Spans
    watch_of: Indices
    down: Spans

    @staticmethod
    def of(exposures: Sequence[Exposure], now: float) -> "Uptime":
        identities = np.array([id(each.watched) for each in exposures], np.intp)
        _, firsts, watch_of = np.unique(identities, return_index=True, return_inverse=True)
        watches = Spans.joined([exposures[index].watched for index in firsts.tolist()])
        return Uptime(
            watches.until(now), watch_of, Spans.joined([each.down for each in exposures]).until(now)
        )

    def seconds(self, now: float, half_life: float | None = None) -> Floats:
        watched = self.watches.seconds(now, half_life)[self.watch_of]
        return np.maximum(watched - self.down.seconds(now, half_life), 0.0)


@dataclass(frozen=True, slots=True, eq=False)
class Evidence:
    """All that was seen up to `now`. An interval that is open at `now` ends after it."""

    now: float
    half_life: float | None
    up: Uptime
    failures: Spans
    residual: Spans
    repair_seconds: Floats
    """Of each failure. For one that is open, the downtime so far."""

    @property
    def repaired(self) -> NDArray[np.bool_]:
        return self.failures.ends <= self.now

    def weights(self, times: Floats) -> Floats:
        return fading(times, self.now, self.half_life)


def gather(exposures: Sequence[Exposure], now: float, half_life: float | None) -> Evidence:
    failures = Spans.joined([each.failures for each in exposures]).until(now)
    repairs = failures.lengths(now)
    # Only where a cascade or a blind spot cut into an outage is its downtime less than its length.
    repairing = Spans.joined([each.repairing for each in exposures]).until(now)
    firsts = failures.counts.cumsum() - failures.counts
    for index in np.flatnonzero(np.abs(failures.sums(repairs) - repairing.seconds(now)) > 1e-6).tolist():
        count = failures.counts[index]
        repairs[firsts[index] : firsts[index] + count] = exposures[index].repair_seconds(now)[:count]
    return Evidence(
        now,
        half_life,
        Uptime.of(exposures, now),
        failures,
        Spans.joined([each.residual for each in exposures]).until(now),
        repairs,
    )
