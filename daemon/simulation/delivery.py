"""Where a simulated feed goes, and at what pace."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import BinaryIO

from ...config.schema import Kafka
from ..intake.events import Event
from ..intake.formats import encode_native
from .feed import Simulation

Send = Callable[[Sequence[Event]], None]

LIVE_STEP = 0.25
RETRY_PAUSE = 2.0


def to_file(file: BinaryIO) -> Send:
    def send(events: Sequence[Event]) -> None:
        file.write(b"".join(encode_native(event) + b"\n" for event in events))
        file.flush()

    return send


@contextmanager
def to_topic(kafka: Kafka, topic: str) -> Iterator[Send]:
    from ..intake.kafka.publisher import Publisher

    with closing(Publisher(kafka)) as publisher:
        yield lambda events: publisher.publish(topic, events)


def patiently(send: Send, complain: Callable[[str], None]) -> Send:
    """Try again for ever, since a live feed has to outlast a broker's start or restart."""

    def send_until_taken(events: Sequence[Event]) -> None:
        last_problem = None
        while True:
            try:
                return send(events)
            except OSError as error:
                if str(error) != last_problem:
                    last_problem = str(error)
                    complain(f"{error}; trying again")
                time.sleep(RETRY_PAUSE)

    return send_until_taken


def live(simulation: Simulation) -> Iterator[list[Event]]:
    """Yield events as their time comes, without end."""
    while True:
        yield from simulation.advance(time.time())
        time.sleep(LIVE_STEP)
