"""Read a law's symmetries off an accurate formula, even a wrong one, to search in fewer variables.

If the slopes by two columns cancel everywhere, only their difference matters. If some scaling of
the columns merely scales y, it acts as one more dimension in Buckingham's theorem.
"""

import numpy as np

from phye2e.formula.evaluate import evaluate, evaluate_many
from phye2e.formula.tree import Expr, var
from phye2e.problem import Problem
from phye2e.search.frames.frame import Frame, reduced_frame

_STEP = 1e-6
_FLAT = 0.03  # a relative variation below this counts as none
_ROWS = 200
_LARGEST_POWER = 6


def _slopes(expr: Expr, X: np.ndarray) -> np.ndarray:
    """Shape (rows, columns), by central differences."""
    steps = _STEP * np.where(X == 0, 1.0, np.abs(X))
    shifts = np.eye(X.shape[1])[:, None] * steps
    values = evaluate(expr, np.concatenate([*(X + shifts), *(X - shifts)])).reshape(2, -1, len(X))
    return np.asarray((values[0] - values[1]).T / (2 * steps))


def _translations(slopes: np.ndarray) -> tuple[list[Expr], list[int]]:
    """Columns merged into sums and differences, and the column that leads each."""
    symbols: dict[int, Expr] = {}
    for j, slope in enumerate(slopes.T):
        for lead in symbols:
            ratios = slope / slopes[:, lead]
            sign = np.sign(np.median(ratios))
            if sign and np.quantile(np.abs(ratios - sign), 0.7) < 2 * _FLAT:
                symbols[lead] = symbols[lead] + var(j) if sign > 0 else symbols[lead] - var(j)
                break
        else:
            symbols[j] = var(j)
    return list(symbols.values()), list(symbols)


def _scalings(responses: np.ndarray) -> np.ndarray | None:
    """The null vectors of the rows, as simple fractions. None if they are not simple."""
    responses = responses / np.linalg.norm(responses, axis=1, keepdims=True)
    for _ in range(2):  # again without the rows where the formula is worst
        _, strengths, directions = np.linalg.svd(responses, full_matrices=False)
        null = directions[strengths < _FLAT * strengths[0]]
        misfit = np.linalg.norm(responses @ directions[-max(len(null), 1) :].T, axis=1)
        responses = responses[misfit <= np.quantile(misfit, 0.8)]
    for row in range(len(null)):
        column = np.abs(null[row, :-1]).argmax()
        pivot = null[row] / null[row, column]
        null -= np.outer(null[:, column], pivot)
        null[row] = pivot
    halves, thirds = np.round(2 * null) / 2, np.round(12 * null) / 12
    simple = np.where(np.abs(null - halves) < 0.06, halves, thirds)
    return (
        simple
        if np.abs(null - simple).max(initial=0.0) < 0.06
        and (np.abs(null - thirds)[simple != halves] < 0.015).all()
        else None
    )


def symmetric_frame(problem: Problem, expr: Expr) -> Frame | None:
    """A frame with fewer features than the problem has columns, if the formula suggests one."""
    X = problem.X[problem.group_rows[0]][:_ROWS]
    slopes, values = _slopes(expr, X), evaluate(expr, X)
    usable = np.isfinite(slopes).all(axis=1) & np.isfinite(values) & (values != 0)
    if usable.sum() < 4 * X.shape[1] + 8:
        return None
    symbols, leads = _translations(slopes[usable])
    responses = slopes[usable][:, leads] * evaluate_many(symbols, X[usable]).T
    null = _scalings(np.column_stack([responses / values[usable, None], -np.ones(usable.sum())]))
    null = np.zeros((0, len(symbols) + 1)) if null is None else null
    frame = reduced_frame(problem, symbols, null[:, :-1].T, null[:, -1])
    is_plain = frame and np.abs(frame.basis).max(initial=0) <= _LARGEST_POWER
    return frame if frame and is_plain and 0 < len(frame.features) < X.shape[1] else None
