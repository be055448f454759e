"""Flexible functions that hold the parts' places, so that each part can be seen by itself."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, permutations

import numpy as np

from phye2e.discovery.parts.isolation import Table
from phye2e.discovery.parts.template import Choice
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, call, const, num, var

_KNOTS = (3, 8, 16)
_WIDE = 6.0  # the ratio of an argument's ends from which its logarithm is used
_ROWS_A_TERM = 3


def _standard(column: int, values: np.ndarray | None) -> Expr:
    """The argument, mapped to the range from -1 to 1 if its values are known."""
    if values is None:
        return var(column)
    is_wide = values.min() > 0 and values.max() > _WIDE * values.min()
    u, values = (call("log", var(column)), np.log(values)) if is_wide else (var(column), values)
    return (u - num((values.min() + values.max()) / 2)) / num(np.ptp(values) / 2 or 1.0)


def _sum(terms: Sequence[Expr], values: Sequence[float]) -> Expr:
    pairs = zip(values[1:], terms, strict=True)
    return reduce(Expr.__add__, (const(c) * term for c, term in pairs), const(values[0]))


def first_stand_ins(arguments: Sequence[np.ndarray | None]) -> list[Choice]:
    """A constant, a power law or a line, and a cubic. An argument that is yet unknown is None."""
    standard = [_standard(j, values) for j, values in enumerate(arguments)]
    is_positive = [values is not None and values.min() > 0 for values in arguments]
    lines = [t for t, positive in zip(standard, is_positive, strict=True) if not positive]
    law = _sum(lines, [1.0] * (1 + len(lines)))
    for j, values in enumerate(arguments):
        if values is not None and is_positive[j]:
            law = law * (var(j) / num(np.median(values))) ** const(1.0)
    powers = [t ** num(power) for t in standard for power in (1, 2, 3)]
    return [Choice((expr,)) for expr in (const(1.0), law, _sum(powers, [1.0] * (1 + len(powers))))]


def _bases(X: np.ndarray) -> Iterator[list[Expr]]:
    """Lines, then cubics, then cubic splines with ever more knots; the constant goes unsaid."""
    standard = [_standard(j, values) for j, values in enumerate(X.T)]
    levels = [len(np.unique(values)) for values in X.T]
    terms = [t for t, count in zip(standard, levels, strict=True) if count > 1]
    yield terms
    pairs = [a * b for a, b in combinations(terms, 2)]
    for power in (2, 3):
        new = [t ** num(power) for t, count in zip(standard, levels, strict=True) if count > power]
        terms = [*terms, *new, *pairs]
        yield terms
        pairs = [a * a * b for a, b in permutations(standard, 2)] if len(standard) < 4 else []
    for knots in _KNOTS if len(standard) < 4 else _KNOTS[:1]:
        yield terms + [
            call("max", t - num(knot), num(0)) ** num(3)
            for t, count in zip(standard, levels, strict=True)
            if count > 2 * knots + 4
            for knot in np.quantile(
                np.unique(to_numpy(t)(X)), np.arange(1, knots + 1) / (knots + 1)
            )
        ]


def information(misfit: float, rows: int, parameters: int) -> float:
    """Schwarz's criterion, for errors of unknown size."""
    return rows * math.log(max(misfit, 1e-300)) + parameters * math.log(rows)


@np.errstate(all="ignore")
def spline(table: Table) -> Choice:
    """The spline of the part, or of its logarithm, that the table supports best."""
    members = [np.flatnonzero(table.groups == group) for group in range(table.groups.max() + 1)]
    sign = np.sign(np.median(table.y))
    found: list[tuple[float, Choice]] = []
    sizes = np.where(sign * table.y > 0, sign * table.y, np.abs(table.fitted))
    links: list[tuple[np.ndarray, np.ndarray, Expr | None]] = [(table.y, 1 / table.sigma, None)]
    if (sign * table.y > -3 * table.sigma).all() and sizes.all():
        links.append((np.log(sizes), sizes / table.sigma, num(sign)))
    for terms in _bases(table.X):
        if found and _ROWS_A_TERM * (len(terms) + 1) > min(map(len, members)):
            break
        basis = np.column_stack([np.ones(len(table.y)), *(to_numpy(t)(table.X) for t in terms)])
        for target, weights, factor in links:
            weights, exprs, misfit = weights / weights.max(), [], 0.0
            for rows in members:
                weighted = basis[rows] * weights[rows, None], (target * weights)[rows]
                values = np.linalg.lstsq(*weighted, rcond=1e-10)[0]
                expr = _sum(terms, values.tolist())
                exprs.append(factor * call("exp", expr) if factor else expr)
                errors = (to_numpy(exprs[-1])(table.X[rows]) - table.y[rows]) / table.sigma[rows]
                misfit += float(np.nan_to_num(errors @ errors, nan=np.inf))
            count = len(members) * (len(terms) + 1)
            found.append((information(misfit, len(table.y), count), Choice(tuple(exprs))))
    return min(found, key=lambda pair: pair[0])[1]
