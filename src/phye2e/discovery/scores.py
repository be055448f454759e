"""How well a formula fits, on the rows it was fitted to and on others."""

from collections.abc import Sequence

import numpy as np

from phye2e.discovery.dataset import Dataset, rows_by_group
from phye2e.discovery.goodness import r_squared
from phye2e.discovery.result import predict_by_group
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


def held_out_score(formula: Formula, held: Problem) -> float | None:
    return r_squared(held.y, predict_by_group(formula, held.X, held.groups), held.weights)


def cross_validate(
    formulas: Sequence[Formula], problem: Problem, score_weights: np.ndarray | None, seed: int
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
            fits = fit_constants(exprs, problem.X[rest], problem.y[rest], weights)
            predictions.append(evaluate_many([fit.expr for fit in fits], problem.X[fold]))
            tested.append(fold)
    rows = np.concatenate(tested)
    weights = None if score_weights is None else score_weights[rows]
    return [r_squared(problem.y[rows], values, weights) for values in np.hstack(predictions)]
