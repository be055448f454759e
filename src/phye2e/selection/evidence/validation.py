"""The evidence for an approximation: its squared error on blocks of rows that were held out.

An observational table has many causes that nobody recorded, so no formula is its law. All rows
count alike there, large events too, and the formula estimates the mean.
"""

import math
from collections.abc import Sequence

import numpy as np

from phye2e.fitting.batch import Batch, Rows
from phye2e.fitting.errors import move_without
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED
from phye2e.selection.evidence.marginal import allowed_noise
from phye2e.selection.evidence.noise_fit import WHITE, Evidence, NoiseFit
from phye2e.selection.readability import is_unsound, nesting


def blocks_in_time(problem: Problem, count: int) -> np.ndarray:
    """Each row's block. A block is one stretch of time in every group."""
    blocks = np.zeros(len(problem.y), int)
    for rows in problem.group_rows:
        blocks[rows[np.argsort(problem.positions[rows])]] = (
            np.arange(len(rows)) * count // len(rows)
        )
    return blocks


class HeldOutError:
    """Leaves out each block and refits, to first order."""

    def __init__(self, problem: Problem, outliers: np.ndarray, has_memory: bool) -> None:
        self.problem, self.noises = problem, allowed_noise(problem)[:1]
        self.rows = Rows(problem.likelihood)
        self._kept = ~outliers
        self._first_group = problem.take(problem.group_rows[0][self._kept[problem.group_rows[0]]])
        count = FIXED.blocks
        blocks = blocks_in_time(problem, count) if has_memory else np.arange(len(outliers)) % count
        ends = np.quantile(problem.X, [FIXED.edge, 1 - FIXED.edge], axis=0)
        edges = [*(ends[0] > problem.X).T, *(ends[1] < problem.X).T]
        masks = [*(blocks == block for block in range(count)), *edges]
        # The ends of the inputs together count as much as two blocks in time.
        self._shares = np.repeat([1.0, 2 / (count * FIXED.edge * len(edges))], [count, len(edges)])
        self._blocks = [
            [np.flatnonzero(mask[rows]) for mask in masks] for rows in problem.group_rows
        ]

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
        typical, rows = math.exp(np.log(batch.spreads[i, kept]).mean()), int(kept.sum())
        ones = kept * typical / batch.spreads[i] / self.rows.scale
        errors = batch.residuals[i] * ones
        squares = held_out = errors @ errors + 1e-300
        if not squares < math.inf:
            return None
        mean = np.average(y, weights=ones**2)
        signal = (batch.predicted[i] - mean) * ones
        for group, members in enumerate(self.rows.groups):
            slopes = np.nan_to_num(batch.slopes(i, group), posinf=0.0, neginf=0.0)
            slopes *= ones[members, None]
            held_out += self._optimism(errors[members], slopes, signal[members], group)
        overshoot = batch.noises[i].overshoot(y[kept], batch.predicted[i, kept])
        held_out = max(held_out, squares) + overshoot * (typical / self.rows.scale) ** 2
        spread = np.sum(((y - mean) * ones) ** 2) + 1e-300
        error = held_out + FIXED.last_share * spread
        parts = 0.5 * rows * math.log(error / rows), 0, batch.constants[i]
        is_sound = not is_unsound(expr.with_constants(constants[0]), self._first_group)
        cost = FIXED.bracket * nesting(expr) if is_sound else math.inf
        evidence = Evidence(*(np.array([part]) for part in (*parts, cost, 0, 0, WHITE, 0, 1)))
        deviation = math.sqrt(squares / rows) * self.rows.scale / typical
        outliers, residuals = np.flatnonzero(~kept), batch.residuals[i].copy()
        unexplained = min(held_out / spread, 1.0)
        return NoiseFit(
            batch.noises[i], constants, outliers, residuals, deviation, unexplained, evidence
        )

    def _optimism(
        self, errors: np.ndarray, slopes: np.ndarray, signal: np.ndarray, group: int
    ) -> float:
        """How much the squared error grows when each block is predicted without its own rows.

        A ridge settles what the other rows do not determine. It draws a feature that only one
        block shows to nothing, and leaves one at the end of an input as it is.
        """
        slopes = slopes / (np.abs(slopes).max(axis=0) + 1e-300)
        basis, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        basis = basis[:, strengths > 1e-9 * strengths.max(initial=0.0)]
        growth, unit = 0.0, (1 + FIXED.ridge) * np.eye(basis.shape[1])
        shrinkage = FIXED.ridge * (signal @ basis)
        for block, rows in enumerate(self._blocks[group]):
            own, left = basis[rows], errors[rows]
            pull = own.T @ left + shrinkage * (block < FIXED.blocks)
            shift = move_without(own, pull, unit)
            growth += self._shares[block] * (shift @ (shift + 2 * left))
        return float(growth)
