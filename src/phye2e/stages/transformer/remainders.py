"""A small term leaves no trace beside a large one, so the network also reads y without that."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr, summands, var
from phye2e.problem import Problem
from phye2e.selection.front import Front
from phye2e.selection.snapping import boldly_rounded

_MOST_LEFT = 0.5  # of the variance, by a formula whose terms are worth keeping
_MOST_TERMS = 3
_ROWS, _NEIGHBOURS = 200, 3


def leading_parts(front: Front, X: np.ndarray) -> Iterator[Expr]:
    """Of the best and the shortest close formula: the term that varies most, two such, and on."""
    close = [c for c in front.pareto() if c.loss < _MOST_LEFT * front.scorer.code.variance]
    for candidate in (front.shortest(), close[0]) if close else ():
        signed = summands(boldly_rounded(candidate.expr))
        terms = [term if sign > 0 else -term for sign, term in signed if term.variables]
        terms.sort(key=lambda term: -np.std(evaluate(term, X)))
        yield from accumulate(terms[:_MOST_TERMS])


def remainder(problem: Problem, part: Expr) -> tuple[Problem, dict[int, Expr]] | None:
    """The table of y less the part, and the column that each of its inputs was."""
    left = problem.y - evaluate(part, problem.X)
    if not np.isfinite(left).all() or not np.ptp(left):
        return None
    every = 1 + (len(left) - 1) // _ROWS
    columns = _telling_columns(problem.X[::every], left[::every])
    units = problem.x_units and tuple(problem.x_units[j] for j in columns)
    table = Problem(problem.X[:, columns], left, x_units=units, y_unit=problem.y_unit)
    return table, dict(enumerate(map(var, columns)))


def _telling_columns(X: np.ndarray, y: np.ndarray) -> list[int]:
    """The network expects every column to matter. Keep those by which near rows best predict y."""
    ranks, target = X.T.argsort().argsort(), y.argsort().argsort()
    squares = (ranks[:, :, None] - ranks[:, None]) ** 2 + np.diag(np.full(len(y), np.inf))

    def error(columns: list[int]) -> float:
        nearest = squares[columns].sum(axis=0).argsort()[:, :_NEIGHBOURS]
        return float(np.mean((target[nearest].mean(axis=1) - target) ** 2))

    steps = [list(range(X.shape[1]))]
    while len(kept := steps[-1]) > 1:
        steps.append(min(([j for j in kept if j != dropped] for dropped in kept), key=error))
    return min(steps, key=error)
