"""From a column's cells to its numbers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phye2e.tables import times
from phye2e.tables.cells import (
    COMPLEX,
    MISSING,
    Numeral,
    numeral,
    plain,
    split_limit,
    split_quantity,
)
from phye2e.tables.headers import Heading, is_unit
from phye2e.tables.meaning.fill_values import is_fill
from phye2e.tables.table import Column

SAMPLED_CELLS = 200
# Angles that are written like times.
SEXAGESIMAL = re.compile(
    r"_?(ra|dec?|lat|lon|long|latitude|longitude)(_.*|j?\d+|[ .].*|b\d+)?", re.I
)


@dataclass(frozen=True)
class Conventions:
    """How this file writes its numbers."""

    missing: Collection[str]
    decimal: str | None  # as the user gave it
    dates: str | None = None  # the order of day and month, as the user gave it
    separator: str | None = None
    sample: Sequence[Sequence[str]] = ()

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that cells anywhere in the table prove."""
        numerals = (numeral(cell) for row in self.sample for cell in row)
        return {number.decimal_mark for number in numerals if number and number.decimal_mark}

    @cached_property
    def fill_values(self) -> list[float]:
        numerals = map(numeral, self.missing)
        return [number.value(".") for number in numerals if number]

    def without_missing(self, values: np.ndarray) -> np.ndarray:
        absent = ~np.isfinite(values)
        for fill in self.fill_values:
            absent |= is_fill(values, fill)
        return np.where(absent, np.nan, values)


def read_column(
    heading: Heading, cells: Sequence[str], lines: np.ndarray, conventions: Conventions
) -> Column:
    """A column of numbers, dates, clock times or text."""
    blank = np.full(len(cells), np.nan)
    column = Column(
        heading.name,
        heading.header,
        "number",
        blank,
        cells,
        heading.unit,
        heading.note,
        alias=heading.alias,
    )
    if not any(cells):
        return replace(column, kind="empty")
    if (numbers := _plain_numbers(cells, conventions)) is not None:
        column = replace(column, values=numbers)
    elif (days := times.iso_days(cells)) is not None:
        column = replace(column, kind="date", values=days, unit="day", unit_note=None)
    else:
        column = _read_spelled(column, heading.pattern, lines, conventions)
    if column.kind != "number":
        return column
    return replace(column, values=conventions.without_missing(column.values))


def _plain_numbers(cells: Sequence[str], conventions: Conventions) -> np.ndarray | None:
    """The quick way, for the usual column."""
    text = "".join(cells)
    if "_" in text:  # float() reads the label 2024_01 as a number
        return None
    if "," in (conventions.decimal or conventions.marks):
        if "." in text or "." in (conventions.decimal or conventions.marks):
            return None
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)
    except ValueError:
        return None


def _read_spelled(
    column: Column, pattern: str, lines: np.ndarray, conventions: Conventions
) -> Column:
    filled = {
        i: text
        for i, text in enumerate(map(plain, column.cells))
        if not MISSING.fullmatch(text) and text not in conventions.missing
    }
    if not filled:
        return replace(column, kind="empty")
    limits = {i: split_limit(text) for i, text in filled.items() if text[0] not in "-0123456789"}
    limits = {
        i: limit for i, limit in limits.items() if limit[0] and limit[1][0] in "+-.0123456789"
    }
    column = _read_cells(
        column,
        filled | {i: number for i, (_, number) in limits.items()},
        pattern,
        lines,
        conventions,
    )
    if not limits or column.kind == "text":
        return column
    sides = np.zeros(len(lines), dtype=np.int8)
    sides[list(limits)] = [side for side, _ in limits.values()]
    first = next(iter(limits))
    refusal = (
        f"{filled[first][:40]!r} on line {lines[first]} is a limit, not a measurement; "
        "name it with --missing to leave its rows out"
    )
    aside = "most of its cells are limits" if 2 * len(limits) > len(filled) else None
    return replace(column, limits=sides, first_limit=refusal, aside=aside)


def _read_cells(
    column: Column,
    filled: dict[int, str],
    pattern: str,
    lines: np.ndarray,
    conventions: Conventions,
) -> Column:
    sample = list(filled.values())[:: len(filled) // SAMPLED_CELLS + 1]
    half = len(sample) / 2
    if example := next(filter(COMPLEX.fullmatch, sample), None):
        return replace(column, fault=complex_fault(example))
    if sum(map(times.is_date, sample)) > half:
        dates = replace(column, kind="date", unit="day", unit_note=None)
        return _read_times(dates, filled, lines, pattern, conventions)
    if sum(map(times.is_clock, sample)) > half and not SEXAGESIMAL.fullmatch(column.name):
        return _read_times(replace(column, kind="clock"), filled, lines, pattern, conventions)
    if sum(numeral(cell) is not None for cell in sample) >= half:
        return _read_numbers(column, filled, lines, conventions)
    if sum(split_quantity(cell) is not None for cell in sample) > half:
        return _read_quantities(column, filled, lines, conventions)
    return replace(column, kind="text")


def complex_fault(example: object) -> str:
    return (
        f"it holds complex numbers such as {example}; give their real part, imaginary part, "
        "modulus or phase a column, or leave it out with --columns"
    )


def _read_times(
    column: Column,
    filled: dict[int, str],
    lines: np.ndarray,
    pattern: str,
    conventions: Conventions,
) -> Column:
    rows, cells = list(filled), list(filled.values())
    try:
        if column.kind == "date":
            column.values[rows], note = times.read_dates(cells, conventions.dates, pattern)
        else:
            column.values[rows], note = times.read_clocks(cells, pattern)
    except times.BadTime as error:
        cell, line = cells[error.position], lines[rows[error.position]]
        return replace(column, fault=f"{cell[:40]!r} on line {line} {error}")
    return column.noting(note)


def _read_quantities(
    column: Column, filled: dict[int, str], lines: np.ndarray, conventions: Conventions
) -> Column:
    """Cells such as "5.2 km", which must all have the same unit."""
    parts = {i: split_quantity(cell) or (cell, "") for i, cell in filled.items()}
    units = sorted({unit for _, unit in parts.values()})
    if len(units) > 1:
        fault = f"its cells end in different units or words ({units[0]!r}, {units[1]!r})"
        return replace(column, kind="text", fault=fault)
    if units[0] in ("i", "j"):
        return replace(column, fault=complex_fault(next(iter(filled.values()))))
    if not is_unit(units[0]):
        return replace(column, kind="text")
    if column.unit not in (None, units[0]):
        return replace(column, fault=f"its header says {column.unit!r} but its cells {units[0]!r}")
    numbers = {i: number for i, (number, _) in parts.items()}
    return _read_numbers(replace(column, unit=units[0]), numbers, lines, conventions)


def _read_numbers(
    column: Column, filled: dict[int, str], lines: np.ndarray, conventions: Conventions
) -> Column:
    numerals: dict[int, Numeral] = {}
    for i, cell in filled.items():
        number = numeral(cell)
        if number is None:
            advice = "correct it, or name it with --missing"
            return replace(
                column, fault=f"{cell[:40]!r} on line {lines[i]} is not a number; {advice}"
            )
        numerals[i] = number
    mark = conventions.decimal or _decimal_mark(numerals.values(), conventions)
    doubtful = next((i for i, number in numerals.items() if number.is_ambiguous), None)
    if mark is None and doubtful is not None:
        fault = (
            f"the mark in {filled[doubtful]!r} on line {lines[doubtful]} could be a decimal mark "
            "or separate thousands; give the decimal mark with --decimal"
        )
        return replace(column, fault=fault)
    column.values[list(numerals)] = [number.value(mark or ".") for number in numerals.values()]
    if not any(number.concise or number.spread for number in numerals.values()):
        return column
    bars = np.full((len(column.values), 2), np.nan)
    bars[list(numerals)] = [number.bars(mark or ".") for number in numerals.values()]
    return replace(column, bars=bars)


def _decimal_mark(numerals: Collection[Numeral], conventions: Conventions) -> str | None:
    """The mark that the column proves, or else the table; None if neither settles it."""
    proven = {number.decimal_mark for number in numerals} - {None} or conventions.marks
    doubtful = {number.digits[-4] for number in numerals if number.is_ambiguous}
    if len(proven) == 1:
        (mark,) = proven
        own = any(number.decimal_mark for number in numerals)
        # Another column's word is not enough to turn this one's 1.234 into a thousand.
        return mark if own or doubtful <= {mark} or conventions.separator == "," else None
    if not proven and (doubtful == {"."} or (doubtful == {","} and conventions.separator == ";")):
        return doubtful.pop()
    return None
