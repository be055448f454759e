"""Write a sum compactly: complete squares, pull out shared factors, drop redundant constants."""

import math
from itertools import combinations

from phye2e.formula.algebra import (
    ONE,
    Base,
    Number,
    Term,
    bracket,
    collect,
    denominator,
    is_small,
    nodes,
    product,
    raised,
    ratio,
)

_EQUAL = 1e-9
_MOST_TERMS = 24


def _divided(terms: list[Term], divisor: Term) -> list[Term]:
    if not divisor.is_fitted and divisor == Term(ONE):
        return collect(terms)
    inverse = raised(divisor, -ONE)
    return collect(product(term, inverse) for term in terms)


def _shared_powers(terms: list[Term]) -> Term:
    tables = [dict(term.powers) for term in terms]
    shared = []
    for base, _ in terms[0].powers:
        powers = [table.get(base, 0) for table in tables]
        if min(powers) > 0 or max(powers) < 0:
            shared.append((base, min(powers) if powers[0] > 0 else max(powers)))
    return Term(ONE, tuple(shared))


def as_factor(terms: list[Term], unit_number: bool, may_negate: bool = True) -> Term:
    """A sum as a term, with what all its terms share outside the bracket.

    If every coefficient is fitted, one is redundant and becomes 1: that of the plain number
    if `unit_number` (1 + c*x), and otherwise that of a term with variables (c + x).
    """
    if len(terms) < 2:
        return bracket(terms)
    shared = _shared_powers(terms)
    if not may_negate:
        shared = Term(ONE, tuple(item for item in shared.powers if item[0].positive))
    terms = _divided(terms, shared)
    lead = min(terms, key=lambda t: (bool(t.powers) == unit_number, len(t.powers), t[0] < 0))
    scale = lead.coefficient if may_negate else lead.size
    if all(term.is_fitted for term in terms):
        sign = ONE if scale == lead.coefficient else -ONE
        terms = [Term(sign if t is lead else ratio(t.coefficient, scale), t.powers) for t in terms]
    elif all(not term.is_fitted and term.size == lead.size for term in terms):
        terms = _divided(terms, Term(scale))
    elif unwieldy := [t for t in terms if not t.is_fitted and not is_small(t.coefficient)]:
        scale = unwieldy[0].size  # such as the factor of a change of units
        terms = _divided(terms, Term(scale))
    else:
        scale = -ONE if may_negate and all(term.coefficient < 0 for term in terms) else ONE
        terms = _divided(terms, Term(scale))
    return product(Term(scale), shared, bracket(compact(terms, unit_number)))


def over_one_line(terms: list[Term], unit_number: bool) -> Term:
    """A sum over its common denominator, with the numerator multiplied out."""
    lowest: dict[Base, Number] = {}
    for base, power in (item for term in terms for item in term.powers):
        if power < lowest.get(base, 0) and denominator(power) == 1:
            lowest[base] = power
    below = Term(ONE, tuple(sorted(lowest.items())))
    above = [part for term in _divided(terms, below) for part in _multiplied_out(term)]
    return product(below, as_factor(collect(above), unit_number))


def _multiplied_out(term: Term) -> list[Term]:
    parts = [term]
    for base, power in term.powers:
        for _ in range(int(power) if base.terms and power in (1, 2) else 0):
            if len(parts) * len(base.terms) <= _MOST_TERMS:
                inverse = Term(ONE, ((base, -ONE),))
                parts = [product(part, inverse, inner) for part in parts for inner in base.terms]
    return parts


def compact(terms: list[Term], unit_number: bool) -> list[Term]:
    """Regroup greedily, for as long as the sum gets shorter."""
    while 1 < len(terms) <= _MOST_TERMS:
        shorter = _square(terms, unit_number) or _regroup(terms, unit_number)
        if not shorter or nodes(shorter) >= nodes(terms):
            break
        terms = shorter
    return terms


def _square(terms: list[Term], unit_number: bool) -> list[Term] | None:
    """a + 2 sqrt(a b) + b as a square."""
    for first, last in combinations(terms if len(terms) > 2 else (), 2):
        # The coefficients rule out nearly every pair, and are quicker to compare than the powers.
        wanted = float(last.coefficient) / float(first.coefficient)
        for middle in terms if wanted > 0 else ():
            half = float(middle.coefficient) / float(first.coefficient) / 2
            if not math.isclose(half * half, wanted, rel_tol=_EQUAL):
                continue
            both = product(Term(ONE, first.powers), Term(ONE, last.powers))
            if both != raised(Term(ONE, middle.powers), 2):
                continue
            slope = ratio(ratio(middle.coefficient, first.coefficient), 2)
            step = _divided([Term(slope, middle.powers)], Term(ONE, first.powers))[0]
            below = Term(ONE, tuple((base, -power) for base, power in step.powers if power < 0))
            root = as_factor(collect([below, product(step, below)]), unit_number)
            square = product(first, raised(below, -2), raised(root, 2))
            return collect([square, *[t for t in terms if t not in (first, middle, last)]])
    return None


def _regroup(terms: list[Term], unit_number: bool) -> list[Term] | None:
    groups: dict[tuple[Base, bool] | str, list[Term]] = {}
    for term in terms:
        for base, power in term.powers:
            groups.setdefault((base, power > 0), []).append(term)
        if term.powers and (term.is_fitted or term.size != 1):
            groups.setdefault(f"{float(term.size):.8e}", []).append(term)

    def saving(group: list[Term]) -> int:
        tied = len({f"{float(t.size):.8e}" for t in group}) == 1
        return (len(group) - 1) * (nodes([_shared_powers(group)]) + 2 * tied)

    group = max((g for g in groups.values() if len(g) > 1), key=saving, default=None)
    if group is None:
        return None
    size = group[0].size
    outside, inside = Term(ONE), group
    if all(math.isclose(term.size, size, rel_tol=_EQUAL) for term in group):
        outside = Term(size)
        inside = [Term(ONE if term.coefficient > 0 else -ONE, term.powers) for term in group]
    joined = product(outside, as_factor(inside, unit_number))
    return collect([joined, *[term for term in terms if term not in group]])


def rebalance(term: Term, unit_number: bool) -> Term:
    """Move a variable's power into or out of a bracket where that is shorter."""
    for base, power in term.powers:
        inner = [item for part in base.terms for item in part.powers if item[0].kind == "var"]
        uses = [variable for variable, _ in (*inner, *term.powers)] if inner else []
        for variable, shift in sorted(set(inner)):
            if shift > 0 and uses.count(variable) == 1:  # it would have nothing to cancel
                continue
            if not variable.positive and (power % 1 or shift % 1):
                continue
            moved = Term(ONE, ((variable, shift),))
            changed = bracket(compact(_divided(list(base.terms), moved), unit_number))
            trial = product(
                term, Term(ONE, ((base, -power),)), raised(product(moved, changed), power)
            )
            if nodes([trial]) < nodes([term]):
                return rebalance(trial, unit_number)
    return term
