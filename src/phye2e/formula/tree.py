"""The one expression type, and its prefix form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import repeat

from phye2e.errors import InputError

BINARY = ("add", "sub", "mul", "div", "pow")
UNARY = (
    *("neg", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh"),
    *("arcsin", "arccos", "arctan", "abs"),
)
# Any formula may hold these, but the search proposes one only when `operators` names it.
EXTRA_BINARY = ("min", "max")
EXTRA_UNARY = ("log10", "log2", "sinh", "cosh", "erf", "erfc", "sinc", "cbrt", "sign", "step")
LEAVES = ("var", "const", "num", "pi")
ARITY = {
    **dict.fromkeys(BINARY + EXTRA_BINARY, 2),
    **dict.fromkeys(UNARY + EXTRA_UNARY, 1),
    **dict.fromkeys(LEAVES, 0),
}


@dataclass(frozen=True, slots=True)
class Expr:
    """A formula. `value` is a column index in a `var`, and a number in the other leaves.

    A `const` is fitted and may carry a unit; a `num` is exact and dimensionless.
    """

    op: str
    args: tuple[Expr, ...] = ()
    value: float = 0.0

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
        return sum(1 for _ in self.walk())

    @property
    def depth(self) -> int:
        """The number of nodes on the longest path from the root to a leaf."""
        return 1 + max((arg.depth for arg in self.args), default=0)

    @property
    def variables(self) -> tuple[int, ...]:
        """The columns that the formula uses, in ascending order."""
        return tuple(sorted({int(node.value) for node in self.walk() if node.op == "var"}))

    @property
    def constants(self) -> tuple[float, ...]:
        """The fitted constants, in prefix order."""
        return tuple(node.value for node in self.walk() if node.op == "const")

    @property
    def skeleton(self) -> Expr:
        """The formula without the values of its constants."""
        return self.with_constants(repeat(1.0))

    def with_constants(self, values: Iterable[float]) -> Expr:
        remaining = iter(values)

        def rebuild(node: Expr) -> Expr:
            if node.args:
                return Expr(node.op, tuple([rebuild(arg) for arg in node.args]))
            return const(next(remaining)) if node.op == "const" else node

        return rebuild(self)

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


PI = Expr("pi", (), math.pi)


def var(index: int) -> Expr:
    return Expr("var", (), int(index))


def const(value: float) -> Expr:
    return Expr("const", (), float(value))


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
    """Polish notation: `add`, `x0`, `pi`, `2` (exact) and `c:1.5` (fitted)."""
    return [_token(node) for node in expr.walk()]


def _token(node: Expr) -> str:
    if node.op == "var":
        return f"x{int(node.value)}"
    if node.op == "const":
        return f"c:{node.value!r}"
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
        return const(float(token[2:])) if token.startswith("c:") else num(float(token))
    except ValueError:
        raise InputError(f"unknown token {token!r}") from None
