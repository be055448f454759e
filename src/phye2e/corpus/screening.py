"""Drop formulas from which no table could be made, or which a table would not determine."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from phye2e.corpus.records import MAX_VARIABLES, Formula
from phye2e.formula.evaluate import evaluate_many

MAX_COMPLEXITY = 40
_MAX_CONSTANTS = 6
_POINTS = 24
_FEWEST_DEFINED = 6
_LARGEST_VALUE = 1e12
_VISIBLE_CHANGE = 1e-4


def screen(formulas: Sequence[Formula]) -> list[Formula]:
    """The formulas of modest size that are often defined, and depend on each of their variables."""
    small = [formula for formula in formulas if _is_small(formula)]
    if not small:
        return []
    values = evaluate_many([formula.expr for formula in small], _probes())
    values = np.where(np.abs(values) < _LARGEST_VALUE, values, np.nan)
    values = values.reshape(len(small), 1 + MAX_VARIABLES, _POINTS)
    base, moved = values[:, :1], values[:, 1:]
    changes = np.abs(moved - base) > _VISIBLE_CHANGE * np.abs(base) + 1 / _LARGEST_VALUE
    influential = (changes.sum(axis=2) >= _FEWEST_DEFINED).sum(axis=1)
    return [f for f, count in zip(small, influential, strict=True) if count == len(f.x_units)]


def _is_small(formula: Formula) -> bool:
    return (
        1 <= len(formula.x_units) <= MAX_VARIABLES
        and 1 < formula.expr.complexity <= MAX_COMPLEXITY
        and len(formula.expr.constants) <= _MAX_CONSTANTS
    )


@cache
def _probes() -> np.ndarray:
    """Points in [0.5, 3], then the same points with each variable in turn moved by 5%."""
    points = np.random.default_rng(0).uniform(0.5, 3, (_POINTS, MAX_VARIABLES))
    return np.vstack([points, *[points * (1 - 0.05 * step) for step in np.eye(MAX_VARIABLES)]])
