"""A language model over formulas. It reads them as sums of products, however they are written."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from phye2e.formula.algebra import HALF, ONE, Number, Term, base_of, whole
from phye2e.formula.tree import Expr, summands
from phye2e.formula.units import exponent_value

COUNTS_FILE = Path(__file__).parent / "grammar.json"
Counts = dict[str, dict[str, int]]

_BORROWED = 8.0  # the least weight, in answers, of the general answer to a narrower question
_PLACES = {"cos": "sin", "sqrt": "sum"}
_FITTED = "fitted"


def _as_written(expr: Expr) -> list[Term]:
    """The terms with their factors in the order written. Nothing is merged or multiplied out.

    Only the structure is kept: a coefficient is 1.0 if it is fitted and else 1, without its sign.
    """
    terms = []
    for _, summand in summands(expr):
        factors = _factors(summand, ONE)
        powers = tuple((base_of(node), power) for node, power in factors if node.op != "const")
        terms.append(Term(1.0 if len(powers) < len(factors) else ONE, powers))
    return terms


def _factors(node: Expr, power: Number) -> list[tuple[Expr, Number]]:
    if node.op in ("mul", "div"):
        left, right = node.args
        return _factors(left, power) + _factors(right, power if node.op == "mul" else -power)
    if node.op in ("neg", "sqrt"):
        return _factors(node.args[0], power if node.op == "neg" else whole(power * HALF))
    if node.op == "pow" and (value := exponent_value(node.args[1])) is not None:
        is_exact = not node.args[1].constants and math.isfinite(value)
        return _factors(node.args[0], power * (whole(Fraction(value)) if is_exact else value))
    return [(node, power)]


def _coefficient(term: Term) -> str:
    if term.is_fitted:
        return _FITTED
    size, pi_power = 1.0, 0.0
    for base, power in term.powers:
        exact = 0.0 if isinstance(power, float) else float(power)
        if base.kind == "pi":
            pi_power += exact
        elif base.kind == "num":
            size *= math.exp(min(max(exact * math.log(abs(base.expr.value) or 1), -99), 99))
    return _number(size) + (f" pi^{_number(pi_power)}" if pi_power else "")


@lru_cache(maxsize=1024)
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
        products = _as_written(node)
        decisions.append((f"terms/{place}", str(len(products))))
        choices += math.log(2) * (len(products) - 1) - math.lgamma(len(products) + 1)
        where = f"{place}/{'one' if len(products) == 1 else 'several'}"
        for term in products:
            factors = [factor for factor in term.powers if factor[0].kind not in ("num", "pi")]
            decisions.append((f"factors/{where}", str(len(factors))))
            role = "scale" if factors else "level"
            decisions.append((f"coefficient/{role}/{where}", _coefficient(term)))
            choices -= math.lgamma(len(factors) + 1)
            for base, power in factors:
                word = _FITTED if isinstance(power, float) else _number(float(power))
                add_factor(base.expr, word, place, depth)

    def add_factor(base: Expr, power: str, place: str, depth: int) -> None:
        nonlocal choices
        kind = "sum" if base.op in ("add", "sub") else base.op
        kind = "exp" if "{" in kind else kind  # the user expects their own, as one does an exp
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
