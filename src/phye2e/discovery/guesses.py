"""Formulas that the user typed, with the names that they gave the constants."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from phye2e.discovery.dataset import Variable, symbols
from phye2e.errors import InputError
from phye2e.formula.parser import MAX_TOKENS, parse
from phye2e.formula.tree import Expr, const, num, var

# Names outside backticks that are not called, and not the exponent of a number.
FREE_NAME = re.compile(r"`[^`]*`|(?<![\w.])([^\W\d]\w*+)(?!\s*\()")


class Guess(NamedTuple):
    """`names` has one entry for each constant: None where a number was typed."""

    expr: Expr
    names: tuple[str | None, ...]


def read_guess(text: str, inputs: Sequence[Variable], target: Variable) -> Guess:
    """Parse a guess. A column goes by its name or its symbol; any other name is a constant."""
    aliases = {symbol: i for i, symbol in enumerate(symbols(inputs))}
    aliases |= {variable.name: i for i, variable in enumerate(inputs)}
    left, equals, right = text.partition("=")
    if equals and left.strip(" `") in (target.name, "y"):
        text = right
    found = dict.fromkeys(FREE_NAME.findall(text[: 50 * MAX_TOKENS]))
    free = [name for name in found if name and name not in aliases and name != "pi"]
    names = [*aliases, *free]
    try:
        expr = parse(text, names)
    except InputError as error:
        raise InputError(f"in the guess {text[:60]!r}: {error}") from error
    expr = _with_exact_halves(expr) if free else expr
    labels = [
        names[int(node.value)] if node.op == "var" else None
        for node in expr.walk()
        if node.op == "const" or (node.op == "var" and node.value >= len(aliases))
    ]
    leaves = [*map(var, aliases.values()), *[const(1.0)] * len(free)]
    guess = Guess(expr.substitute(dict(enumerate(leaves))), tuple(labels))
    if free and not guess.expr.variables and len(expr.args):
        columns = ", ".join(symbols(inputs)[:20])
        raise InputError(f"the guess {text[:60]!r} uses none of the columns {columns}")
    return guess


def _with_exact_halves(expr: Expr) -> Expr:
    """In "0.5*g*t^2" the constant to fit is g; fitting both would determine neither."""
    if expr.op == "const" and abs(expr.value) == 0.5:
        return num(expr.value)
    return Expr(expr.op, tuple(map(_with_exact_halves, expr.args)), expr.value)


def repeated_names(guess: Guess) -> list[str]:
    """Constants that are named twice. The fitter cannot tie them together."""
    return sorted({name for name in guess.names if name and guess.names.count(name) > 1})


def constant_names(expr: Expr, guesses: Sequence[Guess]) -> list[str]:
    """The user's names if the formula is one of their guesses, and c1, c2, ... otherwise."""
    numbered = [f"c{i}" for i in range(1, len(expr.constants) + 1)]
    for guess in guesses:
        if skeleton(guess.expr) == skeleton(expr):
            return [name or number for name, number in zip(guess.names, numbered, strict=True)]
    return numbered


def skeleton(expr: Expr) -> Expr:
    """The formula without the values of its constants."""
    return expr.with_constants([1.0] * len(expr.constants))
