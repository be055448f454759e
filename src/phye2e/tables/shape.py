"""What a row of data looks like in this table, and so what a header could be."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from phye2e.errors import InputError
from phye2e.tables.cells import is_missing, is_value
from phye2e.tables.splitting import SAMPLED_LINES, words
from phye2e.tables.table import Row

HEADER_GAPS = (r"\|", r"[,;](?![^(]*\))", r"\s*\t\s*|\s{2,}")
DATE_AND_TIME = re.compile(r"\S*(date|datum|day|yy)\S* \S*(time|zeit|clock|hh|ut)\S*", re.I)


@dataclass(frozen=True)
class Shape:
    """What a typical row of data looks like."""

    width: int
    value_columns: tuple[int, ...]
    values_a_row: int
    aligned: bool  # split on spaces, so that a cell's position is not certain

    def count_values(self, cells: Sequence[str]) -> int:
        return sum(is_value(cells[i]) for i in self.value_columns if i < len(cells))

    def has_value(self, cells: Sequence[str]) -> bool:
        return any(is_value(cells[i]) for i in self.value_columns if i < len(cells))

    def is_complete(self, row: Row) -> bool:
        fits = len(row.cells) == self.width if self.aligned else len(row.cells) >= self.width
        return fits and not row.comment and self.count_values(row.cells) >= self.values_a_row

    def fitted(self, row: Row) -> Sequence[str] | None:
        """A line of words, split in whichever way gives a cell for each column."""
        if not self.aligned and len(row.cells) >= self.width:
            return row.cells
        if not (self.aligned or row.comment or "\t" in row.text or "  " in row.text):
            return None
        text = (row.text or " ".join(row.cells)).strip().removeprefix("|").removesuffix("|")
        splits: list[Sequence[str]] = [
            [cell.strip('" ') for cell in re.split(gap, text)] for gap in HEADER_GAPS
        ]
        splits += [_regrouped(words(text), self.width), words(text)] if self.aligned else []
        return next((cells for cells in splits if len(cells) == self.width), None)

    def names(self, row: Row) -> Sequence[str] | None:
        """The row's cells, if they could name the columns."""
        cells = self.fitted(row)
        if cells is None:
            return None
        # An index column is often left unnamed.
        named = [cells[i].strip() for i in self.value_columns if i > 0 or cells[i].strip()]
        if not all(named) or all(map(is_missing, named)) or self.has_value(cells):
            return None
        return cells


def typical_shape(rows: list[Row], aligned: bool) -> Shape:
    """The shape of the rows at the end of the file, which are past any preamble."""
    sample = [row.cells for row in rows if not row.comment][-SAMPLED_LINES:]
    if not sample:
        raise InputError("the file is empty" if not rows else "the file has only comments")
    sample = [cells for cells in sample if any(map(is_value, cells))]
    if not sample:
        raise InputError("the file has no rows of numbers")
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0]
    sample = [cells for cells in sample if len(cells) == width]
    while not any(cells[width - 1].strip() for cells in sample):
        width -= 1  # loggers end each row, but not the header, with a separator
    values = [list(map(is_value, cells)) for cells in sample]
    counts = [sum(column) for column in zip(*values, strict=True)]
    columns = tuple(i for i, count in enumerate(counts) if count > max(counts) / 2)
    values_a_row = median_low(sum(row[i] for i in columns) for row in values)
    return Shape(width, columns, max(values_a_row, 1), aligned)


def _regrouped(split: Sequence[str], width: int) -> Sequence[str]:
    """The names in a header that was split on spaces: "B [nT]" is one, and "Data:" is none."""
    names: list[str] = []
    for word in split:
        follows_name = bool(names) and names[-1][-1:] not in "])"
        is_unit = word[:1] in "[(" and word[-1:] in "])"
        timestamp = len(split) > width and DATE_AND_TIME.fullmatch(" ".join([*names[-1:], word]))
        if follows_name and (is_unit or timestamp):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names[1:] if len(names) == width + 1 and names[0].endswith(":") else names
