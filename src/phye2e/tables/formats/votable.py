"""The VOTables of the Virtual Observatory.

Astropy reads the metadata. The rows are decoded here: astropy takes 8 to 19 s for a million, and
fetches whatever address a file gives for its data.
"""

import base64
import html
import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import votable
from numpy.lib.stride_tricks import sliding_window_view

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables.containers import Unpacked, unpack
from phye2e.tables.formats.typed import (
    MOST_COMPONENTS,
    Field,
    Request,
    choose_table,
    field,
    table_of,
    wide_note,
)
from phye2e.tables.headers import cds_unit
from phye2e.tables.sources import check_shape, check_size, decode
from phye2e.tables.table import Table
from phye2e.units.foreign import unit_text

TYPES = {
    "boolean": "S1",
    "bit": "u1",
    "unsignedByte": "u1",
    "short": ">i2",
    "int": ">i4",
    "long": ">i8",
    "char": "S1",
    "unicodeChar": ">u2",
    "float": ">f4",
    "double": ">f8",
    "floatComplex": ">c8",
    "doubleComplex": ">c16",
}
TEXT = ("char", "unicodeChar")
PREFIX = r"(?:\w+:)?"
CELL = re.compile(rf"<{PREFIX}TD(?: [^>/]*)?(?:/>|>((?:<!\[CDATA\[.*?\]\]>)?[^<]*))", re.DOTALL)
ROW_END = re.compile(rf"</{PREFIX}TR>")
STREAM = re.compile(rf"<{PREFIX}(BINARY2?)>\s*<{PREFIX}STREAM([^>]*)>([^<]*)")


def read(data: bytes, request: Request) -> Table:
    text = decode(data, request.encoding, [])
    if "<!ENTITY" in text:
        raise InputError("the VOTable defines XML entities, which are not read")
    skeleton, bodies = _without_data(re.sub(r"(?s)<!--.*?-->", "", text))
    del text
    document = votable.parse(io.BytesIO(skeleton.encode()), verify="ignore")
    tables = {}
    for position, (table, body) in enumerate(zip(document.iter_tables(), bodies, strict=True), 1):
        if body:
            tables[table.name if table.name and table.name not in tables else str(position)] = (
                table,
                body,
            )
    names = {title: [f.name for f in table.fields] for title, (table, _) in tables.items()}
    table, body = tables[choose_table(names, request)]
    if re.match(rf"\s*<{PREFIX}TABLEDATA", body):
        arrays = _from_cells(body, table.fields)
    elif (stream := STREAM.search(body)) and "href" not in stream[2]:
        # Without validation, whatever follows a stray "=" would be dropped in silence.
        content = base64.b64decode("".join(stream[3].split()), validate=True)
        arrays = _from_bytes(content, table.fields, stream[1] == "BINARY2")
    else:
        raise InputError("the VOTable's rows are in another file or format; save it as TABLEDATA")
    fields = []
    for declared, array in zip(table.fields, arrays, strict=True):
        if array is None:
            request.notes.append(wide_note(declared.name))
        else:
            fields.append(_field(declared, array))
    return table_of(fields, request)


def _without_data(text: str) -> tuple[str, list[str]]:
    """The document without its rows, and the rows of each table."""
    kept, bodies, position = [], [], 0
    tag = re.compile(rf"<({PREFIX}(?:TABLE|DATA))(?:\s[^>]*)?>")
    while match := tag.search(text, position):
        kept.append(text[position : match.start()])
        position = match.end()
        if match[1].endswith("TABLE"):
            bodies.append("")
            kept.append(re.sub(r"""\snrows=["']\d*["']""", "", match[0]))  # astropy allocates them
        elif not match[0].endswith("/>"):
            end = text.find(f"</{match[1]}>", position)
            if end < 0:
                raise InputError("the VOTable is cut short")
            bodies[-1], position = text[position:end], end + len(match[1]) + 3
    skeleton = "".join([*kept, text[position:]])
    for size in re.findall(r"""arraysize=["']([\dx]+)""", skeleton):
        check_size(16 * math.prod(int(n) for n in size.split("x") if n))
    return re.sub(r"^\s*<\?xml[^>]*>", "", skeleton), bodies


def _field(declared: Any, array: Unpacked) -> Field:
    unit = cds_unit(unit_text(declared.unit) or "")
    null = declared.values.null
    result = field(declared.name, array, unit, [] if null is None else [null])
    is_error = "stat.error" in (declared.ucd or "")
    return result._replace(aside="the file calls it an error bar" if is_error else None)


def _count(declared: Any) -> int | None:
    """The elements in a cell; None if that varies."""
    size = declared.arraysize or "1"
    return None if size.endswith("*") else math.prod(map(int, size.split("x")))


def _from_cells(body: str, fields: Sequence[Any]) -> list[Unpacked | None]:
    rows = len(ROW_END.findall(body))
    check_shape(rows, len(fields))
    check_shape(body.count("TD") // (2 * len(fields)), len(fields))
    cells = CELL.findall(body)
    if len(cells) != rows * len(fields):
        raise InputError(f"not every row of the VOTable has {len(fields)} cells")
    return [_parsed(cells[i :: len(fields)], declared) for i, declared in enumerate(fields)]


def _parsed(cells: list[str], declared: Any) -> Unpacked | None:
    if declared.datatype in (*TEXT, "boolean"):
        texts = [
            html.unescape(cell.removeprefix("<![CDATA[").removesuffix("]]>")) for cell in cells
        ]
        return unpack(np.array(texts, dtype=object))
    count = _count(declared)
    if declared.datatype.endswith("Complex"):
        return unpack(np.array([complex(*map(float, cell.split()[:2])) for cell in cells]))
    if count == 1:
        try:
            return unpack(np.array([cell or "nan" for cell in cells], dtype=float))
        except ValueError:  # blanks, or a word that the usual rules will name
            return unpack(np.array(cells, dtype=object))
    if len(cells) > 1 and (count is None or count > MOST_COMPONENTS or declared.datatype == "bit"):
        return None
    vectors = [cell.replace(",", " ").split() or ["nan"] * (count or 1) for cell in cells]
    return unpack(np.array(vectors, dtype=float))


def _from_bytes(stream: bytes, fields: Sequence[Any], has_flags: bool) -> list[Unpacked | None]:
    flags = (len(fields) + 7) // 8 * has_flags
    sizes = [None if (count := _count(f)) is None else _bytes(f, count) for f in fields]
    starts, lengths = _offsets(stream, fields, sizes, flags)
    octets = np.frombuffer(stream, np.uint8)
    nulls = np.zeros((len(starts), len(fields)), dtype=bool)
    if has_flags and len(starts):
        nulls = np.unpackbits(sliding_window_view(octets, flags)[starts], axis=1).view(bool)
    arrays: list[Unpacked | None] = []
    at = starts + flags
    for i, (declared, size) in enumerate(zip(fields, sizes, strict=True)):
        begin = at + 4 * (size is None)
        at = begin + (lengths[i] if size is None else size)
        if declared.datatype in (*TEXT, "boolean"):
            encoding = "utf-16-be" if declared.datatype == "unicodeChar" else "utf-8"
            spans = zip(begin.tolist(), at.tolist(), strict=True)
            texts = [stream[a:b].decode(encoding, "replace").partition("\0")[0] for a, b in spans]
            values = np.array(texts, dtype=object)
        elif not len(starts) or (size is None and len(starts) > 1):
            arrays.append(None)
            continue
        else:
            values = sliding_window_view(octets, at[0] - begin[0])[begin].view(
                TYPES[declared.datatype]
            )
        masked = np.broadcast_to(nulls[:, i], values.T.shape).T
        data = replace(unpack(values), masked=masked)
        arrays.append(data.part((slice(None), 0)) if values.shape[1:] == (1,) else data)
    return arrays


def _bytes(declared: Any, count: int) -> int:
    if declared.datatype == "bit":
        return (count + 7) // 8
    return count * np.dtype(TYPES[declared.datatype]).itemsize


def _offsets(
    stream: bytes, fields: Sequence[Any], sizes: Sequence[int | None], flags: int
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Where each row starts, and on each row the bytes of the fields whose size varies."""
    varying, gap = [], flags
    for i, (declared, size) in enumerate(zip(fields, sizes, strict=True)):
        if size is None:
            inner = math.prod(map(int, declared.arraysize.split("x")[:-1]))
            bits = inner if declared.datatype == "bit" else 8 * _bytes(declared, inner)
            varying.append((i, gap, bits))
        gap = 0 if size is None else gap + size
    starts: list[int] = []
    lengths: dict[int, list[int]] = {i: [] for i, _, _ in varying}
    most, position = min(limits.MAX_ROWS, limits.MAX_CELLS // len(fields)), 0
    while position < len(stream) and len(starts) <= most:
        starts.append(position)
        for i, before, bits in varying:
            position += before + 4
            length = (int.from_bytes(stream[position - 4 : position]) * bits + 7) // 8
            lengths[i].append(length)
            position += length
        position += gap
    check_shape(len(starts), len(fields))
    if position != len(stream):
        raise InputError("the VOTable's rows do not have the size that its fields declare")
    return np.array(starts, dtype=int), {i: np.array(n, dtype=int) for i, n in lengths.items()}
