"""Fill values that the remarks of a text file declare, as in "# Missing data: -99.9"."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phye2e.tables.cells import plain
from phye2e.tables.meaning.fill_values import is_fill
from phye2e.tables.table import Column, Table

_VALUE = r"(?:[ _-]?(?:data|val(?:ue)?s?|flag|code|indicator|marker|constant))"
KEYWORD = re.compile(
    rf"(?<![a-z])(?:(?:missing|no[ _-]?data|null|undef(?:ined)?|invalid|sentinel){_VALUE}{{0,2}}"
    rf"|(?:fill|bad|dummy|gap|absent|nan|[ul]lod){_VALUE}{{1,2}}"
    r"|(?:fill|bad|nan)(?= ?[:=])"
    r"|not (?:available|measured|observed|recorded)|no (?:value|measurement|observation)s?"
    r"|unavailable|(?:data )?gaps|fehlwert\w*|fehlende\w*|manquant\w*)(?![a-z])",
    re.IGNORECASE,
)
NUMBER = re.compile(r"(?<![\w.:/+-])[-+]?\d+(?:[.,]\d+|\.)?(?:[eEdD][-+]?\d+)?(?![\w/%-]|[.:]\d)")
BINDING = re.compile(r"""[\s:=,;."'(\[]*(?:(?:is|are|as|by|with|of)\b[\s:"']*)?""")
# "Number of missing values: 3"
TALLY = re.compile(r"(number|count|no\.|#|total|percent\w*|fraction) (of|with) *$|\bn[ _]$", re.I)
SENTENCE_END = re.compile(r"(?<=[\w)])\. +(?=[A-Z])")
MOST_LINES, LONGEST_LINE = 2000, 300
LEAST_VALUES = 6  # with fewer, the column is a setting, which repeats


class Declared(NamedTuple):
    value: float
    text: str
    line: int
    is_certain: bool  # nothing but "missing value: X", for all columns alike


def declared_fills(remarks: Iterable[tuple[int, str]]) -> list[Declared]:
    """From the numbered lines around a table."""
    found: dict[float, Declared] = {}
    for line, text in remarks:
        for sentence in SENTENCE_END.split(plain(text[:LONGEST_LINE])):
            keyword = KEYWORD.search(sentence)
            if not keyword or TALLY.search(sentence[: keyword.start()].lstrip("# ")):
                continue
            numbers = list(NUMBER.finditer(sentence))
            for number in numbers:
                value = _value(number[0])
                between = sentence[keyword.end() : number.start()]
                is_bound = number.start() >= keyword.end() and BINDING.fullmatch(between)
                is_alone = len(numbers) == 1 and not re.search(r"\b(for|in)\b", sentence)
                is_plain = _is_plain(number[0])
                if is_bound or not is_plain:
                    is_certain = bool(is_bound and is_alone and not is_plain and value != 0)
                    found.setdefault(value, Declared(value, number[0], line, is_certain))
    return list(found.values())


def _value(text: str) -> float:
    return float(re.sub("[dD]", "e", text).replace(",", "."))


def _is_plain(text: str) -> bool:
    """A small whole number may as well be a tally, a year or a position."""
    value = _value(text)
    return bool(0 < value < 9999 and value.is_integer() and text.strip("9.0"))


def with_codes_noted(table: Table, remarks: Iterable[tuple[int, str]]) -> Table:
    """Whatever its words, a remark that names a column's one repeated value may declare a code."""
    named = {
        _value(number): Declared(_value(number), number, line, is_certain=False)
        for line, text in remarks
        for number in NUMBER.findall(plain(text[:LONGEST_LINE]))
        if _value(number) and not _is_plain(number)
    }
    return replace(table, columns=tuple(_with_code_noted(c, named) for c in table.columns))


def _with_code_noted(column: Column, named: dict[float, Declared]) -> Column:
    if column.kind != "number" or np.isin(column.values, list(named)).sum() < 2:
        return column
    values, counts = np.unique(column.values[np.isfinite(column.values)], return_counts=True)
    code = named.get(float(values[counts.argmax()]))
    if not code or len(values) < LEAST_VALUES or counts.max() <= 2 * np.sort(counts)[-2]:
        return column
    if f"--missing={code.text}" in (column.note or ""):
        return column
    return column.noting(
        f"it holds {code.text}, which line {code.line} mentions, on {counts.max():,} of its rows; "
        f"if that is no measurement, add --missing={code.text}"
    )


def around(table: Table, lines: list[str]) -> list[tuple[int, str]]:
    """The numbered lines above and below the table's rows."""
    first, last = int(table.lines[0]), int(table.lines[-1])
    numbers = [*range(1, first)][:MOST_LINES] + [*range(last + 1, len(lines) + 1)][-MOST_LINES:]
    return [(number, lines[number - 1]) for number in numbers]


def without_declared(table: Table, fills: list[Declared]) -> Table:
    columns = list(table.columns)
    for fill in fills:
        columns = [_without(column, fill) for column in columns]
    return replace(table, columns=tuple(columns))


def _without(column: Column, fill: Declared) -> Column:
    """A value that may be meant for other columns is dropped only where it lies beyond the rest."""
    if column.kind != "number" or not (rows := is_fill(column.values, fill.value)).any():
        return column
    rest = column.values[~rows & np.isfinite(column.values)]
    is_beyond = not len(rest) or not rest.min() < fill.value < rest.max()
    is_telling = fill.value < 0 or fill.value > 9 or rows.sum() > 1
    where = f"{fill.text}, which line {fill.line} declares missing, on {rows.sum():,} of its rows"
    if not (fill.is_certain or (is_beyond and is_telling)):
        return column.noting(f"it holds {where}; if that applies here, add --missing={fill.text}")
    dropped = replace(column, values=np.where(rows, np.nan, column.values))
    return dropped.noting(f"{where}, was left out (--missing none keeps it)")
