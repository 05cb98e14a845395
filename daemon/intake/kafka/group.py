"""A consumer group: its offsets, and membership in it."""

from collections.abc import Iterable, Mapping
from typing import Any

from kafka import errors
from kafka.protocol.consumer import (
    ConsumerProtocolAssignment,
    ConsumerProtocolSubscription,
    HeartbeatRequest,
    JoinGroupRequest,
    LeaveGroupRequest,
    OffsetCommitRequest,
    OffsetFetchRequest,
    SyncGroupRequest,
)

from .cluster import TIMEOUT, Cluster, KafkaUnavailableError, refusal
from .cursor import Partition

Offsets = Mapping[Partition, tuple[int, str]]
"""Each partition's offset, and the note kept with it."""

_SESSION_SECONDS = 10
_REBALANCE_SECONDS = 30
JOIN_SECONDS = _REBALANCE_SECONDS + TIMEOUT
_NEW_GENERATION = (
    errors.RebalanceInProgressError,
    errors.IllegalGenerationError,
    errors.UnknownMemberIdError,
)


class RebalanceError(KafkaUnavailableError):
    """The partitions are being dealt again."""


class Group:
    """After `join`, the broker refuses its commits as soon as the partitions have been dealt again."""

    def __init__(self, cluster: Cluster, name: str, member_id: str = "") -> None:
        self.member_id = member_id
        self._cluster = cluster
        self._name = name
        self._coordinator = ""
        self._generation = -1
        self._dealt: tuple[str, list[int]] | None = None

    async def join(self, topic: str) -> list[Partition]:
        """Return this member's share of the topic."""
        partitions = await self._partitions(topic)
        protocols: Any = [("roundrobin", ConsumerProtocolSubscription(0, [topic], b"").encode())]
        request = JoinGroupRequest(
            group_id=self._name,
            session_timeout_ms=_SESSION_SECONDS * 1000,
            rebalance_timeout_ms=_REBALANCE_SECONDS * 1000,
            member_id=self.member_id,
            protocol_type="consumer",
            protocols=protocols,
            max_version=5,
        )
        joined = await self._send(request, JOIN_SECONDS)
        self.member_id = joined.member_id
        if joined.error_code == errors.MemberIdRequiredError.errno:
            return await self.join(topic)
        self._check(joined.error_code)
        self._generation = joined.generation_id
        members = sorted(member.member_id for member in joined.members)  # Only the leader is told them.
        self._dealt = (topic, partitions) if members else None
        shares: Any = [
            (member, ConsumerProtocolAssignment(0, [(topic, partitions[turn :: len(members)])], b"").encode())
            for turn, member in enumerate(members)
        ]
        synced = await self._send(SyncGroupRequest(**self._identity(), assignments=shares, max_version=3))
        self._check(synced.error_code)
        return [tuple(each) for each in ConsumerProtocolAssignment.decode(synced.assignment).partitions()]

    async def heartbeat(self) -> None:
        """Stay a member, or raise `RebalanceError` if it is time to join again."""
        self._check((await self._send(HeartbeatRequest(**self._identity(), max_version=3))).error_code)
        if self._dealt and await self._partitions(self._dealt[0]) != self._dealt[1]:
            raise RebalanceError("the topic's partitions have changed")

    async def leave(self) -> None:
        await self._send(LeaveGroupRequest(group_id=self._name, member_id=self.member_id, max_version=2))

    async def commit(self, offsets: Offsets) -> None:
        entry = OffsetCommitRequest.OffsetCommitRequestTopic.OffsetCommitRequestPartition
        topics: Any = _by_topic(
            (topic, entry(partition_index=index, committed_offset=offset, committed_metadata=note))
            for (topic, index), (offset, note) in offsets.items()
        )
        request = OffsetCommitRequest(
            group_id=self._name,
            generation_id_or_member_epoch=self._generation,
            member_id=self.member_id,
            topics=topics,
            max_version=8,
        )
        for topic in (await self._send(request)).topics:
            for partition in topic.partitions:
                self._check(partition.error_code)

    async def committed(self, partitions: Iterable[Partition]) -> Offsets:
        request = OffsetFetchRequest(group_id=self._name, topics=_by_topic(partitions), max_version=7)
        response = await self._send(request)
        self._check(response.error_code)
        offsets = {}
        for topic in response.topics:
            for each in topic.partitions:
                self._check(each.error_code)
                if each.committed_offset >= 0:
                    offsets[topic.name, each.partition_index] = each.committed_offset, each.metadata or ""
        return offsets

    async def _partitions(self, topic: str) -> list[int]:
        described = (await self._cluster.describe([topic]))[topic]
        if described.problem:
            raise KafkaUnavailableError(described.problem)
        return sorted(described.leaders)

    async def _send(self, request: Any, seconds: float = TIMEOUT) -> Any:
        self._coordinator = self._coordinator or await self._cluster.coordinator(self._name)
        return await self._cluster.send(self._coordinator, request, seconds)

    def _identity(self) -> dict[str, Any]:
        return {"group_id": self._name, "generation_id": self._generation, "member_id": self.member_id}

    def _check(self, error_code: int) -> None:
        if error_code == errors.UnknownMemberIdError.errno:
            self.member_id = ""
        if error_code:
            kind = RebalanceError if errors.for_code(error_code) in _NEW_GENERATION else KafkaUnavailableError
            raise kind(refusal(f"group {self._name}", error_code))


def _by_topic(entries: Iterable[tuple[str, Any]]) -> Any:
    topics: dict[str, list[Any]] = {}
    for topic, entry in entries:
        topics.setdefault(topic, []).append(entry)
    return list(topics.items())
