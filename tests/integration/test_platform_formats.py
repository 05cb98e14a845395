"""Platform messages all the way to a running daemon's figures."""

import subprocess
import time

import httpx
import pytest

from availd.daemon.intake.formats.times import rfc3339
from support.daemon import TOKEN, RunningDaemon
from support.platforms import etsi_alarm, etsi_clear
from support.tools import eventually, free_port, require_tool

CONFIG = """
version: 1
observed_since: 2026-01-01T00:00:00Z
components:
  fw1: {mtbf: 1000h, mttr: 1h}
"""
ALERTMANAGER = """
route: {{receiver: availd, group_wait: 0s, group_interval: 1s}}
receivers:
  - name: availd
    webhook_configs:
      - url: {url}/api/v1/events?format=alertmanager
        send_resolved: true
        http_config: {{authorization: {{credentials: {token}}}}}
"""


@pytest.fixture
def daemon(tmp_path):
    (tmp_path / "availd.yaml").write_text(CONFIG)
    with RunningDaemon(tmp_path, "run", "availd.yaml", "--state", "state") as running:
        yield running.wait_ready()


def figures_once(daemon, *, up):
    def probe():
        figures = daemon.report()["components"]["fw1"]
        return figures["up"] is up and figures["failures"] and figures

    return eventually(probe, f"fw1 to have failed, and up to be {up}")


def test_an_etsi_clear_finds_the_alarm_that_comes_after_a_restart(daemon):
    daemon.http.post("/api/v1/events?format=etsi", json=etsi_clear(5)).raise_for_status()
    daemon.kill()
    daemon.start().wait_ready()
    daemon.http.post("/api/v1/events?format=etsi", json=etsi_alarm(0)).raise_for_status()
    assert figures_once(daemon, up=True)["downtime_seconds"] == 300


def test_an_alert_through_a_real_alertmanager_is_one_outage_of_its_length(daemon, tmp_path):
    program, address = require_tool("prometheus-alertmanager", "alertmanager"), f"127.0.0.1:{free_port()}"
    (tmp_path / "alertmanager.yml").write_text(ALERTMANAGER.format(url=daemon.url, token=TOKEN))
    flags = ["--config.file=alertmanager.yml", "--storage.path=data", "--cluster.listen-address="]
    start = int(time.time()) - 600
    alert = {"labels": {"alertname": "InstanceDown", "instance": "fw1"}, "startsAt": rfc3339(start)}

    def post(alert):
        try:
            return httpx.post(f"http://{address}/api/v2/alerts", json=[alert], trust_env=False).is_success
        except httpx.TransportError:
            return False

    with subprocess.Popen([program, *flags, f"--web.listen-address={address}"], cwd=tmp_path) as alertmanager:
        try:
            eventually(lambda: post(alert), "Alertmanager to listen")
            figures_once(daemon, up=False)
            assert post(alert | {"endsAt": rfc3339(start + 450)})
            figures = figures_once(daemon, up=True)
        finally:
            alertmanager.kill()
    assert (figures["failures"], figures["downtime_seconds"]) == (1, 450)
