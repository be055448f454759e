"""When two formulas are the same law in other clothes, and when they share a skeleton."""

from collections.abc import Hashable, Mapping

from phye2e.formula.algebra import Number, Term
from phye2e.formula.terms import Unspellable, normal_form
from phye2e.formula.tree import Expr

_ROUNDS = 2


def form(expr: Expr) -> Hashable:
    """Equal for formulas that differ only in constant factors, signs and the order of variables.

    Each variable is named by the places where it stands, and then by its neighbours' names. That
    can give two different formulas one form, but never one formula two.
    """
    try:
        term = normal_form(expr)
    except Unspellable:
        return ()
    names = dict.fromkeys(expr.variables, 0)
    for _ in range(_ROUNDS):
        places = {i: _written(term, {**names, i: -1}) for i in names}
        ranked = sorted(places.values())
        names = {i: ranked.index(place) for i, place in places.items()}
    return tuple(sorted(names.values())), _written(term, names)


def _written(term: Term, names: Mapping[int, int]) -> tuple:
    powers = [(names[index], _exponent(exponent)) for index, exponent in term.variables]
    groups = [
        (group.kind, _exponent(exponent), tuple(sorted(_written(t, names) for t in group.terms)))
        for group, exponent in term.groups
    ]
    return tuple(sorted(powers)), tuple(sorted(groups))


def _exponent(exponent: Number) -> Number:
    """A fitted exponent is a constant like any other."""
    return 0.0 if exponent % 0.5 else exponent


def skeleton(expr: Expr) -> Hashable:
    """The nesting of sums and functions, and the number of variables in each product.

    It is coarser than `form`: it also forgets the exponents, and which variable stands where.
    """
    try:
        return _nesting(normal_form(expr))
    except Unspellable:
        return ()


def _nesting(term: Term) -> tuple:
    groups = [(group.kind, tuple(sorted(map(_nesting, group.terms)))) for group, _ in term.groups]
    return len(term.variables), tuple(sorted(groups))
