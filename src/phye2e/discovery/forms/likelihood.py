"""Residuals whose squares add up to the misfit: for errors in y, counts, or errors in x too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phye2e.discovery.forms.form import Form

# Below this expected count the deviance is continued as a parabola, which pushes a fit back up.
LEAST_COUNT = 1e-8
FOOT_STEPS = 50


@dataclass(frozen=True, eq=False)
class Rows:
    """The measurements of one group. With `counts`, `sigma` is the root of the expected count."""

    X: np.ndarray
    y: np.ndarray
    sigma: np.ndarray
    X_sigma: np.ndarray | None = None
    counts: bool = False

    def take(self, rows: np.ndarray | slice) -> Rows:
        X_sigma = None if self.X_sigma is None else self.X_sigma[rows]
        return replace(
            self, X=self.X[rows], y=self.y[rows], sigma=self.sigma[rows], X_sigma=X_sigma
        )

    @np.errstate(all="ignore")
    def residuals(
        self, form: Form, values: np.ndarray, by: Sequence[int] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Prediction less measurement, in errors; and its slopes (rows, by)."""
        if self.X_sigma is not None:
            return self._distances(form, values, by, self.X_sigma)
        predicted, slopes = form.linearise(self.X, values, by)
        if self.counts:
            residuals, stretch = _deviance(predicted, self.y)
            return residuals, (slopes * stretch).T
        return (predicted - self.y) / self.sigma, (slopes / self.sigma).T

    def loss(self, form: Form, values: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(
                np.nan_to_num(
                    np.sum(self.residuals(form, values)[0] ** 2), nan=np.inf, posinf=np.inf
                )
            )

    def spread_from_inputs(self, form: Form, values: np.ndarray) -> np.ndarray:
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
        inputs = form.inputs_in(form.expr)
        errors = X_sigma[:, inputs].T

        def at(moves: np.ndarray) -> tuple[np.ndarray, ...]:
            X = self.X.copy()
            X[:, inputs] += (moves * errors).T
            predicted, slopes = form.linearise(X, values, by, inputs)
            gaps, slopes = (predicted - self.y) / self.sigma, slopes / self.sigma
            tilts = slopes[len(by) :] * errors
            return (
                gaps**2 + (moves**2).sum(axis=0),
                gaps - (tilts * moves).sum(axis=0),
                tilts,
                slopes,
            )

        moves, reach = np.zeros_like(errors), np.ones(len(self.y))
        state = at(moves)
        for _ in range(FOOT_STEPS):
            squares, gaps, tilts, _ = state
            step = reach * (-tilts * gaps / (1 + (tilts**2).sum(axis=0)) - moves)
            if not (np.abs(step) > 1e-8).any():
                break
            trial = at(moves + step)
            nearer = trial[0] <= squares
            state = tuple(np.where(nearer, *pair) for pair in zip(trial, state, strict=True))
            moves, reach = np.where(nearer, moves + step, moves), np.where(nearer, reach, reach / 3)
        squares, gaps, tilts, slopes = state
        widths = np.sqrt(1 + (tilts**2).sum(axis=0))
        return np.sign(gaps) * np.sqrt(squares), (slopes[: len(by)] / widths).T


def expected_errors(noise: str, predicted: np.ndarray) -> np.ndarray:
    """How the error of y varies with its expected value."""
    if noise == "counts":  # a mean below one count in all the bins cannot be told from none
        return np.sqrt(np.maximum(predicted, 1 / len(predicted)))
    sizes = np.abs(predicted)
    if noise == "relative" and sizes.any():
        return np.where(sizes > 0, sizes, sizes[sizes > 0].min())
    return np.ones(len(predicted))


def unexplained(own: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes by shared constants, less what a group's own can mimic; and how these do it."""
    sizes = np.abs(own).max(axis=0) + 1e-300
    mimicry = np.linalg.lstsq(own / sizes, shared, rcond=None)[0] / sizes[:, None]
    return shared - own @ mimicry, mimicry


def _deviance(expected: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The signed root of each row's Poisson deviance, and its slope by the expected count."""
    mean = np.maximum(expected, LEAST_COUNT)
    excess = mean - counts
    half = excess - np.where(counts > 0, counts * np.log1p(excess / counts), 0.0)
    roots = np.sign(excess) * np.sqrt(2 * np.maximum(half, 0.0))
    slopes = np.where(np.abs(roots) > 1e-5, excess / (mean * roots), mean**-0.5)
    return roots + slopes * (expected - mean), slopes
