"""The one expression type, and its prefix form."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

from phye2e.errors import InputError
from phye2e.formula.operators import OPERATORS, Column

_PROPOSED = [row for row in OPERATORS.values() if row.is_proposed]
BINARY, UNARY = (tuple(row.name for row in _PROPOSED if row.arity == n) for n in (2, 1))
ARITY: Mapping[str, int] = Column("arity")


@dataclass(frozen=True, slots=True)
class Expr:
    """A formula. `value` is a column index in a `var`, and a number in the other leaves.

    A `const` is fitted and may carry a unit; a `num` is exact and dimensionless. Constants with
    the same `tie`, other than 0, are one parameter. They hold the same value: a rewrite that
    changes one of them alone has untied it.
    """

    op: str
    args: tuple[Expr, ...] = ()
    value: float = 0.0
    tie: int = 0

    def walk(self) -> Iterator[Expr]:
        """Every node, in prefix order."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(node.args[::-1])

    @property
    def complexity(self) -> int:
        """The number of operators, variables and constants."""
        nodes = [self]
        for node in nodes:
            nodes += node.args
        return len(nodes)

    @property
    def depth(self) -> int:
        """The number of nodes on the longest path from the root to a leaf."""
        return 1 + max((arg.depth for arg in self.args), default=0)

    @property
    def variables(self) -> tuple[int, ...]:
        """The columns that the formula uses, in ascending order."""
        return tuple(sorted({int(node.value) for node in self.walk() if node.op == "var"}))

    def _parameters(self) -> tuple[list[Expr], list[int]]:
        """The first leaf of each parameter, and the parameter of each leaf."""
        leaders: list[Expr] = []
        slots: list[int] = []
        tied: dict[Expr, int] = {}
        for node in self.walk():
            if node.op == "const":
                slots.append(tied.setdefault(node, len(leaders)) if node.tie else len(leaders))
                if slots[-1] == len(leaders):
                    leaders.append(node)
        return leaders, slots

    @property
    def constants(self) -> tuple[float, ...]:
        """The value of each fitted parameter, in order of first appearance."""
        return tuple([leaf.value for leaf in self._parameters()[0]])

    @property
    def slots(self) -> tuple[int, ...]:
        """For each `const` leaf in prefix order, its index in `constants`."""
        return tuple(self._parameters()[1])

    @property
    def has_ties(self) -> bool:
        return any(node.tie for node in self.walk())

    @property
    def skeleton(self) -> Expr:
        """The formula without the values of its constants, and with its ties numbered in order."""
        return (self.with_slots(self.slots) if self.has_ties else self).with_constants(repeat(1.0))

    def with_args(self, args: Iterable[Expr]) -> Expr:
        """The same operator on other arguments. A leaf stays as it is, with its tie."""
        return Expr(self.op, tuple(args)) if self.args else self

    def with_constants(self, values: Iterable[float]) -> Expr:
        """One value for each entry of `constants`."""
        remaining = iter(values)
        tied: dict[Expr, Expr] = {}

        def rebuild(node: Expr) -> Expr:
            if node.args:
                return Expr(node.op, tuple([rebuild(arg) for arg in node.args]))
            if not node.tie:
                return const(next(remaining)) if node.op == "const" else node
            if node not in tied:
                tied[node] = const(next(remaining), node.tie)
            return tied[node]

        return rebuild(self)

    def with_slots(self, slots: Sequence[object]) -> Expr:
        """Tie anew: `const` leaves with equal entries become one, with the first one's value."""
        shared = [slot for slot, times in Counter(slots).items() if times > 1]
        remaining = iter(slots)
        leaves: dict[object, Expr] = {}

        def rebuild(node: Expr) -> Expr:
            if node.op != "const":
                return node.with_args([rebuild(arg) for arg in node.args])
            slot = next(remaining)
            tie = 1 + shared.index(slot) if slot in shared else 0
            return leaves.setdefault(slot, const(node.value, tie))

        return rebuild(self)

    def tied(self, *parameters: int) -> Expr:
        """These entries of `constants` as one parameter, with the value of the earliest."""
        return self.with_slots([-1 if slot in parameters else slot for slot in self.slots])

    def untied(self) -> Expr:
        """The same values, with each `const` leaf a parameter of its own."""
        return self.with_slots(range(len(self.slots)))

    def substitute(self, replacements: Mapping[int, Expr]) -> Expr:
        """Replace variables by formulas, all at once."""
        if self.args:
            return Expr(self.op, tuple(arg.substitute(replacements) for arg in self.args))
        return replacements.get(int(self.value), self) if self.op == "var" else self

    def replace(self, position: int, new: Expr) -> Expr:
        """Replace the sub-tree at a position of `walk`."""
        if position == 0:
            return new
        position -= 1
        for index, arg in enumerate(self.args):
            size = arg.complexity
            if position < size:
                changed = arg.replace(position, new)
                return Expr(self.op, (*self.args[:index], changed, *self.args[index + 1 :]))
            position -= size
        raise IndexError("the position is outside the formula")

    def __add__(self, other: Expr) -> Expr:
        return Expr("add", (self, other))

    def __sub__(self, other: Expr) -> Expr:
        return Expr("sub", (self, other))

    def __mul__(self, other: Expr) -> Expr:
        return Expr("mul", (self, other))

    def __truediv__(self, other: Expr) -> Expr:
        return Expr("div", (self, other))

    def __pow__(self, other: Expr) -> Expr:
        return Expr("pow", (self, other))

    def __neg__(self) -> Expr:
        return Expr("neg", (self,))

    def __repr__(self) -> str:
        return f"Expr<{' '.join(to_prefix(self))}>"


def _restore(expr: Expr, state: Sequence[Any]) -> None:
    """Pickles of earlier releases have no `tie`."""
    for name, value in zip(("op", "args", "value", "tie"), (*state, 0), strict=False):
        object.__setattr__(expr, name, value)


# Before Python 3.11.4, `dataclass` overwrites a method of this name in the class's body.
Expr.__setstate__ = _restore  # type: ignore[attr-defined]

PI = Expr("pi", (), math.pi)


def var(index: int) -> Expr:
    return Expr("var", (), int(index))


def const(value: float, tie: int = 0) -> Expr:
    return Expr("const", (), float(value), tie)


def num(value: float) -> Expr:
    return Expr("num", (), float(value))


def call(op: str, *args: Expr) -> Expr:
    if not args or ARITY.get(op) != len(args):
        raise InputError(f"{op!r} is not an operator of {len(args)} argument(s)")
    return Expr(op, args)


def summands(node: Expr, sign: int = 1) -> list[tuple[int, Expr]]:
    """The terms of a sum, each with its sign."""
    if node.op in ("add", "sub"):
        left, right = node.args
        return summands(left, sign) + summands(right, sign if node.op == "add" else -sign)
    return summands(node.args[0], -sign) if node.op == "neg" else [(sign, node)]


def number_text(value: float) -> str:
    """An exact number: whole ones without a decimal point."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)


def to_prefix(expr: Expr) -> list[str]:
    """Polish notation: `add`, `x0`, `pi`, `2` (exact), `c:1.5` (fitted) and `c:1.5@1` (tied)."""
    return [_token(node) for node in expr.walk()]


def _token(node: Expr) -> str:
    if node.op == "var":
        return f"x{int(node.value)}"
    if node.op == "const":
        return f"c:{node.value!r}" + (f"@{node.tie}" if node.tie else "")
    return number_text(node.value) if node.op == "num" else node.op


def from_prefix(tokens: Iterable[str]) -> Expr:
    stack: list[Expr] = []
    for token in reversed(list(tokens)):
        arity = ARITY.get(token, 0)
        if arity > len(stack):
            raise InputError(f"the operator {token!r} lacks an argument")
        stack.append(
            Expr(token, tuple(stack.pop() for _ in range(arity))) if arity else _leaf(token)
        )
    if len(stack) != 1:
        raise InputError(f"the tokens hold {len(stack)} formulas, not one")
    return stack[0]


def _leaf(token: str) -> Expr:
    try:
        if token == "pi":
            return PI
        if token[:1] == "x" and token[1:].isdecimal():
            return var(int(token[1:]))
        if not token.startswith("c:"):
            return num(float(token))
        value, _, tie = token[2:].partition("@")
        return const(float(value), int(tie or 0))
    except ValueError:
        raise InputError(f"unknown token {token!r}") from None
