"""The record batches of a fetch response, as messages. No I/O."""

import gzip
import io
import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import lz4.frame
import zstandard
from kafka.record import MemoryRecords

MAX_BATCH_BYTES = 64 << 20
"""Of one record batch once it is decompressed. A broker's default limit is 1 MiB, compressed."""
MAX_BATCH_MESSAGES = 500_000

_FRAME = struct.Struct(">qi")
_HEADER_BYTES = 61
# Snappy is absent because it cannot expand more than about twentyfold.
_STREAMS: dict[int, Callable[[io.BytesIO], Any]] = {
    1: gzip.open,
    3: lz4.frame.open,
    4: lambda data: zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True),
}


@dataclass(slots=True)
class Span:
    """What one record batch holds for a reader of committed messages."""

    end: int
    """The offset after it."""
    messages: list[tuple[int, bytes | None]] = field(default_factory=list)
    """Offsets and values. A tombstone's value is None."""
    latest: float | None = None
    """Its newest timestamp."""
    damage: str = ""
    """Why it, or the rest of it, cannot be read."""
    oversized: bool = False
    size: int = 0
    """In bytes, decompressed."""


def unpack(data: bytes, offset: int, aborted: Iterable[tuple[int, int]]) -> Iterator[Span]:
    """Yield the spans from `offset` on. `aborted` has the first offset and producer of transactions."""
    upcoming = sorted(aborted, reverse=True)
    aborting: set[int] = set()
    for base, frame in _frames(data):
        span = Span(max(base, offset) + 1)
        try:
            batch: Any = MemoryRecords(frame).next_batch()
            modern = batch.magic >= 2
            intact = batch.validate_crc()
            # A damaged header is believed only where two of its fields agree.
            if modern and (intact or batch.last_offset_delta + 1 == batch.records_count):
                span.end = batch.next_offset
            if not intact:
                raise ValueError("its checksum is wrong")
            while upcoming and upcoming[-1][0] < span.end:
                aborting.add(upcoming.pop()[1])
            if modern and batch.is_control_batch:
                aborting.discard(batch.producer_id)
            elif not (modern and batch.is_transactional and batch.producer_id in aborting):
                span.size = _expanded_size(batch.compression_type, frame) if modern else len(frame)
                span.oversized = span.size > MAX_BATCH_BYTES or (
                    modern and batch.records_count > MAX_BATCH_MESSAGES
                )
                if span.oversized:
                    raise ValueError(
                        f"it holds over {MAX_BATCH_BYTES >> 20} MiB or {MAX_BATCH_MESSAGES:,} messages"
                    )
                if modern:
                    span.latest = batch.max_timestamp / 1000 if batch.max_timestamp > 0 else None
                span.messages.extend(
                    (at, record.value) for record in batch if (at := record.offset) >= offset
                )
        except Exception as error:  # Each codec has errors of its own.
            span.damage = str(error) or type(error).__name__
        if span.end > offset:
            offset = span.end
            yield span


def _frames(data: bytes) -> Iterator[tuple[int, memoryview]]:
    """Yield each whole batch with its base offset. A response may end with part of one."""
    view, start = memoryview(data), 0
    while start + _FRAME.size <= len(view):
        base, length = _FRAME.unpack_from(view, start)
        end = start + _FRAME.size + length
        if length <= 0 or end > len(view):
            if start == 0:  # The first is always sent whole, so its length is damaged.
                yield base, view[: _FRAME.size]
            return
        yield base, view[start:end]
        start = end


def _expanded_size(codec: int, frame: memoryview) -> int:
    if codec not in _STREAMS:
        return len(frame)
    size = 0
    with _STREAMS[codec](io.BytesIO(frame[_HEADER_BYTES:])) as stream:
        while size <= MAX_BATCH_BYTES and (block := stream.read(1 << 16)):
            size += len(block)
    return size
