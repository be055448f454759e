"""Divide a problem, have each part solved, and put the answers together."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import median_abs_deviation

from phye2e.divide.aggregation import aggregate, held_at
from phye2e.divide.division import Division, Group
from phye2e.divide.oracle import Oracle, train_oracle
from phye2e.divide.ranking import choose_anchor, rank_divisions
from phye2e.divide.strategy import DEFAULT_STRATEGY, Strategy
from phye2e.errors import InputError
from phye2e.fitting.programs import fit_constants
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import Expr, const, num, var

Solver = Callable[[np.ndarray, np.ndarray, Group], Expr | None]

_FEWEST_ROWS = 15
_MOST_ROWS = 300  # the oracle's cost is cubic in its rows
_NEGLIGIBLE = 1e-20  # of the mean square of y: rounding error


def divide_and_conquer(
    X: np.ndarray,
    y: np.ndarray,
    solve: Solver,
    *,
    seed: int,
    should_stop: Callable[[], bool],
    strategy: Strategy = DEFAULT_STRATEGY,
) -> Iterator[tuple[Division, Expr]]:
    """Each division with its formula, fitted to (X, y), likeliest first.

    `solve(X_sub, y_sub, columns)` gives a formula in the columns of `X_sub`, or None. It is asked
    once for each group of columns.
    """
    X, y = _checked(X, y)
    rows = _oracle_rows(X, y, seed)
    if len(rows) and (oracle := train_oracle(X[rows], y[rows], strategy.widths, seed, should_stop)):
        divisions = rank_divisions(oracle, X[rows], y[rows], strategy)
        surrogates = _Surrogates(oracle, X[rows], choose_anchor(X[rows], y[rows]), solve)
        for division in divisions:
            parts = surrogates.of(division, should_stop)
            if parts and (formula := _refit(aggregate(division, parts, surrogates.anchor), X, y)):
                yield division, formula


def find_divisions(
    X: np.ndarray, y: np.ndarray, *, seed: int, strategy: Strategy = DEFAULT_STRATEGY
) -> list[Division]:
    """The divisions that `divide_and_conquer` would try, in its order."""
    X, y = _checked(X, y)
    rows = _oracle_rows(X, y, seed)
    if len(rows) and (oracle := train_oracle(X[rows], y[rows], strategy.widths, seed)):
        return rank_divisions(oracle, X[rows], y[rows], strategy)
    return []


def _checked(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    if X.ndim != 2 or y.shape != (len(X),):
        raise InputError(f"inputs of shape {X.shape} do not match a target of shape {y.shape}")
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise InputError("divide and conquer needs finite values")
    return X, y


def _oracle_rows(X: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    """The rows to train on: none if there is nothing to divide or too little to learn from."""
    rows = np.sort(np.random.default_rng(seed).permutation(len(y))[:_MOST_ROWS])
    can_divide = X.shape[1] > 1 and len(rows) >= _FEWEST_ROWS and np.ptp(y[rows]) > 0
    return rows if can_divide else rows[:0]


class _Surrogates:
    """Formulas for the oracle along groups of columns, with the others held at the anchor."""

    def __init__(self, oracle: Oracle, X: np.ndarray, anchor: np.ndarray, solve: Solver) -> None:
        self.oracle, self.X, self.anchor, self.solve = oracle, X, anchor, solve
        self.resolution = (oracle.error + 1e-9) * median_abs_deviation(oracle(X))
        self.solved: dict[Group, Expr | None] = {}

    def of(self, division: Division, should_stop: Callable[[], bool]) -> list[Expr] | None:
        parts = []
        for group in division.groups:
            if should_stop():
                return None
            if group not in self.solved:
                self.solved[group] = self._solve(group)
            if (part := self.solved[group]) is None:
                return None
            parts.append(part)
        return parts

    def _solve(self, group: Group) -> Expr | None:
        values = self.oracle(held_at(self.anchor, self.X, group))
        if not np.isfinite(values).all():
            return None
        if values.std() <= self.resolution:  # these columns do not matter
            return const(values.mean())
        expr = self.solve(self.X[:, group], values, group)
        return expr and expr.substitute({i: var(column) for i, column in enumerate(group)})


def _refit(expr: Expr, X: np.ndarray, y: np.ndarray) -> Expr | None:
    """Fit the constants to the real rows, and drop those that only cancelled the anchor."""
    positive = np.flatnonzero((X > 0).all(axis=0)).tolist()
    (best,) = fit_constants([simplify(expr, positive)], X, y)
    if not np.isfinite(best.loss):
        return None
    allowed = (1 + 1 / len(y)) * best.loss + _NEGLIGIBLE * np.mean(y**2)
    for _ in best.expr.constants:
        nodes = enumerate(best.expr.walk())
        trials = [best.expr.replace(at, num(0)) for at, node in nodes if node.op == "const"]
        fit = min(fit_constants(trials, X, y), key=lambda fit: fit.loss, default=None)
        if fit is None or fit.loss > allowed:
            break
        best = fit
    return simplify(best.expr, positive)
