"""Columns that flag some values of another column as upper or lower limits."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.tables.cells import LIMIT_SIGNS, LOWER, UPPER, is_missing
from phye2e.tables.table import Column

_UPPER = (
    r"(?:up(?:per)?[ _-]?lim(?:it)?s?|u[ _.]?l\.?|ulim|upper|non[ _-]?det(?:ect(?:ion|ed)?s?)?)"
)
_LOWER = r"(?:lo(?:w|wer)?[ _-]?lim(?:it)?s?|l[ _.]?l\.?|llim|lower)"
UPPER_MARK = re.compile(rf"{_UPPER}|limit|n\.?d\.?|bdl|bql|blq|<.*|not detected|undetected", re.I)
LOWER_MARK = re.compile(rf"{_LOWER}|>.*", re.IGNORECASE)
_FLAG = r"(?:(?:is|has|flag|f)[ _.]?)?(?:{})(?:[ _.]?(?:flag|flg|ind))?\??"
# What is left of a flag's name without that of its column, and the side that a true flag means.
NAMES = (
    (re.compile(_FLAG.format(rf"{_LOWER}|right[ _-]?censored|saturated"), re.I), LOWER),
    (
        re.compile(
            _FLAG.format(rf"{_UPPER}|lim(?:it)?s?|(?:left[ _-]?)?cens?(?:ored|or|oring)?"), re.I
        ),
        UPPER,
    ),
    (
        re.compile(_FLAG.format(r"bdl|blq|bql|nd|undetected|below[ _]?\w*(?:lod|limit|loq)"), re.I),
        UPPER,
    ),
    (re.compile(_FLAG.format(r"det|detect(?:ed|ion)?"), re.I), 0),
)
TRUTHS = {"true": 1, "t": 1, "yes": 1, "y": 1, "1": 1, "false": 0, "f": 0, "no": 0, "n": 0, "0": 0}
LIMIT_PHRASE = re.compile(r"\b(upper|lower)[ _-]limit\b")
# Laboratories mark what they did not detect with U or ND, in a column of such a name.
QUALIFIER = re.compile(r"(?:\w+[ _])?qual(?:ifiers?)?", re.IGNORECASE)
MOST_MARKS = 8


class Flag(NamedTuple):
    """`owner` is the column that the flag is named after, if there is one."""

    column: Column
    owner: Column | None
    sides: np.ndarray


def find_limit_flags(columns: Sequence[Column]) -> list[Flag]:
    """The flags among the columns, known by their marks, or by their name and their values."""
    flags = []
    for column in columns:
        owner = _owner(column, columns)
        if (sides := flagged_sides(column, owner)) is not None:
            flags.append(Flag(column, owner, sides))
    return flags


def flagged_sides(column: Column, owner: Column | None = None) -> np.ndarray | None:
    """UPPER, LOWER or 0 for each row; None if the column does not look like flags of limits."""
    name = column.name[:100]
    rest = (name.replace(owner.name, "", 1) if owner else name).strip(" _.-()")
    side = next((side for pattern, side in NAMES if pattern.fullmatch(rest)), None)
    if owner and name == f"l_{owner.name}":  # as the CDS names them
        side = UPPER
    if column.kind == "number":
        return None if side is None else _from_truths(column.values, side)
    if column.kind != "text" or len(cells := set(column.cells)) > MOST_MARKS:
        return None
    words = {cell: cell.strip().lower() for cell in cells if not is_missing(cell)}
    if set(words.values()) <= TRUTHS.keys():
        truths = np.array([TRUTHS.get(words.get(cell, ""), np.nan) for cell in column.cells])
        return None if side is None else _from_truths(truths, side)
    if QUALIFIER.fullmatch(rest):
        words = {cell: "<" if word in ("u", "uj", "nd") else word for cell, word in words.items()}
    marks = {cell: _mark(word, side, is_owned=owner is not None) for cell, word in words.items()}
    if not any(marks.values()):
        return None
    return np.array([marks.get(cell, 0) for cell in column.cells], dtype=np.int8)


def _mark(word: str, side: int | None, is_owned: bool) -> int:
    if word in LIMIT_SIGNS:
        return LIMIT_SIGNS[word]
    if phrase := LIMIT_PHRASE.search(word):
        return UPPER if phrase[1] == "upper" else LOWER
    if side is not None and word in ("u", "l", "left", "right"):
        return UPPER if word in ("u", "left") else LOWER
    # Unless the name says otherwise, "upper" may be a branch, "ND" a state and "<5" a class.
    if side is None and not is_owned and not re.search("lim|det|^ul$|^b[dql]+$|^<[a-z]", word):
        return 0
    return UPPER if UPPER_MARK.fullmatch(word) else LOWER if LOWER_MARK.fullmatch(word) else 0


def _from_truths(values: np.ndarray, side: int) -> np.ndarray | None:
    """As in the NASA Exoplanet Archive, -1 stands for a limit on the other side."""
    if not (np.isin(values, (-1, 0, 1)) | np.isnan(values)).all():
        return None
    sides = side * np.nan_to_num(values) if side else UPPER * (values == 0)
    return np.asarray(sides, dtype=np.int8)


def _owner(column: Column, columns: Sequence[Column]) -> Column | None:
    """The longest name that this one begins or ends with, and that is not just a letter of it."""
    name, owners = column.name, []
    for other in columns:
        size = len(other.name)
        if other is column or other.kind != "number" or size >= len(name):
            continue
        begins = name.startswith(other.name) and (not name[size].islower() or name[size:] == "lim")
        if begins or (name.endswith(other.name) and not name[-size - 1].isalpha()):
            owners.append(other)
    return max(owners, key=lambda other: len(other.name), default=None)


def describe_limits(sides: np.ndarray) -> str:
    """Such as "12 upper limits and 1 lower limit"."""
    counts = {"upper": int((sides == UPPER).sum()), "lower": int((sides == LOWER).sum())}
    return " and ".join(f"{n:,} {side} limit{'s' * (n > 1)}" for side, n in counts.items() if n)
