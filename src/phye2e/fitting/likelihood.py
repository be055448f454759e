"""The one likelihood, as residuals whose squares add up to the misfit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phye2e.fitting.censoring import censored
from phye2e.fitting.forward import Form, ForwardMap
from phye2e.fitting.noise import ADDITIVE, NoiseModel

# Where the user states the kind of noise, no floor under the errors is inferred.
STATED_NOISE = {
    "counts": NoiseModel("counts", 0.0, power=0.5, floor=0.0),
    "relative": NoiseModel("relative", 0.0, power=1.0, floor=0.0),
}
# Below this expected count the deviance is continued as a parabola, which pushes a fit back up.
_LEAST_COUNT = 1e-8
_FOOT_STEPS = 50


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Rows and their noise. A row's error is `sigma`, times the `spread` that a fit gave it.

    Unless `has_bars`, `sigma` only says how the errors compare. `groups` count from 0.
    """

    X: np.ndarray
    y: np.ndarray
    sigma: np.ndarray
    has_bars: bool = False
    noise: NoiseModel = ADDITIVE
    groups: np.ndarray | None = None
    X_sigma: np.ndarray | None = None  # for a form only
    limits: np.ndarray | None = None  # -1 where y is an upper limit, +1 a lower one, 0 a detection
    whitening: np.ndarray | None = None  # for errors with a covariance; see `correlation.py`
    time: np.ndarray | None = None  # along which the residuals may have memory, as along an input
    is_textbook: bool = False  # if so, a short table keeps the usual errors unless memory is strong
    spread: np.ndarray | float = 1.0
    crossover: float = math.inf  # if finite, crossover*asinh(y/crossover) is what is fitted

    @property
    def errors(self) -> np.ndarray:
        return self.sigma * self.spread

    @property
    def is_counted(self) -> bool:
        return self.noise.name == "counts"

    @property
    def is_least_squares(self) -> bool:
        """Whether the residuals are linear in the prediction."""
        is_plain = self.X_sigma is None and self.limits is None and self.crossover == math.inf
        return is_plain and not self.is_counted

    @property
    def is_coupled(self) -> bool:
        """Whether groups cannot be fitted one by one."""
        return self.whitening is not None and self.groups is not None

    @property
    def is_detected(self) -> np.ndarray:
        return np.ones(len(self.y), bool) if self.limits is None else self.limits == 0

    @property
    def group_of_rows(self) -> np.ndarray:
        return np.zeros(len(self.y), int) if self.groups is None else self.groups

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The rows of each group."""
        if self.groups is None:
            return [np.arange(len(self.y))]
        ends = np.cumsum(np.bincount(self.groups))[:-1]
        return np.split(np.argsort(self.groups, kind="stable"), ends)

    def take(self, rows: np.ndarray | slice) -> Likelihood:
        """Some rows, as one group. A matrix of indices gives a set of rows for each fit.

        A covariance cannot be split.
        """
        assert self.whitening is None
        arrays: dict[str, Any] = {
            name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)
        }
        return replace(replace(self, **arrays), groups=None)

    def split(self) -> list[Likelihood]:
        return [self] if self.groups is None else [self.take(rows) for rows in self.members]

    def predicted(self, forward: ForwardMap, values: np.ndarray) -> np.ndarray:
        """For each row, from the values (groups, parameters) of its group."""
        predicted = np.empty(len(self.y))
        for rows, own in zip(self.members, values, strict=True):
            predicted[rows] = forward.linearise(self.X[rows], own, ())[0]
        return predicted

    def standardised(self, predicted: np.ndarray) -> np.ndarray:
        """Prediction less y, in errors, and less what the covariance explains by other rows."""
        gaps = (predicted - self.y) / self.errors
        return np.asarray(gaps if self.whitening is None else self.whitening @ gaps)

    def expecting(self, predicted: np.ndarray) -> Likelihood:
        """With the errors that the noise model gives to these predictions."""
        if self.is_counted:  # a mean below one count in all the bins cannot be told from none
            predicted = np.maximum(predicted, 1 / len(predicted))
        spread = self.noise.spread(predicted)
        least = spread[spread > 0].min() if (spread > 0).any() else 1.0
        return replace(self, spread=np.where(spread > 0, spread, least))

    def as_least_squares(self) -> Likelihood:
        """A stand-in for finding the right minimum, with errors judged from y itself.

        Limits count for little in it, and rows are independent.
        """
        errors = self.expecting(self.y + self.is_counted).errors * np.where(
            self.is_detected, 1, 100
        )
        return Likelihood(self.X, self.y, errors, groups=self.groups)

    @np.errstate(all="ignore")
    def residuals(
        self, forward: ForwardMap, values: np.ndarray, by: Sequence[int] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Prediction less measurement, in errors (..., rows); and its slopes (..., by, rows)."""
        residuals, slopes = self.gaps(forward, values, by)
        if self.limits is None:
            return residuals, slopes
        residuals, stretch = censored(residuals, self.limits)
        return residuals, slopes * stretch[..., None, :]

    @np.errstate(all="ignore")
    def gaps(
        self, forward: ForwardMap, values: np.ndarray, by: Sequence[int] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and their slopes, were every limit a measurement."""
        if self.X_sigma is not None and isinstance(forward, Form):
            return self._distances(forward, values, by, self.X_sigma)
        predicted, slopes = forward.linearise(self.X, values, by)
        if self.is_counted:
            residuals, stretch = _deviance(predicted, self.y)
        elif self.crossover < math.inf:
            gaps = np.arcsinh(predicted / self.crossover) - np.arcsinh(self.y / self.crossover)
            residuals = self.crossover / self.errors * gaps
            stretch = 1 / (self.errors * np.sqrt(1 + (predicted / self.crossover) ** 2))
        else:
            stretch = 1 / self.errors
            residuals = (predicted - self.y) * stretch
        slopes = slopes * stretch[..., None, :]
        if self.whitening is None:
            return residuals, slopes
        return residuals @ self.whitening.T, slopes @ self.whitening.T

    def errors_from_inputs(self, form: Form, values: np.ndarray) -> np.ndarray:
        """The error in y that the errors of the inputs amount to."""
        if self.X_sigma is None:
            return np.zeros(len(self.y))
        inputs = form.inputs_in(form.expr)
        slopes = form.linearise(self.X, values, (), inputs)[1]
        return np.asarray(np.linalg.norm(slopes.T * self.X_sigma[:, inputs], axis=1))

    def _distances(
        self, form: Form, values: np.ndarray, by: Sequence[int], X_sigma: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Orthogonal distance: each row is compared with the point of the curve nearest to it."""
        inputs, shape = form.inputs_in(form.expr), (*values.shape[:-1], *self.X.shape[-2:])
        errors = np.broadcast_to(X_sigma, shape)[..., inputs].mT  # (..., inputs, rows)
        y, sigma = self.y[..., None, :], self.errors[..., None, :]

        def summed(parts: np.ndarray) -> np.ndarray:
            return np.asarray(parts.sum(axis=-2, keepdims=True))

        def at(moves: np.ndarray) -> tuple[np.ndarray, ...]:
            X = np.broadcast_to(self.X, shape).copy()
            X[..., inputs] += (moves * errors).mT
            predicted, slopes = form.linearise(X, values, by, inputs)
            gaps, slopes = (predicted[..., None, :] - y) / sigma, slopes / sigma
            tilts = slopes[..., len(by) :, :] * errors
            return gaps**2 + summed(moves**2), gaps - summed(tilts * moves), tilts, slopes

        moves, reach = np.zeros_like(errors), np.ones_like(y)
        state = at(moves)
        for _ in range(_FOOT_STEPS):
            squares, gaps, tilts, _ = state
            step = reach * (-tilts * gaps / (1 + summed(tilts**2)) - moves)
            if not (np.abs(step) > 1e-8).any():
                break
            trial = at(moves + step)
            nearer = trial[0] <= squares
            state = tuple(np.where(nearer, *pair) for pair in zip(trial, state, strict=True))
            moves, reach = np.where(nearer, moves + step, moves), np.where(nearer, reach, reach / 3)
        squares, gaps, tilts, slopes = state
        distances = (np.sign(gaps) * np.sqrt(squares))[..., 0, :]
        return distances, slopes[..., : len(by), :] / np.sqrt(1 + summed(tilts**2))


def _deviance(expected: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The signed root of each row's Poisson deviance, and its slope by the expected count."""
    mean = np.maximum(expected, _LEAST_COUNT)
    excess = mean - counts
    half = excess - np.where(counts > 0, counts * np.log1p(excess / counts), 0.0)
    roots = np.sign(excess) * np.sqrt(2 * np.maximum(half, 0.0))
    slopes = np.where(np.abs(roots) > 1e-5, excess / (mean * roots), mean**-0.5)
    return roots + slopes * (expected - mean), slopes
