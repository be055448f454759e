"""How well a formula fits, on the rows it was fitted to and on others."""

import math
from collections.abc import Sequence

import numpy as np

from phye2e.discovery.dataset import Dataset, rows_by_group
from phye2e.discovery.result import Equation, predict_by_group
from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.fitting import fit_constants
from phye2e.formula.tree import Expr
from phye2e.problem import Problem

ROWS_TO_HOLD_OUT = 100
FOLDS = 5
CROSS_VALIDATED_ROWS = 2000
Formula = Sequence[Expr]  # one Expr for each group


def split_rows(data: Dataset, fraction: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows for the search, and rows kept from it: the same share of each group."""
    rows = np.arange(len(data.y))
    held = np.zeros(len(rows), dtype=bool)
    if len(rows) >= ROWS_TO_HOLD_OUT:
        rng = np.random.default_rng(seed)
        for group in rows_by_group(data.groups, len(data.group_labels)):
            members = rows[group]
            held[rng.choice(members, int(fraction * len(members)), replace=False)] = True
    return rows[~held], rows[held]


def r_squared(y: np.ndarray, predicted: np.ndarray, weights: np.ndarray | None) -> float | None:
    """None if the formula is undefined on a row. A constant target scores 1 or 0."""
    size = np.abs(y).max() or 1.0
    with np.errstate(all="ignore"):
        y, predicted = y / size, predicted / size
        error = np.average((y - predicted) ** 2, weights=weights)
        variance = np.average((y - np.average(y, weights=weights)) ** 2, weights=weights)
        score = float(1 - error / variance) if np.ptp(y) else float(error < 1e-24)
    return _finite(score)


def scored(formula: Formula, stage: str, held_out_r2: float | None, data: Dataset) -> Equation:
    """A formula in the user's units, with its scores on all the user's rows."""
    predicted = predict_by_group(formula, data.X, data.groups)
    weights = None if data.sigma is None else (data.sigma.min() / data.sigma) ** 2
    freedom = len(data.y) - sum(len(expr.constants) for expr in formula)
    chi2 = None
    with np.errstate(all="ignore"):
        loss = float(np.average((data.y - predicted) ** 2, weights=weights))
        if data.sigma is not None and freedom > 0:
            chi2 = _finite(float(np.sum(((data.y - predicted) / data.sigma) ** 2)) / freedom)
    r2 = r_squared(data.y, predicted, weights)
    return Equation(tuple(formula), stage, _finite(loss), r2, held_out_r2, chi2)


def held_out_score(formula: Formula, held: Problem) -> float | None:
    return r_squared(held.y, predict_by_group(formula, held.X, held.groups), held.weights)


def cross_validate(
    formulas: Sequence[Formula], problem: Problem, knee: float, seed: int
) -> list[float | None]:
    """R² of predictions made with constants that were fitted without the predicted row."""
    rng = np.random.default_rng(seed)
    count, all_rows = len(formulas[0]), np.arange(len(problem.y))
    tested, predictions = [], []
    for group, members in enumerate(rows_by_group(problem.groups, count)):
        rows = rng.permutation(all_rows[members])[: max(CROSS_VALIDATED_ROWS // count, 50)]
        exprs = [formula[group] for formula in formulas]
        for fold in np.array_split(rows, min(FOLDS, len(rows))):
            rest = np.setdiff1d(rows, fold)
            weights = None if problem.weights is None else problem.weights[rest]
            fits = fit_constants(exprs, problem.X[rest], problem.y[rest], weights, knee)
            predictions.append(evaluate_many([fit.expr for fit in fits], problem.X[fold]))
            tested.append(fold)
    rows = np.concatenate(tested)
    weights = None if problem.weights is None else problem.weights[rows]
    return [r_squared(problem.y[rows], values, weights) for values in np.hstack(predictions)]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
