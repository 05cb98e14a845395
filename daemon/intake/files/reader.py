"""Reading an event file of any shape, in batches."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import msgspec

from ....config.schema import Config
from ..batch import Batch, Reject
from ..formats import Decoder, decoder_for
from ..formats.encoding import to_utf8
from ..formats.framing import split_messages
from ..formats.limits import MalformedError
from ..formats.native import NativeDecoder
from .content import read_chunks
from .options import EventFileError, FileOptions
from .rows import RowDecoder
from .table import read_table

BATCH_EVENTS = 20_000
_BATCH_REJECTS = 2_000
_JSON_START = re.compile(rb'\A[\s\x1e]*+(?:\{|\[\s*+(?:[\[\]{]|\Z))|^\[?\s*+\{\s*+"', re.MULTILINE)
_SNIFFED_BYTES = 1 << 14


def read_events(
    path: Path | str, options: FileOptions | None = None, config: Config | None = None
) -> Iterator[Batch]:
    """Stream a JSON or CSV file, or standard input for `-`. Its content tells its shape, not its name."""
    options = options or FileOptions()
    name = "standard input" if str(path) == "-" else str(path)
    decoder = _decoder(options, config)
    pending = Batch("file")
    try:
        pieces = to_utf8(read_chunks(Path(path)), options.encoding)
        yield from _in_batches(_decode(pieces, name, decoder, options, pending), pending, name)
    except MalformedError as error:
        raise EventFileError(f"{name}: {error}") from None
    except OSError as error:
        raise EventFileError(f"{name}: no working copy can be made: {error}; set TMPDIR") from None


def _decoder(options: FileOptions, config: Config | None) -> Decoder:
    try:
        decoder = decoder_for(options.format, config, options.time_reader())
    except ValueError as error:
        hint = ". CSV, JSON and gzip need no --format" if options.format in ("csv", "json", "jsonl") else ""
        raise EventFileError(f"{error}{hint}") from None
    if isinstance(decoder, NativeDecoder):
        return RowDecoder(decoder.times, options.named_columns())
    if options.named_columns():
        raise EventFileError(f"columns cannot be named for the format {options.format}; set it under formats")
    return decoder


def _decode(
    pieces: Iterator[bytes], name: str, decoder: Decoder, options: FileOptions, batch: Batch
) -> Iterator[None]:
    head = b""
    while len(head) < _SNIFFED_BYTES and (piece := next(pieces, None)) is not None:
        head += piece
    pieces = chain([head], pieces)
    text = head.lstrip()[:_SNIFFED_BYTES]
    if text and isinstance(decoder, RowDecoder) and not _JSON_START.search(text):
        yield from read_table(pieces, name, decoder, options, batch)
        return
    for frames in split_messages(pieces):
        decoder.add_frames(batch, frames, name)
        yield


def _in_batches(steps: Iterable[None], pending: Batch, name: str) -> Iterator[Batch]:
    """Empty `pending` as the steps fill it.

    A part's identity is a digest of the events up to its end, so it is the same however the file is spelt.
    """
    digest = hashlib.sha256()
    parts = 0
    usable = False
    first_reject: Reject | None = None

    def take(count: int) -> Batch:
        nonlocal parts, usable, first_reject
        batch = Batch("file", pending.events[:count], pending.rejects, pending.ignored)
        del pending.events[:count]
        pending.rejects, pending.ignored = [], 0
        usable = usable or bool(batch.events or batch.ignored)
        first_reject = first_reject or next(iter(batch.rejects), None)
        if batch.events:
            parts += 1
            digest.update(msgspec.msgpack.encode(batch.events))
            batch.identity = f"{digest.hexdigest()[:32]}:{parts}"
        return batch

    for _ in steps:
        while len(pending.events) >= BATCH_EVENTS:
            yield take(BATCH_EVENTS)
        if len(pending.rejects) >= _BATCH_REJECTS:
            yield take(0)
    last = take(BATCH_EVENTS)
    if first_reject and not usable:
        hint = "; is --format right?" if first_reject.message.lstrip().startswith(b"{") else ""
        raise EventFileError(f"{first_reject.origin}: {first_reject.detail} (no row could be read{hint})")
    if last.events or last.rejects or last.ignored:
        yield last
