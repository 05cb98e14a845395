"""What happens in the demo, beyond chance. Times are seconds after its history has loaded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...config.schema import Config
from ...estimators.intervals import Floats
from .times import stream


class Incident(NamedTuple):
    start: float
    seconds: float
    component: str
    fault: str

    @property
    def end(self) -> float:
        return self.start + self.seconds


FAULTS = {
    "power": "utility power lost",
    "rack": "PDU tripped",
    "switch": "switch unreachable",
    "router": "line card reset",
    "cable": "link down",
    "fibre": "loss of signal",
    "host": "host unreachable",
    "vm": "health check failed",
    "runtime": "runtime not ready",
    "container": "out of memory",
    "vcpe": "routing process crashed",
}
"""By class, for the failures that the story does not name."""

OPENING = (
    *(Incident(start, 1.0, "fra-ams", "loss of signal") for start in range(5, 23, 2)),
    Incident(23, 270, "fra-ams", "loss of signal"),
    Incident(36, 24, "ams-host6", "kernel panic"),
    Incident(75, 150, "vcpe3", "routing process crashed"),
    Incident(110, 50, "fra-uplink2", "optic failed"),
)
SURGE_START, SURGE_SECONDS, SURGE_EVERY, SURGE_FACTOR = 150.0, 300.0, 1800.0, 3.0

QUIET_UNTIL = 330.0
SECONDS_BETWEEN_MISHAPS = (40.0, 100.0)
# The class, how often it is chosen, and the usual seconds that it stays down.
MISHAPS = (("container", 0.4, 20.0), ("vm", 0.4, 90.0), ("vcpe", 0.2, 120.0))
NEVER_AGAIN = frozenset({"iot-broker", "fra-fw", "ams-ipsec"})
"""These have no spare, and an outage every few minutes would be no platform that anyone runs."""


def incidents(config: Config, seed: int) -> Iterator[Incident]:
    """Yield the opening, and then a small mishap every minute or so for ever, in order of their starts."""
    yield from OPENING
    random, start = stream(seed, "mishaps"), QUIET_UNTIL
    while True:
        class_name, _, usual = MISHAPS[random.choice(len(MISHAPS), p=[share for _, share, _ in MISHAPS])]
        component = str(
            random.choice([name for name in config.members[class_name] if name not in NEVER_AGAIN])
        )
        incident = Incident(start, usual * random.uniform(0.5, 1.5), component, FAULTS[class_name])
        yield incident
        start = incident.end + random.uniform(*SECONDS_BETWEEN_MISHAPS)


def demand(times: Floats) -> Floats:
    """Return the call rate over the configured one: a gentle swell, and now and then a surge."""
    surging = (times >= SURGE_START) & ((times - SURGE_START) % SURGE_EVERY < SURGE_SECONDS)
    return np.where(surging, SURGE_FACTOR, 1 + 0.05 * np.sin(times / 400))
