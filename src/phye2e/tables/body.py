"""Keep the rows of data, and account for every line that is left out."""

import re
from collections.abc import Sequence

from phye2e.errors import InputError
from phye2e.tables.cells import is_missing, is_value
from phye2e.tables.shape import Shape
from phye2e.tables.splitting import SAMPLED_LINES
from phye2e.tables.table import Row

# Settles nearly every row of a large file, far sooner than the full patterns do.
PLAIN_NUMBER = re.compile(r" *-?\d[\d.]*([eE][-+]?\d+)?")
SUMMARY_LABEL = re.compile(
    r"\s*(grand |sub)?(totals?|sum|summe|mean|average|avg|median|std\.?( ?dev\.?)?):?\s*",
    re.IGNORECASE,
)


def data_rows(rows: list[Row], headers: Sequence[str], shape: Shape, notes: list[str]) -> list[Row]:
    """The rows of data, each as wide as the header."""
    width = len(headers)
    last = next((i for i in reversed(range(len(rows))) if shape.is_complete(rows[i])), -1)
    body: list[Row] = []
    words_only, short = [], []
    for i, row in enumerate(rows):
        cells = row.cells
        if not _has_data(cells, shape) or (i > last and _is_footnote(cells, shape)):
            if i < last and body:
                _refuse_second_table(row, headers, shape)
            words_only.append(row)
        elif len(cells) < shape.width:
            short.append(row)
        elif len(cells) == width:
            body.append(row)
        elif any(map(str.strip, cells[width:])):
            raise InputError(
                f"line {row.line} has {len(cells)} cells, but the table has {width} columns; "
                "quote any cell that holds the separator"
            )
        else:
            body.append(row._replace(cells=[*cells, *[""] * width][:width]))
    summaries = _pop_summaries(body)
    note_lines(notes, words_only, "with words in place of numbers")
    note_lines(notes, short, f"with fewer than {shape.width} cells")
    note_lines(notes, summaries, "of totals or averages")
    if not body:
        raise InputError("the file has no rows of numbers")
    return body


def _has_data(cells: Sequence[str], shape: Shape) -> bool:
    """Whether the row has a number, or else marks its numbers as missing."""
    numeric = [cells[i] for i in shape.value_columns if i < len(cells)]
    if any(map(PLAIN_NUMBER.fullmatch, numeric)) or any(map(is_value, numeric)):
        return True
    return len(cells) >= shape.width and all(map(is_missing, numeric))


def _is_footnote(cells: Sequence[str], shape: Shape) -> bool:
    return shape.aligned and len(cells) != shape.width and not is_value(cells[0])


def _refuse_second_table(row: Row, headers: Sequence[str], shape: Shape) -> None:
    names = [name.strip() for name in shape.names(row) or ()]
    if len(set(names)) > 1 and names != [name.strip() for name in headers]:
        raise InputError(
            f"line {row.line} seems to begin a second table ({', '.join(names[:4])}); "
            "keep one table in a file, or begin that line with #"
        )


def _pop_summaries(body: list[Row]) -> list[Row]:
    summaries: list[Row] = []
    while len(body) > 1 and any(map(SUMMARY_LABEL.fullmatch, body[-1].cells)):
        summaries.insert(0, body.pop())
    # A label that other rows carry too is a category, not a summary.
    if any(SUMMARY_LABEL.fullmatch(cell) for row in body[-SAMPLED_LINES:] for cell in row.cells):
        body.extend(summaries)
        return []
    return summaries


def note_lines(notes: list[str], rows: list[Row], why: str) -> None:
    """Tell the user which lines were left out."""
    if rows:
        notes.append(f"skipped {describe_lines([row.line for row in rows])} {why}")


def describe_lines(lines: Sequence[int]) -> str:
    """Such as "line 4", or "12 lines (4, 9, 11, ...)"."""
    if len(lines) == 1:
        return f"line {lines[0]}"
    listed = ", ".join(map(str, lines[:3])) + (", ..." if len(lines) > 3 else "")
    return f"{len(lines):,} lines ({listed})"
