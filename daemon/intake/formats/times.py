"""Times in any spelling. One instant always gives one float, since repeats are found by equality."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal

import msgspec

from .limits import AmbiguousError, MalformedError, quoted

DateOrder = Literal["dmy", "mdy", "ymd"]
DstChoice = Literal["earlier", "later"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
END_OF_TIME = 253402300800.0
"""The start of the year 10000."""
_LAST_EPOCH_SECOND = 10**11
"""In the year 5138. A larger number counts a smaller unit, in which it is 1973 or later."""

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_NUMBER = re.compile(r"(\d{1,20})(?:[.,](\d{1,20}))?", re.ASCII)
_SPELLING = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<a>\d{1,4}|[a-z]{3,9})(?:[-/.]\ ?|\ )(?P<b>\d{1,2}|[a-z]{3,9})(?:[-/.,]\ ?|\ )(?P<c>\d{1,4})
    (?:(?:t|_|,?\ |\ at\ )(?P<hour>\d{1,2})[:.](?P<minute>\d\d)
       (?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?)?
       (?:\ ?(?P<half>[ap])\.?m\.?)?
       \ ?(?P<utc>z|utc|gmt)?
       (?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?(?:\ [a-z]{3,5})?)?
    )?""",
    re.ASCII | re.VERBOSE,
)
_BASIC = re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", re.ASCII)


def from_epoch(number: float, per_second: int | None = None) -> float:
    """Read seconds, milliseconds, microseconds or nanoseconds, told apart by size unless stated."""
    if per_second is None and 0 <= number < _LAST_EPOCH_SECOND:
        whole = int(number)
        return (whole * 10**6 + int((number - whole) * 1e6 + 0.5)) / 10**6
    if not 0 <= number < 1e21:
        raise MalformedError(f"the time {quoted(number)} is not between 1970 and 9999")
    return _from_ratio(*number.as_integer_ratio(), per_second)


def _from_ratio(numerator: int, denominator: int, per_second: int | None = None) -> float:
    if per_second is None:
        whole, per_second = numerator // denominator, 1
        while whole >= _LAST_EPOCH_SECOND * per_second and per_second < 10**9:
            per_second *= 1000
    denominator *= per_second
    microseconds = (2_000_000 * numerator + denominator) // (2 * denominator)
    return _in_range(microseconds / 10**6, numerator)


def _in_range(seconds: float, written: object) -> float:
    if not 0 <= seconds < END_OF_TIME:
        raise MalformedError(f"the time {quoted(written)} is not between 1970 and 9999")
    return seconds


def rfc3339(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")


def _spelling(text: str) -> re.Match[str] | None:
    return _SPELLING.fullmatch(_BASIC.sub(r"\1-\2-\3t\4:\5:\6", " ".join(text[:100].lower().split())))


def proven_date_order(text: str) -> DateOrder | None:
    """Return the order of day and month, if this date can be read in only one."""
    match = _spelling(text)
    if not match or len(match["c"]) != 4 or not (match["a"] + match["b"]).isdigit():
        return None
    first, second = int(match["a"]), int(match["b"])
    if second <= 12 < first <= 31:
        return "dmy"
    return "mdy" if first <= 12 < second <= 31 else None


@dataclass(frozen=True, slots=True)
class TimeReader:
    """Reads times, given what their spelling may leave unsaid."""

    zone: tzinfo | None = None
    date_order: DateOrder | None = None
    dst: DstChoice | None = None
    zone_remedy: str = "add Z or an offset, or set the format's timezone"
    order_remedy: str = "write it as year-month-day"
    dst_remedy: str = "add an offset"

    def read(self, value: object, field: str = "time") -> float:
        if isinstance(value, str) and (text := value.strip()):
            return self._read_text(text, field)
        if isinstance(value, int | float) and not isinstance(value, bool):
            return from_epoch(value)
        if value is None or isinstance(value, str):
            raise MalformedError(f"{field} is missing")
        raise MalformedError(f"{field} is {quoted(value)}; give an RFC 3339 time or an epoch number")

    def _read_text(self, text: str, field: str) -> float:
        try:
            moment = msgspec.convert(text, datetime)
        except ValueError:
            if number := _NUMBER.fullmatch(text):
                fraction = number[2] or ""
                return _from_ratio(int(number[1] + fraction), 10 ** len(fraction))
            moment = self._parse(text, field)
        if moment.tzinfo is None:
            moment = self._localise(moment, text)
        return _in_range((moment - _EPOCH).total_seconds(), text)

    def _parse(self, text: str, field: str) -> datetime:
        match = _spelling(text)
        if not match:
            raise MalformedError(
                f"{field} is {quoted(text)}; give a time such as 2026-03-01T10:00:00Z, or an epoch number"
            )
        try:
            return datetime(*self._date(match, text), tzinfo=_stated_zone(match)) + _time_of_day(match)
        except AmbiguousError:
            raise
        except (ValueError, KeyError, OverflowError):
            raise MalformedError(f"{field} is {quoted(text)}, and no such date or time exists") from None

    def _date(self, match: re.Match[str], text: str) -> tuple[int, int, int]:
        a, b, c = match["a"], match["b"], match["c"]
        if len(a) == 4 and a.isdigit():
            order = "ymd"
        elif a.isalpha():
            order = "mdy"
        elif b.isalpha():
            order = "ymd" if self.date_order == "ymd" and len(c) <= 2 else "dmy"
        else:
            order = self.date_order or proven_date_order(text) or ("dmy" if a == b and len(c) == 4 else None)
        if order is None:
            doubt = "day/month or month/day" if len(c) == 4 else "day, month or year first"
            raise AmbiguousError(f"the date in {quoted(text)} is ambiguous: {doubt}? {self.order_remedy}")
        parts = dict(zip(order, (a, b, c), strict=True))
        year, month = int(parts["y"]), parts["m"]
        if len(parts["y"]) == 2:
            year += 2000 if year < 70 else 1900
        return year, int(month) if month.isdigit() else _MONTH_NUMBERS[month], int(parts["d"])

    def _localise(self, moment: datetime, text: str) -> datetime:
        if self.zone is None:
            raise AmbiguousError(f"the time {quoted(text)} has no time zone; {self.zone_remedy}")
        first, second = (moment.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        shift = (second - _EPOCH) - (first - _EPOCH)
        if not shift:
            return first
        repeated = shift > timedelta(0)
        if self.dst is None:
            fate = "happened twice" if repeated else "never happened"
            raise AmbiguousError(
                f"the time {quoted(text)} {fate} in {self.zone}, as the clocks changed; {self.dst_remedy}"
            )
        return first if repeated == (self.dst == "earlier") else second


def _stated_zone(match: re.Match[str]) -> tzinfo | None:
    if not match["sign"]:
        return UTC if match["utc"] else None
    offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
    return timezone(offset if match["sign"] == "+" else -offset)


def _time_of_day(match: re.Match[str]) -> timedelta:
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    end_of_day = (hour, minute, second) == (24, 0, 0)
    # Second 60 is a leap second.
    if (hour > (12 if match["half"] else 23) and not end_of_day) or minute > 59 or second > 60:
        raise ValueError
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    microseconds = (int((match["fraction"] or "").ljust(7, "0")[:7]) + 5) // 10
    return timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microseconds)
