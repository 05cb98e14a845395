from math import inf

from availd.config import parse_config
from availd.daemon.intake.batch import Batch
from availd.daemon.intake.events import Heartbeat
from availd.daemon.intake.formats import decoder_for
from support.decoding import TEN, as_bytes, decode, outages, refusal
from support.platforms import ves

SETTINGS = {
    "time": "clock",
    "component": "hosts.0.name",
    "event": "value",
    "fault": "{trigger.id}",
    "values": {"1": "failure", "0": "repair", "PING": "heartbeat"},
}


def problem(minute, value, trigger=7):
    return {
        "clock": TEN + 60 * minute,
        "hosts": [{"name": "fw1"}],
        "value": value,
        "trigger": {"id": trigger},
    }


def test_paths_and_values_turn_any_json_into_outages():
    records = problem(0, 1), problem(2, 0, trigger=8), problem(3, "ack"), problem(5, 0.0), problem(6, "ping")
    batch = decode("monitor", *records, **SETTINGS)
    assert (outages(batch), batch.ignored) == ({"fw1": [(0, 5)]}, 1)
    assert batch.events[-1] == Heartbeat(TEN + 360)


def test_each_names_a_list_of_records_with_local_times():
    message = {"data": {"rows": [problem(0, 1) | {"clock": "2026-03-01 11:00"}]}}
    batch = decode("monitor", message, **SETTINGS, each="data.rows", timezone="Europe/Berlin")
    assert outages(batch) == {"fw1": [(0, inf)]}


def test_a_record_without_the_declared_field_is_rejected_by_its_path():
    assert "value is missing" in refusal(decode("monitor", {"clock": TEN}, **SETTINGS))


def test_a_variant_from_yaml_leaves_the_built_in_format_as_it_was():
    config = parse_config("version: 1\nformats:\n  strict: {extends: ves, severities: CRITICAL}\n")
    counts = []
    for name in ("strict", "ves"):
        decoder_for(name, config).add_message(batch := Batch("kafka"), as_bytes(ves(0, "MAJOR")))
        counts.append(len(batch.events))
    assert counts == [0, 1]
