"""Read a typed formula. The text is never executed."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from phye2e.errors import InputError
from phye2e.formula.operators import BUILT_IN_OPERATORS, OPERATORS
from phye2e.formula.scanner import MAX_TOKENS, Scanner, Token
from phye2e.formula.tree import PI, Expr, call, const, num, var

__all__ = ["BUILT_IN", "FUNCTIONS", "MAX_NESTING", "MAX_TOKENS", "Builder", "Parser", "parse"]

MAX_NESTING = 100

# Makes the formula for a call from its parsed arguments. It may raise an InputError.
Builder = Callable[..., Expr]

_CALLS = {name: row for row in BUILT_IN_OPERATORS.values() for name in (row.name, *row.aliases)}
_CALLS = {name: row for name, row in _CALLS.items() if row.arity == 1 or not row.is_proposed}
FUNCTIONS = [name for name, row in _CALLS.items() if row.is_proposed]
_SUMS = {"+": "add", "-": "sub"}
_PRODUCTS = {"*": "mul", "/": "div"}
_COUNTS = ("no arguments", "one argument", "two arguments", "three arguments")


def parse(
    text: str,
    names: Sequence[str] | Mapping[str, int],
    free_names: bool = False,
    functions: Mapping[str, Builder] | None = None,
    unknown: Builder | None = None,
) -> Expr:
    """Parse Python syntax, with `^` for `**` too, and any name between backticks.

    Integers are exact and decimals are fitted constants. With `free_names`, each use of
    a name that is not in `names` is a constant to fit. `lag(x, 3)` is `functions["lag"](x, 3)`,
    and `?f(x, y)` is `unknown("f", x, y)`.
    """
    parser = Parser(text, names, free_names, functions, unknown)
    expr = parser.formula()
    parser.finish()
    return expr


def _heaviside(u: Expr, at_zero: Expr) -> Expr:
    if at_zero != num(1):
        raise InputError("write a step as step(u) or heaviside(u, 1), which is 1 from u = 0 on")
    return call("step", u)


def builder(op: str) -> Builder:
    """Its signature tells the number of its arguments."""
    options: tuple[Builder, ...] = (
        lambda a: call(op, a),
        lambda a, b: call(op, a, b),
        lambda a, b, c: call(op, a, b, c),
    )
    return options[OPERATORS[op].arity - 1]


BUILT_IN = {name: builder(row.name) for name, row in _CALLS.items()} | {"heaviside": _heaviside}


class Parser(Scanner):
    """`formula` reads one formula, and stops before whatever cannot continue it."""

    max_nesting = MAX_NESTING

    def __init__(
        self,
        text: str,
        names: Sequence[str] | Mapping[str, int],
        free_names: bool = False,
        functions: Mapping[str, Builder] | None = None,
        unknown: Builder | None = None,
    ) -> None:
        super().__init__(text)
        self.columns = names if isinstance(names, Mapping) else {n: i for i, n in enumerate(names)}
        self.free_names, self.unknown = free_names, unknown
        self.functions = BUILT_IN | dict(functions or {})
        self.nesting = 0

    def formula(self) -> Expr:
        self.nesting = 0
        expr = self.sum()
        level = [expr]
        for _ in range(self.max_nesting):  # a long chain of sums is as deep as nested brackets
            level = [arg for node in level for arg in node.args]
        if level:
            raise InputError(f"the formula is nested more than {self.max_nesting} deep")
        return expr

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
        if self.nesting > self.max_nesting:
            raise self.error(f"the formula is nested more than {self.max_nesting} deep")
        sign = self.accept("+", "-")
        is_literal = self.peek().kind == "number"
        expr = self.signed() if sign else self.power()
        if sign == "-":
            expr = Expr(expr.op, (), -expr.value) if is_literal and not expr.args else -expr
        self.nesting -= 1
        return expr

    def power(self) -> Expr:
        base = self.atom()
        return base ** self.signed() if self.accept("**", "^") else base

    def atom(self) -> Expr:
        if self.accept("("):
            expr = self.sum()
            self.expect(")")
            return expr
        token = self.take()
        if token.kind == "end":
            raise self.error("the formula ends where a value is expected", token)
        if token.kind == "number":
            if not math.isfinite(value := float(token.text)):
                raise self.error(f"the number {token.text[:20]} is too large", token)
            return num(value) if token.text.isdecimal() else const(value)
        if token[:2] == ("symbol", "?"):
            return self.unknown_part(token)
        if token.kind not in ("name", "quoted"):
            raise self.error(f"unexpected {token.text!r}", token)
        if token.kind == "quoted" or not self.accept("("):
            return self.named(token)
        if token.text not in self.functions:
            known = "known are " + ", ".join(sorted(self.functions, key=str.lower))
            if token.text in ("lag", "rate", "mean"):
                known = "it can stand only in a derived column, which let makes"
            raise self.error(f"unknown function {token.text!r}", token, known)
        return self.called(self.functions[token.text], token)

    def unknown_part(self, mark: Token) -> Expr:
        if self.unknown is None:
            raise self.error("an unknown part such as ?f(x) can stand only in a form", mark)
        name = self.take()
        if name.kind != "name" or not self.accept("("):
            raise self.error("write an unknown part with a name and its arguments, as ?f(x)", mark)
        return self.called(partial(self.unknown, name.text), name)

    def called(self, build: Builder, name: Token) -> Expr:
        args: list[Expr] = []
        if not self.accept(")"):
            args.append(self.sum())
            while self.accept(","):
                args.append(self.sum())
            self.expect(")")
        signature = inspect.signature(build)
        try:
            signature.bind(*args)
        except TypeError:
            count = len(signature.parameters)
            takes = _COUNTS[count] if count < len(_COUNTS) else f"{count} arguments"
            raise self.error(f"{name.text} takes {takes}, not {len(args)}", name) from None
        try:
            return build(*args)
        except InputError as error:
            raise self.error(str(error), name) from None

    def named(self, token: Token) -> Expr:
        if token.text in self.columns:
            return var(self.columns[token.text])
        if token.text == "pi":
            return PI
        if self.free_names and token.kind == "name":
            return const(1.0)
        known = "the variables are " + ", ".join(self.columns)
        raise self.error(f"unknown name {token.text!r}", token, known)
