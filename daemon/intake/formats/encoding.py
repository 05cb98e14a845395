"""Turning text in any usual encoding into UTF-8 with LF line ends, a piece at a time."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain

from ....config.text import decode_text, wide_or_marked_encoding
from .limits import MAX_BODY_BYTES, MalformedError

CHUNK_BYTES = 1 << 18


def to_utf8(chunks: Iterable[bytes], encoding: str | None = None) -> Iterator[bytes]:
    """Yield pieces that end with a line, unless the line is longer than any message may be.

    Without a mark or a stated encoding, a line that is not UTF-8 is Windows-1252. Judging each line apart
    keeps one damaged byte from changing how the rest is read.
    """
    chunks = iter(chunks)
    head = next(chunks, b"")
    encoding = wide_or_marked_encoding(head) or encoding
    chunks = chain([head], chunks)
    if encoding and codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
        chunks = _transcode(chunks, encoding)
    for piece in _whole_lines(chunks):
        piece = piece.removeprefix(codecs.BOM_UTF8)
        if b"\r" in piece:
            piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield piece if _is_utf8(piece) else b"\n".join(map(_line_as_utf8, piece.split(b"\n")))


def _transcode(chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError:
        raise MalformedError(f"the text is not valid {encoding.upper()}; save it again as UTF-8") from None


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        # A CR at the very end may be half of a CRLF.
        end = (text.rfind(b"\n") + 1) or (text.rfind(b"\r", 0, -1) + 1)
        if not end and len(text) > MAX_BODY_BYTES:
            end = len(text) - 1
            while end > len(text) - 4 and text[end] & 0xC0 == 0x80:  # not within a character
                end -= 1
        if end:
            yield text[:end]
        rest = text[end:]
    if rest:
        yield rest


def _is_utf8(text: bytes) -> bool:
    return text.isascii() or len(text.decode("utf-8", "ignore").encode()) == len(text)


def _line_as_utf8(line: bytes) -> bytes:
    try:
        return line if line.isascii() else decode_text(line).encode()
    except ValueError:
        return line  # Its reader refuses it, and says where it is.
