"""Read a typed formula. The text is never executed."""

import math
import re
from collections.abc import Sequence

from phye2e.errors import InputError
from phye2e.formula.tree import EXTRA_UNARY, PI, UNARY, Expr, call, const, num, var

MAX_NESTING = 100
MAX_TOKENS = 2000

FUNCTIONS = {name: name for name in UNARY} | {
    "ln": "log",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "Abs": "abs",
}
_CALLS = FUNCTIONS | {name: name for name in EXTRA_UNARY}
_EXTREMES = {"min": "min", "max": "max", "minimum": "min", "maximum": "max"}
_SUMS = {"+": "add", "-": "sub"}
_PRODUCTS = {"*": "mul", "/": "div"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`|(?P<symbol>\*\*|[-+*/^(),])|(?P<other>\S)"
)


def parse(text: str, names: Sequence[str], free_names: bool = False) -> Expr:
    """Parse Python syntax, with `^` for `**` too, and any name between backticks.

    Integers are exact and decimals are fitted constants. With `free_names`, each use of
    a name that is not in `names` is a constant to fit.
    """
    parser = _Parser(text, names, free_names)
    expr = parser.sum()
    if parser.tokens:
        raise InputError(f"unexpected {parser.tokens[-1][1]!r} in the formula")
    level = [expr]
    for _ in range(MAX_NESTING):  # a long chain of sums is as deep as nested brackets
        level = [arg for node in level for arg in node.args]
    if level:
        raise _too_deep()
    return expr


def _too_deep() -> InputError:
    return InputError(f"the formula is nested more than {MAX_NESTING} deep")


class _Parser:
    def __init__(self, text: str, names: Sequence[str], free_names: bool) -> None:
        self.tokens: list[tuple[str, str]] = []
        for match in _TOKEN.finditer(text):
            kind = str(match.lastgroup)
            self.tokens.append((kind, match[kind]))
            if len(self.tokens) > MAX_TOKENS:
                raise InputError(f"the formula has more than {MAX_TOKENS} symbols")
        self.tokens.reverse()
        self.columns = {name: index for index, name in enumerate(names)}
        self.free_names = free_names
        self.nesting = 0

    def accept(self, *symbols: str) -> str | None:
        if self.tokens and self.tokens[-1][0] == "symbol" and self.tokens[-1][1] in symbols:
            return self.tokens.pop()[1]
        return None

    def sum(self) -> Expr:
        expr = self.product()
        while symbol := self.accept(*_SUMS):
            expr = Expr(_SUMS[symbol], (expr, self.product()))
        return expr

    def product(self) -> Expr:
        expr = self.signed()
        while symbol := self.accept(*_PRODUCTS):
            expr = Expr(_PRODUCTS[symbol], (expr, self.signed()))
        return expr

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise _too_deep()
        sign = self.accept("+", "-")
        is_literal = bool(self.tokens) and self.tokens[-1][0] == "number"
        expr = self.signed() if sign else self.power()
        if sign == "-":
            expr = Expr(expr.op, (), -expr.value) if is_literal and not expr.args else -expr
        self.nesting -= 1
        return expr

    def power(self) -> Expr:
        base = self.atom()
        return base ** self.signed() if self.accept("**", "^") else base

    def bracket(self) -> Expr:
        expr = self.sum()
        if not self.accept(")"):
            found = f"found {self.tokens[-1][1]!r}" if self.tokens else "it ends first"
            raise InputError(f"expected ')' in the formula, but {found}")
        return expr

    def atom(self) -> Expr:
        if self.accept("("):
            return self.bracket()
        if not self.tokens:
            raise InputError("the formula ends where a value is expected")
        kind, text = self.tokens.pop()
        if kind == "number":
            if not math.isfinite(float(text)):
                raise InputError(f"the number {text[:20]} is too large")
            return num(float(text)) if text.isdecimal() else const(float(text))
        if kind not in ("name", "quoted"):
            raise InputError(f"unexpected {text!r} in the formula")
        if kind == "name" and self.accept("("):
            return self.function(text)
        return self.named(text, may_be_free=kind == "name")

    def function(self, name: str) -> Expr:
        if name in _CALLS:
            return call(_CALLS[name], self.bracket())
        if name not in (*_EXTREMES, "heaviside"):
            known = ", ".join((*UNARY, *EXTRA_UNARY, "min", "max"))
            raise InputError(f"unknown function {name!r}; known are {known}")
        first = self.sum()
        if not self.accept(","):
            raise InputError(f"{name} takes two arguments")
        second = self.bracket()
        if name in _EXTREMES:
            return call(_EXTREMES[name], first, second)
        if second != num(1):
            raise InputError("write a step as step(u) or heaviside(u, 1); it is 1 from u = 0 on")
        return call("step", first)

    def named(self, name: str, may_be_free: bool) -> Expr:
        if name in self.columns:
            return var(self.columns[name])
        if name == "pi":
            return PI
        if self.free_names and may_be_free:
            return const(1.0)
        raise InputError(f"unknown name {name!r}; the variables are {', '.join(self.columns)}")
