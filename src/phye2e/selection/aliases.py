"""Waves that differ only in their periods, and fit alike because of when the rows were taken."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phye2e.fitting.periodogram import spectral_window
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr
from phye2e.problem import Problem

_FEWEST_CYCLES = 3  # with fewer a fit has one optimum
_RHYTHM = 0.5  # the height of the spectral window at which the rows have a rhythm of their own

_Wave = tuple[int, float]  # its column and its frequency


def cycles(expr: Expr, problem: Problem) -> tuple[int, ...]:
    """How often each wave repeats over the table, which tells aliases of one skeleton apart."""
    spans = np.ptp(problem.bounds, axis=0)
    counts = [frequency * spans[j] for j, frequency in _frequencies(expr, problem.bounds)]
    return tuple(sorted(round(count) for count in counts if count > _FEWEST_CYCLES))


def alias_note(first: Expr, second: Expr, X: np.ndarray, names: Sequence[str]) -> str | None:
    """Says how a period of `second` is an alias of one of `first`, if it is."""
    bounds = np.array([X.min(axis=0), X.max(axis=0)])
    own, other = (list(_frequencies(expr, bounds)) for expr in (first, second))
    spans = np.ptp(bounds, axis=0)

    def unmatched(waves: list[_Wave], others: list[_Wave]) -> list[_Wave]:
        return [
            (j, f) for j, f in waves if all(j != k or abs(f - g) * spans[j] > 1 for k, g in others)
        ]

    pairs = [
        (spectral_window(X[:, j], beat), j, f, g, beat)
        for j, f in unmatched(own, other)[:1]
        for k, g in unmatched(other, own)[:1]
        for beat in (abs(f - g), f + g)
        if j == k and max(f, g) * spans[j] > _FEWEST_CYCLES
    ]
    if not pairs:
        return None
    height, column, f, g, beat = max(pairs)
    start = f"its period of {1 / g:.6g} in {names[column]} is an alias of {1 / f:.6g}"
    if height > max(_RHYTHM, 3 / math.sqrt(len(X))):
        return f"{start}, as the rows tend to repeat every {1 / beat:.4g}"
    return (
        f"{start}: the rows are too sparse to tell them apart" if len(own) == len(other) else None
    )


def _frequencies(expr: Expr, bounds: np.ndarray) -> Iterator[_Wave]:
    """Each sine or cosine of a line with a fitted slope."""
    for node in expr.walk():
        if node.op in ("sin", "cos") and len(node.variables) == 1 and node.constants:
            (column,) = node.variables
            points = np.linspace(bounds[0], bounds[1], 3)
            with np.errstate(all="ignore"):
                low, middle, high = to_numpy(node.args[0])(points)
                frequency = abs(high - low) / (2 * math.pi * np.ptp(points[:, column]))
            if 0 < frequency < math.inf and abs(low + high - 2 * middle) < 1e-6 * abs(high - low):
                yield column, float(frequency)
