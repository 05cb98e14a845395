"""What an alert is, and what a rule says of its condition."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Generic, Literal, TypeVar, get_args

from ...config.schema import AlertName, AlertSettings

Severity = Literal["critical", "warning", "info"]
_RANKS = {severity: rank for rank, severity in enumerate(get_args(Severity))}
Subject = TypeVar("Subject")


@dataclass(frozen=True, slots=True)
class Alert:
    name: str
    service_id: str
    """Empty for an alert about the whole platform."""
    severity: str
    since: float
    """The event time at which its condition began."""
    summary: str

    def urgency(self) -> tuple[int, float, str, str]:
        return _RANKS[self.severity], self.since, self.service_id, self.name


@dataclass(frozen=True, slots=True)
class Finding:
    """The condition holds."""

    since: float
    summary: str
    exact: bool = False
    """`since` follows from the events alone, so it corrects an earlier guess and replicas agree on it."""


class Undecided(Enum):
    UNKNOWN = "the facts are missing, so the alert stays as it is"


UNKNOWN = Undecided.UNKNOWN
Verdict = Finding | Undecided | None


@dataclass(frozen=True, slots=True)
class Rule(Generic[Subject]):
    name: AlertName
    severity: Severity
    description: str
    check: Callable[[Subject, float, bool], Verdict]
    """Takes the subject, the threshold, and whether the alert is firing: it takes less to keep firing."""
    threshold: float = 0.0
    delay: float = 0.0
    resolve_after: float = 60.0
    enabled: bool = True
    needs_sla: bool = False

    def tuned(self, settings: AlertSettings | None) -> "Rule[Subject]":
        return replace(self, **settings.model_dump(exclude_none=True)) if settings else self
