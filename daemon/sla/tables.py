"""Past SLA windows as rows, for JSON, CSV and the terminal."""

import csv
import io
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from .account import Account

COLUMNS = (
    "service",
    "window",
    "rolling",
    "window_start",
    "window_end",
    "complete",
    "target",
    "availability",
    "met",
    "downtime_seconds",
    "budget_seconds",
    "budget_remaining_ratio",
    "maintenance_seconds",
    "coverage_ratio",
)
FORMULA_OPENERS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def window_rows(service: str, accounts: Iterable[Account]) -> list[dict[str, Any]]:
    """Return a row for each window, with its edges in RFC 3339 on the SLA's own clock."""
    return [
        {
            "service": service,
            "window": each.window,
            "rolling": each.rolling,
            "window_start": _local(each.window_start, each.timezone),
            "window_end": _local(each.window_end, each.timezone),
            "complete": each.time >= each.window_end,
            "target": each.target,
            "availability": each.availability,
            "met": _met(each),
            "downtime_seconds": each.downtime_seconds,
            "budget_seconds": each.budget_seconds,
            "budget_remaining_ratio": each.budget_remaining_ratio,
            "maintenance_seconds": each.maintenance_seconds,
            "coverage_ratio": each.coverage_ratio,
        }
        for each in accounts
    ]


def to_csv(rows: Iterable[Mapping[str, Any]]) -> str:
    """Return `window_rows` as RFC 4180 text in which a spreadsheet finds no formula."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS)
    writer.writerows([_cell(row[column]) for column in COLUMNS] for row in rows)
    return text.getvalue()


def _met(window: Account) -> bool | None:
    """A window is broken as soon as it is overspent, but met only once it is over, and was observed."""
    if window.downtime_seconds > window.budget_seconds:
        return False
    return True if window.time >= window.window_end and window.availability is not None else None


def _local(time: float, zone: str) -> str:
    return datetime.fromtimestamp(time, ZoneInfo(zone)).isoformat(timespec="seconds")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and (value[:1].isspace() or value.startswith(FORMULA_OPENERS)):
        return "'" + value
    return value
