"""Finding the delimiter and the header of a CSV file, below whatever title it has."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..formats.limits import MalformedError, quoted
from .rows import find_columns, plain

HEADER_SEARCH_LINES = 50
_DELIMITERS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Header:
    line: int
    delimiter: str
    names: tuple[str, ...]
    columns: dict[str, int]
    """The index of each field's column."""
    date_column: int | None = None
    """Where the day stands apart from the time of day."""


def _candidates(lines: Sequence[str]) -> list[tuple[int, str, tuple[str, ...]]]:
    stated = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
    delimiters = stated[1] if stated and stated[1] not in '" \n' else _DELIMITERS
    found = []
    for number, line in enumerate(lines, 1):
        for delimiter in delimiters:
            if delimiter in line and len(line) < csv.field_size_limit() and "\0" not in line:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                found.append((number, delimiter, tuple(cell.strip() for cell in cells)))
    return found


def find_header(lines: Sequence[str], named: tuple[tuple[str, str], ...]) -> Header:
    """Return the first line that names the columns of events or of outages."""
    candidates = _candidates(lines)
    if not candidates:
        raise MalformedError("this is neither JSON nor CSV with a header row")
    shortfalls = []
    for number, delimiter, names in candidates:
        columns = find_columns(names, named)
        outages = "event" not in columns and "time" not in columns
        needed = ("component", "start", "end") if outages else ("component", "time", "event")
        missing = [field for field in dict.fromkeys([*needed, *dict(named)]) if field not in columns]
        if not missing:
            plain_names = [plain(name) for name in names]
            apart = "time" in columns and "date" in plain_names and plain_names[columns["time"]] == "time"
            return Header(number, delimiter, names, columns, plain_names.index("date") if apart else None)
        shortfalls.append((-len(columns), -sum(map(bool, names)), number, names, missing))
    *_, number, names, missing = min(shortfalls)
    given = dict(named)
    lacks = ", ".join(quoted(given[field]) if field in given else field for field in missing)
    raise MalformedError(
        f"the header on line {number} has no column for {lacks}. "
        f"Its columns are {', '.join(quoted(name) for name in names[:40] if name)}. "
        "Name those of events with --component-column, --time-column and --event-column, "
        "or those of outages with --component-column, --start-column and --end-column"
    )
