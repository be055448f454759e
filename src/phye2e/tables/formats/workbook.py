"""The rows of an xlsx sheet, as text, so that one set of rules reads every format."""

import datetime
import io
import warnings
import zipfile
from typing import Any

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables.cells import is_value
from phye2e.tables.sources import check_size
from phye2e.tables.table import Row

SIGNATURE = b"PK\x03\x04"


def read_sheet(data: bytes, sheet: str | None, notes: list[str]) -> list[Row]:
    """The named sheet, or else the first visible one that holds a table of numbers."""
    import openpyxl

    try:
        check_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and charts, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _choose(book.worksheets, sheet, notes)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"the file is not a readable xlsx workbook: {error}") from error


def _choose(sheets: list[Any], wanted: str | None, notes: list[str]) -> list[Row]:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted is not None:
        for sheet in sheets:
            if sheet.title == wanted:
                return _rows(sheet)
        raise InputError(f"no sheet {wanted!r}; the sheets are {titles}")
    for sheet in sheets:
        rows = _rows(sheet) if sheet.sheet_state == "visible" else []
        if sum(sum(map(is_value, row.cells)) >= 2 for row in rows[:200]) >= 2 or len(sheets) == 1:
            if len(sheets) > 1:
                notes.append(f"read sheet {sheet.title!r} of {titles}; --sheet picks another")
            return rows
    raise InputError(f"none of the sheets {titles} holds a table of numbers; name one with --sheet")


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    rows, count = [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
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
