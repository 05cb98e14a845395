"""Which alerts are pending, firing or about to resolve."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from .alert import UNKNOWN, Alert, Finding, Rule, Subject

Key = tuple[str, str]
"""The service, or nothing for the platform, and the alert's name."""


@dataclass(frozen=True, slots=True)
class Entry:
    """Stored in the state, so that a restart neither repeats nor drops an alert."""

    alert: Alert
    firing: bool
    clear_since: float | None = None


class AlertBook:
    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = {(entry.alert.service_id, entry.alert.name): entry for entry in entries}
        self._timers = dict.fromkeys(self.entries, -inf)
        self.revision = 0
        """Rises whenever `entries` changes."""

    def judge(self, rule: Rule[Subject], service: str, subject: Subject, now: float) -> None:
        key = service, rule.name
        entry = self.entries.get(key)
        verdict = rule.check(subject, rule.threshold, entry is not None and entry.firing)
        if verdict is UNKNOWN or (verdict is None and entry is None):
            return
        if isinstance(verdict, Finding):
            self._put(key, _holding(rule, service, entry, verdict, now))
        elif entry is not None:
            clear_since = now if entry.clear_since is None else entry.clear_since
            lingers = entry.firing and now - clear_since < rule.resolve_after
            self._put(key, replace(entry, clear_since=clear_since) if lingers else None)
        self._timers.pop(key, None)
        if (entry := self.entries.get(key)) and not entry.firing:
            self._timers[key] = entry.alert.since + rule.delay
        elif entry and entry.clear_since is not None:
            self._timers[key] = entry.clear_since + rule.resolve_after

    def keep_only(self, keys: set[Key]) -> None:
        for key in self.entries.keys() - keys:
            self._put(key, None)

    def due(self, now: float) -> set[str]:
        """Return the services with an alert whose delay or hold has run out."""
        return {service for (service, _), time in self._timers.items() if time <= now}

    def firing(self) -> list[Alert]:
        """Return the most severe first, and of those the oldest."""
        alerts = [entry.alert for entry in self.entries.values() if entry.firing]
        rank = {"critical": 0, "warning": 1, "info": 2}
        return sorted(alerts, key=lambda each: (rank[each.severity], each.since, each.service_id, each.name))

    def _put(self, key: Key, entry: Entry | None) -> None:
        if self.entries.get(key) == entry:
            return
        if entry is None:
            del self.entries[key]
            self._timers.pop(key, None)
        else:
            self.entries[key] = entry
        self.revision += 1


def _holding(rule: Rule[Any], service: str, entry: Entry | None, finding: Finding, now: float) -> Entry:
    since = finding.since if entry is None or finding.exact else entry.alert.since
    firing = (entry is not None and entry.firing) or rule.delay == 0 or now - since >= rule.delay
    return Entry(Alert(rule.name, service, rule.severity, since, finding.summary), firing)
