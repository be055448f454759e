"""A table once it has been read."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from phye2e.errors import InputError


class Row(NamedTuple):
    """The cells of one line of a file, or of one row of a sheet."""

    line: int
    cells: Sequence[str]
    comment: bool = False
    # The line itself, if it may be a header: those are often separated unlike the data.
    text: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `values` is NaN where a cell is missing; dates are days since 1970."""

    name: str
    header: str
    kind: Literal["number", "date", "clock", "text", "empty"]
    values: np.ndarray
    cells: Sequence[str]  # not all are kept for plain numbers
    unit: str | None = None
    unit_note: str | None = None  # how the unit was read, or why it was not
    note: str | None = None  # what was assumed about the values
    # Why the numbers cannot be trusted. It becomes an error only if the column is used.
    fault: str | None = None
    # The error bars written in its cells, below and above: shaped (rows, 2), NaN where none.
    bars: np.ndarray | None = None
    # Why it is no input unless the user names it.
    aside: str | None = None
    # The names of the columns that it was made from.
    parts: tuple[str, ...] = ()
    # Where cells such as <0.6 are limits: UPPER, LOWER or 0 for each row. `values` has the numbers.
    limits: np.ndarray | None = None
    alias: str | None = None  # such as "freq", for the name "freq/Hz"
    first_limit: str | None = None  # the refusal for a caller that takes no limits

    def noting(self, note: str | None) -> "Column":
        return replace(self, note="; ".join(filter(None, (self.note, note))) or None)

    def take(self, rows: slice) -> "Column":
        bars, limits = (None if a is None else a[rows] for a in (self.bars, self.limits))
        return replace(
            self, values=self.values[rows], cells=self.cells[rows], bars=bars, limits=limits
        )

    def numbers(self) -> np.ndarray:
        """The values, or an error that says why the column has none.

        A limit is no number: whoever heeds `limits` takes them off the column first.
        """
        if self.fault:
            raise InputError(f"column {self.name!r}: {self.fault}")
        if self.kind == "empty":
            raise InputError(f"column {self.name!r} is empty")
        if self.kind == "text":
            example = next((cell for cell in self.cells if cell.strip()), "")
            raise InputError(f"column {self.name!r} holds text such as {example!r}, not numbers")
        if self.limits is not None and self.limits.any():
            raise InputError(f"column {self.name!r}: {self.first_limit}")
        return self.values


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, the line that each row came from, and what the reader skipped or assumed."""

    columns: tuple[Column, ...]
    lines: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # choices that may well be the wrong ones

    def column(self, name: str, by_position: bool = True) -> Column:
        """Find a column by name or header, then ignoring case, then by position from 1."""
        spellings: tuple[Callable[[str], str], ...] = (str, folded)
        for spell in spellings:
            found = [c for c in self.columns if spell(name) == spell(c.name)] or [
                c for c in self.columns if spell(name) == spell(c.header)
            ]
            if len(found) == 1:
                return found[0]
            if found:
                names = " or ".join(repr(column.name) for column in found)
                raise InputError(f"column {name!r} is ambiguous: it could be {names}")
        if len(found := [c for c in self.columns if folded(name) == folded(c.alias or "\0")]) == 1:
            return found[0]
        positions = {str(i): column for i, column in enumerate(self.columns, 1)}
        if by_position and name in positions:
            return positions[name]
        raise InputError(self._unknown(name))

    def with_short_names(self, formulas: Sequence[str], target: str) -> "Table":
        """With "freq/Hz" named freq, if the formulas write freq and no column's whole name.

        Beside a whole name, freq is a constant, and gets a warning.
        """
        text = " ".join(formulas)
        words = set(re.findall(r"\w+", text))
        names = Counter(name for c in self.columns for name in (c.name, c.alias))
        others = [c for c in self.columns if target not in (c.name, c.alias)]
        whole = [c for c in others if f"`{c.name}`" in text or _as_word(c.name) in words]
        short = [c for c in others if c.alias in words and names[c.alias] == 1 and c not in whole]
        if whole:
            warnings = (
                f"{c.alias} was not taken for the column {c.name!r}, which is {_as_word(c.name)}"
                for c in short
            )
            return replace(self, warnings=(*self.warnings, *warnings))
        columns = (replace(c, name=str(c.alias)) if c in short else c for c in self.columns)
        return replace(self, columns=tuple(columns))

    def _unknown(self, name: str) -> str:
        names = [column.name for column in self.columns]
        listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
        close = difflib.get_close_matches(name, names, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        return "; ".join([f"no column {name!r}{hint}", f"the columns are {listed}", *self.notes])


def folded(name: str) -> str:
    """A name without the differences that a person typing it would not see or mean."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _as_word(name: str) -> str:
    return "_".join(re.findall(r"\w+", name))
