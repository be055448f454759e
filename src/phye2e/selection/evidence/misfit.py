"""Smooth misfit: what is left when a law holds only roughly, modelled as a Gaussian process."""

import math
from typing import NamedTuple

import numpy as np

from phye2e.problem import Problem, typical_size
from phye2e.selection.calibration import FIXED

_LANDMARKS = 100
_MODES = (48, 64)  # for one input, and for more
_BLUR = 0.12
_CACHED = 24


class Modes(NamedTuple):
    """A kernel on some rows is `basis @ diag(strengths) @ basis.T`."""

    basis: np.ndarray
    strengths: np.ndarray


def _even_coordinate(x: np.ndarray) -> np.ndarray:
    """A smooth function of x from 0 to 1, along which the rows lie about evenly."""
    quantiles = np.linspace(0, 1, 21)
    options = [x, np.log(x)] if x.min() > 0 else [x]
    options = [(u - u.min()) / (np.ptp(u) or 1.0) for u in options]
    u = min(options, key=lambda u: np.abs(np.quantile(u, quantiles) - quantiles).sum())
    ranks = np.tanh((u[:, None] - np.quantile(u, quantiles)) / _BLUR).sum(axis=1)
    ranks = (ranks - ranks.min()) / (np.ptp(ranks) or 1.0)
    return np.asarray((u + ranks) / 2)


def _kernel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Matern 3/2 along each input. Half of it is their sum, and half their product."""
    scaled = math.sqrt(3) * np.abs(a[:, None] - b) / FIXED.misfit_length
    each = (1 + scaled) * np.exp(-scaled)
    return np.asarray((each.mean(axis=2) + each.prod(axis=2)) / 2)


class SmoothMisfit:
    """The leading modes of the process on a table's rows, by Nystrom's approximation."""

    def __init__(self, X: np.ndarray) -> None:
        points = np.column_stack([_even_coordinate(x) for x in X.T])
        landmarks = np.unique(points, axis=0)
        landmarks = landmarks[np.argsort(landmarks.sum(axis=1))]  # in any order of the columns
        landmarks = landmarks[:: math.ceil(len(landmarks) / _LANDMARKS)]
        strengths, axes = np.linalg.eigh(_kernel(landmarks, landmarks))
        kept = np.flatnonzero(strengths > 1e-13 * strengths[-1])[-_MODES[X.shape[1] > 1] :]
        self._features = _kernel(points, landmarks) @ (axes[:, kept] / np.sqrt(strengths[kept]))
        self._modes: dict[bytes, Modes] = {}

    def modes(self, kept: np.ndarray) -> Modes:
        """On the rows of a mask."""
        key = kept.tobytes()
        if key not in self._modes:
            if len(self._modes) >= _CACHED:
                self._modes.popitem()
            features = self._features[kept]
            strengths, axes = np.linalg.eigh(features.T @ features)
            firm = strengths > 1e-11 * strengths[-1]
            basis = features @ (axes[:, firm] / np.sqrt(strengths[firm]))
            self._modes[key] = Modes(basis, strengths[firm])
        return self._modes[key]


def neighbour_correlation(
    problem: Problem, residuals: np.ndarray, used: tuple[int, ...], least_sigmas: float = 3.5
) -> float:
    """How much a row's residual says about those of its neighbours; 0 if that may be chance."""
    from scipy.spatial import KDTree  # a quarter of a second, which an exact fit need not wait

    X = problem.X[:, list(used) or slice(None)]
    ranks = X.argsort(axis=0, kind="stable").argsort(axis=0) / len(X)
    if problem.groups is not None:
        ranks = np.column_stack([ranks, 10.0 * problem.groups])
    neighbours = KDTree(ranks).query(ranks, k=min(3, len(X)))[1].reshape(len(X), -1)
    others = neighbours != np.arange(len(X))[:, None]
    errors = np.tanh(residuals / (5 * typical_size(residuals)))
    products = errors * (errors[neighbours] * others).sum(axis=1)
    if not products.sum() > least_sigmas * np.sqrt((products**2).sum()):
        return 0.0
    return float(products.sum() / (errors**2 @ others.sum(axis=1)))
