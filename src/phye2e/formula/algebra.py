"""A normal form for the simplifier: sums of coefficients times powers of bases.

A Fraction is exact and a float is fitted, so arithmetic keeps track of which is which.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from phye2e.formula.tree import Expr, const, num, to_prefix

Number = Fraction | float
ONE, HALF = Fraction(1), Fraction(1, 2)


@dataclass(frozen=True, order=True, slots=True)
class Base:
    """What a term raises to a power: a formula, and its terms if it is a sum."""

    key: str
    expr: Expr = field(compare=False)
    positive: bool = field(compare=False)
    terms: tuple[Term, ...] = field(compare=False, default=())


class Term(NamedTuple):
    coefficient: Number
    powers: tuple[tuple[Base, Fraction], ...] = ()

    @property
    def is_fitted(self) -> bool:
        return isinstance(self.coefficient, float)

    @property
    def size(self) -> Number:
        return -self.coefficient if self.coefficient < 0 else self.coefficient

    @property
    def is_number(self) -> bool:
        return all(not base.expr.variables for base, _ in self.powers)

    @property
    def is_positive(self) -> bool:
        """Known never to be negative."""
        return self.coefficient > 0 and all(b.positive or p % 2 != 1 for b, p in self.powers)


def atom(expr: Expr, positive: bool = False, terms: tuple[Term, ...] = ()) -> Term:
    rank = "0" if expr.op in ("num", "pi") else "1" if expr.op == "var" else "2" if terms else "3"
    return Term(ONE, ((Base(rank + " ".join(to_prefix(expr)), expr, positive, terms), ONE),))


def bracket(terms: list[Term]) -> Term:
    """A sum as one term."""
    if len(terms) < 2:
        return terms[0] if terms else Term(Fraction(0))
    return atom(render(terms), all(term.is_positive for term in terms), tuple(terms))


def product(*terms: Term) -> Term:
    coefficient: Number = ONE
    powers: dict[Base, Fraction] = {}
    for term in terms:
        coefficient *= term.coefficient
        for base, power in term.powers:
            powers[base] = powers[base] + power if base in powers else power
    if isinstance(coefficient, float):
        for base in [base for base in powers if base.positive and base.expr.op in ("num", "pi")]:
            coefficient *= base.expr.value ** float(powers.pop(base))
        if not math.isfinite(coefficient) or (not coefficient and all(t[0] for t in terms)):
            raise OverflowError
    return Term(coefficient, tuple(sorted(item for item in powers.items() if item[1])))


def raised(term: Term, power: Fraction) -> Term:
    """A fractional power is spread only over what is known to be positive."""
    coefficient = term.coefficient
    if not coefficient and power:
        return Term(coefficient**power.numerator)
    if power.denominator == 1:
        return Term(
            coefficient ** int(power), tuple((b, p * power) for b, p in term.powers if power)
        )
    term = Term(coefficient, tuple((_magnitude(b) if p % 2 == 0 else b, p) for b, p in term.powers))
    spread = tuple((b, p * power) for b, p in term.powers if b.positive)
    rest = Term(
        ONE if coefficient > 0 else -ONE, tuple(f for f in term.powers if not f[0].positive)
    )
    factors = [_root(term.size, power), Term(ONE, spread)]
    if rest != Term(ONE):
        is_plain = rest.coefficient == 1 and [p for _, p in rest.powers] == [1]
        base = (rest if is_plain else atom(render([rest]))).powers[0][0]
        factors.append(Term(ONE, ((base, power),)))
    return product(*factors)


def _magnitude(base: Base) -> Base:
    return base if base.positive else atom(Expr("abs", (base.expr,)), True).powers[0][0]


def _root(value: Number, power: Fraction) -> Term:
    result = float(value) ** float(power)
    if isinstance(value, float):
        return Term(result)
    guess = Fraction(result).limit_denominator(1000)
    if guess and guess**power.denominator == value**power.numerator:
        return Term(guess)
    if max(value.numerator, value.denominator) >= 1000:
        return Term(Fraction(result))
    parts = ((value.numerator, power), (value.denominator, -power))
    return product(
        *[Term(ONE, ((atom(num(n), True).powers[0][0], p),)) for n, p in parts if n != 1]
    )


def collect(terms: Iterable[Term]) -> list[Term]:
    """Add up like terms, and order them with the number first."""
    totals: dict[tuple[tuple[Base, Fraction], ...], Number] = {}
    for coefficient, powers in terms:
        totals[powers] = totals[powers] + coefficient if powers in totals else coefficient
    return [Term(total, powers) for powers, total in sorted(totals.items()) if total]


def is_small(value: Number) -> bool:
    """Whether an exact number is one that a law might contain."""
    fraction = Fraction(value)
    return abs(fraction.numerator) * fraction.denominator <= 50


def exact(value: Fraction) -> Expr:
    return render([Term(value)])


def render(terms: list[Term]) -> Expr:
    if not terms:
        return num(0)
    first = next((i for i, term in enumerate(terms) if term.coefficient > 0), 0)
    expr = _render_term(terms[first])
    for term in terms[:first] + terms[first + 1 :]:
        expr = Expr(
            "add" if term.coefficient > 0 else "sub",
            (expr, _render_term(Term(term.size, term.powers))),
        )
    return expr


def _render_term(term: Term) -> Expr:
    coefficient = term.coefficient
    above, below = _fraction_sides(term.powers)
    if isinstance(coefficient, float):
        above.insert(0, const(coefficient))
    elif coefficient.denominator > 1000 or abs(coefficient.numerator) > 10**6:
        above.insert(0, num(float(coefficient)))
    else:
        if coefficient == -1 or (coefficient.numerator == -1 and above):
            above[:1] = [-above[0] if above else num(-1)]
        elif coefficient.numerator != 1:
            above.insert(0, num(coefficient.numerator))
        if coefficient.denominator != 1:
            below.insert(0, num(coefficient.denominator))
    return _quotient(above, below)


def _fraction_sides(powers: tuple[tuple[Base, Fraction], ...]) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line, with square roots gathered under one sign."""
    above: list[Expr] = []
    below: list[Expr] = []
    roots = tuple((base, 2 * power) for base, power in powers if power.denominator == 2)
    if len(roots) == 1 and abs(roots[0][1]) != 1:
        roots = ()
    for base, power in powers:
        if not (roots and power.denominator == 2):
            factor = base.expr if abs(power) == 1 else base.expr ** exact(abs(power))
            (above if power > 0 else below).append(factor)
    if roots:
        inside, outside = _fraction_sides(roots)
        side, radicand = (
            (above, _quotient(inside, outside)) if inside else (below, _quotient(outside, []))
        )
        side.append(Expr("sqrt", (radicand,)))
    return above, below


def _quotient(above: list[Expr], below: list[Expr]) -> Expr:
    def chain(factors: list[Expr]) -> Expr:
        return chain(factors[:-1]) * factors[-1] if len(factors) > 1 else factors[0]

    top = chain(above or [num(1)])
    return top / chain(below) if below else top
