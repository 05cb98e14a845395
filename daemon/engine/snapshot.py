"""What the daemon shows. Readers take the latest snapshot, and never wait for a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..alerts.alert import Alert
from .figures import Figures
from .history import History
from .knowledge import Knowledge
from .outlook import Outlook
from .pipeline import Counts
from .platform import Platform
from .status import Cause, Status

OUTLOOK_DRIFT = 1.1


@dataclass(frozen=True, slots=True, eq=False)
class ServiceView:
    name: str
    model: str
    known: bool = False
    """Whether the feed vouches for the present state."""
    in_maintenance: bool = False
    """Its SLA's, as of when its alerts were judged. The figures may be seconds older."""
    status: Status | None = None
    figures: Figures | None = None
    outlook: Outlook | None = None

    @property
    def up(self) -> bool | None:
        return self.status.state.up if self.known and self.status and self.status.state else None

    @property
    def unavailability(self) -> float | None:
        return self.figures.prediction.unavailability if self.figures and self.figures.prediction else None

    @property
    def interval(self) -> tuple[float, float] | None:
        point = self.unavailability
        return self.outlook.interval_around(point) if self.outlook and point is not None else None

    @property
    def error(self) -> str:
        if self.status and not self.status.state:
            return "internal error in judging its state: see the log"
        return (self.figures and self.figures.error) or (self.outlook and self.outlook.error) or ""


@dataclass(frozen=True, eq=False)
class Snapshot:
    time: float
    revision: int
    """Rises with each change of the events or the configuration."""
    assessed_revision: int
    """The revision that every service's figures have reached."""
    platform: Platform
    history: History
    ready: bool
    blind: str
    """Why the present state is unknown. Empty while it is known."""
    down: frozenset[str]
    causes: Mapping[str, Cause]
    services: Mapping[str, ServiceView]
    firing: Mapping[tuple[str, str], Alert]
    """By service and name."""
    alert_names: Mapping[str, Sequence[str]]
    """The alerts that could fire for each service, and under the empty name for the platform."""
    knowledge: Knowledge | None
    """The latest estimates, which may be a moment behind `history`."""
    counts: Counts

    @cached_property
    def alerts(self) -> list[Alert]:
        """The most severe first, and of those the oldest."""
        return sorted(self.firing.values(), key=Alert.urgency)

    def alerts_of(self, service: str) -> list[Alert]:
        found = (self.firing.get((service, name)) for name in self.alert_names[service])
        return sorted(filter(None, found), key=Alert.urgency)

    def outlook_is_stale(self, view: ServiceView) -> bool:
        point, outlook = view.unavailability, view.outlook
        if point is None or outlook is None:
            return point is not None
        drifted = not outlook.point / OUTLOOK_DRIFT <= point <= outlook.point * OUTLOOK_DRIFT
        return drifted or outlook.down != self.down & self.platform.members[view.name]
