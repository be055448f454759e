"""Where one more measurement would tell two formulas apart."""

import math

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.problem import Problem
from phye2e.selection.candidate import Candidate
from phye2e.selection.poles import beyond

TELLING = 4.0  # standard deviations between two predictions
_AMPLE = 10.0  # the same; far more is the work of a pole
_REACHES = (0.0, 0.15, 0.4, 1.0)
_SAME_PLACE = 0.02  # of an input's range
_ANGLE_LIMITS = math.pi * np.array([-math.inf, -2, -1, -0.5, 0, 0.5, 1, 2, math.inf])


def telling_point(
    first: Candidate, second: Candidate, problem: Problem
) -> tuple[np.ndarray, float]:
    """The new inputs nearest to the data at which two formulas differ by several deviations.

    If there are none, those at which they differ most. Also returns that difference.
    """
    from scipy.spatial import KDTree

    table, best = problem.take(problem.group_rows[0]), (problem.X[0], 0.0)
    X, used = table.X, sorted({*first.expr.variables, *second.expr.variables})
    spans = np.ptp(X[:, used], axis=0) + 1e-300
    measured, some = KDTree(X[:, used] / spans), X[:: math.ceil(len(X) / 30)]
    for reach in _REACHES:
        grid = np.concatenate(
            [
                np.where(np.arange(X.shape[1]) == column, value, some)
                for column in used
                for value in _values(problem, column, reach)
            ]
        )
        distances, nearest = measured.query(grid[:, used] / spans)
        a, b = evaluate(first.expr, grid), evaluate(second.expr, grid)
        sizes = np.maximum(np.abs(a), np.abs(b))
        bars = problem.row_weights[problem.group_rows[0]][nearest]
        # A bar is that of the nearest row, and grows with a value that is larger than any there.
        growth = 1.0 if table.weights is None else np.maximum(sizes / np.abs(table.y).max(), 1.0)
        deviations = first.noise_fit.noise.spread(sizes) * first.noise_fit.deviation * growth
        gaps = np.nan_to_num(np.abs(a - b) * np.sqrt(bars) / deviations, posinf=0.0)
        gaps[distances < _SAME_PLACE] = 0.0
        chosen = int(np.minimum(gaps, _AMPLE**2 / np.maximum(gaps, 1e-300)).argmax())
        if gaps[chosen] > best[1]:
            best = grid[chosen], float(gaps[chosen])
        if best[1] >= TELLING:
            break
    return best


def _values(problem: Problem, column: int, reach: float) -> np.ndarray:
    low, high = problem.bounds[:, column]
    if not reach or column in problem.cyclic:
        return np.linspace(low, high, 25)
    values = np.array(beyond(low, high, reach))
    if column not in problem.angles:
        return values
    # An angle that keeps to a quarter, a half or a whole turn has no meaning beyond it.
    limits = _ANGLE_LIMITS[low + 1e-3 >= _ANGLE_LIMITS], _ANGLE_LIMITS[high - 1e-3 <= _ANGLE_LIMITS]
    return values.clip(limits[0].max(), limits[1].min())
