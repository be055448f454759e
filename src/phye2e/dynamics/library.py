"""The terms from which one part may be built, evaluated along a path."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from phye2e.dynamics.factors import product_of
from phye2e.dynamics.prior import MOST_DEGREE, MOST_DEGREE_BESIDE, REPEATED, Precedents, Prices
from phye2e.dynamics.system import Factor, Term
from phye2e.formula.derivatives import linearise

_MOST_POWERS = 1500
_CONSTANT = 1.5  # the least that a further constant costs
_GROWTH = 2.0  # what a product with a factor that is already there counts as, to be let in


class Library(NamedTuple):
    terms: list[Term]  # the part's present terms, then the others from the cheapest up
    costs: np.ndarray
    widths: np.ndarray


@cache
def _all_powers(count: int, varying: tuple[int, ...]) -> list[tuple[int, ...]]:
    found: list[tuple[int, ...]] = []
    for degree in range(MOST_DEGREE + 1):
        more = list(combinations_with_replacement(varying, degree))
        if len(found) + len(more) > _MOST_POWERS:
            more = [(i,) * degree for i in varying]
        found += [tuple(picks.count(i) for i in range(count)) for picks in more]
    return found


def choose_terms(
    present: Sequence[Term],
    elsewhere: Sequence[Term],
    found: Sequence[Term],
    factors: Sequence[Factor],
    prices: Prices,
    varying: tuple[int, ...],
    banned: Collection[str],
    columns: int,
) -> Library:
    """The cheapest terms that fill so many columns. `banned` holds operators."""
    count, seen = len(prices.kinds), Precedents(elsewhere)
    known = {t.factor.name: t.factor for t in (*present, *elsewhere) if t.factor}.values()
    offers = [(f, seen.of_factor(f), max(seen.of_factor(f) - _GROWTH, 0.0)) for f in known]
    offers += [(f, seen.of_factor(f), 0.0) for f in factors]
    offers += [(f, f.cost, rebate) for f, rebate in _grown(present, factors, count)]
    if banned:
        offers = [o for o in offers if not any(node.op in banned for node in o[0].expr.walk())]
    powers = _all_powers(count, varying)
    beside = [p for p in powers if sum(p) <= MOST_DEGREE_BESIDE]
    plain = np.array([prices.of_powers(p, False) for p in powers])
    table = np.add.outer(
        [cost - rebate + _CONSTANT * len(f.values) for f, cost, rebate in offers],
        [prices.of_powers(p, True) for p in beside],
    )
    holds = np.array(beside) > 0
    for row, (factor, _, _) in zip(table, offers, strict=True):
        row += REPEATED * holds[:, list(factor.sated)].any(axis=1)
    order = np.argsort(np.r_[plain - 2.0, table.ravel()], kind="stable")[:columns].tolist()
    terms, used = {(term.powers, term.factor): term for term in (*present, *elsewhere, *found)}, 0
    for index in order:
        if index < len(powers):
            term = Term(powers[index])
        else:
            row, column = divmod(index - len(powers), len(beside))
            term = Term(beside[column], offers[row][0])
        terms.setdefault((term.powers, term.factor), term)
        if (used := used + len(term.values)) >= columns:
            break
    listed = [*present, *list(terms.values())[len(present) :]]
    costs = np.array([seen.of_term(term, prices) for term in listed])
    return Library(listed, costs, np.array([min(len(term.values), 3) for term in listed]))


def _grown(
    present: Sequence[Term], factors: Sequence[Factor], count: int
) -> Iterator[tuple[Factor, float]]:
    for own in {t.factor.name: t.factor for t in present if t.factor}.values():
        for factor in factors:
            if len(own.values) + len(factor.values) <= 2 and len(factor.values) < 2:
                yield product_of(own, factor, count), own.cost - _GROWTH


class Table:
    """Terms' values at given points, where `arguments` is (arguments, points)."""

    def __init__(self, arguments: np.ndarray) -> None:
        self.arguments = arguments
        self._powers: dict[tuple[int, ...], np.ndarray] = {}
        self._factors: dict[tuple[str, tuple[float, ...]], np.ndarray] = {}

    def of_powers(self, powers: tuple[int, ...]) -> np.ndarray:
        if powers not in self._powers:
            factors = [u**n for u, n in zip(self.arguments, powers, strict=True) if n]
            self._powers[powers] = np.prod([np.ones(self.arguments.shape[1]), *factors], axis=0)
        return self._powers[powers]

    def of_factor(self, factor: Factor | None) -> np.ndarray:
        """Its values, and their change over one step of each of its first two constants."""
        if factor is None:
            return np.ones((1, self.arguments.shape[1]))
        if (key := (factor.name, factor.values)) not in self._factors:
            count = len(self.arguments)
            by = range(count, count + min(len(factor.values), 2))
            value, slopes = linearise(factor.expr, [*self.arguments, *factor.values], by)
            changes = [slopes[i] * factor.steps[i - count] for i in by]
            rows = np.array(np.broadcast_arrays(value, *changes))
            rows[1:][~np.isfinite(rows[1:])] = 0.0
            self._factors[key] = rows if np.abs(rows).max() < 1e100 else np.zeros_like(rows)
        return self._factors[key]

    def of_terms(self, terms: Sequence[Term]) -> np.ndarray:
        """Shape (columns, points), with each term's columns together."""
        out, row = np.empty((sum(min(len(t.values), 3) for t in terms), self.arguments.shape[1])), 0
        for term in terms:
            own = self.of_factor(term.factor)
            np.multiply(own, self.of_powers(term.powers), out=out[row : row + len(own)])
            row += len(own)
        return out
