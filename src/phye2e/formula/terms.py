"""A formula as nested sums of products, so that most ways of writing one law look the same.

Unlike the simplifier, this keeps groups in the order written, and takes all bases to be positive.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from phye2e.formula.algebra import ONE, Base, Number, Term, group, variable
from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import Expr


class Unspellable(ValueError):
    """The formula has no such form, or the transformer's vocabulary cannot express it."""


def normal_form(expr: Expr) -> Term:
    """The formula as one product. It is equal to `expr` where the bases of roots are positive."""
    return _factored(_terms(expr))


def term_of(
    coefficient: Number,
    groups: Iterable[tuple[Base, Number]] = (),
    variables: Iterable[tuple[int, Number]] = (),
) -> Term:
    """The groups as they come, then the variables by their index."""
    return Term(coefficient, (*groups, *[(variable(i), power) for i, power in sorted(variables)]))


def multiply(*terms: Term) -> Term:
    groups = _merged(factor for term in terms for factor in term.groups)
    return term_of(
        math.prod(term.coefficient for term in terms),
        [_exponent_inside(base, exponent) for base, exponent in groups],
        _merged(factor for term in terms for factor in term.variables),
    )


def _merged(factors: Iterable[tuple]) -> list[tuple]:
    exponents: dict[object, float] = {}
    for base, exponent in factors:
        exponents[base] = exponents.get(base, 0) + exponent
    return [(base, exponent) for base, exponent in exponents.items() if abs(exponent) > 1e-9]


def _exponent_inside(base: Base, exponent: Number) -> tuple[Base, Number]:
    if base.kind != "exp" or exponent == 1:
        return base, exponent
    return group("exp", [term.scaled(exponent) for term in base.terms]), ONE


def _terms(expr: Expr) -> list[Term]:
    if not expr.args:
        return [term_of(1.0, (), [(int(expr.value), 1)]) if expr.op == "var" else Term(expr.value)]
    left, *others = [_terms(arg) for arg in expr.args]
    match expr.op:
        case "add":
            return _sum(left + others[0])
        case "sub":
            return _sum(left + [term.scaled(-1) for term in others[0]])
        case "neg":
            return [term.scaled(-1) for term in left]
        case "mul":
            return _product(left, others[0])
        case "div":
            return _product(left, _power(others[0], -1))
        case "sqrt":
            return _power(left, 0.5)
        case "pow" if _is_number(others[0]):
            return _power(left, others[0][0].coefficient)
        case "pow":
            return _function("exp", _product(others[0], _function("log", left)))
    if others:
        raise Unspellable(f"{expr.op} is no sum, product or function of one argument")
    return _function(expr.op, left)


def _is_number(terms: Sequence[Term]) -> bool:
    return len(terms) == 1 and terms[0].is_number


def _sum(terms: list[Term]) -> list[Term]:
    like = _merged((term.powers, term.coefficient) for term in terms)
    if not like:
        raise Unspellable("a sum cancels")
    return [Term(coefficient, powers) for powers, coefficient in like]


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    for number, other in ((left, right), (right, left)):
        if _is_number(number):
            return [term.scaled(number[0].coefficient) for term in other]
    return [multiply(_factored(left), _factored(right))]


def _power(terms: list[Term], exponent: Number) -> list[Term]:
    base = _factored(terms)
    try:
        coefficient = math.pow(base.coefficient, exponent)
    except (ValueError, OverflowError):
        raise Unspellable("a power of a number is undefined") from None
    powers = tuple((factor, inner * exponent) for factor, inner in base.powers)
    return [multiply(Term(coefficient, powers))]


def _function(kind: str, terms: list[Term]) -> list[Term]:
    if _is_number(terms):
        return [Term(float(OPERATORS[kind].numpy(terms[0].coefficient)))]
    return [Term(1.0, ((group(kind, terms), 1),))]


def _factored(terms: list[Term]) -> Term:
    """Pull common variables out of a sum, and put two terms over one denominator."""
    if len(terms) == 1:
        return terms[0]
    exponents = [dict(term.variables) for term in terms]
    common = []
    for index in sorted(set().union(*exponents)):
        each = [powers.get(index, 0) for powers in exponents]
        shared = min(each) if len(terms) == 2 or min(each) > 0 else min(max(each), 0)
        if shared and all(exponent % 0.5 == 0 for exponent in each):
            common.append((index, shared))
    inverse = term_of(1.0, (), [(index, -exponent) for index, exponent in common])
    inside = tuple(multiply(term, inverse) for term in terms)
    return term_of(1.0, [(group("sum", inside), 1)], common)
