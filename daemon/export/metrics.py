"""`/metrics` for the platform: services, alerts, classes and components, all from one snapshot."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from math import inf

from ..alerts.alert import Alert
from ..engine.knowledge import Knowledge
from ..engine.snapshot import ServiceView, Snapshot
from .exposition import Gauge, label
from .service_metrics import service_lines

ALERT_FIRING = Gauge(
    "availd_alert_firing", "1 while the alert fires. service_id is empty for platform alerts."
)
ALERT_SINCE = Gauge(
    "availd_alert_since_timestamp_seconds", "When a firing alert's condition began, with its words."
)
CLASS_MTBF = Gauge("availd_class_mtbf_seconds", "The class's estimated mean up time.")
CLASS_MTTR = Gauge("availd_class_mttr_seconds", "The class's estimated mean repair time.")
CLASS_FAILURES = Gauge("availd_class_failures", "The class's failures so far. A correction can lower it.")
CLASS_DOWN = Gauge("availd_class_components_down", "How many of the class are down, by whatever cause.")
COMPONENT_UP = Gauge("availd_component_up", "1 if the component and all that it depends on are up.")
COMPONENT_MTBF = Gauge("availd_component_mtbf_seconds", "The component's estimated mean up time.")
COMPONENT_MTTR = Gauge("availd_component_mttr_seconds", "The component's estimated mean repair time.")
COMPONENTS_LEFT_OUT = Gauge("availd_components_not_exported", "Components past metrics.max_components.")

SUMMARY_HELD = 120.0
_NUMBER = re.compile(r" [<>]?\d[\d.,]*(?=[ %])")


class PlatformMetrics:
    """Keeps the text of whatever is unchanged since the last scrape. For one thread at a time."""

    def __init__(self) -> None:
        self._service_lines: dict[ServiceView, Mapping[Gauge, str]] = {}
        self._alert_labels: dict[tuple[str, ...], tuple[str, float]] = {}
        self._component_labels: tuple[list[tuple[str, str | None]], list[tuple[str, str]]] = [], []

    def render(self, snapshot: Snapshot) -> str:
        parts = [*self._services(snapshot), _firing(snapshot), self._alerts(snapshot)]
        if snapshot.knowledge:
            parts += [
                *_classes(snapshot, snapshot.knowledge),
                *self._components(snapshot, snapshot.knowledge),
            ]
        return "".join(parts)

    def _services(self, snapshot: Snapshot) -> Iterator[str]:
        known, weak_points = self._service_lines, snapshot.platform.config.metrics.weak_points
        self._service_lines = {
            view: known.get(view) or service_lines(view, weak_points) for view in snapshot.services.values()
        }
        families = defaultdict[Gauge, list[str]](list)
        for lines in self._service_lines.values():
            for gauge, text in lines.items():
                families[gauge].append(text)
        return (gauge.family(lines) for gauge, lines in families.items())

    def _alerts(self, snapshot: Snapshot) -> str:
        """Each new summary is a new series, so one whose numbers alone have moved is held for a while."""
        shown, lines = {}, []
        for alert in snapshot.firing.values():
            key = alert.service_id, alert.name, alert.severity, _NUMBER.sub("", alert.summary)
            labels, since = self._alert_labels.get(key, ("", -inf))
            if snapshot.time - since > SUMMARY_HELD:
                labels, since = _alert_labels(alert), snapshot.time
            shown[key] = labels, since
            lines.append(ALERT_SINCE.line(labels, alert.since))
        self._alert_labels = shown
        return ALERT_SINCE.family(lines)

    def _components(self, snapshot: Snapshot, knowledge: Knowledge) -> Iterator[str]:
        settings = snapshot.platform.config.metrics
        if not settings.components:
            return
        shown = [(member.name, member.class_name) for member in knowledge.members[: settings.max_components]]
        if shown != self._component_labels[0]:
            self._component_labels = (
                shown,
                [(label("component_id", name), label("class", of or "")) for name, of in shown],
            )
        labels, rates = self._component_labels[1], knowledge.estimates.components.rates
        if not snapshot.blind:
            yield COMPONENT_UP.family(
                f"{COMPONENT_UP.name}{{{own}}} {'0' if name in snapshot.down else '1'}\n"
                for (name, _), (own, _) in zip(shown, labels, strict=True)
            )
        for gauge, values in ((COMPONENT_MTBF, rates.mtbf), (COMPONENT_MTTR, rates.mttr)):
            pairs = zip(labels, values.tolist(), strict=False)
            yield gauge.family(f"{gauge.name}{{{own},{of}}} {value:.6g}\n" for (own, of), value in pairs)
        yield COMPONENTS_LEFT_OUT.family(
            [f"{COMPONENTS_LEFT_OUT.name} {len(knowledge.members) - len(shown)}\n"]
        )


def _firing(snapshot: Snapshot) -> str:
    firing, lines = snapshot.firing, []
    for service, names in snapshot.alert_names.items():
        own = label("service_id", service)
        lines += [
            f'{ALERT_FIRING.name}{{{own},alert="{name}"}} {"1" if (service, name) in firing else "0"}\n'
            for name in names
        ]
    return ALERT_FIRING.family(lines)


def _alert_labels(alert: Alert) -> str:
    service, summary = label("service_id", alert.service_id), label("summary", alert.summary)
    return f'{service},alert="{alert.name}",severity="{alert.severity}",{summary}'


def _classes(snapshot: Snapshot, knowledge: Knowledge) -> Iterator[str]:
    table = knowledge.estimates.classes
    columns = {CLASS_MTBF: table.rates.mtbf, CLASS_MTTR: table.rates.mttr, CLASS_FAILURES: table.failures}
    for gauge, values in columns.items():
        yield gauge.family(
            gauge.line(label("class", name), value) for name, value in zip(table.names, values, strict=True)
        )
    if not snapshot.blind:
        down = Counter(member.class_name for name in snapshot.down if (member := knowledge.member(name)))
        yield CLASS_DOWN.family(CLASS_DOWN.line(label("class", name), down[name]) for name in table.names)
