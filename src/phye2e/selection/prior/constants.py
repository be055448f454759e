"""The prior on a formula's constants: how widely each might have ranged, given its place."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.prior.odds import ODDS

# A uniform prior over a range R acts as a normal one of deviation R/sqrt(2*pi).
_PER_RANGE = 1 / math.sqrt(2 * math.pi)


def _places(node: Expr, in_wave: bool = False) -> Iterator[tuple[str, int, float]]:
    """For each constant its place, and for an origin the column and the sign of its root."""
    if node.op == "const":
        yield "phase" if in_wave else "size", 0, 0.0
    is_sum = node.op in ("add", "sub")
    for i, arg in enumerate(node.args):
        other = node.args[i - 1]
        if arg.op == "const" and is_sum and other.op == "var" and not in_wave:
            yield "origin", int(other.value), 1.0 if node.op == "sub" else -1.0
        elif arg.op == "const" and node.op == "pow" and i:
            yield "exponent", 0, 0.0
        else:
            yield from _places(arg, node.op in ("sin", "cos") or (in_wave and is_sum))


@lru_cache(maxsize=512)
def places(expr: Expr) -> tuple[tuple[str, int, float], ...]:
    """For each parameter. A tied one has the place where it first stands."""
    each, slots = tuple(_places(expr)), expr.slots
    return tuple(each[slots.index(i)] for i in range(len(set(slots))))


def prior_widths(expr: Expr, values: Sequence[float], problem: Problem) -> np.ndarray:
    """The deviation of a normal prior that is as dense at each value as its own prior."""
    ranges = []
    for (place, column, sign), value in zip(places(expr), values, strict=True):
        if place == "origin":
            low, high = problem.bounds[:, column]
            outside = max(low - sign * value, sign * value - high)
            width = 1.3 * (high - low) if outside <= 0 else ODDS.size_e_folds * outside
            ranges.append(min(width, 2 * low) if abs(value) < low / 2 else width)  # a zero error
        elif place == "exponent":
            ranges.append(ODDS.exponent_range * max(1.0, abs(value)))
        else:
            ranges.append(math.pi if place == "phase" else ODDS.size_e_folds * abs(value))
    return _PER_RANGE * np.array(ranges)
