"""The curves of one input that an effect may have, each at a few starts that suit the rows."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, const, var
from phye2e.problem import Problem

_KNOTS = (0.1, 0.25, 0.5, 0.75, 0.9)  # quantiles
_MOST_SIZE = 1e100


@cache
def _template(text: str) -> Expr:
    return parse(text, ["x", "a", "b"])


def _curve(text: str, column: int, *values: float) -> Expr:
    return _template(text).substitute(dict(enumerate([var(column), *map(const, values)])))


def _curves(problem: Problem, column: int) -> Iterator[Expr]:
    x = problem.X[:, column]
    if column in problem.cyclic | problem.angles:
        texts = ["sin(x)", "cos(x)", "sin(x/2)**2", "sin(x/2)**4"]
        # Over less than a turn, a harmonic would only imitate a bend.
        texts += ["sin(2*x)", "cos(2*x)"] * bool(np.ptp(x) > 1.5 * np.pi)
        yield from (_curve(text, column) for text in texts)
    if column in problem.cyclic:
        return
    yield var(column)
    if len(np.unique(x)) < 3:
        return
    low, spread, knots = x.min(), x.std(), np.unique(np.quantile(x, _KNOTS))
    texts = ["x**2", *["log(x)", "1/x"] * bool(low > 0), *["sqrt(x)"] * bool(low >= 0)]
    texts += ["max(x, 0)", "max(-x, 0)", "abs(x)"] * bool(low < 0 < x.max())
    yield from (_curve(text, column) for text in texts)
    if low >= 0:
        yield from (_curve("x**a", column, power) for power in (0.3, 4.0))
        yield from (_curve("1/(x + a)", column, knot) for knot in knots[::2] if knot > 0)
    if abs(np.median(x)) < 8 * spread:
        yield from (_curve("exp(-x/a)", column, spread * size) for size in (0.15, 0.5, 1.5))
        yield _curve("exp(x/a)", column, spread)
    for knot in knots[(knots > low) & (knots < x.max())]:
        yield from (_curve(text, column, knot) for text in ("min(x, a)", "max(x, a)"))
        yield from (_curve(text, column, knot) for text in ("max(x - a, 0)", "max(a - x, 0)"))
    for knot in knots[1:-1]:
        yield _curve("(x - a)**2", column, knot)
        yield from (_curve("exp(-((x - a)/b)**2)", column, knot, w * spread) for w in (0.5, 1.2))


class Curves:
    """`values` has a row for each formula, scaled by its entry of `sizes`."""

    def __init__(self, problem: Problem) -> None:
        columns = np.flatnonzero(np.ptp(problem.X, axis=0)).tolist()
        exprs = [
            expr
            for column in columns
            for expr in _curves(problem, column)
            if all(problem.allows(node.op) for node in expr.walk() if node.args)
        ]
        values = evaluate_many(exprs, problem.X) if exprs else np.zeros((0, len(problem.y)))
        sizes = np.abs(values).max(axis=1)
        usable = (sizes < _MOST_SIZE) & (np.ptp(values, axis=1) > 1e-4 * sizes)
        self.exprs = [expr for expr, is_usable in zip(exprs, usable, strict=True) if is_usable]
        self.columns = np.array([expr.variables[0] for expr in self.exprs], int)
        self.nodes = np.array([expr.complexity for expr in self.exprs])
        self.sizes = sizes[usable]
        self.values = (values[usable] / self.sizes[:, None]).astype(np.float32)
        self._squares = self.values**2

    def scan(
        self, direction: np.ndarray, residuals: np.ndarray, basis: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score test of each curve times `direction`, beside an orthonormal `basis`.

        Returns the fall in the sum of squares, and the curve's coefficient.
        """
        size = np.abs(direction).max() + 1e-300
        direction = (direction / size).astype(np.float32)
        others = np.column_stack([basis, residuals]).astype(np.float32)
        along = (self.values @ (direction[:, None] * others)).astype(float)
        lengths = (self._squares @ direction**2).astype(float)
        across = lengths - (along[:, :-1] ** 2).sum(axis=1)
        across = np.where(across > 2e-5 * lengths, across, np.inf)  # the rest is rounding
        return along[:, -1] ** 2 / across, along[:, -1] / across / (size * self.sizes)
