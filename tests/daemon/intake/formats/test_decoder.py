import json

import pytest

from availd.daemon.intake.events import Failure
from availd.daemon.intake.formats import MAX_BODY_BYTES
from availd.daemon.intake.formats.framing import split_messages
from support.decoding import TEN, at, decode, decode_body, refusal

RECORDS = [{"time": at(n), "component": "Zürich", "event": "failure", "fault": '}{["\\'} for n in range(3)]
EVENTS = [Failure(TEN + 60 * n, "Zürich", '}{["\\') for n in range(3)]
LINES = [json.dumps(record, ensure_ascii=False) for record in RECORDS]
SHAPES = {
    "lines": "\n".join(LINES) + "\n",
    "crlf and blank lines": "\r\n \r\n".join(LINES),
    "old mac": "\r".join(LINES),
    "glued": "".join(LINES) + "\n",
    "array": f"[{','.join(LINES)}]",
    "an array on each line": "".join(f"[{line}]\n" for line in LINES),
    "pretty array": json.dumps(RECORDS, indent=2, ensure_ascii=False),
    "unindented array": json.dumps(RECORDS, indent=0),
    "pretty objects": "\n".join(json.dumps(record, indent="\t") for record in RECORDS),
    "json-seq": "".join(f"\x1e{line}\n" for line in LINES),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_every_shape_and_encoding_gives_the_same_events(shape, encoding):
    batch = decode_body("native", SHAPES[shape].encode(encoding))
    assert (batch.events, batch.rejects) == (EVENTS, [])


@pytest.mark.parametrize("shape", ["lines", "glued", "array", "pretty array", "pretty objects"])
def test_messages_and_their_lines_do_not_depend_on_where_the_pieces_end(shape):
    def framed(*pieces):
        return [pair for line, messages, _ in split_messages(pieces) for pair in enumerate(messages, line)]

    text = SHAPES[shape].encode()
    assert [json.loads(message) for _, message in framed(text)] == RECORDS
    for cut in range(len(text)):
        assert framed(text[:cut], text[cut:]) == framed(text)


@pytest.mark.parametrize("template", ["{}\n{}\n{}\n{}\n", "[\n  {},\n  {},\n  {},\n  {}\n]"])
def test_a_message_cut_anywhere_costs_only_itself(template):
    for cut in range(1, len(LINES[0])):
        batch = decode_body("native", template.format(LINES[0], LINES[0][:cut], *LINES[1:]).encode())
        assert batch.events == EVENTS
        assert [reject.origin for reject in batch.rejects] == [f"line {2 + template.startswith('[')}"]


@pytest.mark.parametrize(
    "bad", ["7", '"a,]"', "null", "{}", '{"time": NaN}', '{"a": "b}', "[" * 500 + "]" * 500]
)
def test_a_bad_element_of_an_array_keeps_its_neighbours(bad):
    batch = decode("native", f"[{LINES[0]}, {bad}, {LINES[1]}, {LINES[2]}]".encode())
    assert batch.events == EVENTS
    assert [reject.message for reject in batch.rejects] == [bad.encode()]


def test_an_array_without_its_end_keeps_its_events_and_says_so():
    batch = decode_body("native", f"[{','.join(LINES)},".encode())
    assert batch.events == EVENTS
    assert ["never closed" in reject.detail for reject in batch.rejects] == [True]


@pytest.mark.parametrize("noise", [b"", b" ", b"null", b"\x00\xff\n\x81\n{", b"[1, 2, 3]", b"\xff\xfe\x00"])
def test_a_kafka_message_of_noise_is_one_reject_that_keeps_it(noise):
    assert [(reject.reason, reject.message) for reject in decode("native", noise).rejects] == [
        ("malformed", noise)
    ]


@pytest.mark.parametrize(
    ("name", "body", "cause"),
    [
        ("ves", b" " * (MAX_BODY_BYTES + 1), "8 MiB"),
        ("native", LINES[0].encode()[:-1] + b', "pad": "' + b"x" * 2**20 + b'"}', "1 MiB"),
        ("native", LINES[0].encode()[:-1] + b', "x": ' + b"[" * 100 + b"]" * 100 + b"}", "100 levels"),
        ("native", b"{}\n" * 100_001, "100,000 records"),
        ("ves", b'{"eventList": [' + b"1," * 100_000 + b"1]}", "100,000 entries"),
        ("ves", b'{"x": [' + b"[]," * 250_000 + b"1]}", "250,000 objects"),
    ],
    ids=["body", "event", "nesting", "batch", "list", "containers"],
)
def test_what_is_over_a_limit_is_refused_as_oversized(name, body, cause):
    batch = decode_body(name, body)
    assert cause in refusal(batch)
    assert batch.rejects[0].reason == "oversized"
    assert len(batch.rejects[0].message) <= 8192


def test_nesting_up_to_the_limit_is_taken():
    body = LINES[0].encode()[:-1] + b', "x": ' + b"[" * 99 + b"]" * 99 + b"}"
    assert decode_body("native", body).events == EVENTS[:1]


def test_a_kafka_message_of_any_format_is_limited_to_one_mebibyte():
    assert "1 MiB" in refusal(decode("ves", {"pad": "x" * 2**20}))
