"""Find the header, the units row and the data among titles, comments and footnotes."""

from collections.abc import Sequence
from dataclasses import dataclass

from phye2e.tables.body import data_rows, note_lines
from phye2e.tables.cells import is_missing, is_value
from phye2e.tables.headers import looks_like_units, mentions
from phye2e.tables.shape import Shape, typical_shape
from phye2e.tables.splitting import SAMPLED_LINES
from phye2e.tables.table import Row


@dataclass(frozen=True)
class Layout:
    """The parts of a table. Every row of the body has one cell for each header."""

    headers: Sequence[str]
    units: Sequence[str]
    body: list[Row]


def find_layout(rows: list[Row], aligned: bool, expect: str | None, notes: list[str]) -> Layout:
    """Tell the parts apart. `expect`, a column's name, settles which line is the header."""
    shape = typical_shape(_past_metadata(rows, expect), aligned)
    first = next(i for i, row in enumerate(rows) if shape.is_complete(row))
    position, headers = _find_header(rows, first, shape, expect)
    if position is None:
        start = _first_of_run(rows, first, shape)
        notes.append(f"no header names the {shape.width} columns, so they are col1, col2, ...")
    else:
        start = position + 1
    skipped = [row for row in rows[: start if position is None else position] if not row.comment]
    note_lines(notes, skipped, "above the table")
    units: Sequence[str] = ()
    if position is not None and start < first and _is_units_row(rows[start], shape):
        units = shape.fitted(rows[start]) or rows[start].cells
        notes.append(f"line {rows[start].line} was read as the units")
        start += 1
    body = data_rows([row for row in rows[start:] if not row.comment], headers, shape, notes)
    width = len(headers)
    return Layout(headers, [*units, *[""] * width][:width], body)


def _past_metadata(rows: list[Row], expect: str | None) -> list[Row]:
    """A short table may have fewer rows than the block of settings above it."""
    for i, row in enumerate(rows[:SAMPLED_LINES]):
        names_it = expect is not None and mentions(row.cells, expect)
        if names_it and not any(map(is_value, row.cells)):
            below = rows[i + 1 :]
            has_data = any(any(map(is_value, r.cells)) for r in below if not r.comment)
            return below if has_data else rows
    return rows


def _find_header(
    rows: list[Row], first: int, shape: Shape, expect: str | None
) -> tuple[int | None, Sequence[str]]:
    candidates = [
        (i, names)
        for i in range(first - 1, max(first - SAMPLED_LINES, 0) - 1, -1)
        if (names := shape.names(rows[i]))
    ]
    for i, names in candidates:
        if expect is not None and mentions(names, expect):
            return i, names
    # A remark between the header and the data may happen to have a word for each column.
    candidates = [(i, names) for i, names in candidates if not rows[i].comment] or [
        (i, names) for i, names in candidates if i >= first - 2
    ]
    if len(candidates) > 1:
        lower, upper = (rows[i] for i, _ in candidates[:2])
        if lower.line == upper.line + 1 and _is_units_row(lower, shape):
            return candidates[1]
    if candidates:
        return candidates[0]
    return _numeric_header(rows, first, shape)


def _numeric_header(rows: list[Row], first: int, shape: Shape) -> tuple[int | None, Sequence[str]]:
    """A header in which names are numbers or are left out: "x,300,400", or pandas' "0,1,2"."""
    for i in range(max(first - 1, 0), first + 1):
        cells = [cell.strip() for cell in rows[i].cells]
        if len(cells) != shape.width or rows[i].comment:
            continue
        filled = [cell for cell in cells if cell]
        counted = len(filled) > 1 and filled == [str(n) for n in range(len(filled))]
        fractions_follow = all(
            "." in cell for row in rows[i + 1 : i + 3] for cell in row.cells[-len(filled) :]
        )
        worded = any(
            not is_value(cells[j]) and not is_missing(cells[j]) for j in shape.value_columns
        )
        if (counted and fractions_follow) or (worded and len(filled) > 1):
            return i, cells
    return None, [""] * shape.width


def _first_of_run(rows: list[Row], first: int, shape: Shape) -> int:
    """Where data without a header begins: its first rows may have missing cells."""
    while first and len(rows[first - 1].cells) == shape.width:
        if not shape.has_value(rows[first - 1].cells):
            break
        first -= 1
    return first


def _is_units_row(row: Row, shape: Shape) -> bool:
    cells = shape.fitted(row) or ([] if shape.aligned else row.cells)
    return looks_like_units([cells[i] for i in shape.value_columns if i < len(cells)])
