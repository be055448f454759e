"""The Pareto front of accuracy against complexity, which every stage adds to."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from phye2e.errors import InputError
from phye2e.formula.tree import Expr, const
from phye2e.problem import Problem
from phye2e.selection.noise import knees, neighbour_correlation, rounding_error
from phye2e.selection.scorer import Candidate, Scorer
from phye2e.selection.tidying import tidy

__all__ = ["Candidate", "Front"]

_PAPER_DISCOUNT = 0.99
_LEAST_EVIDENCE = 100
_MOST_KURTOSIS = 4.0
_ADDITIVE_PREFERENCE = 8.0  # nats of evidence needed to leave plain least squares


class Front:
    """For each complexity, the candidate with the shortest description."""

    def __init__(
        self,
        problem: Problem,
        knee: float | None = None,
        optimizer: str = "lm",
        evidence: float = math.inf,
    ) -> None:
        self.problem = problem
        self.scorer = Scorer(problem, knee or knees(problem)[0], optimizer, evidence)
        self._rounding = rounding_error(problem)
        self._by_complexity: dict[int, Candidate] = {}

    def __len__(self) -> int:
        return len(self._by_complexity)

    @property
    def knee(self) -> float:
        return self.scorer.knee

    def add(self, candidate: Candidate) -> None:
        size = candidate.expr.complexity
        holder = self._by_complexity.get(size)
        if candidate.length < (holder.length - 1e-6 if holder else math.inf):
            self._by_complexity[size] = candidate

    def add_constant(self) -> None:
        level = const(np.median(self.problem.y))
        candidate = self.scorer.fit(level, "constant")
        # It is the answer of last resort, so no limit rules it out.
        self.add(replace(candidate, length=min(candidate.length, 1e300)))

    def offer(self, expr: Expr, stage: str) -> Candidate | None:
        """Simplify, fit and snap a formula, add it, and return its best form."""
        best = tidy(self.scorer, expr, stage, self.best().length if self else math.inf)
        if best:
            self.add(best)
        return best

    def pareto(self) -> list[Candidate]:
        """By rising complexity and falling loss. The shortest description is always among them."""
        best, kept = self.best(), list[Candidate]()
        for _, candidate in sorted(self._by_complexity.items()):
            loss = max(candidate.loss, self.scorer.code.floor)
            if candidate is best:
                kept = [
                    other for other in kept if other.loss > best.loss or other.expr.op == "const"
                ]
            if candidate is best or not kept or loss < kept[-1].loss * (1 - 1e-6):
                kept.append(candidate)
        return kept

    def best(self, rule: str = "description_length") -> Candidate:
        if rule == "paper":
            return min(self.pareto(), key=lambda c: c.loss / _PAPER_DISCOUNT**c.expr.complexity)
        if rule != "description_length":
            raise InputError(f"unknown selection rule {rule!r}")
        return min(self._by_complexity.values(), key=lambda candidate: candidate.length)

    def is_exact(self) -> bool:
        """Whether the best formula fits to rounding error, with rows to spare."""
        best, code = self.best(), self.scorer.code
        spare = code.rows - code.groups * len(best.expr.constants)
        return spare >= 3 and best.loss <= (self._rounding * code.reference) ** 2

    def refit(self, problem: Problem, knee: float | None = None) -> Front:
        """The same formulas with their constants fitted to other rows."""
        front = Front(problem, knee or self.knee, self.scorer.optimizer, self.scorer.evidence)
        large = len(problem.y) > 10 * len(self.problem.y)
        for old in self.pareto() if large else self._by_complexity.values():
            front.add(front.scorer.fit(old.expr, old.stage, old.group_constants))
        if not front:
            front.add_constant()
        return front

    def _leftover_structure(self) -> float:
        """The correlation between neighbouring rows of the best formula's residuals."""
        best = self.best()
        return neighbour_correlation(self.problem, self.scorer.residuals(best), best.expr.variables)

    def leaves_only_noise(self) -> bool:
        """Whether the best formula's residuals are uncorrelated, and lack a misfit's long tails."""
        squares = self.scorer.residuals(self.best()) ** 2
        is_bell_shaped = ((squares / squares.mean()) ** 2).mean() < _MOST_KURTOSIS
        return bool(is_bell_shaped) and not self._leftover_structure()

    def discounted(self) -> Front:
        """The front with correlated rows counted for less, as they would justify any length."""
        correlation = 0.0 if self.is_exact() else self._leftover_structure()
        if not correlation:
            return self
        evidence = max(len(self.problem.y) * (1 - correlation) / (1 + correlation), _LEAST_EVIDENCE)
        front = Front(self.problem, self.knee, self.scorer.optimizer, evidence)
        for old in self._by_complexity.values():
            front.add(replace(old, length=front.scorer.length(old.expr, old.loss)))
        return front if front else self

    def likeliest_knee(self) -> float:
        """The noise model under which one of the leading formulas has the shortest description."""
        best = self.best()
        simpler = [
            c for c in self._by_complexity.values() if c.expr.complexity <= best.expr.complexity
        ]
        leaders = sorted(simpler, key=lambda candidate: candidate.length)[:3]

        preference = min(_ADDITIVE_PREFERENCE, len(self.problem.y) / 3)

        def length(knee: float) -> float:
            scorer = Scorer(self.problem, knee)
            shortest = min(scorer.fit(c.expr, c.stage, c.group_constants).length for c in leaders)
            return shortest - preference * (knee == math.inf) - preference / 3 * (knee == self.knee)

        return min(knees(self.problem), key=length)
