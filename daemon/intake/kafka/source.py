"""Kafka as a source of batches.

The commit order:

1. Messages are fetched from the positions in the store, never from the group's offsets.
2. Their events, their rejects and the positions after them form one batch, stored whole or not at all.
3. The next batch is submitted only once that one is stored.
4. The stored positions are copied to the consumer group, for lag tools. Nothing reads them back.
"""

import logging
import threading
import time
from collections.abc import Iterable
from contextlib import closing

from ....config.schema import Config
from ..batch import Position
from ..formats import decoder_for
from ..source import SourceStatus, Submit
from .cluster import Cluster, KafkaUnavailableError
from .group import Group
from .outbox import Outbox
from .reader import Reader

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.1
_COMMIT_SECONDS = 5.0
_DRAIN_SECONDS = 1.5


class KafkaSource:
    name = "kafka"

    def __init__(self, config: Config, positions: Iterable[Position]) -> None:
        if config.kafka is None:
            raise ValueError("the configuration has no kafka section")
        self.status = SourceStatus()
        self._kafka = config.kafka
        self._decoders = {topic: decoder_for(name, config) for topic, name in config.kafka.topics.items()}
        self._positions = [at for at in positions if at.topic in self._decoders]

    def run(self, submit: Submit, stop: threading.Event) -> None:
        with closing(Cluster(self._kafka)) as cluster:
            reader = Reader(cluster, self._decoders, self._positions)
            outbox = Outbox(self._positions, submit, cluster.wake)
            cluster.spawn(self._commit_to_group, cluster, outbox)
            report_at = 0.0
            while not stop.is_set():
                patience = 0 if outbox.is_due else _TICK_SECONDS
                if outbox.is_full:
                    cluster.wait(patience)
                elif chunk := reader.poll(patience):
                    outbox.add(chunk, self._decoders[chunk.position.topic])
                    continue
                now = time.monotonic()
                outbox.flush(now)
                if now >= report_at:
                    self._report(reader, outbox)
                    report_at = now + _TICK_SECONDS
            outbox.drain(_DRAIN_SECONDS)

    def _report(self, reader: Reader, outbox: Outbox) -> None:
        before = self.status
        self.status = status = SourceStatus(
            caught_up=before.caught_up or reader.is_caught_up(outbox.stored),
            reachable=reader.reachable,
            problem=outbox.problem or reader.problem,
            lag=reader.lag(outbox.stored),
        )
        if status.problem and status.problem != before.problem:
            log.warning("Kafka cannot be read in full; retrying", extra={"problem": status.problem})
        elif before.problem and not status.problem:
            log.info("Kafka is read in full again")
        if status.caught_up and not before.caught_up:
            log.info("caught up with Kafka", extra={"partitions": len(status.lag)})

    async def _commit_to_group(self, cluster: Cluster, outbox: Outbox) -> None:
        while True:
            await cluster.sleep(_COMMIT_SECONDS)
            try:
                offsets = {key: (at.offset, "") for key, at in outbox.stored.items()}
                await Group(cluster, self._kafka.group_id).commit(offsets)
            except KafkaUnavailableError as error:
                log.debug("group offsets were not committed", extra={"problem": str(error)})
