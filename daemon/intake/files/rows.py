"""Rows with named columns, from CSV or JSON: native events, or outages with a start and an end."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from ..batch import Batch
from ..events import Event, Failure, Repair
from ..formats.decoder import Decoder
from ..formats.fields import Record, as_name, as_text, fault_name
from ..formats.framing import Frames
from ..formats.limits import AmbiguousError, MalformedError, quoted
from ..formats.native import NativeDecoder
from ..formats.times import TimeReader, rfc3339

NUMBER_FIELDS = ("duration", "interval", "count", "sum", "sum_squares", "sample_rate")
_OTHER_NAMES = {
    "component": ("componentid", "componentname", "node", "host", "hostname", "server", "device"),
    "time": ("timestamp", "datetime", "eventtime"),
    "event": ("eventtype", "state", "status"),
    "start": ("starttime", "started", "startedat", "startdate", "begin", "from"),
    "end": ("endtime", "ended", "endedat", "enddate", "until", "to"),
    **dict.fromkeys(("fault", "backup", "id", *NUMBER_FIELDS), ()),
}
_EVENT_WORDS = {"down": "failure", "up": "repair"}
_STILL_OPEN = ("", "null", "open", "ongoing")


def plain(column: str) -> str:
    """Reduce a column's name to what is left whatever its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", column.casefold()) or column.strip()


@lru_cache(maxsize=64)
def find_columns(header: tuple[str, ...], named: tuple[tuple[str, str], ...]) -> dict[str, int]:
    """Return the index of the column of each field that has one. An outage table has no `event`."""
    names, given = [plain(column) for column in header], dict(named)
    taken = {plain(name) for name in given.values()}
    matches: dict[str, list[int]] = {}
    for field, others in _OTHER_NAMES.items():
        choices = [{plain(given[field])}] if field in given else [{plain(field)} - taken, set(others) - taken]
        for wanted in choices:
            if found := [index for index, name in enumerate(names) if name in wanted]:
                matches[field] = found
                break
    # Events may have a start, for maintenance, and outages may have a timestamp and a status.
    has_events = "time" in matches and ("event" in names or "event" in given)
    if "start" in matches and (given.keys() & {"start", "end"} or not has_events):
        matches = {
            field: matches[field] for field in ("component", "start", "end", "fault") if field in matches
        }
    for field, found in matches.items():
        if len(found) > 1:
            rivals = " and ".join(quoted(header[index]) for index in found[:3])
            remedy = f"rename one, or choose with --{field}-column" if _OTHER_NAMES[field] else "rename one"
            raise AmbiguousError(f"the columns {rivals} could each be the {field}; {remedy}")
    return {field: found[0] for field, found in matches.items()}


class RowDecoder(NativeDecoder):
    """The native format as files may hold it: under other column names, or as a table of outages."""

    def __init__(self, times: TimeReader, named: Mapping[str, str]) -> None:
        super().__init__(times)
        self.named = tuple(named.items())

    def add_frames(self, batch: Batch, frames: Frames, origin: str, *, numbered: bool = True) -> None:
        # The quick path knows only the documented names.
        add_frames = Decoder.add_frames if self.named else NativeDecoder.add_frames
        add_frames(self, batch, frames, origin, numbered=numbered)

    def events(self, record: Record) -> Sequence[Event]:
        if not self.named and "time" in record and "event" in record:
            return super().events(_with_event_word(record))
        if len(record) > 1000:
            raise MalformedError("the row has more than 1,000 fields")
        values = list(record.values())
        columns = find_columns(tuple(key[:100] for key in record), self.named)
        return self.row_events({field: values[index] for field, index in columns.items()})

    def row_events(self, row: Record) -> Sequence[Event]:
        """Decode a row whose keys are the native fields."""
        if "start" in row and "event" not in row:
            return self._outage(row)
        return super().events(_with_event_word(row))

    def _outage(self, row: Record) -> Sequence[Event]:
        component = as_name(row.get("component"), "component")
        start = self.times.read(row["start"], "start")
        # Each row is a fault of its own, so that rows which overlap do not end each other.
        open_fault = f"{as_text(row.get('fault'), 'fault') or 'outage'} from {rfc3339(start)}"
        if "end" not in row:
            raise MalformedError(
                "end is missing; give null while the outage lasts, or name it with --end-column"
            )
        if row["end"] is None or (isinstance(row["end"], str) and row["end"].strip().lower() in _STILL_OPEN):
            return (Failure(start, component, fault_name(open_fault)),)
        end = self.times.read(row["end"], "end")
        if end < start:
            raise MalformedError(f"the outage ends at {rfc3339(end)}, before its start at {rfc3339(start)}")
        fault = fault_name(f"{open_fault} to {rfc3339(end)}")
        # The last event closes this same outage where an earlier export showed it as still open.
        return (
            Failure(start, component, fault),
            Repair(end, component, fault),
            Repair(end, component, fault_name(open_fault)),
        )


def _with_event_word(row: Record) -> Record:
    word = _EVENT_WORDS.get(as_text(row.get("event"), "event").lower())
    return row | {"event": word} if word else row
