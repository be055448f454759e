"""The steps from a file to a table."""

from collections.abc import Collection
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from phye2e.errors import InputError
from phye2e.tables import workbook
from phye2e.tables.columns import Conventions, read_column
from phye2e.tables.headers import read_headings
from phye2e.tables.layout import Layout, find_layout
from phye2e.tables.sources import decode, read_bytes
from phye2e.tables.splitting import SAMPLED_LINES, SPACES, WIDE_GAPS, split_rows
from phye2e.tables.table import Column, Table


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
    notes: list[str] = []
    data = read_bytes(source)
    try:
        if data.startswith(workbook.SIGNATURE):
            rows, separator = workbook.read_sheet(data, sheet, notes), None
        else:
            rows, separator = split_rows(decode(data, encoding, notes))
        del data
        layout = find_layout(rows, separator in (SPACES, WIDE_GAPS), expect, notes)
    except InputError as error:
        raise InputError(f"{'standard input' if source == '-' else source}: {error}") from error
    sample = [row.cells for row in layout.body[:: len(layout.body) // SAMPLED_LINES + 1]]
    conventions = Conventions({str(value).strip() for value in missing}, decimal, separator, sample)
    return _without_totals(_table(layout, conventions, notes))


def _table(layout: Layout, conventions: Conventions, notes: list[str]) -> Table:
    lines = np.array([row.line for row in layout.body])
    rows = [row.cells for row in layout.body]
    columns = []
    for i, heading in enumerate(read_headings(layout.headers, layout.units)):
        cells = list(map(itemgetter(i), rows))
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
