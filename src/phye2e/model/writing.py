"""From a term that the network wrote to formulas whose constants suit the data."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np

from phye2e.fitting.forward import Form
from phye2e.fitting.starts import Starts
from phye2e.formula.algebra import ONE, Base, Number, Term
from phye2e.formula.tree import PI, Expr, call, const, num
from phye2e.model import tokens

_ONE, _UNKNOWN = num(1), const(math.nan)
_ADDED = ("sum", "abs", "log")


class Writer:
    """Writes formulas over `leaves`, one for each slot."""

    def __init__(self, leaves: Sequence[Expr], X: np.ndarray, y: np.ndarray, seed: int) -> None:
        self.leaves, self.columns = leaves, X.shape[1]
        self._starts = Starts(X, y, y - np.median(y), np.random.default_rng(seed))

    def formulas(self, term: Term, most: int) -> list[Expr]:
        """One formula with up to `most` sets of constants, the best first."""
        common, addends = _linear_terms(term)
        bodies = [self._sum(terms) if terms[1:] else self._product(terms[0]) for terms in addends]
        total = reduce(operator.add, [_times(_UNKNOWN, body) for body in bodies])
        expr = _times(total, self._product(common))
        found = self._starts.best(Form.of(expr, self.columns), np.array(expr.constants), most)
        return [expr.with_constants(values) for values in found.tolist()]

    def _product(self, term: Term, is_scaled: bool = True) -> Expr:
        """Without its coefficient. If that `is_scaled` by a fit, 1 - c*x may become x0 - x."""
        factors = [(self.leaves[slot], exponent) for slot, exponent in term.variables]
        for group, exponent in term.groups:
            first, *others = group.terms
            is_one = first == Term(ONE) and not first.is_fitted
            is_shift = group.kind in tokens.KEEPS_UNIT and is_one and len(others) == 1
            shifted = is_scaled and is_shift and _is_column(others[0])
            base = self._shifted(group, exponent) if shifted else self._group(group)
            factors.append((base, exponent))
        # One root over all its factors stays defined when two of them are negative.
        rooted = [(base, 2 * exponent) for base, exponent in factors if exponent % 1 == 0.5]
        factors = [(base, exponent) for base, exponent in factors if exponent % 1 != 0.5]
        if rooted:
            sign = 1 if any(exponent > 0 for _, exponent in rooted) else -1
            inside = _quotient([(base, sign * exponent) for base, exponent in rooted])
            factors.append((call("sqrt", inside), sign))
        return _quotient(factors)

    def _shifted(self, group: Base, exponent: Number) -> Expr:
        x, sign = self.leaves[group.terms[1].variables[0][0]], group.terms[1].coefficient
        is_even = group.kind == "abs" or exponent % 2 == 0
        inside = x + _UNKNOWN if sign > 0 else x - _UNKNOWN if is_even else _UNKNOWN - x
        return inside if group.kind == "sum" else call("abs", inside)

    def _group(self, group: Base) -> Expr:
        inside = self._sum(group.terms, group.kind)
        return inside if group.kind == "sum" else call(group.kind, inside)

    def _sum(self, terms: Sequence[Term], kind: str = "sum") -> Expr:
        total: Expr | None = None
        for term in sorted(terms, key=lambda t: (t.is_fitted, t.is_fitted and t.is_number)):
            factor = _UNKNOWN if term.is_fitted else _exact(float(term.size))
            is_added = term.is_fitted and total is not None and kind in _ADDED
            part = self._step(term) if is_added else None
            part = part or _times(factor, self._product(term, is_scaled=term.is_fitted))
            if total is None:
                total = -part if term.coefficient < 0 else part
            else:
                total = total - part if term.coefficient < 0 else total + part
        assert total is not None  # the grammar has no empty group
        return total

    def _step(self, term: Term) -> Expr | None:
        """c*exp(k*x) as exp(k*(x - x0)), since c can be beyond any fit's reach."""
        if term.variables or len(term.groups) != 1:
            return None
        base, exponent = term.groups[0]
        inner, *others = base.terms
        if base.kind != "exp" or exponent != 1 or others or not _is_column(inner):
            return None
        return call("exp", _UNKNOWN * (self.leaves[inner.variables[0][0]] - _UNKNOWN))


def _linear_terms(term: Term) -> tuple[Term, list[list[Term]]]:
    """A common factor and a sum that it multiplies, of which each part gets its own gain."""
    sums = [pair for pair in term.groups if (pair[0].kind, pair[1]) == ("sum", 1)]
    if not sums:
        return Term(ONE), [[term]]
    widest = max(sums, key=lambda pair: sum(inner.is_fitted for inner in pair[0].terms))
    exact = [inner for inner in widest[0].terms if not inner.is_fitted]
    fitted = [[Term(ONE, t.powers)] for t in widest[0].terms if t.is_fitted]
    others = tuple(pair for pair in term.powers if pair is not widest)
    return term._replace(powers=others), [exact, *fitted] if exact else fitted


def _quotient(factors: Sequence[tuple[Expr, Number]]) -> Expr:
    above = [_raised(base, exponent) for base, exponent in factors if exponent > 0]
    below = [_raised(base, -exponent) for base, exponent in factors if exponent < 0]
    numerator = reduce(_times, above, _ONE)
    return numerator / reduce(_times, below) if below else numerator


def _raised(base: Expr, exponent: Number) -> Expr:
    return base if exponent == 1 else base ** (_UNKNOWN if exponent % 1 else num(float(exponent)))


def _times(left: Expr, right: Expr) -> Expr:
    return right if left == _ONE else left if right == _ONE else left * right


def _exact(number: float) -> Expr:
    turns = number / math.pi
    return num(number) if turns % 1 else _times(num(turns), PI)


def _is_column(term: Term) -> bool:
    return term.is_fitted and not term.groups and [power for _, power in term.powers] == [1]
