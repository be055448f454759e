"""A formula as a sum of products: each term is a coefficient times powers of bases.

The simplifier, the prior and the transformer all read formulas in this form. An int or a Fraction
is exact and a float is fitted, so arithmetic keeps track of which is which.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from typing import NamedTuple

from phye2e.formula.tree import Expr, const, num, to_prefix, var

Exact = int | Fraction  # whole numbers stay ints, which are many times faster
Number = Exact | float
ONE, HALF = 1, Fraction(1, 2)


class Base(str):
    """What a term raises to a power. Its text identifies it, and orders the factors of a term."""

    kind: str  # "sum" for a bracket, and otherwise the operator
    terms: tuple[Term, ...] = ()  # of a bracket, or of the argument of a `group`
    positive: bool = False  # known never to be negative
    _expr: Expr | None = None

    @property
    def expr(self) -> Expr:
        if self._expr is None:
            inside = render(list(self.terms))
            self._expr = inside if self.kind == "sum" else Expr(self.kind, (inside,))
        return self._expr


Powers = tuple[tuple[Base, Number], ...]


class Term(NamedTuple):
    coefficient: Number
    powers: Powers = ()

    @property
    def is_fitted(self) -> bool:
        return isinstance(self.coefficient, float)

    @property
    def size(self) -> Number:
        return -self.coefficient if self.coefficient < 0 else self.coefficient

    @property
    def is_number(self) -> bool:
        return all(
            all(term.is_number for term in base.terms) if base.terms else not base.expr.variables
            for base, _ in self.powers
        )

    @property
    def is_positive(self) -> bool:
        """Known never to be negative."""
        return self.coefficient > 0 and all(b.positive or p % 2 != 1 for b, p in self.powers)

    @property
    def variables(self) -> list[tuple[int, Number]]:
        """The columns that are factors, in order, each with its power."""
        return sorted((int(b.expr.value), power) for b, power in self.powers if b.kind == "var")

    @property
    def groups(self) -> Powers:
        """The other factors."""
        return tuple(factor for factor in self.powers if factor[0].kind != "var")

    def scaled(self, factor: Number) -> Term:
        return Term(self.coefficient * factor, self.powers)


def base_of(expr: Expr, positive: bool = False, terms: tuple[Term, ...] = ()) -> Base:
    rank = "0" if expr.op in ("num", "pi") else "1" if expr.op == "var" else "2" if terms else "3"
    base = Base(rank + " ".join(to_prefix(expr)))
    base.kind = "sum" if terms else expr.op
    base.terms, base.positive, base._expr = terms, positive, expr
    return base


@lru_cache(maxsize=256)
def variable(index: int) -> Base:
    return base_of(var(index))


def group(kind: str, terms: Iterable[Term]) -> Base:
    """A sum in brackets, or a function of a sum, with its terms in the order given."""
    terms = tuple(terms)
    written = [
        repr(whole(term.coefficient))
        + "".join(f"*{base}^{float(power)}" for base, power in term.powers)
        for term in terms
    ]
    base = Base(f"{'2' if kind == 'sum' else '3' + kind}({' '.join(written)})")
    base.kind, base.terms = kind, terms
    return base


def atom(expr: Expr, positive: bool = False) -> Term:
    return Term(ONE, ((base_of(expr, positive), ONE),))


def bracket(terms: list[Term]) -> Term:
    """A sum as one term."""
    if len(terms) < 2:
        return terms[0] if terms else Term(0)
    base = base_of(render(terms), all(term.is_positive for term in terms), tuple(terms))
    return Term(ONE, ((base, ONE),))


def whole(value: Number) -> Number:
    """The same number, as an int if it is exact and whole."""
    return value.numerator if type(value) is Fraction and value.denominator == 1 else value


def ratio(top: Number, bottom: Number) -> Number:
    """Exact if both are."""
    if isinstance(top, float) or isinstance(bottom, float):
        return top / bottom
    return top * bottom if bottom in (1, -1) else whole(Fraction(top, bottom))


def denominator(power: Number) -> int:
    """0 for a fitted power."""
    return 0 if isinstance(power, float) else power.denominator


def product(*terms: Term) -> Term:
    coefficient: Number = ONE
    powers: dict[Base, Number] = {}
    for factor, own in terms:
        coefficient *= factor
        for base, power in own:
            powers[base] = whole(powers[base] + power) if base in powers else power
    if isinstance(coefficient, float):
        for base in [base for base in powers if base.positive and base.kind in ("num", "pi")]:
            coefficient *= base.expr.value ** float(powers.pop(base))
        if not math.isfinite(coefficient) or (not coefficient and all(t[0] for t in terms)):
            raise OverflowError
    return Term(coefficient, tuple(sorted([item for item in powers.items() if item[1]])))


def raised(term: Term, power: Number) -> Term:
    """To an exact power. A fractional one is spread only over what is known to be positive."""
    coefficient = term.coefficient
    if not coefficient and power:
        return Term(coefficient if power > 0 else ratio(1, coefficient))
    if denominator(power) == 1:
        power = int(power)
        if power < 0 and not term.is_fitted:
            coefficient = ratio(1, coefficient**-power)
        else:
            coefficient **= power
        return Term(coefficient, tuple([(b, whole(p * power)) for b, p in term.powers if power]))
    term = Term(coefficient, tuple((_magnitude(b) if p % 2 == 0 else b, p) for b, p in term.powers))
    spread = tuple((b, whole(p * power)) for b, p in term.powers if b.positive)
    rest = Term(
        ONE if coefficient > 0 else -ONE, tuple(f for f in term.powers if not f[0].positive)
    )
    factors = [_root(term.size, Fraction(power)), Term(ONE, spread)]
    if rest != Term(ONE):
        is_plain = rest.coefficient == 1 and [p for _, p in rest.powers] == [1]
        base = rest.powers[0][0] if is_plain else base_of(render([rest]))
        factors.append(Term(ONE, ((base, power),)))
    return product(*factors)


def _magnitude(base: Base) -> Base:
    return base if base.positive else base_of(Expr("abs", (base.expr,)), True)


def _root(value: Number, power: Fraction) -> Term:
    result = float(value) ** float(power)
    if isinstance(value, float):
        return Term(result)
    guess = Fraction(result).limit_denominator(1000)
    if guess and guess**power.denominator == value**power.numerator:
        return Term(whole(guess))
    if max(value.numerator, value.denominator) >= 1000:
        return Term(Fraction(result))
    parts = ((value.numerator, power), (value.denominator, -power))
    return product(*[Term(ONE, ((base_of(num(n), True), p),)) for n, p in parts if n != 1])


def collect(terms: Iterable[Term]) -> list[Term]:
    """Add up like terms, and order them with the number first."""
    totals: dict[Powers, Number] = {}
    for coefficient, powers in terms:
        totals[powers] = totals[powers] + coefficient if powers in totals else coefficient
    return [Term(total, powers) for powers, total in sorted(totals.items()) if total]


def is_small(value: Number) -> bool:
    """Whether an exact number is one that a law might contain."""
    fraction = Fraction(value)
    return abs(fraction.numerator) * fraction.denominator <= 50


def exact(value: Exact) -> Expr:
    return render([Term(value)])


def nodes(terms: list[Term]) -> int:
    """The complexity of `render(terms)`, whose powers must be exact."""
    first = next((term for term in terms if term.coefficient > 0), terms[0] if terms else Term(0))
    total = len(terms or [first]) - 1 + _term_nodes(*first)
    return total + sum([_term_nodes(term.size, term.powers) for term in terms if term is not first])


@lru_cache(maxsize=4096, typed=True)
def _term_nodes(coefficient: Number, powers: Powers) -> int:
    return _render_term(Term(coefficient, powers)).complexity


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


def _fraction_sides(powers: Powers) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line, with square roots gathered under one sign."""
    above: list[Expr] = []
    below: list[Expr] = []
    roots = tuple((base, int(2 * power)) for base, power in powers if denominator(power) == 2)
    if len(roots) == 1 and abs(roots[0][1]) != 1:
        roots = ()
    for base, power in powers:
        if not (roots and denominator(power) == 2):
            size = -power if power < 0 else power
            factor = base.expr if size == 1 else base.expr ** _render_term(Term(size))
            (above if power > 0 else below).append(factor)
    if roots:
        inside, outside = _fraction_sides(roots)
        side, radicand = (
            (above, _quotient(inside, outside)) if inside else (below, _quotient(outside, []))
        )
        side.append(Expr("sqrt", (radicand,)))
    return above, below


def _quotient(above: list[Expr], below: list[Expr]) -> Expr:
    top = reduce(operator.mul, above) if above else num(1)
    return top / reduce(operator.mul, below) if below else top
