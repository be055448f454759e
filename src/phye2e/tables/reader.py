"""The steps from a file to a table."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from phye2e.errors import InputError, concerning
from phye2e.tables.columns import Conventions
from phye2e.tables.formats import archive_of, json_tables, omni, workbook
from phye2e.tables.formats.text import read_lines, read_rows
from phye2e.tables.formats.typed import Request
from phye2e.tables.meaning.fill_values import without_fills
from phye2e.tables.meaning.timeline import with_times
from phye2e.tables.sources import decode, read_bytes
from phye2e.tables.splitting import split_lines
from phye2e.tables.table import Table
from phye2e.tables.times import ORDERS


def read_table(
    source: str | Path,
    missing: Collection[str] = (),
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
    expect: str | None = None,
) -> Table:
    """Read a file, or standard input for "-". The format is told from the content.

    `missing` names fill values. `expect` names a column that the table should have, which
    settles the header when several lines could be it, and the table in a file of several.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    if dates not in (None, *ORDERS):
        raise InputError(f"dates are {' or '.join(ORDERS)}, not {dates!r}")
    conventions = Conventions({str(value).strip() for value in missing}, decimal, dates)
    request = Request(conventions, expect, sheet, encoding, [])
    data = read_bytes(source)
    with concerning("standard input" if source == "-" else str(source)):
        table = with_times(_read(data, source, request))
    columns = tuple(without_fills(column, automatic=not missing) for column in table.columns)
    return Table(columns, table.lines, (*request.notes, *table.notes))


def _read(data: bytes, source: str | Path, request: Request) -> Table:
    conventions, expect, sheet, encoding, notes = request
    if data.startswith(workbook.SIGNATURE):
        rows = workbook.read_sheet(data, sheet, notes)
        return _without_totals(read_rows(rows, conventions, expect))
    if archive := archive_of(data, notes):
        return archive.read(data, request)
    text = decode(data, encoding, notes)
    if json_tables.START.match(text):
        return json_tables.read(text, request)
    lines = split_lines(text)
    del text
    if listing := omni.read_listing(lines, source, notes):
        table = read_lines(listing.lines, conventions, expect, listing.header)
        return omni.without_nines(table, listing)
    return _without_totals(read_lines(lines, conventions, expect))


def _without_totals(table: Table) -> Table:
    """Drop a last row that has no label but is the sum of every column above it."""
    numeric = [c.values for c in table.columns if c.kind == "number" and np.isfinite(c.values[-1])]
    if len(table.lines) < 5 or len(numeric) < 2 or not all(map(_ends_in_its_sum, numeric)):
        return table
    note = f"skipped line {table.lines[-1]}, which is the total of the rows above it"
    columns = tuple(column.take(slice(-1)) for column in table.columns)
    return Table(columns, table.lines[:-1], (*table.notes, note))


def _ends_in_its_sum(values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(np.nansum(values[:-1]) / values[-1] - 1) < 1e-6)
