"""Where a partition is being read, and how a fetch moves that on. No I/O, no clock."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..batch import Batch, Position, Reject
from ..events import Gap
from ..formats import Decoder
from .records import unpack

Partition = tuple[str, int]
_CHUNK_MESSAGES = 2000
_CHUNK_BYTES = 1 << 20


@dataclass(slots=True)
class Chunk:
    """The next stretch of one partition. It may hold nothing but a newer position."""

    position: Position
    messages: list[tuple[int, bytes | None]] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    gap: Gap | None = None

    def decode(self, decoder: Decoder, batch: Batch) -> None:
        """Add all that it holds to `batch`, but for its position."""
        partition, add_message = f"{self.position.topic}[{self.position.partition}]", decoder.add_message
        for offset, value in self.messages:
            if value is None:
                batch.ignored += 1
            else:
                add_message(batch, value, f"{partition}@{offset}")
        batch.rejects += self.rejects
        if self.gap:
            batch.events.append(self.gap)


@dataclass(slots=True)
class Cursor:
    topic: str
    partition: int
    offset: int
    topic_id: str
    complete_until: float | None
    leader: str | None = None
    end: int | None = None
    """The partition's high watermark at the last fetch."""
    first_end: int | None = None
    """Where its committed messages ended at the first fetch."""
    problem: str = ""

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"

    def position(self) -> Position:
        return Position(self.topic, self.partition, self.offset, self.topic_id, self.complete_until)

    def advance(self, fetched: Any, asked_at: float) -> Iterator[Chunk]:
        """Yield a fetch response's part for this partition, in at least one chunk of bounded size."""
        self.problem, self.end = "", fetched.high_watermark
        if self.first_end is None:
            self.first_end = fetched.last_stable_offset
        aborted = [(each.first_offset, each.producer_id) for each in fetched.aborted_transactions or ()]
        messages, rejects, size = [], [], 0
        for span in unpack(fetched.records or b"", self.offset, aborted):
            if span.damage:
                detail = (
                    f"a record batch of up to {span.end - self.offset} messages is skipped: {span.damage}"
                )
                reason = "oversized" if span.oversized else "malformed"
                rejects.append(Reject(reason, detail, b"", f"{self}@{self.offset}"))
            messages += span.messages
            size += span.size
            self.offset = span.end
            if span.latest is not None:
                self.complete_until = min(max(self.complete_until or 0.0, span.latest), asked_at)
            if len(messages) >= _CHUNK_MESSAGES or size >= _CHUNK_BYTES:
                yield Chunk(self.position(), messages, rejects)
                messages, rejects, size = [], [], 0
        if self.offset >= fetched.high_watermark:
            self.complete_until = asked_at
        yield Chunk(self.position(), messages, rejects)


def lost_time(complete_until: float | None, first_survivor: float | None, now: float) -> Gap | None:
    """Return the time that lost messages may have covered.

    It ends at the first surviving message, on which replicas agree, unless its timestamp cannot be true.
    """
    if complete_until is None:
        return None
    end = first_survivor if first_survivor is not None and complete_until <= first_survivor <= now else now
    return Gap(end, complete_until) if complete_until < end else None
