"""Poles and steep rises at the edge of the data, of which the rows give no warning."""

from collections.abc import Iterator

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr
from phye2e.formula.units import exponent_value
from phye2e.selection.calibration import FIXED

_PROBES = 24
_GRID = 33
_REFINEMENTS = 6
_ZERO = 0.01  # of the largest value; a reading that far below zero is a noisy zero
_STEP = 1e-4  # of the way out, over which the slope at the edge is read


def beyond(low: float, high: float, reach: float) -> list[float]:
    """A value on each side of a range, `reach` times its width away. An input keeps its sign."""
    below, above = low - reach * (high - low), high + reach * (high - low)
    if low < -_ZERO * high:
        return [below, above]
    return [min(max(below, low / (1 + 3 * reach)), low), above]


def runs_away(expr: Expr, X: np.ndarray, y: np.ndarray) -> bool:
    """Whether it is undefined, or far outside the range of y, a little beyond an input's range."""
    rows = X[:: 1 + len(X) // _PROBES]
    probes = [rows]
    for column in expr.variables:
        low, high = X[:, column].min(), X[:, column].max()
        for value in (v for reach in FIXED.reaches for v in beyond(low, high, reach)):
            probes.append(np.where(np.arange(X.shape[1]) == column, value, rows))
    points = np.concatenate(probes)
    distances = np.abs(evaluate(expr, points) - np.median(y))
    has_pole = any(np.ptp(np.sign(evaluate(part, points))) for part in _divisors(expr))
    if has_pole or not (distances <= FIXED.runaway * np.ptp(y)).all():
        return True
    spans_decades = 0 < FIXED.many_decades * y.min() < y.max()
    return has_hidden_pole(expr, X) or (spans_decades and _leaves_its_slope(expr, X, rows))


@np.errstate(all="ignore")
def _leaves_its_slope(expr: Expr, X: np.ndarray, rows: np.ndarray) -> bool:
    """Whether, on logarithmic axes, it turns far above its own tangent just beyond an input.

    Where y spans many decades, its range sets no limit at the end where y is small.
    """
    for column in (j for j in expr.variables if X[:, j].min() > 0):
        low, high = X[:, column].min(), X[:, column].max()
        step = (high / low) ** FIXED.reaches[-1]
        values = np.array([[low], [high]]) * np.array([[1 / step], [step]]) ** [0, _STEP, 1]
        points = np.where(np.arange(X.shape[1]) == column, values.T[..., None, None], rows)
        edge, near, out = np.log(evaluate(expr, points.reshape(-1, X.shape[1]))).reshape(3, -1)
        turns = (out - edge - (near - edge) / _STEP).reshape(2, -1)
        if np.median(turns, axis=1).max() > FIXED.turn:
            return True
    return False


def has_hidden_pole(expr: Expr, X: np.ndarray) -> bool:
    """Whether a pole cuts off a few rows, or the formula heads away from one just beyond them."""
    for divisor in dict.fromkeys(_divisors(expr)):
        below = np.count_nonzero(evaluate(divisor, X) < 0)
        if 0 < min(below, len(X) - below) <= FIXED.cut_off_rows * len(X):
            return True
        for column in divisor.variables:
            edges = X[[X[:, column].argmin(), X[:, column].argmax()]]
            ends = edges.copy()
            ends[:, column] = beyond(edges[0, column], edges[1, column], 1.0)
            signs = np.sign(evaluate(divisor, np.vstack([edges, ends]))).reshape(2, 2)
            crossed = np.flatnonzero(signs[0] * signs[1] < 0)
            if any(_turns_round(expr, divisor, edges[side], ends[side]) for side in crossed):
                return True
    return False


def _divisors(node: Expr, is_below: bool = False) -> Iterator[Expr]:
    """The parts that can pass through zero under a fraction's bar."""
    if is_below and node.op in ("add", "sub", "log"):
        yield node
    # What stands inside a sum or an exponential can vanish while they do not, as in a Lorentzian.
    is_below = is_below and node.op not in ("add", "sub", "log", "exp")
    inverted = {"div": 1, "pow": 0}.get(node.op)
    if node.op == "pow" and not (exponent_value(node.args[1]) or 0) < 0:
        inverted = None
    for i, arg in enumerate(node.args):
        yield from _divisors(arg, is_below != (i == inverted) and not (i and node.op == "pow"))


def _turns_round(expr: Expr, divisor: Expr, edge: np.ndarray, end: np.ndarray) -> bool:
    near, far, approach = edge, end, []
    for _ in range(_REFINEMENTS):
        points = np.linspace(near, far, _GRID)
        signs = np.sign(evaluate(divisor, points))
        first = max(int(np.argmax(signs != signs[0])), 1)
        near, far = points[first - 1], points[first]
        approach.append(near - (far - near))
    outward = edge + _STEP * (near - edge)
    at_edge, past, closer, closest = evaluate(expr, np.array([edge, outward, *approach[-2:]]))
    diverges = abs(closest) > 1.5 * abs(closer)
    return bool(diverges and (past - at_edge) * closest < 0)
