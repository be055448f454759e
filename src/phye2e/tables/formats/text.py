"""From rows of cells, or from the lines of a text file, to a table."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from phye2e import limits
from phye2e.tables.cells import is_value
from phye2e.tables.columns import Conventions, read_column
from phye2e.tables.formats.instruments import read_export, with_settings
from phye2e.tables.headers import Heading, cds_unit, is_unit, read_headings
from phye2e.tables.layout import Header, find_layout
from phye2e.tables.splitting import SAMPLED_LINES, SPACES, WIDE_GAPS, split_rows
from phye2e.tables.table import Column, Row, Table

HEAD_LINES, TAIL_LINES = 1000, 300
RDB_TYPES = re.compile(r"\d*[NSnsd](\t\d*[NSnsd])+\s*")
GRACE_COMMAND = re.compile(r"@\s*(TYPE|target|(sub)?title|[xy]axis|view|legend|s\d+) ")
VIZIER = re.compile(r"VizieR|^RESOURCE=yCat|^Column\t.*\t\([AIFED]\d")


class Middle(NamedTuple):
    """The lines of a long file between its head and its tail, which show the layout."""

    lines: list[str]
    separator: str
    example: Row  # the last row of the head


def blank_labels(lines: list[str], is_rdb: bool) -> None:
    """Blank what would pass for a row or for units: MESA's column numbers, and RDB's types.

    Grace's commands are no header either, and the tag before SPEC's header is no name.
    """
    for i, (line, below) in enumerate(pairwise(lines[:HEAD_LINES])):
        if (is_rdb and RDB_TYPES.fullmatch(line)) or GRACE_COMMAND.match(line):
            lines[i] = "#"
        elif line.startswith("#L ") and i and lines[i - 1].startswith("#N "):
            lines[i] = f"#{line[2:]}"
        elif (i == 0 or not lines[i - 1].strip()) and len(cells := line.split()) > 3:
            names = below.split()
            is_named = len(names) == len(cells) and not any(map(is_value, names))
            if is_named and cells == [str(n + 1) for n in range(len(cells))]:
                lines[i] = ""


def read_lines(
    lines: list[str], conventions: Conventions, expect: str | None, header: Header | None = None
) -> Table:
    if len(lines) > 2 * HEAD_LINES:
        with suppress(ValueError):
            return _read_long(lines, conventions, expect, header)
    rows, separator = split_rows(lines)
    return read_rows(rows, replace(conventions, separator=separator), expect, header)


def read_rows(
    rows: list[Row],
    conventions: Conventions,
    expect: str | None,
    header: Header | None = None,
    middle: Middle | None = None,
) -> Table:
    notes: list[str] = []
    export = read_export(rows)
    aligned = conventions.separator in (SPACES, WIDE_GAPS)
    layout = find_layout(export.rows, aligned, expect, notes, header or export.header)
    lines = np.array([row.line for row in layout.body])
    body = [row.cells for row in layout.body]
    conventions = replace(conventions, sample=body[:: len(body) // SAMPLED_LINES + 1])
    headings = read_headings(layout.headers, _with_logarithms(layout.units, rows, notes))
    by_column = [list(map(itemgetter(i), body)) for i in range(len(headings))]
    if middle is None:
        columns = [
            read_column(heading, cells, lines, conventions)
            for heading, cells in zip(headings, by_column, strict=True)
        ]
    else:
        columns, lines = _with_middle(headings, by_column, lines, conventions, middle)
    return with_settings(Table(_without_margins(columns), lines, tuple(notes)), export.settings)


def _with_logarithms(units: Sequence[str], rows: list[Row], notes: list[str]) -> Sequence[str]:
    """VizieR brackets the units of logarithms, and no others. Elsewhere, all or none have them."""
    bracketed = [unit.strip() for unit in units if cds_unit(unit) != unit]
    is_mixed = any(
        is_unit(unit) for unit in map(str.strip, units) if unit.strip("-1 ") and unit[0] not in "[("
    )
    if not bracketed or not (
        is_mixed or any(r.comment and VIZIER.search(r.text) for r in rows[:200])
    ):
        return units
    notes.append(f"as at VizieR, a unit in brackets marks a logarithm: {', '.join(bracketed)}")
    return list(map(cds_unit, units))


def _without_margins(columns: list[Column]) -> tuple[Column, ...]:
    """Nameless empty columns surround a table, and part it from settings that stand beside it."""
    runs = groupby(columns, lambda column: bool(column.header) or any(map(str.strip, column.cells)))
    blocks = [list(block) for is_filled, block in runs if is_filled]
    kept = []
    for block in blocks:
        ends_early = not any(cell.strip() for column in block for cell in column.cells[-1:])
        is_settings = len(blocks) > 1 and block[0].kind == "text" and ends_early
        kept += [
            replace(c, aside="it stands beside the table") if is_settings else c for c in block
        ]
    return tuple(kept)


def _read_long(
    lines: list[str], conventions: Conventions, expect: str | None, header: Header | None
) -> Table:
    """NumPy splits the middle many times as fast, if its lines are alike; else a ValueError."""
    between = lines[HEAD_LINES:-TAIL_LINES]
    if any(not line[:1].isalnum() and line.lstrip()[:1] in "#%!/" for line in between):
        raise ValueError("there are comments or blank lines among the data")
    rows, separator = split_rows([*lines[:HEAD_LINES], *lines[-TAIL_LINES:]])
    head = [row for row in rows if row.line <= HEAD_LINES]
    tail = [row._replace(line=row.line + len(between)) for row in rows[len(head) :]]
    if not head or len(lines) * len(head[-1].cells) > limits.MAX_CELLS or separator in "|&":
        raise ValueError("the general way reads it, or says what is wrong")
    middle = Middle(between, separator, head[-1])
    return read_rows(head + tail, replace(conventions, separator=separator), expect, header, middle)


def _with_middle(
    headings: Sequence[Heading],
    by_column: Sequence[list[str]],
    lines: np.ndarray,
    conventions: Conventions,
    middle: Middle,
) -> tuple[list[Column], np.ndarray]:
    at = int(np.searchsorted(lines, HEAD_LINES, side="right"))
    count = len(middle.lines)
    if not 0 < at < len(lines) or lines[at] - lines[at - 1] != count + 1:
        raise ValueError("the data do not run from the head to the tail")
    ends = [read_column(h, c, lines, conventions) for h, c in zip(headings, by_column, strict=True)]
    is_plain = [_is_plain(column, conventions) for column in ends]
    try:
        parts = _split(middle, is_plain)
    except ValueError:  # such as an empty cell
        parts = _split(middle, [False] * len(ends))
    if len(parts[0]) != count or any(any(part) for part in parts[len(ends) :]):
        raise ValueError("the lines are not all alike")
    lines = np.insert(lines, at, HEAD_LINES + 1 + np.arange(count))
    columns = []
    for i, (heading, column) in enumerate(zip(headings, ends, strict=True)):
        part = parts[i] if i < len(parts) else np.full(count, "", dtype=object)
        if part.dtype.kind == "f":
            values = np.insert(column.values, at, conventions.without_missing(part))
            columns.append(replace(column, values=values))
            continue
        cells = [*by_column[i][:at], *part.tolist(), *by_column[i][at:]]
        columns.append(read_column(heading, cells, lines, conventions))
        if columns[-1].fault and not column.fault:
            raise ValueError("a line may be a repeated header or a remark")
    return columns, lines


def _is_plain(column: Column, conventions: Conventions) -> bool:
    has_commas = "," in (conventions.decimal or conventions.marks)
    is_spelled = has_commas or column.bars is not None or column.limits is not None
    return column.kind == "number" and not (column.fault or is_spelled)


def _split(middle: Middle, is_plain: list[bool]) -> list[np.ndarray]:
    width = len(middle.example.cells)
    kinds = [float if plain else object for plain in [*is_plain, *[False] * width][:width]]
    fields = np.loadtxt(
        middle.lines,
        dtype=[(f"f{i}", kind) for i, kind in enumerate(kinds)],
        delimiter=None if middle.separator in (SPACES, WIDE_GAPS) else middle.separator,
        comments=None,
        quotechar='"',
    )
    return [fields[f"f{i}"] for i in range(width)]
