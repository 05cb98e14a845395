"""A real Prometheus scrapes the demo."""

import re
import subprocess

import pytest

from support.daemon import RunningDaemon
from support.dashboards import DASHBOARDS, panels
from support.monitoring import prometheus, query
from support.shared import ROOT
from support.tools import eventually, require_tool

VARIABLES = {"$job": ".+", "$instance": ".+", "$__rate_interval": "1m"}
METRIC_NAME = re.compile(r"\bavaild_[a-z_]+")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    require_tool("prometheus")
    with RunningDaemon(tmp_path_factory.mktemp("demo"), "demo") as running:
        eventually(lambda: running.wait_ready().alerts(), "an alert")
        eventually(
            lambda: all("forecast" in each for each in running.report()["services"].values()), "forecasts"
        )
        yield running


@pytest.fixture(scope="module")
def server(demo, tmp_path_factory):
    with prometheus(tmp_path_factory.mktemp("prometheus"), [demo]) as running:
        eventually(lambda: query(running, "count_over_time(availd_ready[1m]) > 3"), "a few scrapes")
        yield running


def families(text):
    return set(re.findall(r"^# TYPE (availd_\w+)", text, re.MULTILINE))


def test_promtool_has_nothing_to_say_of_the_metrics(demo):
    command = [require_tool("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=demo.metrics_text(), capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_demo_exports_every_family_that_the_manual_lists_and_no_other(demo):
    listed = re.findall(r"^\| (`availd_.*?) \|", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    assert families(demo.metrics_text()) == set(METRIC_NAME.findall(" ".join(listed)))


def test_the_rules_use_only_exported_families_and_evaluate_without_error(demo, server):
    assert set(METRIC_NAME.findall((ROOT / "deploy/prometheus/availd.rules.yml").read_text())) <= families(
        demo.metrics_text()
    )

    def healths():
        return {
            rule["health"]
            for group in server.get("/api/v1/rules").json()["data"]["groups"]
            for rule in group["rules"]
        }

    assert eventually(lambda: "unknown" not in healths() and healths(), "the rules to be evaluated") == {"ok"}


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_dashboard_query_returns_data_for_some_service(demo, server, name):
    services = list(demo.report()["services"])

    def has_data(expr):
        for variable, value in VARIABLES.items():
            expr = expr.replace(variable, value)
        return any(query(server, expr.replace("$service", service)) for service in services)

    expressions = [target["expr"] for panel in panels(DASHBOARDS[name]) for target in panel["targets"]]
    for variable in DASHBOARDS[name]["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        expressions.append(f"count by ({label}) ({selector})")
    assert len(expressions) > 15
    assert [expr for expr in expressions if not has_data(expr)] == []
