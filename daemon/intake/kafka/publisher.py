"""Writes events to a topic, in the native format."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from kafka.partitioner.default import murmur2
from kafka.protocol.producer import ProduceRequest
from kafka.record import MemoryRecordsBuilder

from ....config.schema import Kafka
from ..events import Event
from ..formats import encode_native
from .cluster import TIMEOUT, Cluster, KafkaUnavailableError, refusal

_BATCH_BYTES = 256 << 10
_IDLE_SECONDS = 30.0
"""A connection idle for longer may have been dropped silently, by a firewall or an expired login."""
_UNCOMPRESSED = 0
_ALL_REPLICAS = -1


def keyed(event: Event) -> tuple[str, bytes]:
    return getattr(event, "component", ""), encode_native(event)


class Publisher:
    """Connects on first use. Threads may share it.

    It never sends anything twice or in the background, so what a failed call wrote is all it will ever write.
    """

    def __init__(self, kafka: Kafka) -> None:
        self._kafka = kafka
        self._cluster: Cluster | None = None
        self._addresses: list[str] = []
        self._used_at = 0.0
        self._lock = threading.Lock()

    def publish(self, topic: str, events: Iterable[Event]) -> None:
        """Return once every in-sync replica has the events, or raise `OSError` with the cause.

        One component's events go to one partition, in order. Some may have been written when it raises.
        """
        self.send(topic, [keyed(event) for event in events])

    def send(self, topic: str, messages: list[tuple[str, bytes]]) -> None:
        """Publish values as they are, each with its key."""
        if not messages:
            return
        if not self._lock.acquire(timeout=TIMEOUT):
            raise KafkaUnavailableError("Kafka is still busy with earlier events")
        try:
            if time.monotonic() - self._used_at > _IDLE_SECONDS:
                self._disconnect()
            self._cluster = self._cluster or Cluster(self._kafka, self._addresses)
            _produce(self._cluster, topic, messages)
        except BaseException:
            self._disconnect()
            raise
        finally:
            self._used_at = time.monotonic()
            self._lock.release()

    def close(self) -> None:
        with self._lock:
            self._disconnect()

    def _disconnect(self) -> None:
        if self._cluster:
            self._cluster.close()
            self._addresses, self._cluster = self._cluster.addresses, None


def _produce(cluster: Cluster, topic: str, messages: list[tuple[str, bytes]]) -> None:
    cluster.wait(0)  # Notices connections that a broker closed since the last call.
    described = cluster.run(cluster.describe([topic]))[topic]
    if described.problem:
        raise KafkaUnavailableError(described.problem)
    queues: dict[int, deque[tuple[bytes | None, bytes]]] = {}
    for key, value in messages:
        encoded = key.encode(errors="replace")
        partition = _hash(encoded) % len(described.leaders)
        queues.setdefault(partition, deque()).append((encoded or None, value))
    by_leader: dict[str, dict[int, deque[tuple[bytes | None, bytes]]]] = {}
    for partition, queue in queues.items():
        if not (leader := described.leaders[partition]):
            raise KafkaUnavailableError(f"{topic}[{partition}] has no leader")
        by_leader.setdefault(leader, {})[partition] = queue
    for leader, own in by_leader.items():
        while any(own.values()):
            batches: Any = [(partition, _take_batch(queue)) for partition, queue in own.items() if queue]
            request = ProduceRequest(
                transactional_id=None,
                acks=_ALL_REPLICAS,
                timeout_ms=int(TIMEOUT * 800),
                topic_data=[ProduceRequest.TopicProduceData(name=topic, partition_data=batches)],
                max_version=11,
            )
            response = cluster.run(cluster.send(leader, request))
            for answer in response.responses[0].partition_responses:
                if answer.error_code:
                    raise KafkaUnavailableError(refusal(f"{topic}[{answer.index}]", answer.error_code))


@lru_cache(maxsize=16384)
def _hash(key: bytes) -> int:
    """As Java clients hash a key, so that all agree on its partition."""
    return murmur2(key) & 0x7FFFFFFF


def _take_batch(queue: deque[tuple[bytes | None, bytes]]) -> bytes:
    builder = MemoryRecordsBuilder(magic=2, compression_type=_UNCOMPRESSED, batch_size=_BATCH_BYTES)
    now_ms = int(time.time() * 1000)
    while queue and builder.append(now_ms, *queue[0]):
        queue.popleft()
    builder.close()
    return bytes(builder.buffer())
