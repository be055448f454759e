"""A language model over formulas. It reads them as sums of products, however they are written."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

from phye2e.formula.tree import Expr, summands
from phye2e.formula.units import exponent_value

COUNTS_FILE = Path(__file__).parent / "grammar.json"
Counts = dict[str, dict[str, int]]

_BORROWED = 8.0  # the least weight, in answers, of the general answer to a narrower question
_PLACES = {"cos": "sin", "sqrt": "sum"}
_FITTED = "fitted"


class _Product(NamedTuple):
    coefficient: str
    factors: list[tuple[Expr, str]]  # each base with its power


def _product(term: Expr) -> _Product:
    factors: list[tuple[Expr, str]] = []
    exact, pi_power, is_fitted = 1.0, 0.0, False

    def visit(node: Expr, power: float | None) -> None:
        """A power of None is fitted."""
        nonlocal exact, pi_power, is_fitted
        if node.op in ("mul", "div", "neg"):
            for i, arg in enumerate(node.args):
                visit(arg, power and (-power if i and node.op == "div" else power))
        elif node.op == "sqrt":
            visit(node.args[0], power and power / 2)
        elif node.op == "pow" and (value := exponent_value(node.args[1])) is not None:
            visit(node.args[0], None if node.args[1].constants else power and power * value)
        elif node.op == "const":
            is_fitted = True
        elif node.op == "pi":
            pi_power += power or 0.0
        elif node.op == "num":
            exact *= math.exp(min(max((power or 0) * math.log(abs(node.value) or 1), -99), 99))
        else:
            factors.append((node, _FITTED if power is None else _number(power)))

    visit(term, 1.0)
    number = _number(exact) + (f" pi^{_number(pi_power)}" if pi_power else "")
    return _Product(_FITTED if is_fitted else number, factors)


def _number(value: float) -> str:
    fraction = Fraction(value).limit_denominator(300)
    if math.isclose(fraction, value, rel_tol=1e-9):
        return str(fraction)
    square = Fraction(value * value).limit_denominator(300)
    return f"root {square}" if math.isclose(square, value * value, rel_tol=1e-9) else "long"


def _novelty_cost(answer: str) -> float:
    """An answer that no law has given costs by its length: digits for a number."""
    digits = "".join(c if c.isdigit() else " " for c in answer).split()
    if not digits:
        return 12.0 if answer == "long" else 3.0
    return 1.0 + sum(1.5 * math.log(1 + int(part)) for part in digits) + 2.0 * answer.count(" ")


class Spelling(NamedTuple):
    decisions: list[tuple[str, str]]  # questions, which narrow word by word, and their answers
    choices: float  # nats for which column each leaf is, less the orders that are the same formula


def spell(expr: Expr) -> Spelling:
    decisions: list[tuple[str, str]] = []
    seen: set[int] = set()
    columns, choices = len(expr.variables), 0.0

    def add_sum(node: Expr, place: str, depth: int) -> None:
        nonlocal choices
        products = [_product(term) for _, term in summands(node)]
        decisions.append((f"terms/{place}", str(len(products))))
        choices += math.log(2) * (len(products) - 1) - math.lgamma(len(products) + 1)
        where = f"{place}/{'one' if len(products) == 1 else 'several'}"
        for coefficient, factors in products:
            decisions.append((f"factors/{where}", str(len(factors))))
            role = "scale" if factors else "level"
            decisions.append((f"coefficient/{role}/{where}", coefficient))
            choices -= math.lgamma(len(factors) + 1)
            for base, power in factors:
                add_factor(base, power, place, depth)

    def add_factor(base: Expr, power: str, place: str, depth: int) -> None:
        nonlocal choices
        kind = "sum" if base.op in ("add", "sub") else base.op
        kind = "own" if "{" in kind else kind  # all the user's functions are equally new
        decisions.append((f"base/{min(depth, 2)}/{place}", kind))
        decisions.append((f"power/{kind if kind in ('var', 'sum') else 'function'}", power))
        if kind == "var":
            is_new = int(base.value) not in seen
            if 0 < len(seen) < columns:
                decisions.append(("column", "new" if is_new else "again"))
            choices += math.log(columns - len(seen) if is_new else len(seen))
            seen.add(int(base.value))
        for arg in () if kind == "var" else (base,) if kind == "sum" else base.args:
            add_sum(arg, _PLACES.get(kind, kind), depth + 1)

    add_sum(expr, "top", 0)
    return Spelling(decisions, choices)


def count(laws: Iterable[Expr]) -> Counts:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for law in laws:
        for question, answer in spell(law).decisions:
            for wider in _widening(question):
                counts[wider][answer] += 1
    return {question: dict(answers.most_common()) for question, answers in sorted(counts.items())}


def _widening(question: str) -> Iterator[str]:
    while question:
        yield question
        question = question.rpartition("/")[0]


class Grammar:
    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._totals = {question: sum(answers.values()) for question, answers in counts.items()}
        self._costs: dict[tuple[str, str], float] = {}

    def answer_cost(self, question: str, answer: str) -> float:
        if (question, answer) not in self._costs:
            probability = math.exp(-_novelty_cost(answer))
            for wider in reversed([*_widening(question)]):
                answers = self._counts.get(wider, {})
                # A question with many answers is likelier to get a new one (Witten-Bell).
                times, weight = (
                    answers.get(answer, 0),
                    max(_BORROWED, sum(min(n, 1) for n in answers.values())),
                )
                probability = (times + weight * probability) / (self._totals.get(wider, 0) + weight)
            self._costs[question, answer] = -math.log(probability)
        return self._costs[question, answer]

    def cost(self, spelling: Spelling) -> float:
        """In nats, given which columns the formula uses."""
        return (
            sum(self.answer_cost(*decision) for decision in spelling.decisions) + spelling.choices
        )


@cache
def grammars() -> dict[str, Grammar]:
    """One counted from empirical laws, and one from the corpus of derived ones."""
    counts = json.loads(COUNTS_FILE.read_text(encoding="utf-8"))["counts"]
    return {name: Grammar(own) for name, own in counts.items()}
