"""How often laws have each shape, and each way of combining shapes: the prior on compositions."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from phye2e.shapes.catalogue import catalogue, line, shape_named
from phye2e.shapes.composition import Composition, is_line
from phye2e.units.dimensions import DIMENSIONLESS, Unit

COUNTS_FILE = Path(__file__).parent / "frequencies.json"
Counts = dict[str, dict[str, int]]  # for each question, how often each answer was given

_UNSEEN = 0.4  # the count of a shape that no law has
_BORROWED = 6.0  # the weight, in laws, of the general answer to a narrower question
_BORROWED_BY_KIND = 50.0
INPUT_KINDS = {
    "time": ("s",),
    "temperature": ("K",),
    "frequency": ("s**-1", "m**-1"),
    "energy": ("m**2*kg*s**-2",),
    "length": ("m",),
    "speed": ("m*s**-1",),
    "amount": ("m**-1*kg*s**-2", "m**-3*mol", "m**-3*kg"),  # a pressure or a concentration
    "electric": ("A", "m**2*kg*s**-3*A**-1", "m*kg*s**-3*A**-1", "kg*s**-2*A**-1"),
}
_ORDINARY_KINDS = ("length", "speed", "amount", "electric")  # they stand in for a mass or a force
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


def count(laws: Iterable[tuple[Composition, str | None]]) -> Counts:
    """Each law comes with the kind of its one input, if that is known."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for composition, kind in laws:
        for factor in (factor for term in composition for factor in term) if kind else ():
            counts[f"input {kind}"][factor.shape.name] += 1
        for question, answer in decisions(composition):
            while question:
                counts[question][answer] += 1
                question = question.rpartition("/")[0]
    return {question: dict(answers) for question, answers in sorted(counts.items())}


class Frequencies:
    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self.affinities = cache(self._affinities)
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

    def _affinities(self, unit: Unit | None, is_angle: bool = False) -> dict[str, float]:
        """The odds of each shape along an input with this unit, against those along any input."""
        kind = next((kind for kind, units in INPUT_KINDS.items() if str(unit) in units), None)
        kind = "angle" if is_angle else kind
        kinds = [kind] if kind or unit in (None, DIMENSIONLESS) else _ORDINARY_KINDS
        counts = sum((Counter(self._counts.get(f"input {k}", {})) for k in kinds), Counter[str]())
        total = counts.total()
        expected = {name: self.shape(name) for name in catalogue()}
        odds = dict.fromkeys(expected, 1.0)
        # A shape's own counts are few, so it first takes the odds of its family.
        for level in ("family", "name"):
            for _, group in groupby(catalogue().values(), attrgetter(level)):
                names = [shape.name for shape in group]
                share = sum(expected[name] * odds[name] for name in names)
                seen = sum(counts.get(name, 0) for name in names)
                factor = (seen / share + _BORROWED_BY_KIND) / (total + _BORROWED_BY_KIND)
                odds |= {name: odds[name] * factor for name in names}
        return odds

    def cost(self, composition: Composition) -> float:
        """In nats, given which columns it uses."""
        return -sum(math.log(self._spelt_either_way(*each)) for each in decisions(composition))

    def _spelt_either_way(self, question: str, answer: str) -> float:
        """A factor x - x0 is also a line with an offset, as in the correction 1 + a*x."""
        own = self.probability(question, answer)
        if question != "shape/factor" or not shape_named(answer).is_shifted_line:
            return own
        with_offset = self.probability(f"baseline/{line().family}/{line().name}", "flat")
        return own + self.probability(question, line().name) * with_offset


@cache
def frequencies() -> Frequencies:
    return Frequencies(json.loads(COUNTS_FILE.read_text(encoding="utf-8"))["counts"])
