"""What a component's outages say about it, once cascades, maintenance and blind spots are taken out."""

from dataclasses import dataclass
from math import inf

import numpy as np

from .intervals import NEVER, Floats, Intervals


@dataclass(frozen=True, slots=True, eq=False)
class Exposure:
    """One component's evidence. Whichever state it is in now lasts to infinity, so read it up to a time."""

    up: Intervals
    failures: Intervals
    """Its outages that count as failures, each from its start to its end."""
    repairing: Intervals
    """The downtime within `failures`."""
    residual: Intervals
    """Its other downtime, which lowers its availability and is no sample of its repair time."""

    def repair_seconds(self, now: float) -> Floats:
        """Return the downtime of each failure. For one that is open, that is the downtime so far."""
        before = self.repairing.seconds_before
        return before(np.minimum(self.failures.ends, now)) - before(self.failures.starts)


def expose(
    outages: Intervals,
    observed: Intervals,
    dependencies_down: Intervals = NEVER,
    maintenance: Intervals = NEVER,
    cascade_window: float = 30.0,
) -> Exposure:
    """Sort a component's `observed` time into uptime, repairs and other downtime.

    An outage is a failure unless it begins unobserved, in maintenance, while a dependency is down, or up
    to `cascade_window` before a dependency goes down. No time is gathered while a dependency is down, nor
    in maintenance, except by a failure that began before it.
    """
    counted = observed - dependencies_down
    unplanned = counted - maintenance
    if not outages:
        return Exposure(unplanned, NEVER, NEVER, NEVER)
    is_failure = _within_closed(outages.starts, observed)
    if maintenance:
        is_failure &= ~maintenance.contains(outages.starts)
    if dependencies_down:
        is_failure &= ~_cascaded(outages.starts, dependencies_down, cascade_window)
    if is_failure.all():
        return Exposure(unplanned - outages, outages, outages & counted, NEVER)
    failures = outages.select(is_failure)
    return Exposure(
        unplanned - outages, failures, failures & counted, outages.select(~is_failure) & unplanned
    )


def _within_closed(times: Floats, intervals: Intervals) -> np.ndarray:
    # Ends count: the failure that was the feed's last word before a silence was observed.
    return intervals.starts.searchsorted(times, "right") > intervals.ends.searchsorted(times, "left")


def _cascaded(starts: Floats, dependencies_down: Intervals, window: float) -> np.ndarray:
    next_down = np.append(dependencies_down.starts, inf)[dependencies_down.starts.searchsorted(starts)]
    return dependencies_down.contains(starts) | (next_down - starts <= window)
