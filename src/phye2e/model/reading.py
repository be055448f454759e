"""From the network's symbols back to a term."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from phye2e.formula.algebra import ONE, Term, group
from phye2e.formula.terms import multiply, term_of
from phye2e.model import tokens
from phye2e.model.tokens import Role


def parse(symbols: Sequence[int]) -> Term:
    """The product that a grammatical sequence spells, in its shortest form."""
    return _parse_terms(iter(symbols))[0]


def _parse_terms(symbols: Iterator[int]) -> tuple[Term, ...]:
    terms: list[Term] = []
    sign = 1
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
        sign, factors = (-1 if role is Role.MINUS else 1), []
    return tuple(terms)


def _parse_factor(symbol: int, symbols: Iterator[int]) -> Term:
    match tokens.ROLES[symbol]:
        case Role.POWER:
            return term_of(ONE, (), [tokens.power_of(symbol)])
        case Role.OPEN:
            kind, exponent = tokens.OPENERS[symbol - tokens.FIRST_OPENER]
            return term_of(ONE, [(group(kind, _parse_terms(symbols)), exponent)])
        case Role.NUMBER:
            return Term(Fraction(tokens.NUMBERS[symbol - tokens.FIRST_NUMBER]))
    return Term(ONE if symbol == Role.ONE else 1.0)  # a float is fitted


def _shortened(term: Term) -> Term:
    """Move a variable into a sum where that cancels it: c / sqrt(c^2 - v^2) has one c too many."""
    for position, (base, exponent) in enumerate(term.groups):
        kind, inside = base.kind, base.terms
        for slot, outer in term.variables:
            factor = term_of(ONE, (), [(slot, outer / exponent)])
            moved = tuple(multiply(inner, factor) for inner in inside)
            exponents = [power for inner in moved for _, power in inner.variables]
            # x/(K + x) stays, as it is defined at zero.
            is_curve = outer > 0 and any(inner.is_fitted for inner in inside)
            if (
                kind == "sum"
                and not is_curve
                and len(exponents) <= sum(len(inner.variables) for inner in inside)
                and all(power % 1 == 0 for power in exponents)
            ):
                groups = list(term.groups)
                groups[position] = (group(kind, moved), exponent)
                powers = tuple(power for power in term.variables if power[0] != slot)
                return _shortened(term_of(term.coefficient, groups, powers))
    return term


def repeats_a_term(term: Term) -> bool:
    """Whether some sum holds like terms, as x - y - x does. A shorter candidate says the same."""
    return any(
        len({inner.powers for inner in base.terms}) < len(base.terms)
        or any(map(repeats_a_term, base.terms))
        for base, _ in term.groups
    )


def functions_of(term: Term) -> set[str]:
    found = {base.kind for base, _ in term.groups} - {"sum"}
    return found.union(*(functions_of(inner) for base, _ in term.groups for inner in base.terms))
