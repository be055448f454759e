"""How often laws have each shape, and each way of combining shapes: the prior on compositions."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from phye2e.shapes.catalogue import catalogue
from phye2e.shapes.composition import Composition, is_line

COUNTS_FILE = Path(__file__).parent / "frequencies.json"
Counts = dict[str, dict[str, int]]  # for each question, how often each answer was given

_UNSEEN = 0.4  # the count of a shape that no law has
_BORROWED = 6.0  # the weight, in laws, of the general answer to a narrower question
_ANSWERS = {
    "baseline": ("none", "flat", "sloping"),
    "next": ("stop", "sum", "product"),
    "join": ("sum", "product"),
    "twin": ("yes", "no"),
}


def decisions(composition: Composition) -> Iterator[tuple[str, str]]:
    """The questions and answers that spell a composition. A question narrows word by word."""
    terms = [term for term in composition if term]
    baseline = "flat" if len(terms) < len(composition) else "none"
    curved = [term for term in terms if not is_line(term)]
    if baseline == "flat" and len(curved) == len(terms) - 1 > 0:
        columns = {factor.column for term in terms for factor in term}
        baseline, terms = ("sloping", curved) if len(columns) == 1 else (baseline, terms)
    first, seen = terms[0][0].shape, set[int]()
    is_single = len(terms) == len(terms[0]) == 1
    for t, term in enumerate(terms):
        place = "alone" if is_single else "term" if len(term) == 1 else "factor"
        for f, factor in enumerate(term):
            if seen:
                question = "next" if factor.column in seen else "join"
                yield question, "product" if f else "sum"
            is_twin = factor.shape is first and place == "term" and bool(first.roles)
            if t and place == "term" and first.roles:
                yield "twin", "yes" if is_twin else "no"
            if not (t and is_twin):
                yield f"shape/{place}", factor.shape.name
            seen.add(factor.column)
    yield "next", "stop"
    kind = f"{first.family}/{first.name}" if is_single else "sum" if terms[1:] else "product"
    yield f"baseline/{kind}", baseline


def count(compositions: Iterable[Composition]) -> Counts:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for composition in compositions:
        for question, answer in decisions(composition):
            while question:
                counts[question][answer] += 1
                question = question.rpartition("/")[0]
    return {question: dict(answers) for question, answers in sorted(counts.items())}


class Frequencies:
    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._totals = {question: sum(answers.values()) for question, answers in counts.items()}

    def probability(self, question: str, answer: str) -> float:
        times, total = self._counts.get(question, {}).get(answer, 0), self._totals.get(question, 0)
        if wider := question.rpartition("/")[0]:
            weight = _BORROWED * (5 if wider == "shape" else 1)
            return (times + weight * self.probability(wider, answer)) / (total + weight)
        options = len(_ANSWERS.get(question) or catalogue())
        return (times + _UNSEEN) / (total + _UNSEEN * options)

    def shape(self, name: str) -> float:
        return self.probability("shape", name)

    def cost(self, composition: Composition) -> float:
        """In nats, given which columns it uses."""
        return -sum(math.log(self.probability(*decision)) for decision in decisions(composition))


@cache
def frequencies() -> Frequencies:
    return Frequencies(json.loads(COUNTS_FILE.read_text(encoding="utf-8"))["counts"])
