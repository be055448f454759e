"""A system: a template of equations, whose unknown parts are sums of terms.

A search knows nothing, so each equation is one unknown part. A typed system has none.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np

from phye2e.dynamics.record import Names
from phye2e.fitting.parameters import Parameters
from phye2e.formula.tree import Expr, num, var

Key = tuple[tuple[int, ...], str]


class Factor(NamedTuple):
    """A function of a part's arguments, whose own constants are the variables after them."""

    expr: Expr
    name: str  # the same for all values of the constants
    family: str  # the same on any argument
    cost: float
    values: tuple[float, ...] = ()
    roles: tuple[str, ...] = ()  # size, exponent, origin, frequency or phase
    steps: tuple[float, ...] = ()  # how far each can move before the change is no longer linear
    sated: tuple[int, ...] = ()  # arguments by whose powers it is seldom multiplied as well


class Term(NamedTuple):
    """A gain times a product of whole powers, times at most one other factor."""

    powers: tuple[int, ...]
    factor: Factor | None = None
    gain: float = 1.0

    @property
    def key(self) -> Key:
        return self.powers, self.factor.name if self.factor else ""

    @property
    def values(self) -> tuple[float, ...]:
        return (self.gain, *(self.factor.values if self.factor else ()))

    def with_values(self, values: Sequence[float]) -> Term:
        factor = self.factor and self.factor._replace(values=tuple(values[1:]))
        return Term(self.powers, factor, values[0])

    def expr(self, arguments: Sequence[Expr], constants: Sequence[Expr]) -> Expr:
        """With `constants` in place of its values."""
        powers = zip(arguments, self.powers, strict=True)
        above = [constants[0], *(u if n == 1 else u ** num(n) for u, n in powers if n)]
        if self.factor is None:
            return reduce(mul, above)
        own = self.factor.expr.substitute(dict(enumerate([*arguments, *constants[1:]])))
        if own.op != "div":
            return reduce(mul, [*above, own])
        return reduce(mul, above + [own.args[0]] * (own.args[0] != num(1))) / own.args[1]


class Part(NamedTuple):
    """An unknown function. Each use is a variable of the template, with its arguments."""

    name: str
    uses: Mapping[int, tuple[Expr, ...]]
    state: int | None = None  # whose whole equation it is

    @property
    def arguments(self) -> tuple[Expr, ...]:
        return next(iter(self.uses.values()))


@dataclass(frozen=True, eq=False)
class Template:
    """The variables of `rates` are the columns, the named constants, and the uses of parts."""

    names: Names
    rates: tuple[Expr, ...]
    parameters: Parameters
    parts: tuple[Part, ...]

    @cached_property
    def columns(self) -> int:
        return len(self.names.columns)


class Slot(NamedTuple):
    """Where a constant stands. A named one has no part and no term."""

    role: str
    part: int | None = None
    term: Term | None = None
    position: int = 0  # among the term's values


@dataclass(frozen=True, eq=False)
class System:
    template: Template
    named: tuple[float, ...]
    parts: tuple[tuple[Term, ...], ...]
    # A constant that follows another, times a number; or without one, that is the number.
    ties: tuple[tuple[int, int | None, float], ...] = ()

    @cached_property
    def key(self) -> tuple[tuple[Key, ...], ...]:
        return tuple(tuple(sorted(term.key for term in terms)) for terms in self.parts)

    @cached_property
    def slots(self) -> list[Slot]:
        slots = [Slot("named")] * len(self.named)
        for part, term in self.terms():
            roles = ("gain", *(term.factor.roles if term.factor else ()))
            slots += [Slot(role, part, term, i) for i, role in enumerate(roles)]
        return slots

    @cached_property
    def kept(self) -> list[int]:
        """The slots that are fitted."""
        gone = {follower for follower, _, _ in self.ties}
        gone |= set(range(len(self.named))) - set(self.template.parameters.free)
        return [i for i in range(len(self.slots)) if i not in gone]

    @cached_property
    def all_values(self) -> np.ndarray:
        return np.array([*self.named, *(v for _, term in self.terms() for v in term.values)])

    @property
    def values(self) -> np.ndarray:
        return np.asarray(self.all_values[self.kept])

    @cached_property
    def parameters(self) -> Parameters:
        named, endless = self.template.parameters, np.full(len(self.slots), np.inf)
        low, high = np.r_[named.low, -endless], np.r_[named.high, endless]
        return Parameters(("",) * len(self.kept), low[self.kept], high[self.kept])

    def terms(self) -> Iterator[tuple[int, Term]]:
        return ((part, term) for part, terms in enumerate(self.parts) for term in terms)

    def with_part(self, part: int, terms: Sequence[Term]) -> System:
        ordered = tuple(
            sorted(terms, key=lambda t: (bool(t.factor), sum(t.powers), t.powers[::-1]))
        )
        return System(
            self.template, self.named, (*self.parts[:part], ordered, *self.parts[part + 1 :])
        )

    def with_values(self, values: np.ndarray) -> System:
        full = self.all_values.copy()
        full[self.kept] = values
        for follower, leader, number in self.ties:
            full[follower] = number * (1.0 if leader is None else full[leader])
        remaining = iter(full.tolist())
        named = tuple(next(remaining) for _ in self.named)
        parts = tuple(
            tuple(term.with_values([next(remaining) for _ in term.values]) for term in terms)
            for terms in self.parts
        )
        return replace(self, named=named, parts=parts)

    def constants(self) -> list[Expr]:
        """What stands in each slot, where the fitted ones are the variables after the columns."""
        leaves = [num(value) for value in self.all_values.tolist()]
        for position, slot in enumerate(self.kept):
            leaves[slot] = var(self.template.columns + position)
        for follower, leader, number in self.ties:
            if leader is None:
                leaves[follower] = num(number)
            else:
                leaves[follower] = leaves[leader] if number == 1 else num(number) * leaves[leader]
        return leaves

    def sum_of(self, part: int, arguments: Sequence[Expr], constants: Sequence[Expr]) -> Expr:
        first = len(self.named) + sum(len(t.values) for terms in self.parts[:part] for t in terms)
        remaining = iter(constants[first:])
        terms = [t.expr(arguments, [next(remaining) for _ in t.values]) for t in self.parts[part]]
        return reduce(add, terms) if terms else num(0)

    def rates(self, constants: Sequence[Expr] | None = None) -> list[Expr]:
        template = self.template
        constants = self.constants() if constants is None else constants
        named = dict(enumerate(constants[: len(self.named)], template.columns))
        uses = {
            use: self.sum_of(i, [u.substitute(named) for u in arguments], constants)
            for i, part in enumerate(template.parts)
            for use, arguments in part.uses.items()
        }
        return [rate.substitute(named | uses) for rate in template.rates]
