"""From a term that the network wrote to formulas whose constants suit the data.

Many sets of constants are drawn at once, each from what its place in the formula calls for: a
shift from the rows, a scale from the range, a frequency from the periodogram. The constants that
enter linearly are solved for, and the sets that fit best are kept.

Shapes: K sets of constants, R rows.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from phye2e.formula.export import NUMPY_OPERATORS, to_numpy
from phye2e.formula.terms import Group, Term
from phye2e.formula.tree import PI, Expr, const, num
from phye2e.model import tokens

_ROWS = 80
_DRAWS = (1, 24, 96, 160)  # by the number of constants that are not linear
_ADDED = ("sum", "abs", "log")  # in these, a term is sized by what it is added to
_MOST_CYCLES = 100


class _Part(NamedTuple):
    """A formula whose constants are indices into `Starts.drawn`, and its values (K, R)."""

    expr: Expr
    values: np.ndarray

    def __mul__(self, other: _Part) -> _Part:  # type: ignore[override]
        return other if self is _ONE else self if other is _ONE else _apply("mul", self, other)


def _apply(op: str, *parts: _Part) -> _Part:
    values = NUMPY_OPERATORS[op](*(part.values for part in parts))
    return _Part(Expr(op, tuple(part.expr for part in parts)), values)


def _exact(number: float) -> _Part:
    turns = number / math.pi
    expr = num(number) if turns % 1 else PI if turns == 1 else num(turns) * PI
    return _Part(expr, np.full((1, 1), float(number)))


_ONE = _exact(1)


def _plus(total: _Part | None, part: _Part, sign: float) -> _Part:
    if total is None:
        return _apply("neg", part) if sign < 0 else part
    return _apply("sub" if sign < 0 else "add", total, part)


def _is_column(term: Term) -> bool:
    return term.fitted and not term.groups and [power for _, power in term.powers] == [1]


def _count_free(term: Term) -> int:
    exponents = [exponent for _, exponent in (*term.groups, *term.powers)]
    inner = sum(_count_free(t) + t.fitted for group, _ in term.groups for t in group.terms)
    return inner + exponents.count(tokens.FITTED_EXPONENT)


class Starts:
    """Builds formulas over `leaves`, one for each slot. The rows come by rising y."""

    def __init__(self, leaves: Sequence[Expr], X: np.ndarray, y: np.ndarray, seed: int) -> None:
        self.all_X, self.all_y, self.rng = X, y, np.random.default_rng(seed)
        # Rows at the ends of a column's range are where a formula stops being defined.
        spread = np.linspace(0, len(y) - 1, min(len(y), _ROWS)).astype(int)
        rows = np.unique([*spread, *X.argmin(0), *X.argmax(0)])
        self.y = y[rows]
        self.leaves = [_Part(leaf, to_numpy(leaf)(X[rows])[None]) for leaf in leaves]
        size = np.abs(self.y).max() or 1.0
        relative = 1 / (np.abs(self.y) + 1e-3 * np.median(np.abs(self.y)) + 1e-30 * size)
        self.weightings = np.array([np.full(len(rows), 1 / size), relative])
        unusual = np.minimum(np.abs(self.y - np.median(self.y)) / size, 1) ** 2 + 1e-30
        self.row_odds = np.cumsum(unusual / unusual.sum() + 1 / len(rows)) / 2
        self.spectra: dict[Expr, np.ndarray] = {}
        self.drawn: list[np.ndarray] = []
        self.count = 1

    def formulas(self, term: Term, most: int) -> list[Expr]:
        """One formula with up to `most` sets of constants, the best first."""
        factor, addends = self._linear_terms(term)
        free = _count_free(factor) + sum(_count_free(t) for terms in addends for t in terms)
        self.drawn, self.count = [], _DRAWS[min(free, len(_DRAWS) - 1)]
        with np.errstate(all="ignore"):
            common = self._product(factor, is_scaled=True)
            bodies = [self._addend(terms) for terms in addends]
            columns = np.empty((self.count, len(bodies), len(self.y)))
            for index, body in enumerate(bodies):
                columns[:, index] = common.values * body.values
            gains, losses = self._solve(columns)
        scaled = [
            const(index) if body is _ONE else const(index) * body.expr
            for index, body in enumerate(bodies, len(self.drawn))
        ]
        template = reduce(operator.add, scaled)
        template = template if common is _ONE else template * common.expr
        places = np.array(template.constants, int)
        chosen: dict[int, np.ndarray] = {}  # the best draw under each weighting, then the next
        for draws in losses.argsort(1, kind="stable").T[:most].tolist():
            for way, k in enumerate(draws):
                chosen.setdefault(
                    k, np.array([*(drawn[k] for drawn in self.drawn), *gains[way, k]])
                )
        return [
            template.with_constants(np.where(np.isfinite(values), values, 1.0)[places])
            for values in list(chosen.values())[:most]
        ]

    @staticmethod
    def _linear_terms(term: Term) -> tuple[Term, list[list[Term]]]:
        """A common factor and a sum that it multiplies, of which each part gets its own gain."""
        sums = [pair for pair in term.groups if (pair[0].kind, pair[1]) == ("sum", 1)]
        if not sums:
            return Term(1.0), [[term]]
        widest = max(sums, key=lambda pair: sum(inner.fitted for inner in pair[0].terms))
        exact = [inner for inner in widest[0].terms if not inner.fitted]
        fitted = [[t._replace(coefficient=1.0, fitted=False)] for t in widest[0].terms if t.fitted]
        others = tuple(pair for pair in term.groups if pair is not widest)
        return term._replace(groups=others), [exact, *fitted] if exact else fitted

    def _addend(self, terms: list[Term]) -> _Part:
        if len(terms) == 1:
            return self._product(terms[0], is_scaled=True)
        return self._group(Group("sum", tuple(terms)))

    def _solve(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gains (weightings, K, columns) and losses (weightings, K) by linear least squares."""
        sizes = np.abs(columns).max(2, keepdims=True)
        design = (columns / sizes) * self.weightings[:, None, None]
        is_defined = np.isfinite(design).all((2, 3))
        design[~is_defined] = 0
        targets = (self.y * self.weightings)[:, None, :, None]
        gram = design @ design.mT
        gram += (1e-12 * gram + 1e-300) * np.eye(columns.shape[1])
        gains = np.linalg.solve(gram, design @ targets)
        losses = np.abs(targets - design.mT @ gains).sum((2, 3))  # so that wild rows count little
        return (gains / sizes)[..., 0], np.where(is_defined, losses, np.inf)

    def _constant(self, values: np.ndarray) -> _Part:
        self.drawn.append(values)
        return _Part(const(len(self.drawn) - 1), values[:, None])

    def _leaf(self, slot: int) -> _Part:
        leaf = self.leaves[slot]
        return (
            leaf if leaf.expr.op == "var" else self._constant(np.full(self.count, leaf.expr.value))
        )

    def _product(self, term: Term, is_scaled: bool) -> _Part:
        """Without its coefficient. If that `is_scaled` by a fit, 1 - c*x may become x0 - x."""
        factors = [(self._leaf(slot), exponent) for slot, exponent in term.powers]
        for group, exponent in term.groups:
            is_shift = group.kind in tokens.KEEPS_UNIT and len(group.terms) == 2
            if (
                is_scaled
                and is_shift
                and group.terms[0] == Term(1.0)
                and _is_column(group.terms[1])
            ):
                factors.append((self._shifted(group, exponent), exponent))
            else:
                factors.append((self._group(group), exponent))
        # One root over all its factors stays defined when two of them are negative.
        rooted = [(base, 2 * exponent) for base, exponent in factors if exponent % 1 == 0.5]
        factors = [(base, exponent) for base, exponent in factors if exponent % 1 != 0.5]
        if rooted:
            sign = 1 if any(exponent > 0 for _, exponent in rooted) else -1
            inside = self._quotient([(base, sign * exponent) for base, exponent in rooted])
            factors.append((_apply("sqrt", inside), sign))
        return self._quotient(factors)

    def _quotient(self, factors: Sequence[tuple[_Part, float]]) -> _Part:
        above = [self._raised(base, exponent) for base, exponent in factors if exponent > 0]
        below = [self._raised(base, -exponent) for base, exponent in factors if exponent < 0]
        numerator = reduce(operator.mul, above, _ONE)
        return _apply("div", numerator, reduce(operator.mul, below)) if below else numerator

    def _raised(self, base: _Part, exponent: float) -> _Part:
        if exponent == 1:
            return base
        if exponent % 1:
            return _apply("pow", base, self._constant(self._between(0.25, 5) * self._signs(0.4)))
        values = reduce(operator.mul, [base.values] * int(exponent))
        return _Part(base.expr ** num(exponent), values)

    def _shifted(self, group: Group, exponent: float) -> _Part:
        x, sign = self._leaf(group.terms[1].powers[0][0]), group.terms[1].coefficient
        origin = self._constant(self._beside(sign * x.values, _ONE.values, 1))
        if sign > 0:
            inside = _apply("add", x, origin)
        else:
            is_even = group.kind == "abs" or exponent % 2 == 0
            inside = _apply("sub", x, origin) if is_even else _apply("sub", origin, x)
        return inside if group.kind == "sum" else _apply("abs", inside)

    def _group(self, group: Group) -> _Part:
        total: _Part | None = None
        # A fitted term is sized by those before it, and a bare constant by all the others.
        for term in sorted(group.terms, key=lambda t: (t.fitted, t.fitted and t.is_number)):
            if term.fitted:
                part = self._fitted(term, group.kind, total)
            else:
                part = self._product(term, is_scaled=False)
                part = part if abs(term.coefficient) == 1 else _exact(abs(term.coefficient)) * part
            total = _plus(total, part, term.coefficient)
        assert total is not None  # the grammar has no empty group
        return total if group.kind == "sum" else _apply(group.kind, total)

    def _fitted(self, term: Term, kind: str, total: _Part | None) -> _Part:
        if total is not None and kind in _ADDED and (step := self._step(term)):
            return step
        body = self._product(term, is_scaled=True)
        if kind in tokens.PERIODIC and term.is_number:
            values = self.rng.uniform(-np.pi, np.pi, self.count)
        elif total is not None and (kind in _ADDED or term.is_number):
            values = self._beside(total.values, body.values, term.coefficient)
        elif kind in tokens.PERIODIC:
            values = self._frequencies(body)
        else:
            values = self._scales(body.values) * self._signs(0.1 if kind == "exp" else 0)
        return self._constant(values) * body

    def _step(self, term: Term) -> _Part | None:
        """c*exp(k*x) as exp(k*(x - x0)), since c can be beyond any fit's reach."""
        if term.powers or len(term.groups) != 1:
            return None
        (kind, (inner, *others)), exponent = term.groups[0]
        if kind != "exp" or exponent != 1 or others or not _is_column(inner):
            return None
        x = self._leaf(inner.powers[0][0])
        rate = self._constant(self._scales(x.values) * inner.coefficient * self._signs(0.1))
        origin = self._constant(self._at(x.values, self._rows()))
        return _apply("exp", rate * _apply("sub", x, origin))

    def _beside(self, total: np.ndarray, body: np.ndarray, sign: float) -> np.ndarray:
        """Values of c for `total + sign*c*body`.

        The sum vanishes at a row, or just outside the rows, or its terms are alike at a row.
        """
        zeros = -sign * total / body
        at_row = self._at(zeros, self._rows())
        finite = np.where(np.isfinite(zeros), zeros, at_row[:, None])
        end = np.where(self.rng.random(self.count) < 0.5, finite.min(1), -finite.max(1))
        outside = np.where(end == finite.min(1), 1, -1) * (
            end - np.abs(end) * self._between(2e-3, 0.9)
        )
        alike = (
            np.abs(self._at(zeros, self._rows(evenly=True))) * self._spread(1.5) * self._signs(0.1)
        )
        way = self.rng.random(self.count) * np.where(
            at_row > 0, 1, 4
        )  # the written sign is likelier
        return np.where(way < 0.45, at_row, np.where(way < 0.7, outside, alike))

    def _scales(self, body: np.ndarray) -> np.ndarray:
        """The argument is about one at a row, or changes by about one over the rows."""
        at_row = self._spread(1.0) / np.abs(self._at(body, self._rows()))
        over_rows = self._between(0.3, 50) / np.ptp(body, axis=1)
        return np.where(self.rng.random(self.count) < 0.5, at_row, over_rows)

    def _frequencies(self, body: _Part) -> np.ndarray:
        slow = self._between(0.3, 12) / np.ptp(body.values, axis=1)
        if body.expr.constants:
            return slow
        if body.expr not in self.spectra:
            self.spectra[body.expr] = _peaks(to_numpy(body.expr)(self.all_X), self.all_y)
        peaks = self.spectra[body.expr]
        # A square or an absolute value doubles the frequency.
        found = peaks[(len(peaks) * self.rng.random(self.count) ** 3).astype(int)]
        found = found / self.rng.choice([1, 1, 2], self.count)
        return np.where(self.rng.random(self.count) < 0.7, found, slow)

    def _rows(self, evenly: bool = False) -> np.ndarray:
        """Half of the draws favour the rows that stand out, as those of a narrow peak do."""
        if evenly:
            return self.rng.integers(len(self.y), size=self.count)
        return self.row_odds[:-1].searchsorted(self.rng.random(self.count))

    def _at(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return values[np.arange(self.count) % len(values), rows % values.shape[1]]

    def _between(self, low: float, high: float) -> np.ndarray:
        return low * (high / low) ** self.rng.random(self.count)

    def _spread(self, e_folds: float) -> np.ndarray:
        return np.exp(e_folds * self.rng.standard_normal(self.count))

    def _signs(self, negative: float) -> np.ndarray:
        return np.where(self.rng.random(self.count) < negative, -1.0, 1.0)


def _peaks(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The angular frequencies of the highest peaks of y's periodogram along x, highest first."""
    u = (x - x.min()) / np.ptp(x)
    if not np.isfinite(u).all():
        return np.ones(1)
    centred = u - u.mean()
    rest = y - y.mean() - centred * (centred @ y) / (centred @ centred)
    cycles = np.arange(0.4, max(min(len(y) / 2, _MOST_CYCLES), 1), 0.1)
    angles = (2 * np.pi * cycles[:, None] * u).astype(np.float32)
    power = np.pad(np.hypot(np.cos(angles) @ rest, np.sin(angles) @ rest), 1)
    heights = np.where((power[1:-1] >= power[:-2]) & (power[1:-1] >= power[2:]), power[1:-1], 0)
    return 2 * np.pi * cycles[np.argsort(-heights, kind="stable")[:4]] / np.ptp(x)
