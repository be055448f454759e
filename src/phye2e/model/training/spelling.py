"""From a formula to the one sequence of (symbol, unit) pairs that the network should write."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from phye2e.formula.algebra import Base, Number, Term, group
from phye2e.formula.operators import EVEN, ODD, OPERATORS
from phye2e.formula.terms import Unspellable, term_of
from phye2e.model import tokens
from phye2e.model.tokens import Role

_ODD = [name for name in tokens.FUNCTIONS if OPERATORS[name].parity == ODD]
_EVEN = [name for name in tokens.FUNCTIONS if OPERATORS[name].parity == EVEN]
_ANY_PHASE = 0.7
_NO_UNIT = np.zeros(tokens.BASE_UNITS)


def spell(
    term: Term, slots: Sequence[int], units: np.ndarray, y_unit: np.ndarray, with_units: bool
) -> tuple[list[int], np.ndarray]:
    """Symbols and their unit vectors. Variable i is in `slots[i]`, and `units` is by slot.

    The overall factor is left to the fitter. Without `with_units`, a constant that has a unit is
    spelled like any other.
    """
    writer = _Writer(units, with_units)
    try:
        root = _without_solved_signs(_arranged(term, slots))
    except (ArithmeticError, ValueError):
        raise Unspellable("a coefficient is zero or undefined") from None
    if root.is_number:
        raise Unspellable("the formula is constant")
    lacking = y_unit - writer.factors(root)
    if with_units and _has_unit(lacking):
        writer.write(Role.UNIT_CONSTANT, lacking)
    writer.write(Role.CLOSE, y_unit)
    if len(writer.symbols) > tokens.MAX_SYMBOLS:
        raise Unspellable("the formula is too long")
    return writer.symbols, np.array(writer.units)


def _has_unit(vector: np.ndarray) -> bool:
    return bool(vector @ vector > 1e-9)


def _known(exponent: Number) -> float:
    return float(exponent) if exponent in tokens.EXPONENTS else tokens.FITTED_EXPONENT


def _key(term: Term) -> tuple:
    return len(term.groups), term.variables, [_group_key(factor) for factor in term.groups]


def _group_key(factor: tuple[Base, Number]) -> tuple:
    base, exponent = factor
    return base.kind != "sum", base.kind, -exponent, [_key(term) for term in base.terms]


def _arranged(term: Term, slots: Sequence[int]) -> Term:
    """Sort everything by slot, and move out of each group the factor that can leave it."""
    coefficient, groups = term.coefficient, []
    for base, exponent in term.groups:
        kind = base.kind
        terms = sorted((_arranged(inner, slots) for inner in base.terms), key=_key)
        if terms[0].is_number and kind == "exp":  # a shift of the argument is a factor
            coefficient *= math.exp(min(max(terms.pop(0).coefficient, -30), 30))
        elif terms[0].is_number and kind in ("sin", "cos"):  # one wave has many phases and signs
            sign = math.copysign(1, terms[1].coefficient)
            kind, terms = "sin", [Term(_ANY_PHASE), *(inner.scaled(sign) for inner in terms[1:])]
        if kind not in _ODD + _EVEN and (kind != "sum" or exponent % 1):
            terms.sort(key=lambda inner: inner.coefficient < 0)  # the sign cannot leave
        lead = float(terms[0].coefficient)
        if kind not in tokens.KEEPS_UNIT:
            lead = math.copysign(1, lead) if kind in _ODD + _EVEN else 1
        coefficient *= math.pow(abs(lead) if kind in _EVEN else lead, exponent)
        groups.append((group(kind, [inner.scaled(1 / lead) for inner in terms]), exponent))
    powers = [(slots[index], exponent) for index, exponent in term.variables]
    return term_of(coefficient, sorted(groups, key=_group_key), powers)


def _without_solved_signs(root: Term) -> Term:
    """The fitted terms of the outermost sum are all added, as a linear fit finds their signs."""
    if len(root.groups) != 1 or (root.groups[0][0].kind, root.groups[0][1]) != ("sum", 1):
        return root
    terms = [
        term.scaled(-1) if term.coefficient < 0 and not math.isclose(term.coefficient, -1) else term
        for term in root.groups[0][0].terms
    ]
    return term_of(root.coefficient, [(group("sum", terms), 1)], root.variables)


class _Writer:
    def __init__(self, slot_units: np.ndarray, with_units: bool) -> None:
        self.slot_units, self.with_units = slot_units, with_units
        self.symbols: list[int] = []
        self.units: list[np.ndarray] = []

    def write(self, symbol: int, unit: np.ndarray) -> None:
        self.symbols.append(int(symbol))
        self.units.append(unit)

    def factors(self, term: Term) -> np.ndarray:
        """Write a term without its coefficient, and return the unit of what was written."""
        total = _NO_UNIT
        for base, exponent in term.groups:
            total = total + self.group(base, exponent)
        for slot, exponent in term.variables:
            unit = self.slot_units[slot] * float(exponent)
            self.write(tokens.power_symbol(slot, _known(exponent)), unit)
            total = total + unit
        return total

    def group(self, base: Base, exponent: Number) -> np.ndarray:
        opener = (base.kind, _known(exponent))
        if opener not in tokens.OPENERS:
            raise Unspellable(f"there is no symbol for {base.kind} to the power {exponent}")
        start = len(self.symbols)
        self.write(tokens.FIRST_OPENER + tokens.OPENERS.index(opener), _NO_UNIT)
        unit = _NO_UNIT
        for position, term in enumerate(base.terms):
            if position or term.coefficient < 0:
                self.write(Role.MINUS if term.coefficient < 0 else Role.PLUS, unit)
            written = self.factors(term)
            if position == 0 and base.kind in tokens.KEEPS_UNIT:
                unit = written
            self.coefficient(term, unit - written, base.kind in tokens.PERIODIC)
        self.write(Role.CLOSE, unit)
        self.units[start] = unit * float(exponent)
        return self.units[start]

    def coefficient(self, term: Term, lacking: np.ndarray, periodic: bool) -> None:
        size = float(term.size)
        exact = [math.isclose(size, number) for number in tokens.NUMBERS] if periodic else []
        if _has_unit(lacking):
            self.write(Role.UNIT_CONSTANT if self.with_units else Role.CONSTANT, lacking)
        elif True in exact:
            self.write(tokens.FIRST_NUMBER + exact.index(True), _NO_UNIT)
        elif not math.isclose(size, 1):
            self.write(Role.CONSTANT, _NO_UNIT)
        elif term.is_number:
            self.write(Role.ONE, _NO_UNIT)
