"""A formula's values far from the data, with how much of each is rounding error.

Out there terms cancel and overflow, as in (1 - exp(-x))/x at x = 1e-30, and that breaks no
assumption. So the formula is run twice more with every result nudged in its last digits.
"""

from typing import Any, NamedTuple

import numpy as np

from phye2e.formula.export import NUMPY_OPERATORS
from phye2e.formula.tree import Expr

_NUDGES = 1 + 2e-15 * np.random.default_rng(0).uniform(0.3, 1, (64, 3, 1)) * np.array(
    [[[0], [1], [1]], [[0], [-1], [1]], [[0], [1], [-1]], [[0], [-1], [-1]]] * 16
)


class Values(NamedTuple):
    """A value is NaN where the formula is undefined. Its error is infinite where it overflowed."""

    values: np.ndarray
    errors: np.ndarray


@np.errstate(all="ignore")
def with_errors(expr: Expr, points: np.ndarray) -> Values:
    """The last axis of `points` is that of the inputs."""
    X = points.reshape(-1, points.shape[-1]).T
    is_undefined, count = np.zeros(X.shape[1], bool), 0

    def visit(node: Expr) -> Any:
        nonlocal count, is_undefined
        if not node.args:
            return X[int(node.value)][None] if node.op == "var" else np.full((1, 1), node.value)
        args = [visit(arg) for arg in node.args]
        value = NUMPY_OPERATORS[node.op](*args)
        if node.op not in ("add", "sub", "mul", "div") and (lost := np.isnan(value[0])).any():
            for arg in args:
                lost = lost & np.isfinite(arg[0])
            is_undefined |= lost
        if node.op in ("neg", "abs") or value.size == 1:  # an exponent of -2 must stay whole
            return value
        count += 1
        return value * _NUDGES[count % len(_NUDGES)]

    runs = np.broadcast_to(visit(expr), (3, X.shape[1]))
    errors = 4 * np.abs(runs[1:] - runs[0]).max(axis=0) + 1e-14 * np.abs(runs[0])
    is_known = np.isfinite(errors)
    values = np.where(is_undefined, np.nan, np.where(is_known, runs[0], 0.0))
    errors = np.where(is_known, errors, np.inf)
    return Values(values.reshape(points.shape[:-1]), errors.reshape(points.shape[:-1]))
