"""Standard errors of fitted constants, from the curvature of the least-squares loss."""

import math
from collections.abc import Callable

import numpy as np

from phye2e.formula.evaluate import evaluate, jacobian
from phye2e.formula.fitting import warp
from phye2e.formula.tree import Expr

SMALLEST_SINGULAR_VALUE = 1e-10
STEP = 1e-6


def error_directions(
    expr: Expr, X: np.ndarray, y: np.ndarray, weights: np.ndarray | None, knee: float
) -> np.ndarray:
    """A matrix R whose R @ R.T is the constants' covariance, scaled by the residuals' scatter.

    A constant that the data do not determine has a row of NaN.
    """
    count = len(expr.constants)
    unknown = np.full((count, count), np.nan)
    if len(y) <= count:
        return unknown
    values = evaluate(expr, X)
    root_weights = np.ones(len(y)) if weights is None else np.sqrt(weights / weights.max())
    residuals = root_weights * (warp(y, knee) - warp(values, knee))
    slopes = jacobian(expr, X) * (root_weights / np.hypot(1, values / knee))[:, None]
    if not (np.isfinite(slopes).all() and np.isfinite(residuals).all()):
        return unknown
    sizes = np.abs(slopes).max(axis=0) + 1e-300
    _, singular, axes = np.linalg.svd(np.linalg.qr(slopes / sizes, mode="r"))
    firm = singular > SMALLEST_SINGULAR_VALUE * singular.max()
    scatter = np.sqrt(residuals @ residuals / (len(y) - firm.sum()))
    directions = scatter * axes[firm].T / singular[firm] / sizes[:, None]
    directions[(np.abs(axes[~firm]) > 1e-4).any(axis=0)] = np.nan
    return directions if firm.any() else unknown


def standard_errors(
    expr: Expr, directions: np.ndarray, convert: Callable[[Expr], Expr]
) -> list[float | None]:
    """The errors of the constants of `convert(expr)`.

    They are propagated rather than scaled: in c*x**p, a change of unit mixes p's error into c's.
    """
    values = np.array(expr.constants)
    converted = np.array(convert(expr).constants)
    spread = np.zeros_like(directions)
    for i, value in enumerate(values):
        step = STEP * (abs(value) or 1)
        moved = values.copy()
        moved[i] += step
        change = np.array(convert(expr.with_constants(moved)).constants) - converted
        spread[change != 0] += np.outer(change[change != 0], directions[i] / step)
    errors = [math.hypot(*row) for row in spread]
    return [error if math.isfinite(error) else None for error in errors]
