"""From the typed arrays of an archive's file to a table."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables.columns import Conventions, complex_fault, read_column
from phye2e.tables.containers import Unpacked, unpack
from phye2e.tables.headers import Heading, mentions, read_headings
from phye2e.tables.meaning.fill_values import is_fill
from phye2e.tables.sources import check_shape
from phye2e.tables.table import Column, Table, folded

# A vector or a tensor becomes a column for each component. A spectrum on each row does not.
MOST_COMPONENTS = 16
MOST_NAMED = 100
FILL_KEYS = re.compile(
    r"_?fill_?(val|value)?|(code)?missing(_?(val|value|data|constant))?|null|no_?data(_?value)?"
    r"|bad_?value|invalid_?(value|constant)",
    re.IGNORECASE,
)


class Request(NamedTuple):
    """What the user said about a file, and the notes for them."""

    conventions: Conventions
    expect: str | None
    sheet: str | None
    encoding: str | None
    notes: list[str]
    warnings: list[str]


class Field(NamedTuple):
    name: str
    data: Unpacked
    aside: str | None = None  # why it is no input unless the user names it
    note: str | None = None
    units: Sequence[str] = ()  # one for each component, where they differ
    fills: Sequence[float] = ()  # for numbers that are stored as text
    good: int | None = None  # of a quality flag: its value where all is well


def field(name: str, array: Any, unit: str | None = None, fills: Collection[Any] = ()) -> Field:
    """A column with the unit and the fill values that its metadata declare."""
    data = array if isinstance(array, Unpacked) else unpack(array)
    values, masked, numbers = data.values, data.masked, []
    for fill in fills if data.kind == "plain" else ():
        try:
            numbers.append(float(fill))
        except (ValueError, TypeError):
            continue
        if values.dtype.kind == "f":
            with np.errstate(over="ignore"):  # in the column's precision, -1e31 is another number
                masked = masked | (values == values.dtype.type(fill)) | is_fill(values, float(fill))
        elif values.dtype.kind in "iu" and float(fill).is_integer():
            masked = masked | (
                values == (int(fill) if isinstance(fill, Integral) else int(float(fill)))
            )
    unit = data.unit or re.sub(r"^log\((.*)\)$", r"dex(\1)", (unit or "").strip()) or None
    return Field(name, replace(data, masked=masked, unit=unit), fills=numbers)


def declared_fills(metadata: Mapping[Any, Any]) -> list[Any]:
    return [v for key, v in metadata.items() if FILL_KEYS.fullmatch(str(key)) and v is not None]


def components(shape: Sequence[int]) -> int:
    """How many columns a field makes whose cells have this shape."""
    return math.prod(shape) if math.prod(shape) <= MOST_COMPONENTS else 0


def choose_table(tables: Mapping[str, Sequence[str]], request: Request) -> str:
    """Of tables with these columns: the one named, or the first with the expected column."""
    titles = ", ".join(map(repr, list(tables)[:20]))
    if not tables:
        raise InputError("; ".join(["the file holds no table", *request.notes]))
    if request.sheet is not None:
        for position, title in enumerate(tables, 1):
            if request.sheet.lower() in (title.lower(), str(position)):
                return title
        raise InputError(f"no table {request.sheet!r}; the tables are {titles}")
    wanted = request.expect or ""
    having: list[str] = []
    for name in (wanted, re.sub(r"_\d+$", "", wanted)):
        having = having or [title for title, names in tables.items() if mentions(names, name)]
    title = (having or list(tables))[0]
    if len(having) > 1:
        others = ", ".join(map(repr, having[1:20]))
        request.warnings.append(
            f"read table {title!r}, but {wanted!r} is also in {others}; --sheet picks another"
        )
    elif len(tables) > 1:
        request.notes.append(f"read table {title!r} of {titles}; --sheet picks another")
    return title


def is_expected(name: str, expect: str | None) -> bool:
    return expect is not None and folded(name) == folded(expect)


def wanted_component(name: str, expect: str | None) -> int:
    """The 37 of COUNTS_37, if the user expects such a column of this array; or else 0."""
    whole, _, number = (expect or "").rpartition("_")
    return int(number) if number.isdecimal() and is_expected(name, whole) else 0


def table_of(fields: Sequence[Field], request: Request, lines: np.ndarray | None = None) -> Table:
    """Without `lines`, rows are numbered from 1."""
    flat = list(_flattened(_with_arrays_as_rows(fields, request), request))
    rows = len(flat[0].data.values) if flat else 0
    if not rows:
        raise InputError("the table has no rows of numbers")
    check_shape(rows, len(flat))
    if lines is None or len(lines) != rows:
        lines = np.arange(1, rows + 1)
    units = [(f.data.unit or "") if f.data.kind != "date" else "" for f in flat]
    headings = read_headings([f.name for f in flat], units)
    columns = (
        _set_aside(_column(heading, f, lines, request.conventions), f.aside).noting(f.note)
        for heading, f in zip(headings, flat, strict=True)
    )
    return Table(tuple(columns), lines)


def _set_aside(column: Column, reason: str | None) -> Column:
    return replace(column, aside=reason or column.aside)


def _with_arrays_as_rows(fields: Sequence[Field], request: Request) -> Sequence[Field]:
    """Where the only row, or each cell of the target, holds a whole series."""
    target = next((f for f in fields if is_expected(f.name, request.expect)), None)
    shapes = [f.data.values.shape for f in fields]
    if all(shape[0] == 1 for shape in shapes) and any(len(shape) > 1 for shape in shapes):
        request.notes.append(
            "the table has one row of arrays, whose elements were read as the rows"
        )
        return _from_one_row(
            [f._replace(data=f.data.arranged(np.squeeze)) for f in fields], request
        )
    if target is None or math.prod(shape := target.data.values.shape) == shape[0]:
        return fields
    request.notes.append(f"each element of the arrays in {target.name!r} was read as a row")
    kept = [f for f in fields if f.data.values.shape in (shape, shape[:1])]
    check_shape(math.prod(shape), len(kept))

    def spread(array: np.ndarray) -> np.ndarray:
        return np.repeat(array, math.prod(shape[1:])) if array.ndim == 1 else array.ravel()

    if sum(f.data.values.shape == shape for f in kept) == 1:
        positions = np.arange(1, math.prod(shape[1:]) + 1).reshape(shape[1:])
        kept.append(field("element", np.broadcast_to(positions, shape)))
    return [f._replace(data=f.data.arranged(spread), units=()) for f in kept]


def _from_one_row(fields: Sequence[Field], request: Request) -> list[Field]:
    """A matrix with a side as long as a vector beside it is several channels along that vector."""
    expect = request.expect
    named = (f for f in fields if is_expected(f.name, expect) or wanted_component(f.name, expect))
    leader = next(named, max(fields, key=lambda f: f.data.values.size)).data.values
    vectors = {f.data.values.size for f in fields if f.data.values.ndim == 1}
    rows = max(vectors & {*leader.shape}, default=leader.size)
    kept = []
    for f in fields:
        shape = f.data.values.shape
        if math.prod(shape) == rows:
            kept.append(f._replace(data=f.data.arranged(np.ravel)))
        elif rows in shape:
            move = partial(np.moveaxis, source=shape.index(rows), destination=0)
            kept.append(f._replace(data=f.data.arranged(move)))
        elif shape:
            request.notes.append(f"skipped column {f.name!r}: its array has another length")
    return kept


def _flattened(fields: Sequence[Field], request: Request) -> Iterator[Field]:
    for f in fields:
        shape = f.data.values.shape[1:]
        size, wanted = math.prod(shape), wanted_component(f.name, request.expect)
        is_short, numbers = components(shape), [wanted] * (0 < wanted <= size)
        # The target's neighbours may be a matrix's other columns, or a spectrum's other channels.
        if is_short or (
            numbers and size <= MOST_NAMED and f.data.values.size < limits.MAX_CELLS / 2
        ):
            numbers = list(range(1, size + 1))
        request.notes.extend([] if numbers else [wide_note(f.name)])
        for number in numbers:
            data = f.data.part(
                (slice(None), *np.unravel_index(number - 1, shape or (1,))[: len(shape)])
            )
            if len(f.units) == size:
                data = replace(data, unit=f.units[number - 1])
            aside = f.aside if is_short or number == wanted else "it is part of a long array"
            yield f._replace(
                name=f"{f.name}_{number}" if size > 1 else f.name, data=data, aside=aside
            )


def wide_note(name: str) -> str:
    return f"skipped column {name!r}: each row holds a long array, which is read only as the target"


def _column(heading: Heading, source: Field, lines: np.ndarray, conventions: Conventions) -> Column:
    data, values = source.data, source.data.values
    if values.dtype.kind in "OSUT":
        cells = [c if isinstance(c, str) else _text(c) for c in values.tolist()]
        for row in np.flatnonzero(data.masked):
            cells[row] = ""
        missing = {*conventions.missing, *map(repr, source.fills)}
        return read_column(heading, cells, lines, replace(conventions, missing=missing))
    blank = np.full(len(values), np.nan)
    column = Column(
        heading.name,
        heading.header,
        "number",
        blank,
        (),
        heading.unit,
        heading.note,
        alias=heading.alias,
    )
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
