"""The fast path of `fit` for many formulas and noise models, on rows that are independent.

Each formula's errors follow its own prediction. The rounds are few and counted, as a ranking needs
comparable likelihoods at a known cost, and not the last digits.
"""

import math
from collections.abc import Sequence

import numpy as np

from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.noise import NoiseModel, robust_scale
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective, encode
from phye2e.formula.tree import Expr

_STEPS, _TOLERANCE = 25, 1e-6
_SOFTNESS = 3.5  # the error, in standard deviations, at which a row keeps a quarter of its weight


class Rows:
    """A likelihood's rows, laid out once for many batches."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.y, self.bars, self.groups = likelihood.y, likelihood.sigma, likelihood.members
        self.scale = float(np.abs(self.y).max()) or 1.0
        self.objectives = [
            Objective(Columns(likelihood.X[rows]), self.y[rows], scale=self.scale)
            for rows in self.groups
        ]

    @property
    def passes(self) -> float:
        return sum(objective.passes for objective in self.objectives)


class Batch:
    """Programs for each group, with a noise model and a prediction for each."""

    def __init__(
        self, rows: Rows, programs: list[np.ndarray], noises: Sequence[NoiseModel]
    ) -> None:
        self.rows, self.programs, self.noises = rows, programs, list(noises)
        self.constants = (programs[0][:, :, at.FREE] == 1).sum(axis=1) * len(programs)
        self.kept = np.ones((len(noises), len(rows.y)), bool)
        self._predict()

    @staticmethod
    def of(rows: Rows, formulas: Sequence[Sequence[Expr]], noises: Sequence[NoiseModel]) -> "Batch":
        """Each formula, which has an `Expr` for each group, under each noise model in turn."""
        programs = [encode(exprs).repeat(len(noises), 0) for exprs in zip(*formulas, strict=True)]
        return Batch(rows, programs, [*noises] * len(formulas))

    def take(self, index: np.ndarray) -> "Batch":
        return Batch(self.rows, [p[index] for p in self.programs], [self.noises[i] for i in index])

    def _predict(self) -> None:
        self.predicted = np.empty(self.kept.shape)
        for rows, objective, programs in self._parts():
            self.predicted[:, rows] = objective.columns.evaluate(programs)
        self.residuals = self.rows.y - self.predicted
        self.spreads = self.spreads_at(self.predicted)

    def _parts(self) -> zip:
        return zip(self.rows.groups, self.rows.objectives, self.programs, strict=True)

    def spreads_at(self, values: np.ndarray) -> np.ndarray:
        spreads = np.empty_like(values)
        for noise in set(self.noises):
            own = [other is noise for other in self.noises]
            spreads[own] = noise.spread(values[own])
        return spreads * self.rows.bars

    def cautious_spreads(self) -> np.ndarray:
        """For a first fit, in which a prediction near zero must not take all the weight."""
        return self.spreads_at(np.maximum(np.abs(self.predicted), np.abs(self.rows.y)))

    def fit(self, root_weights: np.ndarray) -> None:
        sizes = np.abs(root_weights * self.rows.y).max(axis=1, keepdims=True) / self.rows.scale
        root_weights = np.nan_to_num(root_weights / np.where(sizes > 0, sizes, 1), posinf=0.0)
        for rows, objective, programs in self._parts():
            objective.fit(programs, _STEPS, _TOLERANCE, root_weights[:, rows])
        self._predict()

    def settle(self, rounds: int, is_robust: bool = False) -> None:
        """Iteratively reweighted least squares. If robust, the rows that fit worst count less."""
        for _ in range(rounds if is_robust or any(noise.power for noise in self.noises) else 1):
            doubt = (self.robust_errors() / _SOFTNESS) ** 2 if is_robust else 0.0
            self.fit(self.kept / (self.spreads * (1 + doubt)))

    def robust_errors(self) -> np.ndarray:
        """The residuals in standard deviations that a few outliers do not inflate."""
        errors = np.nan_to_num(self.residuals / self.spreads)
        return np.asarray(errors / robust_scale(errors, self.constants))

    def log_likelihoods(self, floor: float) -> tuple[np.ndarray, np.ndarray]:
        """Of the rows kept, and the likeliest size of the noise. No residual is below `floor`."""
        rows = self.kept.sum(axis=1)
        squares = np.where(self.kept, (self.residuals**2 + floor**2) / self.spreads**2, 0.0)
        variances = squares.sum(axis=1) / rows
        widths = (np.log(self.spreads) * self.kept).sum(axis=1)
        return -0.5 * rows * (np.log(2 * math.pi * variances) + 1) - widths, np.sqrt(variances)

    def values(self, index: int) -> tuple[tuple[float, ...], ...]:
        """One program's constants in each group."""
        free = self.programs[0][index, :, at.FREE] == 1
        return tuple(tuple(p[index, free, at.VALUE].tolist()) for p in self.programs)

    def slopes(self, index: int, group: int) -> np.ndarray:
        """Of the prediction by each constant, with shape (rows of the group, constants)."""
        program, objective = self.programs[group][index], self.rows.objectives[group]
        jacobian = objective.linearise(program[: np.count_nonzero(program[:, at.OP])]).jacobian
        return np.asarray(jacobian.T * (objective.scale * np.sqrt(objective.columns.rows)))
