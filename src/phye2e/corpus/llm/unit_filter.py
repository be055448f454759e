"""Keep the language model's lines that are new, unit-consistent formulas."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from phye2e.corpus.records import MAX_VARIABLES, Formula, renumber
from phye2e.corpus.seeds import symbol_units
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.units import unit_of
from phye2e.units.dimensions import UnitError

# Each reason for rejection, in the order of the checks, and the name of what passes it.
_STEPS = {
    "syntax": "parsed",
    "variables": "within_variable_limit",
    "units": "unit_consistent",
    "duplicate": "distinct",
}


class Rejection(NamedTuple):
    line: str
    reason: str
    detail: str


def filter_lines(lines: Iterable[str], origin: str) -> tuple[list[Formula], list[Rejection]]:
    kept: dict[Hashable, Formula] = {}
    rejected = []
    for line in lines:
        outcome = read_line(line, origin)
        if isinstance(outcome, Rejection):
            rejected.append(outcome)
        elif (first := kept.setdefault(outcome.key, outcome)) is not outcome:
            rejected.append(Rejection(line, "duplicate", f"same as {first.text}"))
    return list(kept.values()), rejected


def read_line(line: str, origin: str) -> Formula | Rejection:
    """Parse a line in the seeds' notation and check its units from the leaves up."""
    symbols = symbol_units()
    try:
        expr, x_units = renumber(parse(line, list(symbols)), list(symbols.values()))
    except InputError as error:
        return Rejection(line, "syntax", str(error).partition(";")[0])
    if not 1 <= len(x_units) <= MAX_VARIABLES:
        return Rejection(line, "variables", f"it has {len(x_units)} variables")
    try:
        return Formula(expr, x_units, unit_of(expr, x_units), origin, line)
    except UnitError as error:
        return Rejection(line, "units", str(error))


def funnel(kept: list[Formula], rejected: list[Rejection]) -> dict[str, int]:
    """How many lines are left after each check."""
    lost = Counter(rejection.reason for rejection in rejected)
    left = len(kept) + len(rejected)
    counts = {"sampled": left}
    for reason, step in _STEPS.items():
        left -= lost[reason]
        counts[step] = left
    return counts
