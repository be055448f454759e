"""From a column's cells to its numbers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phye2e.tables import cells as cell_types
from phye2e.tables.cells import Numeral, is_missing, numeral
from phye2e.tables.headers import Heading, is_unit
from phye2e.tables.table import Column

SAMPLED_CELLS = 200


@dataclass(frozen=True)
class Conventions:
    """How this file writes its numbers."""

    missing: Collection[str]
    decimal: str | None  # as the user gave it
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


def read_column(
    heading: Heading, cells: Sequence[str], lines: np.ndarray, conventions: Conventions
) -> Column:
    """A column of numbers, dates or text."""
    blank = np.full(len(cells), np.nan)
    column = Column(
        heading.name, heading.header, "number", blank, cells, heading.unit, heading.note
    )
    plain = _plain_numbers(cells) if "," not in (conventions.decimal or conventions.marks) else None
    if plain is None:
        column = _read_spelled(column, lines, conventions)
    else:
        column = replace(column, values=plain)
    absent = ~np.isfinite(column.values)
    if column.kind == "number":
        absent |= np.isin(column.values, conventions.fill_values)
    column.values[absent] = np.nan
    return column


def _plain_numbers(cells: Sequence[str]) -> np.ndarray | None:
    """The quick way, for the usual column."""
    if "_" in "".join(cells):  # float() reads the label 2024_01 as a number
        return None
    try:
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)
    except ValueError:
        return None


def _read_spelled(column: Column, lines: np.ndarray, conventions: Conventions) -> Column:
    filled = {
        i: cell.strip()
        for i, cell in enumerate(column.cells)
        if not is_missing(cell) and cell.strip() not in conventions.missing
    }
    if not filled:
        return replace(column, kind="empty")
    sample = list(filled.values())[:: len(filled) // SAMPLED_CELLS + 1]
    half = len(sample) / 2
    if sum(cell_types.days_since_1970(cell) is not None for cell in sample) > half:
        return _read_dates(column, filled, lines)
    if sum(bool(cell_types.OTHER_DATE.fullmatch(cell)) for cell in sample) > half:
        fault = f"{sample[0]!r} is not an ISO date; write dates as 2024-01-31"
        return replace(column, kind="text", fault=fault)
    if sum(numeral(cell) is not None for cell in sample) >= half:
        return _read_numbers(column, filled, lines, conventions)
    if sum(cell_types.split_quantity(cell) is not None for cell in sample) > half:
        return _read_quantities(column, filled, lines, conventions)
    return replace(column, kind="text")


def _read_dates(column: Column, filled: dict[int, str], lines: np.ndarray) -> Column:
    column = replace(column, kind="date", unit="day", unit_note=None)
    for i, cell in filled.items():
        days = cell_types.days_since_1970(cell)
        if days is None:
            return replace(column, fault=f"{cell[:40]!r} on line {lines[i]} is not an ISO date")
        column.values[i] = days
    return column


def _read_quantities(
    column: Column, filled: dict[int, str], lines: np.ndarray, conventions: Conventions
) -> Column:
    """Cells such as "5.2 km", which must all have the same unit."""
    parts = {i: cell_types.split_quantity(cell) or (cell, "") for i, cell in filled.items()}
    units = sorted({unit for _, unit in parts.values()})
    if len(units) > 1:
        fault = f"its cells end in different units or words ({units[0]!r}, {units[1]!r})"
        return replace(column, kind="text", fault=fault)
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
    if any(number.has_error for number in numerals.values()):
        return replace(column, note="the uncertainties written in its cells were not used")
    return column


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
