"""Find the header, the units row and the data among titles, comments and footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from phye2e.tables.body import data_rows, note_lines
from phye2e.tables.cells import is_missing, is_value
from phye2e.tables.headers import mentions, share_of_units
from phye2e.tables.shape import Shape, typical_shape
from phye2e.tables.splitting import SAMPLED_LINES
from phye2e.tables.table import Row

LISTED_COLUMN = re.compile(
    r"(?:col(?:umn)?\.? ?)?\(?(?P<position>\d{1,3})\)?\s*[:.=)\s-]\s*(?P<text>[^\W\d].*)", re.I
)


class Header(NamedTuple):
    """Names and units that a format declares. The data begin after `line`."""

    names: Sequence[str]
    units: Sequence[str]
    line: int


@dataclass(frozen=True)
class Layout:
    """The parts of a table. Every row of the body has one cell for each header."""

    headers: Sequence[str]
    units: Sequence[str]
    body: list[Row]


def find_layout(
    rows: list[Row], aligned: bool, expect: str | None, notes: list[str], header: Header | None
) -> Layout:
    """Tell the parts apart. `expect`, a column's name, settles which line is the header."""
    if header is not None:
        rows = [row for row in rows if row.line > header.line and not row.comment]
        body = data_rows(rows, header.names, typical_shape(rows, aligned), notes)
        return Layout(header.names, header.units, body)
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
    # Types or remarks may come between the names and the units.
    for i in range(start, min(start + 3, first)) if position is not None else ():
        if _share_of_units(rows[i], shape) >= 0.5:
            units = shape.fitted(rows[i]) or rows[i].cells
            notes.append(f"line {rows[i].line} was read as the units")
            rows = [*rows[:i], *rows[i + 1 :]]
            break
    body = data_rows([row for row in rows[start:] if not row.comment], headers, shape, notes)
    return Layout(headers, units, body)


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
    if listed := _listed_names(rows[:first], shape.width):
        return first - 1, listed
    if first and expect is not None and (names := _names_after_labels(rows, first, shape, expect)):
        return first - 1, names
    # A remark between the header and the data may happen to have a word for each column.
    candidates = [(i, names) for i, names in candidates if not rows[i].comment] or [
        (i, names) for i, names in candidates if i >= first - 2
    ]
    if len(candidates) > 1:
        lower, upper = (rows[i] for i, _ in candidates[:2])
        if lower.line == upper.line + 1 and _share_of_units(lower, shape) > 0.5:
            return candidates[1]
    if candidates:
        return candidates[0]
    return _numeric_header(rows, first, shape)


def _listed_names(rows: list[Row], width: int) -> list[str] | None:
    """Names from comments with one column each: "# Column 1: time (s)", or "# 1 FLUX ... [Jy]"."""
    matches = [LISTED_COLUMN.fullmatch(row.text.strip()[:200]) for row in rows if row.comment]
    names = {}
    for match in filter(None, matches):
        name, *description = re.split(r"\s{2,}", match["text"])
        unit = re.search(r"\[.*\]$", " ".join(description))
        names[int(match["position"])] = f"{name} {unit[0]}" if unit else name
    return list(names.values()) if list(names) == list(range(1, width + 1)) else None


def _names_after_labels(rows: list[Row], first: int, shape: Shape, expect: str) -> list[str] | None:
    """R and pandas print no name above the labels of the rows."""
    names = rows[first - 1].cells
    labels = [row.cells[0].strip() for row in rows[first : first + 3] if not row.comment]
    counts = labels in (["0", "1", "2"], ["1", "2", "3"])
    is_labelled = shape.aligned and (counts or 0 not in shape.value_columns)
    fits = len(names) == shape.width - 1 and mentions(names, expect)
    return ["", *names] if is_labelled and fits else None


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


def _share_of_units(row: Row, shape: Shape) -> float:
    cells = shape.fitted(row) or ([] if shape.aligned else row.cells)
    return share_of_units([cells[i] for i in shape.value_columns if i < len(cells)])
