"""Formulas in order of posterior probability: prior times evidence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import CALIBRATED
from phye2e.selection.evidence.weigher import Evidence, Reading, Weigher
from phye2e.selection.prior.formulas import Prior, prior_of
from phye2e.selection.scorer import Candidate
from phye2e.shapes.composition import Composition

_MOST_KEPT = 150
_BATCH_CELLS = 40_000
_ROWS_TO_TELL = 40
_LUCK = 2.0  # nats
_HEAVY_TAILS = 0.015  # the share of wild rows at which they are no longer slips


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A formula with its prior, and the likely readings of the table under it."""

    form: Expr
    stage: str
    composition: Composition | None
    prior: Prior
    readings: Sequence[Reading]

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.joined(reading.evidence for reading in self.readings)


@dataclass(frozen=True, eq=False)
class Ranked:
    """A hypothesis at its likeliest reading."""

    hypothesis: Hypothesis
    length: float  # minus the log posterior, up to a constant
    reading: Reading

    @staticmethod
    def of(hypothesis: Hypothesis, weight: float = 1.0) -> "Ranked":
        """`weight` is what each row counts for. The reading is chosen at full weight."""
        each = np.logaddexp.reduce(-hypothesis.evidence.costs(CALIBRATED).reshape(-1, 2), axis=1)
        evidence = np.logaddexp.reduce(-hypothesis.evidence.costs(CALIBRATED, weight))
        length = float(hypothesis.prior.cost(CALIBRATED) - evidence)
        return Ranked(hypothesis, length, hypothesis.readings[int(each.argmax())])

    @property
    def exprs(self) -> list[Expr]:
        """One for each group."""
        return [self.hypothesis.form.with_constants(values) for values in self.reading.constants]

    @property
    def expr(self) -> Expr:
        return self.hypothesis.form.with_constants(self.reading.constants[0])

    @property
    def candidate(self) -> Candidate:
        """Not yet measured by a scorer."""
        stage, composition = self.hypothesis.stage, self.hypothesis.composition
        return Candidate(self.expr, math.inf, math.inf, stage, self.reading.constants, composition)

    @property
    def misfit_size(self) -> float:
        """As a share of the spread of y."""
        return math.sqrt(self.reading.evidence.misfit_share[1])

    @property
    def has_misfit(self) -> bool:
        return self.reading.shows_misfit

    def may_not_be_clean(self, rows: int) -> bool:
        """Whether the noise model fails, or the rows are too few to show that it holds."""
        return (
            rows < _ROWS_TO_TELL or self.has_misfit or len(self.reading.wild) > _HEAVY_TAILS * rows
        )

    def predict(self, problem: Problem) -> np.ndarray:
        predicted = np.empty(len(problem.y))
        for expr, rows in zip(self.exprs, problem.group_rows, strict=False):
            predicted[rows] = evaluate(expr, problem.X[rows])
        return predicted

    def errors(self, problem: Problem) -> np.ndarray:
        """Each row's residual, in standard deviations."""
        return np.asarray((problem.y - self.predict(problem)) / self.deviations(problem))

    def deviations(self, problem: Problem) -> np.ndarray:
        spreads = self.reading.noise.spread(self.predict(problem)) * self.reading.deviation
        return np.asarray(spreads / np.sqrt(problem.row_weights))


class Ranking:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.weigher = problem, Weigher(problem)
        self.suspects = np.zeros(len(problem.y), bool)
        self.weighed = 0  # formulas so far
        self._by_form: dict[Expr, Ranked] = {}  # at the rows' full weight
        self._discounted: dict[Expr, Ranked] = {}  # as the rows of real data count
        self._order: list[Ranked] | None = None

    def __len__(self) -> int:
        return len(self._by_form)

    def reconsider(self, others: Sequence[Ranked]) -> None:
        """Weigh formulas again, on this ranking's rows and with its present suspects."""
        self.add([ranked.candidate for ranked in others])

    def add(self, formulas: Sequence[Candidate]) -> None:
        size = max(1, _BATCH_CELLS // len(self.problem.y))
        for start in range(0, len(formulas), size):
            batch = formulas[start : start + size]
            found = self.weigher.weigh([candidate.exprs for candidate in batch], self.suspects)
            for candidate, readings in zip(batch, found, strict=True):
                if readings:
                    self._enter(candidate, readings)
        self.weighed += len(formulas)
        if len(self._by_form) > 1.3 * _MOST_KEPT:
            for ranked in self.order()[_MOST_KEPT:]:
                del self._by_form[ranked.hypothesis.form], self._discounted[ranked.hypothesis.form]
            self._order = None

    def _enter(self, candidate: Candidate, readings: list[Reading]) -> None:
        expr, stage, composition = candidate.expr, candidate.stage, candidate.composition
        best = min(readings, key=lambda reading: reading.evidence.costs(CALIBRATED).min())
        prior = prior_of(expr.with_constants(best.constants[0]), self.problem, composition)
        if stage == "constant":  # the answer of last resort, which no limit rules out
            prior = Prior(spelling=min(prior.spelling, 1e300))
        form = expr.skeleton
        ranked = Ranked.of(Hypothesis(form, stage, composition, prior, readings))
        holder = self._by_form.get(form)
        if ranked.length < (holder.length - 1e-3 if holder else math.inf):
            weight = float(CALIBRATED.row_weight(self.problem.rows_a_curve))
            self._by_form[form], self._order = ranked, None
            self._discounted[form] = Ranked.of(ranked.hypothesis, weight)

    def order(self) -> list[Ranked]:
        """Likeliest first."""
        if self._order is None:
            order = sorted(self._by_form.values(), key=lambda ranked: ranked.length)
            if order and order[0].may_not_be_clean(len(self.problem.y)):
                order = sorted(self._discounted.values(), key=lambda ranked: ranked.length)
            self._order = _without_luck(order)
        return self._order


def _without_luck(order: list[Ranked]) -> list[Ranked]:
    """Among millions of trees one fits noise, so against no law at all each pays its full cost."""
    flat = next((ranked.length for ranked in order if not ranked.hypothesis.form.variables), None)

    def is_luck(ranked: Ranked) -> bool:
        prior = ranked.hypothesis.prior
        unpaid = CALIBRATED.no_law + (1 - CALIBRATED.tree_rate) * prior.spelling + _LUCK
        return prior.is_tree and flat is not None and flat - unpaid < ranked.length <= flat

    return [ranked for ranked in order if not is_luck(ranked)]
