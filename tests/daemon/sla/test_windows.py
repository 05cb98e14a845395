from datetime import datetime

import pytest

from availd.config.schema import Sla
from availd.daemon.sla.windows import window_at, window_label


def at(text):
    return datetime.fromisoformat(text + "Z").timestamp()


@pytest.mark.parametrize(
    ("period", "zone", "now", "start", "end"),
    [
        ("week", "UTC", "2027-01-01T12:00", "2026-12-28T00:00", "2027-01-04T00:00"),
        ("month", "Europe/Berlin", "2026-03-15T00:00", "2026-02-28T23:00", "2026-03-31T22:00"),
        ("month", "Europe/Berlin", "2026-03-31T22:00", "2026-03-31T22:00", "2026-04-30T22:00"),
        ("quarter", "Asia/Kolkata", "2026-12-31T18:29", "2026-09-30T18:30", "2026-12-31T18:30"),
        ("year", "America/New_York", "2028-01-01T04:00", "2027-01-01T05:00", "2028-01-01T05:00"),
        # Paraguay's clocks skipped the midnight that opened this month.
        ("month", "America/Asuncion", "2023-10-10T00:00", "2023-10-01T04:00", "2023-11-01T03:00"),
        # Newfoundland's went back from 00:01 on 1 November to 23:01 on 31 October.
        ("month", "America/St_Johns", "2009-11-01T03:00", "2009-11-01T02:30", "2009-12-01T03:30"),
    ],
)
def test_a_calendar_window_runs_between_local_midnights(period, zone, now, start, end):
    assert window_at(Sla(target="0.99", window=period), zone, at(now)) == (at(start), at(end))


def test_the_slas_own_zone_overrides_the_default():
    sla = Sla(target="0.99", window="month", timezone="Asia/Tokyo")
    assert window_at(sla, "UTC", at("2026-01-31T16:00")).start == at("2026-01-31T15:00")


@pytest.mark.parametrize(
    ("window", "label"), [("year", "year"), (2592000, "30d"), (5400, "90m"), (90, "90s")]
)
def test_a_window_is_labelled_as_it_would_be_configured(window, label):
    assert window_label(Sla(target="0.99", window=window)) == label
