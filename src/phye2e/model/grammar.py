"""The state of a half-written formula: which symbols may follow, and whether its units balance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.formula.terms import Unspellable
from phye2e.model import tokens
from phye2e.model.tokens import Role

UNKNOWN, BALANCED, UNBALANCED = range(3)
_CLOSE, _PLUS, _MINUS, _CONSTANT, _UNIT_CONSTANT, _ONE, _NUMBER, _OPEN, _POWER = (
    1 << role for role in Role
)
# Roots of primes are independent over the rationals, so this maps each unit to its own number,
# and multiplying units adds those numbers. An unknown unit is NaN, and stays so.
_ROOTS = np.sqrt([2, 3, 5, 7, 11])


def fingerprints(unit_vectors: np.ndarray) -> list[float]:
    return list((unit_vectors @ _ROOTS).tolist())


class Hints(NamedTuple):
    """What the decoder is told before each symbol, rather than having to work it out."""

    roles: int  # a bit for each Role that the grammar allows next
    first_slot: int  # a term lists its variables by rising slot
    balance: int
    opener: int
    previous_slot: int
    used_slots: int  # a bit for each slot

    def roles_by_units(self) -> int:
        """The roles that are left if every term must have the right unit."""
        banned = {UNKNOWN: 0, BALANCED: _UNIT_CONSTANT, UNBALANCED: _CLOSE | _PLUS | _MINUS}
        is_empty = self.roles & _ONE  # a leading minus ends no term
        return self.roles & ~(banned[self.balance] & ~(_MINUS if is_empty else 0))


class _Bracket(NamedTuple):
    """An open group, or the formula itself, and the term being written in it."""

    opener: int
    kind: str
    exponent: float
    unit: float | None  # what each term must have; a sum takes it from its first term
    outer: _Bracket | None
    depth: int
    signs: int = 0
    term_unit: float = 0.0
    first_slot: int = 0
    empty: bool = True
    sealed: bool = False  # a coefficient is the last factor of its term

    def times(self, unit: float, first_slot: int = 0, sealed: bool = False) -> _Bracket:
        return _Bracket(*self[:7], self.term_unit + unit, first_slot, False, sealed)

    def roles(self) -> int:
        is_root, leads_sum = self.outer is None, self.unit is None
        roles = 0
        if not self.empty:
            roles |= 0 if is_root else _PLUS | _MINUS
            roles |= 0 if leads_sum and self.kind == "sum" else _CLOSE
        elif not is_root:
            roles |= _ONE | (0 if leads_sum or self.signs else _MINUS)
        if self.sealed:
            return roles
        roles |= _POWER | (_OPEN if self.first_slot == 0 and self.depth < tokens.MAX_DEPTH else 0)
        if is_root:
            return roles | (0 if self.empty else _UNIT_CONSTANT)
        roles |= 0 if leads_sum else _CONSTANT | _UNIT_CONSTANT
        return roles | (_NUMBER if self.kind in tokens.PERIODIC else 0)

    def balance(self) -> int:
        gap = math.nan if self.unit is None else abs(self.unit - self.term_unit)
        return UNKNOWN if math.isnan(gap) else BALANCED if gap < 1e-6 else UNBALANCED


class State(NamedTuple):
    """Immutable, so that the candidates of a beam can share their past."""

    slot_units: Sequence[float]
    bracket: _Bracket
    previous_slot: int = 0
    used_slots: int = 0

    @staticmethod
    def start(slot_units: Sequence[float], y_unit: float) -> State:
        return State(slot_units, _Bracket(tokens.START, "formula", 1, y_unit, None, 0))

    def hints(self) -> Hints:
        b = self.bracket
        return Hints(b.roles(), b.first_slot, b.balance(), b.opener, *self[2:])

    def after(self, symbol: int) -> State | None:
        """The next state, or None if the symbol ends the formula."""
        b, role = self.bracket, tokens.ROLES[symbol]
        if role is Role.POWER:
            slot, exponent = tokens.power_of(symbol)
            b = b.times(_raised(self.slot_units[slot], exponent), first_slot=slot + 1)
            return State(self.slot_units, b, slot, self.used_slots | 1 << slot)
        unit = b.term_unit if b.unit is None else b.unit
        if role is Role.OPEN:
            kind, exponent = tokens.OPENERS[symbol - tokens.FIRST_OPENER]
            inside = None if kind in tokens.KEEPS_UNIT else 0.0
            b = _Bracket(symbol, kind, exponent, inside, b, b.depth + 1)
        elif role is Role.CLOSE:
            if b.outer is None:
                return None
            b = b.outer.times(_raised(unit, b.exponent))
        elif role is Role.PLUS or role is Role.MINUS:
            b = _Bracket(b.opener, b.kind, b.exponent, unit, b.outer, b.depth, b.signs + 1)
        else:
            b = b.times(unit - b.term_unit if role is Role.UNIT_CONSTANT else 0.0, sealed=True)
        return State(self.slot_units, b, *self[2:])


def _raised(unit: float, exponent: float) -> float:
    return math.nan if exponent == tokens.FITTED_EXPONENT and unit else unit * exponent


def hints_along(start: State, symbols: Sequence[int]) -> list[Hints]:
    """The hints before each symbol of a whole formula."""
    found = []
    state: State | None = start
    for symbol in symbols:
        if state is None or not (hints := state.hints()).roles >> tokens.ROLES[symbol] & 1:
            raise Unspellable("the grammar does not allow the formula")
        found.append(hints)
        state = state.after(symbol)
    return found
