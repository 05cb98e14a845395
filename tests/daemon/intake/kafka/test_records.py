import struct
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka.record import MemoryRecordsBuilder

from availd.daemon.intake.kafka.records import MAX_BATCH_BYTES, MAX_BATCH_MESSAGES, unpack
from support.record_batches import CODECS, marker, record_batch, with_new_checksum


def read(batches, offset=0, aborted=()):
    spans = list(unpack(b"".join(batches), offset, aborted))
    return [message for span in spans for message in span.messages], spans


@pytest.mark.parametrize("codec", CODECS)
def test_reading_starts_inside_a_batch_of_any_codec(codec):
    messages, spans = read([record_batch(10, [b"a" * 99, b"b" * 99, None], codec)], offset=11)

    assert messages == [(11, b"b" * 99), (12, None)]
    assert [(span.end, span.latest) for span in spans] == [(13, 1000)]


def test_a_batch_cut_off_by_the_fetch_size_is_left_for_the_next_fetch():
    messages, spans = read([record_batch(0, [b"a"]), record_batch(1, [b"b"])[:-1]])

    assert messages == [(0, b"a")]
    assert [(span.end, span.damage) for span in spans] == [(1, "")]


def test_only_the_aborted_transaction_of_a_producer_is_dropped():
    log = [
        record_batch(0, [b"committed before"], producer=7),
        marker(1, producer=7, commit=True),
        record_batch(2, [b"aborted"], producer=7),
        record_batch(3, [b"other producer"], producer=8),
        record_batch(4, [b"aborted too"], producer=7),
        marker(5, producer=7, commit=False),
        record_batch(6, [b"committed after"], producer=7),
        marker(7, producer=7, commit=True),
    ]

    messages, spans = read(log, aborted=[(2, 7)])

    assert messages == [(0, b"committed before"), (3, b"other producer"), (6, b"committed after")]
    assert spans[-1].end == 8


def test_the_message_format_from_before_kafka_0_11_is_read():
    builder = MemoryRecordsBuilder(magic=1, compression_type=0, batch_size=1000)
    for value in (b"a", b"b"):
        builder.append(1000, None, value)
    builder.close()

    messages, spans = read([builder.buffer()])

    assert (messages, spans[-1].end) == ([(0, b"a"), (1, b"b")], 2)


@given(at=st.integers(12, 75), flip=st.integers(1, 255))
def test_a_damaged_byte_costs_at_most_its_own_batch_and_is_reported(at, flip):
    damaged = record_batch(1, [b"b", b"c"])
    damaged[at] ^= flip

    messages, spans = read([record_batch(0, [b"a"]), damaged, record_batch(3, [b"d"])])

    # The leader's epoch, at 12 to 15, is outside the checksum and of no use to a reader.
    kept = [(1, b"b"), (2, b"c")] if at < 16 else []
    assert messages == [(0, b"a"), *kept, (3, b"d")]
    assert any(span.damage for span in spans) == (not kept)


@pytest.mark.parametrize("length", [-5, 0, 2**31 - 1])
def test_a_damaged_length_still_moves_the_offset_on(length):
    damaged = record_batch(4, [b"a"])
    struct.pack_into(">i", damaged, 8, length)

    (span,) = read([damaged], offset=4)[1]

    assert span.end == 5
    assert span.damage


def test_a_batch_that_its_codec_cannot_expand_is_skipped_whole():
    damaged = record_batch(0, [b"a" * 99] * 3, "zstd")
    damaged[61:65] = b"junk"

    messages, spans = read([with_new_checksum(damaged), record_batch(3, [b"d"])])

    assert messages == [(3, b"d")]
    assert [bool(span.damage) for span in spans] == [True, False]


@pytest.mark.parametrize("codec", ["gzip", "lz4", "zstd"])
def test_a_batch_that_expands_past_the_limit_is_skipped_without_holding_it(codec):
    bomb = record_batch(0, [bytes(MAX_BATCH_BYTES + 1)], codec)
    tracemalloc.start()
    try:
        messages, spans = read([bomb, record_batch(1, [b"next"])])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert messages == [(1, b"next")]
    assert spans[0].oversized
    assert peak < MAX_BATCH_BYTES / 4


def test_a_batch_of_too_many_messages_is_skipped_before_they_are_read():
    crowd = record_batch(0, [b"a"])
    struct.pack_into(">i", crowd, 57, MAX_BATCH_MESSAGES + 1)

    messages, (span,) = read([with_new_checksum(crowd)])

    assert (messages, span.oversized) == ([], True)
