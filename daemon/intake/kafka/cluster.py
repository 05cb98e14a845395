"""Requests to the brokers, over kafka-python's connections and protocol classes.

Its `KafkaConsumer` is not used for reading. That fetches by topic name, so it would read a recreated topic
from the old offset; it cannot step over a damaged batch; and it reports a refused login as a timeout.
"""

import socket
import ssl
import threading
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import urlsplit

from kafka import errors
from kafka.net import (
    KafkaConnection,
    KafkaSSLTransport,
    KafkaTCPTransport,
    NetworkSelector,
    create_connection,
)
from kafka.protocol.consumer import ListOffsetsRequest
from kafka.protocol.metadata import MetadataRequest
from kafka.protocol.metadata.find_coordinator import FindCoordinatorRequest

from ....config.schema import Kafka
from .security import client_settings

Result = TypeVar("Result")
_WantedTopic = MetadataRequest.MetadataRequestTopic
_WantedOffset = ListOffsetsRequest.ListOffsetsTopic.ListOffsetsPartition
TIMEOUT = 10.0
_DEFAULT_PORT = 9092
_MAX_RESPONSE_BYTES = 128 << 20
_SOCKET_OPTIONS = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


class KafkaUnavailableError(OSError):
    """Its text tells the operator what is wrong, and holds no secret."""


@dataclass(frozen=True, slots=True)
class Topic:
    id: str = ""
    """Empty before Kafka 2.8."""
    leaders: dict[int, str | None] = field(default_factory=dict)
    """The address of each partition's leader."""
    problem: str = ""


def refusal(subject: str, error_code: int) -> str:
    error = errors.for_code(error_code)
    if error in (errors.UnknownTopicOrPartitionError, errors.UnknownTopicIdError):
        return f"{subject} does not exist"
    if issubclass(error, errors.AuthorizationError):
        return f"{subject} is not open to this user; check the ACLs"
    return f"{subject}: the broker answered {error.message}"


class Cluster:
    """Runs coroutines in the caller's thread, inside `wait` and `run`. It starts no thread of its own."""

    def __init__(self, kafka: Kafka, addresses: Iterable[str] = ()) -> None:
        self.addresses = list(addresses or kafka.bootstrap_servers)
        """The known brokers, with the likeliest to answer first."""
        self._kafka = kafka
        self._loop = NetworkSelector()
        self._connections: dict[tuple[str, str], KafkaConnection] = {}
        self._crashes: list[BaseException] = []
        self._closed = False

    def spawn(self, work: Callable[..., Awaitable[None]], *arguments: Any) -> None:
        self._loop.call_soon_with_future(work, *arguments).add_errback(self._crashes.append)

    def wait(self, seconds: float) -> None:
        """Return once anything has happened, or after `seconds`. Raises what spawned work raised."""
        self._loop.poll(timeout_ms=seconds * 1000)
        if self._crashes:
            raise self._crashes.pop()

    def run(
        self, work: Awaitable[Result], seconds: float = 1.5 * TIMEOUT, stop: threading.Event | None = None
    ) -> Result:
        """Wait for `work`. If time runs out or `stop` is set first, only `close` ends it."""
        outcome: Any = self._loop.call_soon_with_future(work)
        deadline = time.monotonic() + seconds
        while not outcome.is_done:
            if time.monotonic() > deadline or (stop and stop.is_set()):
                raise KafkaUnavailableError(f"Kafka at {', '.join(self.addresses)} did not answer in time")
            self.wait(0.1)
        if outcome.exception:
            raise outcome.exception
        return outcome.value

    def wake(self) -> None:
        """End a `wait` early. Any thread may call this."""
        self._loop.wakeup()

    async def sleep(self, seconds: float) -> None:
        await self._loop.sleep(seconds)

    def close(self) -> None:
        self._closed = True
        for connection in self._connections.values():
            connection.close(errors.Cancelled())
        self._loop.close()

    async def send(self, address: str, request: Any, seconds: float = TIMEOUT) -> Any:
        # A broker answers a connection in order, so each kind of request has its own: none waits for a fetch.
        key = address, request.name
        if self._closed:
            raise KafkaUnavailableError("the connection to Kafka is closed")
        try:
            connection = self._connections.get(key)
            if connection is None or connection.closed:
                connection = self._connections[key] = await self._connect(address)
            while connection.paused and not connection.closed:  # Throttled by a quota.
                await self.sleep(0.05)
            answer: Any = connection.send_request(request, seconds * 1000)
            return await answer
        except Exception as error:  # Sockets, TLS, SASL and secret files each raise their own.
            raise KafkaUnavailableError(self._explain(address, error)) from None

    async def describe(self, names: Iterable[str]) -> dict[str, Topic]:
        """Ask each known broker in turn, starting with the one that answered last."""
        wanted = [_WantedTopic(name=name) for name in names]
        failures: dict[str, str] = {}
        for address in list(self.addresses):
            try:
                response = await self.send(
                    address, MetadataRequest(topics=wanted, allow_auto_topic_creation=False)
                )
            except KafkaUnavailableError as error:
                failures[address] = str(error)
                self.addresses.append(self.addresses.pop(0))
                continue
            brokers = {broker.node_id: _address(broker) for broker in response.brokers}
            self.addresses = list(dict.fromkeys([address, *self._kafka.bootstrap_servers, *brokers.values()]))
            return {topic.name: _topic(topic, brokers) for topic in response.topics}
        raise KafkaUnavailableError("; ".join(sorted(failures.values())[:3]))

    async def offset_at(self, leader: str, topic: str, partition: int, timestamp_ms: int) -> Any:
        """Return the `offset` and `timestamp` of the first message from a time or an `OffsetSpec` on."""
        topics: Any = [(topic, [_WantedOffset(partition_index=partition, timestamp=timestamp_ms)])]
        request = ListOffsetsRequest(replica_id=-1, isolation_level=1, topics=topics, max_version=7)
        found = (await self.send(leader, request)).topics[0].partitions[0]
        if found.error_code:
            raise KafkaUnavailableError(refusal(f"{topic}[{partition}]", found.error_code))
        return found

    async def coordinator(self, group: str) -> str:
        found = await self.send(self.addresses[0], FindCoordinatorRequest(key=group, max_version=3))
        if found.error_code:
            raise KafkaUnavailableError(refusal(f"group {group}", found.error_code))
        return _address(found)

    async def _connect(self, address: str) -> KafkaConnection:
        settings = client_settings(self._kafka)
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname or "", parts.port or _DEFAULT_PORT
        deadline = time.monotonic() + TIMEOUT
        channel = await create_connection(self._loop, host, port, _SOCKET_OPTIONS, timeout_at=deadline)
        if context := settings["ssl_context"]:
            transport = await self._secure(channel, host, context)
        else:
            transport = KafkaTCPTransport(self._loop, channel, host)
        connection = KafkaConnection(
            self._loop,
            request_timeout_ms=TIMEOUT * 1000,
            receive_message_max_bytes=_MAX_RESPONSE_BYTES,
            **settings,
        )
        connection.connection_made(transport)
        await connection.initialize()
        try:
            return await connection
        except errors.KafkaConnectionError:
            # A broker hangs up as it refuses a login, and kafka-python drops an answer that comes with that.
            if self._kafka.sasl and connection.broker_version_data:
                raise errors.SaslAuthenticationFailedError from None
            raise

    async def _secure(self, channel: socket.socket, host: str, context: ssl.SSLContext) -> KafkaSSLTransport:
        with channel.dup() as handle:

            def hang_up() -> None:
                with suppress(OSError):
                    handle.shutdown(socket.SHUT_RDWR)

            transport = KafkaSSLTransport(self._loop, channel, host, ssl_context=context)
            watchdog = self._loop.call_later(TIMEOUT, hang_up)  # The handshake has no timeout of its own.
            try:
                await transport.handshake()
            except BaseException:
                transport.abort()
                raise
            finally:
                self._loop.cancel(watchdog)
        return transport

    def _explain(self, address: str, error: Exception) -> str:
        cause = error.args[0] if error.args and isinstance(error.args[0], Exception) else error
        detail = cause.args[0] if isinstance(cause, errors.KafkaError) and cause.args else cause
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"the TLS certificate of {address} is not trusted: {cause.verify_message.rstrip('.')}"
        if isinstance(cause, ssl.SSLError):
            return f"TLS with {address} failed ({cause.reason or 'no answer'}); check kafka.tls and the port"
        if isinstance(cause, errors.SaslAuthenticationFailedError):
            return f"{address} refused the SASL login; check the username, password and mechanism"
        if isinstance(cause, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            return f"{address} does not offer this SASL mechanism; check kafka.sasl and the port"
        if isinstance(cause, errors.InvalidReceiveError) or detail == "socket disconnected":
            return f"{address} closed the connection: it is stopping, or expects other TLS or SASL settings"
        return f"cannot reach {address}: {detail}"


def _address(broker: Any) -> str:
    return f"[{broker.host}]:{broker.port}" if ":" in broker.host else f"{broker.host}:{broker.port}"


def _topic(described: Any, brokers: dict[int, str]) -> Topic:
    if described.error_code:
        return Topic(problem=refusal(f"topic {described.name}", described.error_code))
    leaders = {part.partition_index: brokers.get(part.leader_id) for part in described.partitions}
    return Topic(str(described.topic_id or ""), leaders)
