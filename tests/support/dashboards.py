"""The checked-in dashboards."""

import json

from .shared import ROOT

DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((ROOT / "deploy/grafana/dashboards").glob("*.json"))
}


def panels(dashboard):
    return [panel for panel in dashboard["panels"] if panel["type"] != "row"]
