"""Text as editors and spreadsheets save it."""

import codecs

from .problems import BadValueError

# UTF-32 goes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_or_marked_encoding(head: bytes) -> str | None:
    """Return the codec that a file's first bytes reveal, or None for unmarked 8-bit text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Our formats are mostly ASCII, whose every other byte is zero in UTF-16.
    sample = head[:1024]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(len(sample) / 4, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, without the byte-order mark. Raise ValueError otherwise."""
    encoding = wide_or_marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        offset = error.start
    # Accented letters in valid UTF-8 beside the bad byte mean damage, not another code page.
    if encoding is None and data.decode("utf-8", "ignore").isascii():
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError as error:
            offset = error.start
    line = data[:offset].decode(encoding or "utf-8", "replace").count("\n") + 1
    raise BadValueError(f"line {line} is not UTF-8, UTF-16 or Windows-1252 text", "save the file as UTF-8")
