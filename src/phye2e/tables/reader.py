"""The steps from a file to a table."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from phye2e.errors import InputError, concerning
from phye2e.tables.blocks import one_table
from phye2e.tables.columns import Conventions
from phye2e.tables.formats import (
    ames,
    archive_of,
    fixed_width,
    hapi,
    json_tables,
    omni,
    spectra,
    unread,
    workbook,
)
from phye2e.tables.formats.text import blank_labels, read_lines, read_rows
from phye2e.tables.formats.typed import Request
from phye2e.tables.meaning.declared_fills import (
    around,
    declared_fills,
    with_codes_noted,
    without_declared,
)
from phye2e.tables.meaning.fill_values import without_fills
from phye2e.tables.meaning.indices import with_code_noted
from phye2e.tables.meaning.timeline import with_times
from phye2e.tables.sources import BinaryFile, decode, read_bytes
from phye2e.tables.splitting import split_lines
from phye2e.tables.table import Row, Table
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
    request = Request(conventions, expect, sheet, encoding, [], [])
    data = read_bytes(source)
    with concerning("standard input" if source == "-" else str(source)):
        table = with_times(_read(data, source, request))
    columns = (with_code_noted(without_fills(c, automatic=not missing)) for c in table.columns)
    return Table(
        tuple(columns), table.lines, (*request.notes, *table.notes), tuple(request.warnings)
    )


def _read(data: bytes, source: str | Path, request: Request) -> Table:
    if archive := archive_of(data, request.notes):
        return archive.read(data, request)
    if stream := hapi.header_of(data):
        return hapi.read(data, *stream, request)
    if spectrum := spectra.read_chn(data, request):
        return spectrum
    kind = unread.format_of(data)
    if kind and kind != unread.WEB_PAGE:
        raise unread.refusal(kind)
    if data.startswith(workbook.SIGNATURE):
        return _read_sheet(workbook.read_sheet(data, request), request)
    try:
        text = decode(data, request.encoding, request.notes)
    except BinaryFile as error:
        kind = unread.format_by_suffix(source)
        raise (unread.refusal(kind) if kind else error) from None
    if json_tables.START.match(text):
        return json_tables.read(text, request)
    lines = split_lines(text)
    del text
    try:
        return _read_text(lines, source, request)
    except InputError as error:  # some servers wrap a plain listing in a page, and that is read
        raise (unread.refusal(kind) if kind else error) from None


def _read_text(lines: list[str], source: str | Path, request: Request) -> Table:
    conventions, expect = request.conventions, request.expect
    if listing := omni.read_listing(lines, source, request.notes):
        table = read_lines(listing.lines, conventions, expect, listing.header)
        return omni.without_nines(table, listing)
    declared = (
        spectra.read_text(lines, request)
        or ames.read(lines, request)
        or fixed_width.read_cds(lines, source, request)
        or fixed_width.read_ipac(lines, request)
    )
    if declared:
        return declared
    blank_labels(lines, is_rdb=".rdb" in Path(source).suffixes)
    table = _without_totals(read_lines(one_table(lines, request), conventions, expect))
    return _without_fills(table, lines, request)


def _read_sheet(rows: list[Row], request: Request) -> Table:
    """Its blocks and remarks are found in its cells, written out as lines."""
    lines = [""] * (rows[-1].line if rows else 0)
    for row in rows:
        lines[row.line - 1] = "\t".join(re.sub(r'[\s"]+', " ", cell) for cell in row.cells)
    kept = one_table(lines, request)
    rows = [row for row in rows if row.line <= len(kept) and kept[row.line - 1]]
    table = _without_totals(read_rows(rows, request.conventions, request.expect))
    return _without_fills(table, lines, request)


def _without_fills(table: Table, lines: list[str], request: Request) -> Table:
    if "none" in request.conventions.missing:
        return table
    remarks = around(table, lines)
    return with_codes_noted(without_declared(table, declared_fills(remarks)), remarks)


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
