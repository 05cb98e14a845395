"""Reading native events, beside pydantic's validation of the same lines."""

import random
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from availd.daemon.intake.batch import Batch
from availd.daemon.intake.events import Failure, Repair
from availd.daemon.intake.files import read_events
from availd.daemon.intake.formats import decoder_for, encode_native

from .measure import Row, median_seconds, show

LINES = 200_000


class PydanticEvent(BaseModel):
    time: datetime
    component: str
    event: Literal["failure", "repair"]
    fault: str | None = None


def run() -> Iterator[Row]:
    generator = random.Random(1)
    lines = [
        encode_native((Failure, Repair)[n % 2](1.77e9 + 7 * n, f"node{generator.randrange(400)}", "disk"))
        for n in range(LINES)
    ]
    decoder = decoder_for("native")

    def validate() -> None:
        for line in lines:
            PydanticEvent.model_validate_json(line)

    def decode_messages() -> None:
        batch = Batch("kafka")
        for line in lines:
            decoder.add_message(batch, line)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.jsonl"
        path.write_bytes(b"\n".join(lines) + b"\n")
        baseline = f"pydantic: {median_seconds(validate, 5) / LINES * 1e6:.2f} µs"
        for name, work in (
            ("Read a line of a native file", lambda: sum(len(batch.events) for batch in read_events(path))),
            ("Decode a native Kafka message", decode_messages),
        ):
            yield Row(name, f"{median_seconds(work, 5) / LINES * 1e6:.2f} µs", baseline)


if __name__ == "__main__":
    show(run())
