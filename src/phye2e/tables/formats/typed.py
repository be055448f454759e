"""From the typed arrays of an archive's file to a table."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phye2e.errors import InputError
from phye2e.tables.columns import Conventions, complex_fault, read_column
from phye2e.tables.containers import Unpacked, unpack
from phye2e.tables.headers import Heading, mentions, read_headings
from phye2e.tables.sources import check_shape
from phye2e.tables.table import Column, Table

# A vector or a tensor becomes a column for each component. A spectrum on each row does not.
MOST_COMPONENTS = 16
FILL_KEYS = re.compile(r"_?fill_?(val|value)?|missing_?value|null|nodata", re.IGNORECASE)


class Request(NamedTuple):
    """What the user said about a file, and the notes for them."""

    conventions: Conventions
    expect: str | None
    sheet: str | None
    encoding: str | None
    notes: list[str]


class Field(NamedTuple):
    name: str
    data: Unpacked
    aside: str | None = None  # why it is no input unless the user names it
    note: str | None = None


def field(name: str, array: Any, unit: str | None = None, fills: Collection[Any] = ()) -> Field:
    """A column with the unit and the fill values that its metadata declare."""
    data = array if isinstance(array, Unpacked) else unpack(array)
    values, masked = data.values, data.masked
    for fill in fills if values.dtype.kind in "iuf" and data.kind == "plain" else ():
        try:  # in the column's own precision, in which -1e31 is another number
            masked = masked | (values == np.asarray(fill).astype(values.dtype))
        except (ValueError, TypeError, OverflowError):
            continue
    unit = data.unit or re.sub(r"^log\((.*)\)$", r"dex(\1)", (unit or "").strip()) or None
    return Field(name, replace(data, masked=masked, unit=unit))


def declared_fills(metadata: Mapping[Any, Any]) -> list[Any]:
    return [v for key, v in metadata.items() if FILL_KEYS.fullmatch(str(key)) and v is not None]


def components(shape: Sequence[int]) -> int:
    """How many columns a field makes whose cells have this shape."""
    return math.prod(shape) if math.prod(shape) <= MOST_COMPONENTS else 0


def choose_table(tables: Mapping[str, Sequence[str]], request: Request) -> str:
    """Of tables with these columns: the one named, or the first with the expected column."""
    titles = ", ".join(map(repr, list(tables)[:20]))
    if not tables:
        raise InputError("the file holds no table")
    if request.sheet is not None:
        for position, title in enumerate(tables, 1):
            if request.sheet.lower() in (title.lower(), str(position)):
                return title
        raise InputError(f"no table {request.sheet!r}; the tables are {titles}")
    wanted = request.expect or ""
    having = (
        title
        for name in (wanted, re.sub(r"_\d+$", "", wanted))
        for title, names in tables.items()
        if mentions(names, name)
    )
    title = next(having, next(iter(tables)))
    if len(tables) > 1:
        request.notes.append(f"read table {title!r} of {titles}; --sheet picks another")
    return title


def table_of(fields: Sequence[Field], request: Request, lines: np.ndarray | None = None) -> Table:
    """Without `lines`, rows are numbered from 1."""
    flat = list(_flattened(fields, request.notes))
    rows = len(flat[0].data.values) if flat else 0
    if not rows:
        raise InputError("the table has no rows of numbers")
    check_shape(rows, len(flat))
    if lines is None or len(lines) != rows:
        lines = np.arange(1, rows + 1)
    units = [(f.data.unit or "") if f.data.kind != "date" else "" for f in flat]
    headings = read_headings([f.name for f in flat], units)
    columns = (
        _set_aside(_column(heading, f.data, lines, request.conventions), f.aside).noting(f.note)
        for heading, f in zip(headings, flat, strict=True)
    )
    return Table(tuple(columns), lines)


def _set_aside(column: Column, reason: str | None) -> Column:
    return replace(column, aside=reason or column.aside)


def _flattened(fields: Sequence[Field], notes: list[str]) -> Iterator[Field]:
    shapes = [f.data.values.shape for f in fields]
    if all(shape[0] == 1 for shape in shapes) and any(len(shape) > 1 for shape in shapes):
        longest = max(map(math.prod, shapes))
        notes.append("the table has one row of arrays, whose elements were read as the rows")
        for f in (f for f in fields if f.data.values.size == longest):
            yield f._replace(data=f.data.part(np.ones(f.data.values.shape, dtype=bool)))
        return
    for f, shape in zip(fields, shapes, strict=True):
        if not components(shape[1:]):
            notes.append(wide_note(f.name))
            continue
        for count, index in enumerate(np.ndindex(shape[1:]), 1):
            name = f"{f.name}_{count}" if components(shape[1:]) > 1 else f.name
            yield f._replace(name=name, data=f.data.part((slice(None), *index)))


def wide_note(name: str) -> str:
    return f"skipped column {name!r}: each row holds an array, not a number or a short vector"


def _column(
    heading: Heading, data: Unpacked, lines: np.ndarray, conventions: Conventions
) -> Column:
    values = data.values
    if values.dtype.kind in "OSUT":
        cells = [c if isinstance(c, str) else _text(c) for c in values.tolist()]
        for row in np.flatnonzero(data.masked):
            cells[row] = ""
        return read_column(heading, cells, lines, conventions)
    blank = np.full(len(values), np.nan)
    column = Column(heading.name, heading.header, "number", blank, (), heading.unit, heading.note)
    if values.dtype.kind == "c":
        return replace(column, fault=complex_fault(values[0]))
    if data.kind == "date":
        return replace(column, kind="date", values=data.numbers(), unit="day")
    data = field(
        heading.name, data, fills=conventions.fill_values if values.dtype.kind == "f" else ()
    ).data
    numbers = conventions.without_missing(data.numbers())
    if np.isnan(numbers).all():
        return replace(column, kind="empty")
    return replace(column, values=numbers)


def _text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if cell is None else str(cell)
