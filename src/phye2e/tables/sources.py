"""From a path to bytes, and from bytes to text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from phye2e import limits
from phye2e.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
WINDOWS_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "cp949", "cp950", "gb18030"]
SNIFFED_BYTES = 65_536


class BinaryFile(InputError):
    """The content is no text."""


def read_bytes(source: str | Path) -> bytes:
    """The content of a file, or of standard input for "-", unpacked from gzip, bzip2 or xz."""
    most = limits.MAX_FILE_BYTES
    try:
        if str(source) == "-":
            data = sys.stdin.buffer.read(most + 1)
        else:
            check_size(Path(source).stat().st_size)
            with open(source, "rb") as file:
                data = file.read(most + 1)
        for signature, unpack in PACKED.items():
            data = unpack(io.BytesIO(data)).read(most + 1) if re.match(signature, data) else data
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {source}: {reason}") from error
    check_size(len(data))
    return data


def inflated(packed: bytes | memoryview, so_far: int) -> bytes:
    """A stream of zlib or gzip, unless it takes what was unpacked `so_far` over the limit."""
    content = zlib.decompressobj(wbits=47).decompress(packed, limits.MAX_FILE_BYTES - so_far + 1)
    check_size(so_far + len(content))
    return content


def check_size(size: int) -> None:
    """Refuse more bytes than the limit."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"the file is over the limit of {limits.MAX_FILE_BYTES:,} bytes")


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that declares more than the limits, before it is unpacked."""
    for count, most, what in (
        (rows, limits.MAX_ROWS, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
        (rows * columns, limits.MAX_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(f"the file is over the limit of {most:,} {what}")


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Text with plain line ends. An encoding that had to be guessed is noted."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data, notes)
    except LookupError as error:
        raise InputError(f"unknown encoding {encoding!r}") from error
    except UnicodeError as error:
        raise InputError(f"the file is not valid {encoding}: {error}") from error
    start = text[:SNIFFED_BYTES]
    if len(re.findall("[\x00-\x08\x0e-\x19]", start)) > 2 + len(start) // 10:
        raise BinaryFile("the file is binary, not a table; save it as CSV or xlsx")
    # Byte-order marks survive inside concatenated files; NUL and Ctrl-Z pad old exports.
    for invisible in "\ufeff\u200b\x1a":
        text = text.replace(invisible, "")
    return text.replace("\x00", " ").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and separators leave every other byte zero.
    start = data[:SNIFFED_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_unmarked(data: bytes, notes: list[str]) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _guess_code_page(data[:SNIFFED_BYTES])
    notes.append(f"the file is not UTF-8 and was read as {encoding}; --encoding overrides that")
    return data.decode(encoding, errors="replace")


def _guess_code_page(data: bytes) -> str:
    # Western text has lone accents and symbols (°, µ), too few for a statistical guess.
    if not re.search(rb"[\x80-\xff]{4}", data):
        return "cp1252"
    import charset_normalizer

    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data))
    best = charset_normalizer.from_bytes(words, cp_isolation=WINDOWS_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
