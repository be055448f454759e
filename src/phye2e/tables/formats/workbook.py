"""The rows of an xlsx sheet, as text, so that one set of rules reads every format."""

import datetime
import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables.cells import is_value
from phye2e.tables.formats.typed import Request, choose_table
from phye2e.tables.formats.unread import refusal
from phye2e.tables.sources import check_size
from phye2e.tables.table import Row

SIGNATURE = b"PK\x03\x04"
SAMPLED_ROWS = 300


def read_sheet(data: bytes, request: Request) -> list[Row]:
    """The named sheet, or else a visible one with a table of numbers and the expected column."""
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        _check_kind([part.filename for part in parts])
        check_size(sum(part.file_size for part in parts))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and charts, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _rows(_choose(book.worksheets, request))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"the file is not a readable xlsx workbook: {error}") from error


def _check_kind(names: list[str]) -> None:
    if "xl/workbook.bin" in names:
        raise refusal("a binary Excel workbook (xlsb)")
    if not any(name.startswith("xl/") for name in names):
        raise InputError(f"this is a zip archive of {', '.join(names[:3])}; unpack it first")


def _choose(sheets: list[Any], request: Request) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    titles = ", ".join(map(repr, by_title))
    if request.sheet is not None:
        numbered = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
        if request.sheet in numbered | by_title:
            return (numbered | by_title)[request.sheet]
        raise InputError(f"no sheet {request.sheet!r}; the sheets are {titles}")
    if len(sheets) == 1:
        return sheets[0]
    tables = {}
    for sheet in (sheet for sheet in sheets if sheet.sheet_state == "visible"):
        rows = _rows(sheet, SAMPLED_ROWS)
        if sum(sum(map(is_value, row.cells)) >= 2 for row in rows) >= 2:
            tables[sheet.title] = [cell for row in rows for cell in row.cells if not is_value(cell)]
    if not tables:
        raise InputError(
            f"none of the sheets {titles} holds a table of numbers; name one with --sheet"
        )
    if len(tables) == 1:
        request.notes.append(
            f"read sheet {next(iter(tables))!r} of {titles}; --sheet picks another"
        )
    return by_title[choose_table(tables, request)]


def _rows(sheet: Any, most: int | None = None) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    rows, count = [], 0
    for line, values in enumerate(islice(sheet.iter_rows(values_only=True), most), 1):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        count += len(cells)
        if count > limits.MAX_CELLS:
            raise InputError(f"the sheet is over the limit of {limits.MAX_CELLS:,} cells")
        if cells:
            rows.append(Row(line, cells))
    width = max((len(row.cells) for row in rows), default=0)
    if width > limits.MAX_COLUMNS:
        raise InputError(f"the sheet is over the limit of {limits.MAX_COLUMNS:,} columns")
    return [Row(row.line, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]


def _text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return "" if value is None else str(value).strip()
