"""The evidence for an approximation: its squared error on blocks of rows that were held out.

An observational table has many causes that nobody recorded, so no formula is its law. All rows
count alike there, large events too, and the formula estimates the mean.
"""

import math
from collections.abc import Sequence

import numpy as np

from phye2e.fitting.batch import Batch, Rows
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED
from phye2e.selection.continuation import Continuation
from phye2e.selection.evidence.blocks import Blocks, orthonormal
from phye2e.selection.evidence.marginal import allowed_noise
from phye2e.selection.evidence.noise_fit import WHITE, Evidence, NoiseFit
from phye2e.selection.readability import burden, is_unsound, nesting


class HeldOutError:
    """Leaves out each block and refits, to first order."""

    def __init__(self, problem: Problem, outliers: np.ndarray, has_memory: bool) -> None:
        self.problem, self.noises = problem, allowed_noise(problem)[:1]
        self.rows = Rows(problem.likelihood)
        self._kept, self.has_memory = ~outliers, has_memory
        spreads = self.noises[0].spread(self.rows.y) * self.rows.bars
        self._typical = math.exp(np.log(spreads[self._kept]).mean())
        self._first_group = problem.take(problem.group_rows[0][self._kept[problem.group_rows[0]]])
        self._blocks = Blocks(problem, has_memory)
        self._continuation = Continuation(self._first_group)

    @np.errstate(all="ignore")
    def fit(
        self, formulas: Sequence[Sequence[Expr]], doubtful_rows: np.ndarray
    ) -> list[list[NoiseFit]]:
        batch = Batch.of(self.rows, formulas, self.noises)
        batch.kept[:] = self._kept
        if self.noises[0].power:
            batch.fit(batch.kept / batch.cautious_spreads())
        batch.settle(2)
        fits = [self._evidence(batch, i, exprs[0]) for i, exprs in enumerate(formulas)]
        return [[fit] if fit else [] for fit in fits]

    def _evidence(self, batch: Batch, i: int, expr: Expr) -> NoiseFit | None:
        kept, y, constants = self._kept, self.rows.y, batch.values(i)
        noise, typical, rows = batch.noises[i], self._typical, int(kept.sum())
        ones = kept * typical / batch.spreads[i] / self.rows.scale
        errors = batch.residuals[i] * ones
        squares = errors @ errors + 1e-300
        deviances = noise.deviance(y, batch.predicted[i]) / self.rows.bars**2
        fitted = held_out = deviances[kept].sum() * (typical / self.rows.scale) ** 2 + 1e-300
        if not squares + fitted < math.inf:
            return None
        mean = np.average(y, weights=ones**2)
        signal = (batch.predicted[i] - mean) * ones
        for group, members in enumerate(self.rows.groups):
            slopes = np.nan_to_num(batch.slopes(i, group), posinf=0.0, neginf=0.0)
            basis = orthonormal(slopes.T * ones[members])
            held_out += self._blocks.optimism(errors[members], basis, signal[members], group)
        overshoot = noise.overshoot(y[kept], batch.predicted[i, kept])
        held_out = max(held_out, fitted) + overshoot * (typical / self.rows.scale) ** 2
        spread = batch.noises[i].variation(y, batch.predicted[i], ones)
        error = held_out + FIXED.last_share * spread
        parts = 0.5 * rows * math.log(error / rows), 0, batch.constants[i]
        unexplained = min(held_out / spread, 1.0)
        cost = self._cost(expr.with_constants(constants[0]), unexplained)
        evidence = Evidence(*(np.array([part]) for part in (*parts, cost, 0, 0, WHITE, 0, 1)))
        deviation = math.sqrt(squares / rows) * self.rows.scale / typical
        outliers, residuals = np.flatnonzero(~kept), batch.residuals[i].copy()
        return NoiseFit(
            batch.noises[i], constants, outliers, residuals, deviation, unexplained, evidence
        )

    def _cost(self, expr: Expr, unexplained: float) -> float:
        if is_unsound(expr, self._first_group):
            return math.inf
        surprise = self._continuation.surprise(expr, unexplained)
        return burden(expr.complexity, nesting(expr)) + surprise
