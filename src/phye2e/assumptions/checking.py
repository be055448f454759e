"""Look for a point at which a formula breaks an assumption, between the probe's points too."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phye2e.assumptions.rounding import with_errors
from phye2e.assumptions.statements import Bound, Monotone, Probe, Statement
from phye2e.formula.export import to_numpy
from phye2e.formula.operators import with_trait
from phye2e.formula.tree import Expr

_SHARES = np.linspace(0, 1, 65)[:, None]
_ZOOMS = 6
_MOST_PLACES = 12
_FLAT = with_trait("plateau")


class Breach(NamedTuple):
    statement: Statement
    point: np.ndarray
    size: float  # in the target's unit; infinite where the formula is undefined


@np.errstate(all="ignore")
def find_breach(expr: Expr, statement: Statement, probes: Sequence[Probe]) -> Breach | None:
    for probe in probes:
        if breach := _on(expr, statement, probe):
            return breach
    if isinstance(statement, Bound | Monotone):
        for probe in probes:
            for closer in _closer_looks(expr, statement, probe):
                if breach := _on(expr, statement, closer):
                    return breach
    return None


def _on(expr: Expr, statement: Statement, probe: Probe) -> Breach | None:
    values, errors = with_errors(expr, probe.points)
    excess = np.nan_to_num(statement.excess(values, errors, probe), posinf=np.inf)
    if isinstance(statement, Bound) and statement.is_strict and _can_be_flat(expr):
        is_flat = (values == probe.levels) & (errors < np.inf) & probe.is_usual[:, None]
        excess = np.where(is_flat & (is_flat.mean() > 0.1), 1e-300, excess)
    worst = np.unravel_index(excess.argmax(), excess.shape)
    return (
        Breach(statement, probe.points[worst], float(excess[worst])) if excess[worst] > 0 else None
    )


def _can_be_flat(expr: Expr) -> bool:
    """If not, a value that equals a bound has only been rounded to it."""
    return not expr.variables or any(node.op in _FLAT for node in expr.walk())


def _values(expr: Expr, points: np.ndarray) -> np.ndarray:
    return to_numpy(expr)(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])


def _closer_looks(expr: Expr, statement: Bound | Monotone, probe: Probe) -> Iterator[Probe]:
    """Poles, narrow peaks and gaps lie where a part passes through zero, and dips at minima."""
    found = [_around_zeros(part, probe) for part in dict.fromkeys(_crossing_parts(expr))]
    level = statement.level if isinstance(statement, Bound) else None
    if level:
        found.append(_around_minima(expr - level if statement.sign > 0 else level - expr, probe))
    if sum(len(lines) for lines, _ in found):
        lines, points = map(np.concatenate, zip(*found, strict=True))
        levels = _values(level, points) if level else np.zeros(points.shape[:-1])
        yield Probe(points, levels, probe.is_usual[lines], probe.size)


def _crossing_parts(expr: Expr) -> Iterator[Expr]:
    """The sums and functions that something other than a sum is made of."""
    for node in expr.walk():
        if node.op not in ("add", "sub", "neg"):
            for arg in node.args:
                if arg.op not in ("mul", "div", "pow", "exp", "sqrt", "abs") and arg.variables:
                    yield arg


def _spread(lines: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chosen = slice(None, None, len(lines) // _MOST_PLACES + 1)
    return lines[chosen], steps[chosen]


def _between(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.asarray(left[:, None] + (right - left)[:, None] * _SHARES)


def _around_zeros(part: Expr, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    """The lines on which the part changes sign, and on each, points that close in on its zero."""
    signs = np.sign(_values(part, probe.points))
    lines, steps = _spread(*np.nonzero((signs[:, :-1] != signs[:, 1:]) & (signs[:, :-1] != 0)))
    lefts, rights = [probe.points[lines, steps]], [probe.points[lines, steps + 1]]
    each = np.arange(len(lines))
    for _ in range(_ZOOMS):
        points = _between(lefts[-1], rights[-1])
        signs = np.sign(_values(part, points)) if len(lines) else points[..., 0]
        first = np.maximum((signs != signs[:, :1]).argmax(axis=1), 1)
        lefts.append(points[each, first - 1])
        rights.append(points[each, first])
    return lines, np.stack([*lefts, *rights[::-1]], axis=1)


def _around_minima(margin: Expr, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    values = _values(margin, probe.points)
    is_dip = (values[:, 1:-1] < values[:, :-2]) & (values[:, 1:-1] < values[:, 2:])
    lines, steps = _spread(*np.nonzero(is_dip))
    lefts, rights = [probe.points[lines, steps]], [probe.points[lines, steps + 2]]
    each = np.arange(len(lines))
    for _ in range(_ZOOMS):
        points = _between(lefts[-1], rights[-1])
        values = _values(margin, points) if len(lines) else points[..., 0]
        least = np.nan_to_num(values[:, 1:-1], nan=-np.inf).argmin(axis=1)
        lefts.append(points[each, least])
        rights.append(points[each, least + 2])
    return lines, np.stack([*lefts, *rights[::-1]], axis=1)
