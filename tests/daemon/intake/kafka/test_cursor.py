from types import SimpleNamespace

import pytest

from availd.daemon.intake.events import Gap
from availd.daemon.intake.kafka.cursor import Cursor, lost_time
from support.record_batches import record_batch


def fetched(batches, end):
    return SimpleNamespace(
        records=b"".join(batches), high_watermark=end, last_stable_offset=end, aborted_transactions=None
    )


@pytest.mark.parametrize(
    ("timestamp", "end", "complete_until"),
    [(700, 9, 700), (700, 1, 1000), (300, 9, 500), (5000, 9, 1000)],
    ids=["behind", "at the end", "an old timestamp", "a timestamp in the future"],
)
def test_a_partition_is_complete_up_to_its_newest_message_or_the_fetch(timestamp, end, complete_until):
    cursor = Cursor("events", 0, 0, "id", complete_until=500)

    (chunk,) = cursor.advance(fetched([record_batch(0, [b"a"], timestamp=timestamp)], end), asked_at=1000)

    assert chunk.position.complete_until == complete_until


def test_a_large_response_comes_in_chunks_whose_positions_follow_their_messages():
    batches = [record_batch(base, [b"a"] * 500, "gzip") for base in range(0, 9000, 500)]

    chunks = list(Cursor("events", 0, 0, "id", None).advance(fetched(batches, 9000), asked_at=1000))

    assert len(chunks) > 1
    assert [offset for chunk in chunks for offset, _ in chunk.messages] == list(range(9000))
    assert all(chunk.position.offset == chunk.messages[-1][0] + 1 for chunk in chunks)


@pytest.mark.parametrize(
    ("complete_until", "first_survivor", "gap"),
    [
        pytest.param(100, 150, Gap(150, 100), id="up to the survivor"),
        pytest.param(100, None, Gap(200, 100), id="no survivor"),
        pytest.param(100, 50, Gap(200, 100), id="a survivor stamped before the loss"),
        pytest.param(100, 900, Gap(200, 100), id="a survivor stamped in the future"),
        pytest.param(None, 150, None, id="never read"),
        pytest.param(300, None, None, id="the clock was set back"),
    ],
)
def test_lost_time_runs_from_the_last_read_to_a_believable_survivor_or_now(
    complete_until, first_survivor, gap
):
    assert lost_time(complete_until, first_survivor, now=200) == gap
