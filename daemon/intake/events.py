"""The events that every format decodes to. Times are epoch seconds.

The journal holds them as they are encoded here, so a field may be added but never renamed or removed.
"""

from msgspec import Struct

ALARM_PREFIX = "alarm:"
"""Marks a fault whose name is unique on the platform, so that its repair need not name a component."""


class _Event(Struct, frozen=True, gc=False, omit_defaults=True, tag_field="event", tag=str.lower):
    time: float


class Failure(_Event, frozen=True):
    component: str
    fault: str = ""


class Repair(_Event, frozen=True):
    """Closes one fault, or all of them. With no component, `fault` starts with `ALARM_PREFIX`."""

    component: str = ""
    fault: str = ""


class Void(_Event, frozen=True):
    """Says that a fault open at `time`, or each one if none is named, was false and never happened."""

    component: str
    fault: str = ""


class Takeover(_Event, frozen=True):
    component: str
    backup: str = ""


class Requests(_Event, frozen=True):
    """Service times of the requests in the `interval` up to `time`. A lone request has interval zero."""

    component: str
    interval: float
    count: int
    sum: float
    sum_squares: float
    sample_rate: float = 1.0
    """The share of all requests that the feed reports."""
    id: str = ""


class Heartbeat(_Event, frozen=True):
    pass


class Maintenance(_Event, frozen=True):
    """Declared at `time`. Of two with one component and start the later holds, so end = start cancels."""

    component: str
    start: float
    end: float


class Gap(_Event, frozen=True):
    """Messages from `start` to `time` were lost, so that time is unobserved."""

    start: float


class Covered(_Event, frozen=True):
    """Every outage from `start` to `time` has been reported, so the quiet in between is no silence."""

    start: float


Event = Failure | Repair | Void | Takeover | Requests | Heartbeat | Maintenance | Gap | Covered
