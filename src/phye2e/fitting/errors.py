"""The errors of fitted parameters, from the curvature of the misfit at its minimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phye2e.fitting.forward import ForwardMap
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import Misfit
from phye2e.fitting.noise import ADDITIVE

_SMALLEST_SINGULAR_VALUE = 1e-11
# Counts keep their Poisson errors unless chi-squared is this many deviations too large.
_OVERDISPERSED = 4


class Curvature(NamedTuple):
    """Of one group. `root @ root.T` is the covariance if the rows' errors are as given."""

    residuals: np.ndarray
    leverages: np.ndarray
    root: np.ndarray
    loose: np.ndarray  # whether each parameter is undetermined


@dataclass(frozen=True, eq=False)
class Fit:
    """A forward map at its minimum. What is told of it is only worked out when it is asked for."""

    forward: ForwardMap
    likelihood: Likelihood
    values: np.ndarray  # (groups, parameters)
    inflation: float = 1.0

    @cached_property
    def misfit(self) -> float:
        """The sum of the squared residuals; infinite if a prediction is undefined."""
        return Misfit(self.forward, self.likelihood).total(self.values)

    @cached_property
    def roots(self) -> list[np.ndarray]:
        """For each group, R such that R @ R.T is the covariance of its parameters."""
        pairs = zip(self.curvatures, self.scatters, strict=True)
        return [part.root * scatter * self.inflation for part, scatter in pairs]

    @property
    def standard_errors(self) -> np.ndarray:
        """Shaped as `values`: 0 for a fixed parameter, and NaN for an undetermined one."""
        return np.where(self.errors_from_bars == 0, 0.0, self._errors(self.roots))

    @cached_property
    def errors_from_bars(self) -> np.ndarray:
        """If the rows' errors are as given, whatever their scatter."""
        return self._errors([part.root for part in self.curvatures])

    @property
    def reduced_chi2(self) -> float:
        return _reduced_chi2(self.curvatures)

    @property
    def is_degenerate(self) -> bool:
        return any(part.loose.any() for part in self.curvatures)

    def left_out(self) -> np.ndarray:
        """Each row's prediction from the other rows, to first order."""
        y, room = self.likelihood.y, np.empty(len(self.likelihood.y))
        for rows, part in zip(self.likelihood.members, self.curvatures, strict=True):
            room[rows] = np.where(part.leverages < 1 - 1e-9, 1 - part.leverages, np.nan)
        return np.asarray(y + (self.likelihood.predicted(self.forward, self.values) - y) / room)

    @cached_property
    def scatters(self) -> list[float]:
        """Each group's scatter in units of its errors. Groups that share parameters share it."""
        indices, errors = list(range(len(self.values))), self.likelihood.errors
        scatters = []
        for pool in [indices] if self.forward.parameters.shared else [[i] for i in indices]:
            chi2 = _reduced_chi2([self.curvatures[i] for i in pool])
            if self.likelihood.is_counted:
                means = np.concatenate([errors[self.likelihood.members[i]] ** 2 for i in pool])
                deviation = math.sqrt(np.sum(2 + 1 / means)) / len(means)
                chi2 = chi2 if chi2 > 1 + _OVERDISPERSED * deviation else 1.0
            scatters += [math.sqrt(chi2)] * len(pool)
        return scatters

    @cached_property
    @np.errstate(all="ignore")
    def curvatures(self) -> list[Curvature]:
        """Each group's own parameters are eliminated first, so that many groups cost little."""
        parameters, pieces = self.forward.parameters, []
        own, shared = parameters.own, list(parameters.shared)
        normal = replace(self.likelihood, noise=ADDITIVE)  # for counts, the Fisher information
        for rows, values in zip(normal.split(), self.values, strict=True):
            residuals, slopes = rows.residuals(self.forward, values, own + shared)
            by_own, by_shared = np.hsplit(np.nan_to_num(slopes.T), [len(own)])
            pieces.append((residuals, by_own, by_shared, *_unexplained(by_own, by_shared)))
        sizes = np.abs(np.vstack([piece[2] for piece in pieces])).max(axis=0)
        common, common_loose = _inverse_root(np.vstack([piece[3] for piece in pieces]), sizes)
        curvatures = []
        for residuals, by_own, _, remaining, response in pieces:
            alone, own_loose = _inverse_root(by_own, np.abs(by_own).max(axis=0))
            root = np.zeros((len(parameters.names), alone.shape[1] + common.shape[1]))
            root[own] = np.hstack([alone, -response @ common])
            root[shared, alone.shape[1] :] = common
            loose = np.zeros(len(parameters.names), bool)
            follows = np.abs(response) * np.abs(by_own).max(axis=0)[:, None] > 1e-4 * sizes
            loose[own] = own_loose | follows[:, common_loose].any(axis=1)
            loose[shared] = common_loose
            leverages = (np.hstack([by_own @ alone, remaining @ common]) ** 2).sum(axis=1)
            curvatures.append(Curvature(residuals, leverages, root, loose))
        return curvatures

    def _errors(self, roots: Sequence[np.ndarray]) -> np.ndarray:
        errors = np.array([np.hypot.reduce(root, axis=1, initial=0) for root in roots])
        return np.where([part.loose for part in self.curvatures], np.nan, errors)


def band(forward: ForwardMap, values: np.ndarray, root: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The standard deviation of the prediction on each row, from one of `Fit.roots`."""
    predicted, slopes = forward.linearise(X, values, range(len(values)))
    parts = root.T @ slopes if len(values) else slopes
    return np.where(np.isfinite(predicted), np.hypot.reduce(parts, axis=0, initial=0), np.nan)


def _unexplained(own: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes by shared parameters, less what a group's own can imitate; and how these do it."""
    sizes = np.abs(own).max(axis=0) + 1e-300
    response = np.linalg.lstsq(own / sizes, shared, rcond=None)[0] / sizes[:, None]
    return shared - own @ response, response


def _inverse_root(slopes: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with R @ R.T = inv(slopes.T @ slopes) where the data are firm, and the loose parameters."""
    count, sizes = slopes.shape[1], np.where(sizes > 0, sizes, 1.0)
    if not count:
        return np.zeros((0, 0)), np.zeros(0, bool)
    _, singular, axes = np.linalg.svd(np.linalg.qr(slopes / sizes, mode="r"))
    singular = np.pad(singular, (0, count - len(singular)))
    firm = singular > _SMALLEST_SINGULAR_VALUE * max(singular[0], 1.0)
    return axes[firm].T / singular[firm] / sizes[:, None], (np.abs(axes[~firm]) > 1e-4).any(axis=0)


def _reduced_chi2(parts: Sequence[Curvature]) -> float:
    """The leverages add up to the number of parameters that the data determine."""
    freedom = np.rint(sum(np.sum(1 - part.leverages) for part in parts))
    squares = sum(float(part.residuals @ part.residuals) for part in parts)
    return float(squares / freedom) if freedom > 0 else math.nan
