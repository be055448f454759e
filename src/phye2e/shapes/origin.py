"""How a formula was put together, which sets its prior, its title and its constants' names.

A formula of the free search has no origin.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias, TypeGuard

from phye2e.formula.tree import Expr
from phye2e.shapes import composition
from phye2e.shapes.composition import Composition, Term


@dataclass(frozen=True)
class Compound:
    """A small function of one scaled argument, from the list of all such."""

    listed: int  # how many formulas of that list are as simple
    names: tuple[str, ...]  # of its constants
    roles: tuple[str, ...]  # empty for a constant that may have any value
    column: int | None  # None if the argument is made of several
    cofactors: Term = ()  # everyday shapes of the other columns, which multiply it
    penalty: float = 0.0  # for the cofactors' parameters out of range


@dataclass(frozen=True)
class Variant:
    """A formula made from another by ties, harmonics or the like, which cost `cost` nats."""

    parent: Expr  # with its fitted constants
    origin: Origin | None  # the parent's
    cost: float
    title: str | None
    names: tuple[str, ...]  # of its own constants, or empty if they have none
    is_tie: bool = False  # it is a special case of the parent


Origin: TypeAlias = Composition | Compound | Variant


def title(origin: Origin) -> str | None:
    if isinstance(origin, Compound):
        return None
    return origin.title if isinstance(origin, Variant) else composition.title(origin)


def constant_names(origin: Origin) -> list[str]:
    """One for each of `expr.constants`, or none for a tied formula of the free search."""
    if isinstance(origin, Compound | Variant):
        return list(origin.names)
    return composition.constant_names(origin)


def is_everyday(origin: Origin | None) -> TypeGuard[Composition]:
    """Whether the formula is a sum or a product of the catalogue's shapes, and no more."""
    return isinstance(origin, tuple)


def is_special_case(origin: Origin | None) -> bool:
    """Whether it only pins a parameter of a shape that has others. That is no law of its own."""
    terms = origin if isinstance(origin, tuple) else ()
    return any(len(factor.free) < len(factor.pinned) > 1 for term in terms for factor in term)


def untied(origin: Origin | None) -> Expr | None:
    """The skeleton of the formula before its last tie was made."""
    return origin.parent.skeleton if isinstance(origin, Variant) and origin.is_tie else None
