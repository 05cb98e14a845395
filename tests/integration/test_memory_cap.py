"""Oversized event files are refused by a process that could never hold them."""

import gzip
import resource
from functools import partial

import pytest

from support.daemon import availd
from support.engine import PAIR

MIB = 1 << 20
CAP = 512 * MIB


def gzip_of_a_gibibyte(path):
    path.write_bytes(gzip.compress(b" " * (16 * MIB)) * 64)


def one_endless_line(path):
    with path.open("wb") as file:
        file.write(b'{"time": 1, "event": "failure", "component": "')
        file.writelines([b"x" * MIB] * 600)


def endless_nesting(path):
    path.write_bytes(b"[" * (4 * MIB))


@pytest.mark.parametrize("write", [gzip_of_a_gibibyte, one_endless_line, endless_nesting])
def test_it_is_bad_input_and_not_a_crash(write, tmp_path):
    (tmp_path / "availd.yaml").write_text(PAIR)
    write(events := tmp_path / "events.jsonl")
    capped = partial(resource.setrlimit, resource.RLIMIT_DATA, (CAP, CAP))
    done = availd("report", tmp_path / "availd.yaml", "--events", events, status=2, preexec_fn=capped)
    events.unlink()
    assert done.stderr.startswith(f"error: {events}")
