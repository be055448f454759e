"""A fitted formula: the one record that goes from the stages to the conclusion."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import CALIBRATED, Calibration
from phye2e.selection.evidence.noise_fit import Evidence, NoiseFit
from phye2e.selection.prior.formulas import Prior
from phye2e.shapes.origin import Origin


@dataclass(frozen=True, eq=False)
class Candidate:
    """With groups, `expr` holds the constants of the first.

    `length` is in nats, and compares only within one scorer or one ranking. A scorer's is the
    quick score that steers the search; a ranking's is minus the log posterior.
    """

    expr: Expr
    loss: float  # the weighted mean squared residual, on a scorer's scale
    length: float
    stage: str
    group_constants: tuple[tuple[float, ...], ...]
    origin: Origin | None = None  # how it was put together, unless by the free search
    # A ranking adds these, and the shortlist the probability.
    prior: Prior = Prior(math.inf)  # noqa: RUF009
    prior_power: float = 1.0
    noise_fits: tuple[NoiseFit, ...] = ()  # the likeliest first
    probability: float = 0.0

    @staticmethod
    def unscored(expr: Expr, stage: str, origin: Origin | None = None) -> Candidate:
        """For a table without groups."""
        return Candidate(expr, math.inf, math.inf, stage, (expr.constants,), origin)

    @property
    def exprs(self) -> list[Expr]:
        """One for each group."""
        return [self.expr.with_constants(values) for values in self.group_constants]

    @cached_property
    def form(self) -> Expr:
        return self.expr.skeleton

    @property
    def noise_fit(self) -> NoiseFit:
        return self.noise_fits[0]

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence.joined(fit.evidence for fit in self.noise_fits)

    def posterior_length(self, weight: float, numbers: Calibration = CALIBRATED) -> float:
        """`weight` is the power to which the likelihood is raised."""
        evidence = np.logaddexp.reduce(-self.evidence.costs(numbers, weight))
        return float(self.prior_power * self.prior.cost(numbers) - evidence)

    def tempered(self, weight: float) -> Candidate:
        return replace(self, length=self.posterior_length(weight))

    def predict(self, problem: Problem) -> np.ndarray:
        predicted = np.empty(len(problem.y))
        for expr, rows in zip(self.exprs, problem.group_rows, strict=False):
            predicted[rows] = evaluate(expr, problem.X[rows])
        return predicted

    def errors(self, problem: Problem) -> np.ndarray:
        """Each row's residual, in standard deviations."""
        return np.asarray((problem.y - self.predict(problem)) / self.deviations(problem))

    def deviations(self, problem: Problem) -> np.ndarray:
        spreads = self.noise_fit.noise.spread(self.predict(problem)) * self.noise_fit.deviation
        return np.asarray(spreads / np.sqrt(problem.row_weights))
