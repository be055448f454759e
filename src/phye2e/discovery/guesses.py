"""Formulas that the user typed, with the names that they gave the constants."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from phye2e.discovery.dataset import Variable, symbols
from phye2e.errors import InputError
from phye2e.formula.parser import MAX_TOKENS, Builder, parse
from phye2e.formula.tree import Expr, const, num

# Names outside backticks that are not called, and not the exponent of a number.
FREE_NAME = re.compile(r"`[^`]*`|(?<![\w.])([^\W\d]\w*+)(?!\s*\()")


class Guess(NamedTuple):
    """`names` has one entry for each constant: None where a number was typed."""

    expr: Expr
    names: tuple[str | None, ...]


def names_in(text: str) -> list[str]:
    """The names in a formula that are not functions, without their backticks."""
    matches = FREE_NAME.finditer(text[: 50 * MAX_TOKENS])
    return list(dict.fromkeys(match[0].strip("`") for match in matches))


def parse_with_names(
    text: str,
    inputs: Sequence[Variable],
    target: Variable,
    kind: str,
    functions: Mapping[str, Builder] | None = None,
    unknown: Builder | None = None,
) -> tuple[Expr, list[str]]:
    """A column goes by its name or its symbol. Other names become the variables that follow.

    `functions` and `unknown` are as in `parse`.
    """
    aliases = {symbol: i for i, symbol in enumerate(symbols(inputs))}
    aliases |= {variable.name: i for i, variable in enumerate(inputs)}
    left, equals, right = text.partition("=")
    is_named = equals and left.strip(" `") in (target.name, *symbols([target]), "y")
    formula = right.rjust(len(text)) if is_named else text  # errors count from the same start
    found = dict.fromkeys(FREE_NAME.findall(formula[: 50 * MAX_TOKENS]))
    free = [name for name in found if name and name not in aliases and name != "pi"]
    aliases |= {name: len(inputs) + i for i, name in enumerate(free)}
    try:
        return parse(formula, aliases, functions=functions, unknown=unknown), free
    except InputError as error:
        raise InputError(f"in the {kind} {text[:60]!r}: {error}") from error


def read_guess(
    text: str,
    inputs: Sequence[Variable],
    target: Variable,
    functions: Mapping[str, Builder] | None = None,
) -> Guess:
    """Each typed use of a name that is no column is a constant of its own."""
    expr, free = parse_with_names(text, inputs, target, "guess", functions)
    expr = _with_exact_halves(expr) if free else expr
    # Writing a function out repeats the very same leaf, so its copies stay one constant.
    uses = {id(n): n for n in expr.walk() if n.op == "var" and n.value >= len(inputs)}
    names = [free[int(node.value) - len(inputs)] for node in uses.values()]
    # Negative labels cannot meet those that writing a function out has given.
    ones = {use: const(1.0, -1 - i) for i, use in enumerate(uses)}

    def opened(node: Expr) -> Expr:
        return ones.get(id(node)) or node.with_args(map(opened, node.args))

    expr = opened(expr)
    ties = [node.tie for node in expr.walk() if node.op == "const"]
    labels = {
        slot: names[-1 - tie] if tie < 0 else None
        for slot, tie in zip(expr.slots, ties, strict=True)
    }
    guess = Guess(expr.with_slots(expr.slots), tuple(labels.values()))
    if free and not guess.expr.variables and len(expr.args):
        columns = ", ".join(symbols(inputs)[:20])
        raise InputError(f"the guess {text[:60]!r} uses none of the columns {columns}")
    return guess


def _with_exact_halves(expr: Expr) -> Expr:
    """In "0.5*g*t^2" the constant to fit is g; fitting both would determine neither."""
    if expr.op == "const" and abs(expr.value) == 0.5:
        return num(expr.value)
    return expr.with_args(map(_with_exact_halves, expr.args))


def repeated_names(guess: Guess) -> list[str]:
    """Those that stand for several constants."""
    return sorted({name for name in guess.names if name and guess.names.count(name) > 1})


def constant_names(expr: Expr, guesses: Sequence[Guess]) -> list[str]:
    """The user's names if the formula is one of their guesses, and c1, c2, ... otherwise."""
    numbered = [f"c{i}" for i in range(1, len(expr.constants) + 1)]
    for guess in guesses:
        if guess.expr.skeleton == expr.skeleton:
            return [name or number for name, number in zip(guess.names, numbered, strict=True)]
    return numbered
