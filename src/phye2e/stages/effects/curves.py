"""The curves that an effect may have, each at a few starts that suit the rows."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from phye2e.formula.program import Columns
from phye2e.problem import Problem
from phye2e.stages.effects.terms import (
    EXPONENTIAL,
    LOG,
    PLAIN,
    POWER,
    SCALINGS,
    Factor,
    Sum,
    Term,
    programs_of,
    template,
)
from phye2e.units.dimensions import DIMENSIONLESS

POWERS = {PLAIN: 1.0, "x**2": 2.0, "sqrt(x)": 0.5, "1/x": -1.0}
_KNOTS = (0.1, 0.25, 0.5, 0.75, 0.9)  # quantiles
_MOST_SIZE = 1e100

Start = tuple[str, tuple[float, ...]]


def _waves(x: np.ndarray) -> Iterator[Start]:
    texts = ["sin(x)", "cos(x)", "sin(x/2)**2", "sin(x/2)**4"]
    # Over less than a turn, a harmonic would only imitate a bend.
    texts += ["sin(2*x)", "cos(2*x)"] * bool(np.ptp(x) > 1.5 * np.pi)
    yield from ((text, ()) for text in texts)


def _bends(x: np.ndarray, has_unit: bool = True) -> Iterator[Start]:
    yield PLAIN, ()
    if len(np.unique(x)) < 3:
        return
    low, spread, knots = x.min(), float(x.std()), np.unique(np.quantile(x, _KNOTS)).tolist()
    texts = ["x**2", *["1/x"] * bool(low > 0), *["sqrt(x)"] * bool(low >= 0)]
    texts += ["max(x, 0)", "max(-x, 0)", "abs(x)"] * bool(low < 0 < x.max())
    yield from ((text, ()) for text in texts)
    if low > 0:
        yield ("log(x/a)", (knots[0] / 2,)) if has_unit else (LOG, ())
    if low >= 0:
        yield from ((POWER, (power,)) for power in (0.3, 4.0))
        yield from (("1/(x + a)", (knot,)) for knot in knots[::2] if knot > 0)
    yield from (("tanh(x/a)", (knot,)) for knot in knots[::2] if knot > max(-2 * low, 0))
    if abs(np.median(x)) < 8 * spread:
        yield from ((EXPONENTIAL, (1 / (spread * size),)) for size in (-0.15, -0.5, -1.5, 1.0))
    for text in ("min(x, a)", "max(x, a)", "max(x - a, 0)", "max(a - x, 0)"):
        yield from ((text, (knot,)) for knot in knots if low < knot < x.max())
    for knot in knots[1:-1]:
        yield "(x - a)**2", (knot,)
        yield from (("exp(-((x - a)/b)**2)", (knot, w * spread)) for w in (0.5, 1.2))
        if low > 0 and x.max() > 10 * low:
            texts = ["log(x/a)**2", "log(x/a + 1)", "log(min(x/a, 1))"]
            yield from ((text, (knot,)) for text in texts)
            yield "exp(-(log(x/a)/b)**2)", (knot, float(np.log(x).std()))


@cache
def _operators(curve: str) -> set[str]:
    return {node.op for node in template(curve).expr.walk() if node.args}


def has_unit(problem: Problem, column: int) -> bool:
    return problem.unit(column) not in (None, DIMENSIONLESS)


def allows(problem: Problem, curve: str) -> bool:
    return all(map(problem.allows, _operators(curve)))


class Curves:
    """`values` has a row for each factor, scaled by its entry of `sizes`."""

    def __init__(self, factors: Sequence[Factor], values: np.ndarray) -> None:
        sizes = np.abs(values).max(axis=1)
        usable = (sizes < _MOST_SIZE) & (np.ptp(values, axis=1) > 1e-4 * sizes)
        self.factors = [f for f, is_usable in zip(factors, usable, strict=True) if is_usable]
        self.nodes = np.array([len(template(factor.curve).rows) for factor in self.factors], int)
        # The curves of an index count as along different columns.
        self.along = np.array(
            [~i if f.terms else f.argument for i, f in enumerate(self.factors)], int
        )
        self.sizes = sizes[usable]
        self.values = (values[usable] / self.sizes[:, None]).astype(np.float32)
        self.means = values[usable].mean(axis=1)
        self._squares = self.values**2

    @staticmethod
    def of_columns(problem: Problem) -> "Curves":
        factors: list[Factor] = []
        for column in np.flatnonzero(np.ptp(problem.X, axis=0)).tolist():
            x = problem.X[:, column]
            starts = [*_waves(x)] if column in problem.cyclic | problem.angles else []
            starts += () if column in problem.cyclic else _bends(x, has_unit(problem, column))
            factors += [Factor(c, column, numbers) for c, numbers in starts if allows(problem, c)]
        return Curves(factors, _evaluated(factors, problem.X))

    @staticmethod
    def of_index(problem: Problem, index: Sum, x: np.ndarray) -> "Curves":
        """`x` holds its values."""
        factors = [
            Factor(curve, 0, numbers)
            for curve, numbers in _bends(x)
            if curve in SCALINGS and allows(problem, curve)
        ]
        values = _evaluated(factors, x[:, None])
        return Curves([factor._replace(argument=index) for factor in factors], values)

    def scan(
        self, directions: np.ndarray, residuals: np.ndarray, basis: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score test of each curve times each direction, beside the orthonormal `basis`.

        Both have the rows last. Returns the fall in the sum of squares and the curve's
        coefficient, each of shape (directions, curves).
        """
        sizes = np.abs(directions).max(axis=1, keepdims=True) + 1e-300
        directions = (directions / sizes).astype(np.float32)
        others = np.vstack([basis, residuals]).astype(np.float32)
        mixed = (directions[:, None] * others).reshape(-1, len(residuals))
        along = (mixed @ self.values.T).reshape(len(directions), len(others), -1).astype(float)
        lengths = (directions**2 @ self._squares.T).astype(float)
        across = lengths - (along[:, :-1] ** 2).sum(axis=1)
        across = np.where(across > 2e-5 * lengths, across, np.inf)  # the rest is rounding
        return along[:, -1] ** 2 / across, along[:, -1] / across / (sizes * self.sizes)


def _evaluated(factors: Sequence[Factor], X: np.ndarray) -> np.ndarray:
    if not factors:
        return np.zeros((0, len(X)))
    return Columns(X).evaluate(programs_of([(Term(1.0, (factor,)),) for factor in factors]))
