"""A flexible model, which says how much of a table any formula could explain."""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from phye2e.problem import Problem
from phye2e.selection.evidence.blocks import blocks_in_time

NAME = "a plane with boosted trees"
_FOLDS = 3
_STRETCHES = 12  # of time


def trained(problem: Problem) -> Callable[[Problem], np.ndarray]:
    """A function that predicts the rows of another problem.

    Trees cannot extrapolate to a large event, so they fit what a plane leaves.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor  # takes a second
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    rows, size = len(problem.y), np.abs(problem.y).max() or 1.0
    model = HistGradientBoostingRegressor(
        learning_rate=0.12,
        max_iter=60,
        max_leaf_nodes=int(np.clip(rows // 40, 4, 20)),
        min_samples_leaf=int(np.clip(rows // 100, 2, 20)),
        early_stopping=False,
        random_state=0,
    )
    plane = make_pipeline(StandardScaler(), Ridge(0.02 * rows))
    with threadpool_limits(1):
        plane.fit(problem.X, problem.y / size, ridge__sample_weight=problem.row_weights)
        left = problem.y / size - plane.predict(problem.X)
        model.fit(_features(problem), left, problem.weights)

    def predict(other: Problem) -> np.ndarray:
        with threadpool_limits(1):
            return np.asarray(size * (plane.predict(other.X) + model.predict(_features(other))))

    return predict


def cross_validated(problem: Problem, in_blocks: bool, stretches: int = _STRETCHES) -> np.ndarray:
    """Each row as it is predicted without it, or without its block of time."""
    rows = np.arange(len(problem.y))
    folds = (blocks_in_time(problem, stretches) if in_blocks else rows) % _FOLDS
    predicted = np.empty(len(problem.y))
    for fold in np.unique(folds):
        held, rest = np.flatnonzero(folds == fold), np.flatnonzero(folds != fold)
        predicted[held] = trained(problem.take(rest))(problem.take(held))
    return predicted


def _features(problem: Problem) -> np.ndarray:
    return problem.X if problem.groups is None else np.column_stack([problem.X, problem.groups])
