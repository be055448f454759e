"""Which columns are error bars, and of what."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phye2e.tables.table import Column
from phye2e.units.converting import convert_errors
from phye2e.units.dimensions import UnitError

GAP = r"[\s_.:-]*"
SIDE = r"(?:lo|low|lower|minus|neg|dn|down|min|hi|high|upper|up|plus|pos|max)"
KIND = r"(?:stat|sys|syst|tot|total|rel|abs|std|standard|meas|measurement|1)"
ERROR = r"(?:err|errs|errors?|errorbars?|error bars?|unc|uncert|uncertainty|uncertainties|±|\+/?-)"
VARIANCE = r"(?:variance|(?:i|inv|inverse)[ _]?var(?:iance)?)"
SPREAD = rf"(?:sd|std|stdev|stddev|std dev|deviation|sem|ci|ci95|{VARIANCE})"
# These name other things too: a stress, a conductivity, a velocity dispersion.
SIGMA = r"(?:sigma|sig|\N{GREEK SMALL LETTER SIGMA}|se)"


def _with_qualifiers(word: str) -> str:
    before, after = rf"(?:(?:{SIDE}|{KIND}|\+){GAP}|-){{0,2}}", rf"{SIDE}|{KIND}|[12lumph+-]"
    return rf"{before}{word}(?:{GAP}(?:{after})){{0,2}}"


def _patterns(word: str) -> list[str]:
    """The word before or after a name, for which "@" stands."""
    bar = _with_qualifiers(word)
    return [rf"@{GAP}\(?{bar}\)?", rf"{bar}(?: (?:in|of|on))?{GAP}\(?@\)?(?:{GAP}{SIDE})?"]


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


SURE = _any_of(*_patterns(f"(?:{ERROR}|{SPREAD})"), "e_@", "@_e[lumph+-]?")
LIKELY = _any_of(*_patterns(SIGMA), r"[su](?:_@|\(@\))", "e@", rf"@{GAP}rms")
# No test of size tells these from other columns.
WEIGHTS = _any_of(rf"@{GAP}(?:var|wt|wgt|wht)", rf"(?:var|wt|wgt|wht){GAP}\(?@\)?", "@_weights?")
DIFFERENCE = _any_of(rf"(?:d|δ|delta){GAP}@(?:{GAP}(?:{SIDE}|[+-]))?", "[su]@")
BOUND = _any_of(rf"@{GAP}(?:ci{GAP})?(?!min|max|dn|down|up$){SIDE}(?:{GAP}(?:bound|limit|ci))?")
UNOWNED = _any_of(
    rf"(?:[xy]{GAP})?{_with_qualifiers(f'(?:{ERROR}|{SPREAD})')}(?:_\d+)?",
    rf".+[\s_.]{_with_qualifiers(ERROR)}",
    r"\w+err[12]?",
)
BARE_SIGMA = _any_of(_with_qualifiers(SIGMA))
BARE_SIDE = _any_of("lo|lower|minus|hi|upper|plus")
# A bar is "small" if it is typically below this share of its column's size.
SMALL = 0.3


class Bar(NamedTuple):
    """A column of errors. `owner` is the column that it belongs to, if its name tells."""

    column: Column
    owner: Column | None


def find_error_bars(columns: Sequence[Column], target: Column) -> list[Bar]:
    """A name that may mean something else, such as dV or sigma, needs the values' support."""
    numeric = [column for column in columns if column.kind == "number"]
    bars: dict[Column, Column | None] = {}
    differences = {}
    for column in (column for column in numeric if column is not target):
        for owner, rest in _mentioned(column, numeric):
            if (
                SURE.fullmatch(rest)
                or (LIKELY.fullmatch(rest) and _is_small(column, owner))
                or ((BOUND.fullmatch(rest) or WEIGHTS.fullmatch(rest)) and owner is target)
                or (WEIGHTS.fullmatch(rest) and "var" in rest.lower())
            ):
                bars[column] = owner
            elif DIFFERENCE.fullmatch(rest) and _is_small(column, owner):
                differences[column] = owner
    # Beside L, dL may be an extension. It is an error where the target has its like.
    if target in differences.values():
        bars = differences | bars
    for before, column in zip([None, *numeric], numeric, strict=False):
        follows = before is target and BARE_SIGMA.fullmatch(column.name)
        if UNOWNED.fullmatch(column.name[:100]) or (follows and _is_small(column, target)):
            bars.setdefault(column, None)
    after = numeric[numeric.index(target) + 1 :][:2] if target in numeric else []
    if len(after) == 2 and all(BARE_SIDE.fullmatch(column.name) for column in after):
        bars |= dict.fromkeys(after)
    return [Bar(column, owner) for column, owner in bars.items() if column is not target]


def named_owners(column: Column, columns: Sequence[Column]) -> list[Column]:
    """The columns that a column of errors is named after."""
    patterns = (SURE, LIKELY, WEIGHTS, DIFFERENCE)
    found = _mentioned(column, columns)
    return [owner for owner, rest in found if any(p.fullmatch(rest) for p in patterns)]


def _mentioned(column: Column, columns: Sequence[Column]) -> Iterator[tuple[Column, str]]:
    """Each column whose name is in this one's, with this name as "@_err"."""
    name = column.name[:100]
    for owner in columns:
        if owner is not column and owner.name in name:
            for match in re.finditer(f"(?={re.escape(owner.name)})", name):
                yield owner, f"{name[: match.start()]}@{name[match.start() + len(owner.name) :]}"


def _is_small(bar: Column, owner: Column) -> bool:
    rows = np.isfinite(bar.values) & np.isfinite(owner.values)
    values = owner.values[rows]
    try:
        errors = convert_errors(bar.values[rows], bar.unit, values, owner.unit)
    except UnitError:
        return False
    if not rows.any() or errors.min() < 0 < errors.max():
        return False
    return bool(np.median(np.abs(errors)) < SMALL * np.abs(values).mean())
