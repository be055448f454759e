"""Fit a formula to a problem's rows under one noise model, and measure its length."""

from collections.abc import Sequence

import numpy as np

from phye2e.fitting.programs import fit_constants, fit_from_starts, fitted_values
from phye2e.formula.evaluate import BLOCK_ROWS
from phye2e.formula.program import Columns, Objective, encode
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import CALIBRATED
from phye2e.selection.candidate import Candidate
from phye2e.selection.length import ErrorCode
from phye2e.selection.prior.formulas import prior_of
from phye2e.shapes.origin import Origin


class Scorer:
    def __init__(self, problem: Problem, crossover: float, optimizer: str = "lm") -> None:
        self.problem, self.crossover, self.optimizer = problem, crossover, optimizer
        self.code = ErrorCode(problem, crossover)
        self._parts = [problem.take(rows) for rows in problem.group_rows]
        shares = np.array([problem.row_weights[rows].sum() for rows in problem.group_rows])
        self._shares = shares / shares.sum()
        self._rng = np.random.default_rng(0)
        self._objectives = [
            Objective(Columns(part.X), part.y, part.weights, crossover)
            if 0 < len(part.y) <= BLOCK_ROWS
            else None
            for part in self._parts
        ]

    @property
    def first_objective(self) -> Objective | None:
        """That of the first group, unless it has too many rows to hold at once."""
        return self._objectives[0]

    @property
    def passes(self) -> float:
        return sum(objective.passes for objective in self._objectives if objective)

    def _fit_part(self, group: int, exprs: Sequence[Expr]) -> list[tuple[Expr, float]]:
        objective, part = self._objectives[group], self._parts[group]
        if not len(part.y):
            return [(expr, 0.0) for expr in exprs]
        if objective is None:
            table = part.X, part.y, part.weights, self.crossover
            return list(fit_constants(exprs, *table, method=self.optimizer))
        programs, losses = fit_from_starts(objective, encode(exprs), 1, self._rng, self.optimizer)
        return [
            (expr.with_constants(fitted_values(program)), loss * objective.scale**2)
            for expr, program, loss in zip(exprs, programs, losses.tolist(), strict=True)
        ]

    def fit(
        self,
        expr: Expr,
        stage: str,
        known: Sequence[Sequence[float]] = (),
        origin: Origin | None = None,
    ) -> Candidate:
        """Fit each group, starting from its `known` constants or from the earlier groups'."""
        fits: list[tuple[Expr, float]] = []
        for group in range(len(self._parts)):
            starts = [fit[0] for fit in (*fits[:1], *fits[1:][-1:])] or [expr]
            if group < len(known):
                starts = [expr.with_constants(known[group])]
            fits.append(min(self._fit_part(group, starts), key=lambda fit: fit[1]))
        loss = float(self._shares @ [loss for _, loss in fits])
        expr, constants = fits[0][0], tuple(fit.constants for fit, _ in fits)
        cost = prior_of(expr, self.problem, origin).cost(CALIBRATED)
        length = float(self.code.length(loss, len(expr.constants))) + cost
        return Candidate(expr, loss, length, stage, constants, origin)

    def refit(self, candidate: Candidate) -> Candidate:
        known = candidate.group_constants
        return self.fit(candidate.expr, candidate.stage, known, candidate.origin)
