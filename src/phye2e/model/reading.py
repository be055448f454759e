"""From the network's symbols back to a formula, with constants from which a fit can start."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from phye2e.formula.export import to_numpy
from phye2e.formula.tree import PI, Expr, call, const, num
from phye2e.model import tokens
from phye2e.model.terms import Group, Term, multiply
from phye2e.model.tokens import Role


def parse(symbols: Sequence[int]) -> Term:
    """The product that a grammatical sequence spells, in its shortest form."""
    return _parse_terms(iter(symbols))[0]._replace(fitted=False)


def _parse_terms(symbols: Iterator[int]) -> tuple[Term, ...]:
    terms: list[Term] = []
    sign = 1.0
    factors: list[Term] = []
    for symbol in symbols:
        role = tokens.ROLES[symbol]
        if role not in (Role.CLOSE, Role.PLUS, Role.MINUS):
            factors.append(_parse_factor(symbol, symbols))
            continue
        if factors:
            terms.append(_shortened(multiply(Term(sign), *factors)))
        if role is Role.CLOSE:
            break
        sign, factors = (-1.0 if role is Role.MINUS else 1.0), []
    return tuple(terms)


def _parse_factor(symbol: int, symbols: Iterator[int]) -> Term:
    match tokens.ROLES[symbol]:
        case Role.POWER:
            return Term(1.0, powers=(tokens.power_of(symbol),))
        case Role.OPEN:
            kind, exponent = tokens.OPENERS[symbol - tokens.FIRST_OPENER]
            return Term(1.0, groups=((Group(kind, _parse_terms(symbols)), exponent),))
        case Role.NUMBER:
            return Term(tokens.NUMBERS[symbol - tokens.FIRST_NUMBER])
    return Term(1.0, fitted=symbol != Role.ONE)


def _shortened(term: Term) -> Term:
    """Move a variable into a sum where that cancels it: c / sqrt(c^2 - v^2) has one c too many."""
    for position, ((kind, inside), exponent) in enumerate(term.groups):
        for slot, outer in term.powers:
            factor = Term(1.0, powers=((slot, outer / exponent),))
            moved = tuple(multiply(inner, factor) for inner in inside)
            exponents = [power for inner in moved for _, power in inner.powers]
            if (
                kind == "sum"
                and len(exponents) <= sum(len(inner.powers) for inner in inside)
                and all(power % 1 == 0 for power in exponents)
            ):
                groups = list(term.groups)
                groups[position] = (Group(kind, moved), exponent)
                powers = tuple(power for power in term.powers if power[0] != slot)
                return _shortened(term._replace(groups=tuple(groups), powers=powers))
    return term


def repeats_a_term(term: Term) -> bool:
    """Whether some sum holds like terms, as x - y - x does. A shorter candidate says the same."""
    return any(
        len({(inner.groups, inner.powers) for inner in group.terms}) < len(group.terms)
        or any(map(repeats_a_term, group.terms))
        for group, _ in term.groups
    )


class Reader:
    """Builds formulas over `leaves`, one for each slot, with constants scaled to the data."""

    def __init__(self, leaves: Sequence[Expr], X: np.ndarray, y: np.ndarray) -> None:
        self.leaves, self.X, self.y = leaves, X, y

    def formula(self, term: Term) -> Expr:
        body = self._product(term)
        with np.errstate(all="ignore"):
            return const(_typical(self.y / to_numpy(body)(self.X))) * body

    def _size(self, expr: Expr) -> float:
        with np.errstate(all="ignore"):
            return _typical(np.abs(to_numpy(expr)(self.X)))

    def _product(self, term: Term) -> Expr:
        factors = [(self.leaves[slot], exponent) for slot, exponent in term.powers]
        factors += [(self._group(group), exponent) for group, exponent in term.groups]
        # One root over all its factors stays defined when two of them are negative.
        rooted = [(base, 2 * exponent) for base, exponent in factors if exponent % 1 == 0.5]
        factors = [(base, exponent) for base, exponent in factors if exponent % 1 != 0.5]
        if rooted:
            sign = 1 if any(exponent > 0 for _, exponent in rooted) else -1
            inside = _quotient([(base, sign * exponent) for base, exponent in rooted])
            factors.append((call("sqrt", inside), sign))
        return _quotient(factors)

    def _group(self, group: Group) -> Expr:
        total: Expr | None = None
        for term in group.terms:
            body = self._product(term)
            if term.fitted:
                # Start at half of what it is added to, or at an argument of order one.
                is_added = total is not None and group.kind in tokens.KEEPS_UNIT
                wanted = 0.5 * self._size(total) if total and is_added else 1.0
                body = _times(const(wanted / self._size(body)), body)
            elif abs(term.coefficient) != 1:
                body = _times(_exact(abs(term.coefficient)), body)
            if total is None:
                total = -body if term.coefficient < 0 else body
            else:
                total = total - body if term.coefficient < 0 else total + body
        assert total is not None  # the grammar has no empty group
        return total if group.kind == "sum" else call(group.kind, total)


def _typical(values: np.ndarray) -> float:
    usable = np.sort(values[np.isfinite(values) & (values != 0)])
    return float(usable[len(usable) // 2]) if len(usable) else 1.0


def _exact(number: float) -> Expr:
    turns = number / math.pi
    return num(number) if turns % 1 else _times(PI, num(turns))


def _times(coefficient: Expr, body: Expr) -> Expr:
    return coefficient if body == num(1) else coefficient * body


def _raised(base: Expr, exponent: float) -> Expr:
    if exponent == 1:
        return base
    return base ** (const(exponent) if exponent % 1 else num(exponent))


def _quotient(factors: Sequence[tuple[Expr, float]]) -> Expr:
    above = [_raised(base, exponent) for base, exponent in factors if exponent > 0]
    below = [_raised(base, -exponent) for base, exponent in factors if exponent < 0]
    numerator = reduce(operator.mul, above) if above else num(1)
    return numerator / reduce(operator.mul, below) if below else numerator
