"""The steps from a file to a table."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables import workbook
from phye2e.tables.columns import Conventions, read_column
from phye2e.tables.headers import read_headings
from phye2e.tables.layout import find_layout
from phye2e.tables.meaning.fill_values import without_fills
from phye2e.tables.sources import decode, read_bytes
from phye2e.tables.splitting import SAMPLED_LINES, SPACES, WIDE_GAPS, split_lines, split_rows
from phye2e.tables.table import Column, Row, Table

HEAD_LINES = 1000


def read_table(
    source: str | Path,
    missing: Collection[str] = (),
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    expect: str | None = None,
) -> Table:
    """Read a file, or standard input for "-". The format is told from the content.

    `missing` names fill values. `expect` names a column that the table should have, which
    settles the header when several lines could be it.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    conventions = Conventions({str(value).strip() for value in missing}, decimal)
    notes: list[str] = []
    data = read_bytes(source)
    try:
        if data.startswith(workbook.SIGNATURE):
            table = _table(workbook.read_sheet(data, sheet, notes), conventions, expect)
        else:
            lines = split_lines(decode(data, encoding, notes))
            del data
            table = _text_table(lines, conventions, expect)
    except InputError as error:
        raise InputError(f"{'standard input' if source == '-' else source}: {error}") from error
    table = _without_totals(replace(table, notes=(*notes, *table.notes)))
    return replace(table, columns=tuple(without_fills(c, not missing) for c in table.columns))


def _text_table(lines: list[str], conventions: Conventions, expect: str | None) -> Table:
    if len(lines) > 2 * HEAD_LINES and conventions.decimal != ",":
        with suppress(ValueError):
            return _plain_table(lines, conventions, expect)
    rows, separator = split_rows(lines)
    return _table(rows, replace(conventions, separator=separator), expect)


def _plain_table(lines: list[str], conventions: Conventions, expect: str | None) -> Table:
    """A long file whose first lines show its layout, and whose others are plain numbers.

    NumPy reads those three times as fast. Anything else raises a ValueError.
    """
    rows, separator = split_rows(lines[:HEAD_LINES])
    head = _table(rows, replace(conventions, separator=separator), expect)
    if head.lines[-1] != HEAD_LINES or len(lines) * len(head.columns) > limits.MAX_CELLS:
        raise ValueError("the numbers do not run on")
    if any(column.kind != "number" or column.fault for column in head.columns):
        raise ValueError("not every column holds numbers")
    delimiter = None if separator in (SPACES, WIDE_GAPS) else separator
    rest = np.loadtxt(lines[HEAD_LINES:], delimiter=delimiter, comments=None, ndmin=2)
    if rest.shape != (len(lines) - HEAD_LINES, len(head.columns)):
        raise ValueError("the lines are not all alike")
    rest[~np.isfinite(rest) | np.isin(rest, conventions.fill_values)] = np.nan
    columns = tuple(
        replace(column, values=np.concatenate([column.values, values]), cells=())
        for column, values in zip(head.columns, rest.T, strict=True)
    )
    numbers = np.concatenate([head.lines, np.arange(HEAD_LINES, len(lines)) + 1])
    return Table(columns, numbers, head.notes)


def _table(rows: list[Row], conventions: Conventions, expect: str | None) -> Table:
    notes: list[str] = []
    layout = find_layout(rows, conventions.separator in (SPACES, WIDE_GAPS), expect, notes)
    lines = np.array([row.line for row in layout.body])
    body = [row.cells for row in layout.body]
    conventions = replace(conventions, sample=body[:: len(body) // SAMPLED_LINES + 1])
    columns = []
    for i, heading in enumerate(read_headings(layout.headers, layout.units)):
        cells = list(map(itemgetter(i), body))
        # Spreadsheets leave nameless empty columns around a table.
        if heading.header or any(map(str.strip, cells)):
            columns.append(read_column(heading, cells, lines, conventions))
    return Table(tuple(columns), lines, tuple(notes))


def _without_totals(table: Table) -> Table:
    """Drop a last row that has no label but is the sum of every column above it."""
    numeric = [c.values for c in table.columns if c.kind == "number" and np.isfinite(c.values[-1])]
    if len(table.lines) < 5 or len(numeric) < 2 or not all(map(_ends_in_its_sum, numeric)):
        return table
    note = f"skipped line {table.lines[-1]}, which is the total of the rows above it"
    return Table(tuple(map(_shortened, table.columns)), table.lines[:-1], (*table.notes, note))


def _ends_in_its_sum(values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(np.nansum(values[:-1]) / values[-1] - 1) < 1e-6)


def _shortened(column: Column) -> Column:
    return replace(column, values=column.values[:-1], cells=column.cells[:-1])
