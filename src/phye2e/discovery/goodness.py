"""How well a formula fits the rows that it is given. Nothing here needs numba."""

import math
from collections.abc import Sequence

import numpy as np

from phye2e.discovery.dataset import Dataset, Observations, group_label
from phye2e.discovery.result import Equation, Result, Scores, predict_by_group
from phye2e.formula.tree import Expr


def r_squared(y: np.ndarray, predicted: np.ndarray, weights: np.ndarray | None) -> float | None:
    """None if the formula is undefined on a row. A constant target scores 1 or 0."""
    size = np.abs(y).max() or 1.0
    with np.errstate(all="ignore"):
        y, predicted = y / size, predicted / size
        error = np.average((y - predicted) ** 2, weights=weights)
        variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
        score = float(1 - error / variance) if np.ptp(y) else float(error < 1e-24)
    return finite(score)


def scored(
    formula: Sequence[Expr], stage: str, held_out_r2: float | None, data: Dataset
) -> Equation:
    """A formula in the user's units, with its scores on all the user's rows."""
    predicted = predict_by_group(formula, data.X, data.groups)
    weights = None if data.sigma is None else (data.sigma.min() / data.sigma) ** 2
    freedom = len(data.y) - sum(len(expr.constants) for expr in formula)
    chi2 = None
    with np.errstate(all="ignore"):
        loss = float(np.average((data.y - predicted) ** 2, weights=weights))
        if data.sigma is not None and freedom > 0:
            chi2 = finite(float(np.sum(((data.y - predicted) / data.sigma) ** 2)) / freedom)
    r2 = r_squared(data.y, predicted, weights)
    return Equation(tuple(formula), stage, finite(loss), r2, held_out_r2, chi2)


def scorable(result: Result, rows: Observations, index: int | None = None) -> Observations:
    """The rows that have a detection, each input that the formula uses, and a fitted group."""
    used = list(result.equation(index).expr.variables)
    kept = np.isfinite(rows.X[:, used]).all(axis=1) & np.isfinite(rows.y)
    if rows.limits is not None:
        kept &= rows.limits == 0
    if rows.sigma is not None:
        kept &= (rows.sigma > 0) & np.isfinite(rows.sigma)
    if rows.labels is not None:
        kept &= np.isin(list(map(group_label, rows.labels.tolist())), result.groups)
    return rows.take(kept)


def scores_on(result: Result, rows: Observations, index: int | None = None) -> Scores:
    """On rows that `scorable` has kept. R² is weighted by their error bars, as the fit's is."""
    predicted = result.predict(rows.X, index, rows.labels)
    defined = np.isfinite(predicted)
    rows, predicted, undefined = rows.take(defined), predicted[defined], int((~defined).sum())
    if not (count := len(rows.y)):
        return Scores(undefined, None, None, undefined=undefined)
    weights, chi2 = None, None
    with np.errstate(all="ignore"):
        if rows.sigma is not None:
            weights = (rows.sigma.min() / rows.sigma) ** 2
            chi2 = finite(float(np.mean(((rows.y - predicted) / rows.sigma) ** 2)))
        rms = finite(float(np.hypot.reduce(np.abs(rows.y - predicted))) / math.sqrt(count))
    r2 = r_squared(rows.y, predicted, weights) if count > 1 else None
    return Scores(count + undefined, r2, rms, chi2, undefined)


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
