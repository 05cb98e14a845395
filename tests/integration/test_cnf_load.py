"""Request samples alone, through `availd report`, change a CNF chain's figures."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from support.cnf_bindings import START, steady
from support.shared import CASES


def report(tmp_path, rate, service_time):
    """Feed ten minutes from the six containers of one tenant in the busiest tier."""
    events = [
        {"event": "requests", "component": f"i-cscf{node}-a{number}"}
        | dict(zip(("time", "interval", "count", "sum", "sum_squares"), row[:5], strict=True))
        for node in range(3)
        for number in range(2)
        for row in steady(0, 600, rate / 6, service_time, 0.5581)
    ]
    path = tmp_path / "events.jsonl"
    path.write_text("\n".join(json.dumps(event | {"time": float(event["time"])}) for event in events))
    config = CASES / "models" / "cnf-ims-2-1-3-2.yaml"
    command = [Path(sys.executable).with_name("availd"), "report", config, "--events", path, "--json"]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    document = json.loads(finished.stdout)
    assert not any(each["failures"] for each in document["components"].values())
    return document["services"]["main"]


@pytest.mark.parametrize(("rate", "service_time"), [(192, 0.041), (102, 0.056)])
def test_more_load_or_slower_service_lowers_availability_with_no_failure(tmp_path, rate, service_time):
    service = report(tmp_path, rate, service_time)
    learned = service["details"]["tiers"]["i-cscf"]["tenants"]["a"]
    assert service["up"]
    assert service["unavailability"] > 3e-5  # 8e-6 as configured
    assert [learned["arrival_rate"], learned["service_time_seconds"]] == pytest.approx(
        [rate, service_time], rel=0.01
    )
    assert learned["last_sample_time"] == START + 600


def test_an_overload_is_an_outage_with_no_failure(tmp_path):
    service = report(tmp_path, 330, 0.041)
    assert (service["up"], service["unavailability"]) == (False, pytest.approx(1))
    assert service["observed"]["downtime_seconds"] == pytest.approx(600, abs=10)
