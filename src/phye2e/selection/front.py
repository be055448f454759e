"""What the stages have found: a Pareto front of accuracy against size, and the ranking of all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from phye2e.formula.tree import Expr, const
from phye2e.problem import Problem
from phye2e.selection import yardstick
from phye2e.selection.calibration import FIXED
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.blocks import stretches_of
from phye2e.selection.evidence.misfit import neighbour_correlation
from phye2e.selection.evidence.noise_fit import WHITE
from phye2e.selection.precision import rounding_error
from phye2e.selection.ranking import Ranking
from phye2e.selection.scorer import Scorer
from phye2e.selection.tidying import tidy

__all__ = ["Candidate", "Front"]

_RECONSIDERED = 12


class Front:
    """The scorer measures formulas quickly, with one noise model and without the outliers.

    The ranking weighs them in full, when it is next asked.
    """

    def __init__(self, problem: Problem, optimizer: str = "lm") -> None:
        self.problem, self._ranking = problem, Ranking(problem)
        self.outliers = np.zeros(len(problem.y), bool)
        self.scorer = Scorer(problem, self._ranking.marginal.noises[-1].crossover, optimizer)
        self._rounding = rounding_error(problem)
        self._by_complexity: dict[int, Candidate] = {}
        self._waiting: list[Candidate] = []

    def __len__(self) -> int:
        return len(self._by_complexity)

    @property
    def crossover(self) -> float:
        return self.scorer.crossover

    @property
    def ranking(self) -> Ranking:
        waiting, self._waiting = self._waiting, []
        if waiting and self and self.is_exact():  # the others cannot come near
            waiting = [candidate for candidate in waiting if self._is_exact(candidate)]
        self._ranking.add(waiting)
        return self._ranking

    @property
    def is_observational(self) -> bool:
        return self._ranking.is_observational

    @property
    def work_of_weighing(self) -> np.ndarray:
        """The laws and the approximations weighed so far, and the passes over a row they took."""
        return np.array([self._ranking.weighed, self._ranking.validated, self._ranking.passes])

    def keep(self, candidate: Candidate) -> None:
        """For each size, the candidate with the shortest quick description."""
        size = candidate.expr.complexity
        holder = self._by_complexity.get(size)
        is_shorter = candidate.length < (holder.length - 1e-6 if holder else math.inf)
        if is_shorter and (candidate.stage == "constant" or self.problem.admits(candidate.exprs)):
            self._by_complexity[size] = candidate

    def add(self, candidate: Candidate) -> None:
        self.keep(candidate)
        if candidate.length < math.inf:
            self._waiting.append(candidate)

    def constant(self) -> Candidate:
        candidate = self.scorer.fit(const(np.median(self.problem.y)), "constant")
        # It is the answer of last resort, so no limit rules it out.
        return replace(candidate, length=min(candidate.length, 1e300))

    def offer(self, expr: Expr, stage: str) -> Candidate | None:
        """Simplify, fit and snap a formula, add its plausible forms, and return the best."""
        to_beat = self.shortest().length if self else math.inf
        forms = tidy(self.scorer, expr, stage, to_beat)
        for form in forms:
            self.add(form)
        return next(iter(forms), None)

    def shortest(self) -> Candidate:
        """The best by the scorer's measure, which is what the search steers by."""
        return min(self._by_complexity.values(), key=lambda candidate: candidate.length)

    def leader(self) -> Candidate:
        return self.ranking.order()[0]

    def best(self) -> Candidate:
        """The most probable formula."""
        return self.candidate(self.leader()) if self.ranking else self.shortest()

    def candidate(self, ranked: Candidate) -> Candidate:
        """By the scorer's measure."""
        return self.scorer.refit(ranked)

    def candidates(self) -> list[Candidate]:
        return list(self._by_complexity.values())

    def pareto(self) -> list[Candidate]:
        return pareto(self.candidates(), self.best(), self.scorer.code.floor)

    def _is_exact(self, candidate: Candidate) -> bool:
        return candidate.loss <= (self._rounding * self.scorer.code.reference) ** 2

    def is_exact(self) -> bool:
        """Whether a formula fits to rounding error, with rows to spare."""
        best, code = self.shortest(), self.scorer.code
        return code.rows - code.groups * len(best.expr.constants) >= 3 and self._is_exact(best)

    def adopt(self, crossover: float, outliers: np.ndarray) -> None:
        """Measure from now on with another noise model, or without other rows."""
        ranking, is_new = self.ranking, (outliers & ~self.outliers).any()
        self.outliers = ranking.doubtful_rows = outliers
        kept = self.problem.take(np.flatnonzero(~outliers))
        self.scorer = Scorer(kept, crossover, self.scorer.optimizer)
        if is_new and not ranking.is_observational:
            ranking.add(ranking.order()[:_RECONSIDERED])
        held, self._by_complexity = self.candidates(), {}
        for candidate in [*map(self.scorer.refit, held), self.best()]:
            self.keep(candidate)
        if not self:
            self.add(self.constant())

    def leaves_only_noise(self) -> bool:
        """Whether the leader's residuals are uncorrelated, and lack a near miss's long tails."""
        leader, ranking = self.leader(), self.ranking
        errors = leader.errors(self.problem)[~self.outliers]
        return (
            not ranking.is_observational
            and leader.noise_fit.kind == WHITE
            and not ranking.residuals_of(leader).have_long_tails
            and not neighbour_correlation(self.scorer.problem, errors, leader.expr.variables)
        )

    def falls_short(self) -> bool:
        """Whether the flexible model explains clearly more than the leader does."""
        rows, weights = ~self.outliers, self.problem.row_weights[~self.outliers]
        if rows.sum() < FIXED.least_rows:
            return False
        y, size = self.problem.y[rows], np.abs(self.problem.y[rows]).max()
        left = weights @ (self.leader().noise_fit.residuals[rows] / size) ** 2
        margin = (
            FIXED.short_of_yardstick * weights @ ((y - weights @ y / weights.sum()) / size) ** 2
        )
        return bool(left > margin and left > margin + weights @ (self._flexible[rows] / size) ** 2)

    @cached_property
    def _flexible(self) -> np.ndarray:
        """The flexible model's residuals."""
        residuals, rows = np.zeros(len(self.problem.y)), np.flatnonzero(~self.outliers)
        kept, leader = self.problem.take(rows), self.ranking.residuals_of(self.leader())
        stretches = stretches_of(kept)
        residuals[rows] = kept.y - yardstick.cross_validated(kept, leader.have_memory, stretches)
        return residuals


def pareto(candidates: Sequence[Candidate], best: Candidate, floor: float) -> list[Candidate]:
    """By rising size and falling loss, with `best` among them."""
    others = [c for c in candidates if c.expr.complexity != best.expr.complexity]
    kept: list[Candidate] = []
    for candidate in sorted([*others, best], key=lambda c: (c.expr.complexity, c.length)):
        if candidate is best:
            kept = [other for other in kept if other.loss > best.loss or other.expr.op == "const"]
        is_new_size = not kept or kept[-1].expr.complexity < candidate.expr.complexity
        gains = not kept or max(candidate.loss, floor) < kept[-1].loss * (1 - 1e-6)
        if candidate is best or (is_new_size and gains):
            kept.append(candidate)
    return kept
