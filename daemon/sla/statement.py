"""A platform's past SLA windows, for the command line and the API alike."""

from collections.abc import Iterable
from typing import Any

from ..engine.knowledge import Knowledge
from .account import past_windows
from .tables import window_rows


def statement(knowledge: Knowledge, services: Iterable[str]) -> list[dict[str, Any]]:
    """Return the `window_rows` of those of `services` that have an SLA."""
    config, now = knowledge.config, knowledge.now
    rows = []
    for name in services:
        if sla := config.services[name].sla:
            observed = knowledge.observed_for(name)
            since = float(observed.starts.min(initial=now))
            downtime = knowledge.history.downtime(knowledge.platform, name, since, now)
            rows += window_rows(name, past_windows(sla, config.timezone, downtime, observed, now))
    return rows
