"""The errors of least-squares parameters when the residuals have memory.

In coordinates where independent rows would give the parameters a unit covariance, theirs is
B' S B: the columns of B are an orthonormal basis of the slopes, and S is the covariance of the
rows. Each estimate of that has a blind spot, so in every direction the widest is taken:

- an AR(1) process, which is right for short series, where the fit has absorbed much of the noise;
- Newey and West's sum, which allows for any memory and for noise of varying size;
- the scatter between groups, for the parameters that they share.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.fitting.memory import correlation_time, has_memory, lag_one, on_grid

_MODELLED_ROWS = 5000  # with more, the fit absorbs too little to bias the lag-one correlation
# The correlation is taken at this quantile of its likelihood. Its doubt then widens the errors,
# as Student's t would.
_CAUTION = 0.7
_FALSE_ALARM = 1e-3


class Series(NamedTuple):
    """One group. The last columns of `basis` belong to the shared parameters."""

    basis: np.ndarray
    residuals: np.ndarray  # in units of their scatter
    positions: np.ndarray  # on the grid of all groups


class Widening(NamedTuple):
    factors: list[np.ndarray]  # for each group, a matrix to multiply the root of its covariance by
    rows_as_one: float


def widening(groups: Sequence[Series], shared: int) -> Widening | None:
    """None if the residuals are independent, as far as can be told."""
    residuals = np.concatenate([group.residuals for group in groups])
    positions = np.concatenate([group.positions for group in groups])
    is_clustered = bool(shared) and _are_clustered([group.residuals for group in groups])
    if not (is_clustered or has_memory(residuals, positions)):
        return None
    groups = [group._replace(positions=group.positions - group.positions.min()) for group in groups]
    rho = max(lag_one(residuals, positions)[0], 0.0)
    rho = _cautious_correlation(groups) if len(residuals) <= _MODELLED_ROWS * len(groups) else rho
    time = correlation_time(residuals, positions)
    # Andrews's bandwidth for the Bartlett kernel.
    width = 1.15 * (time**2 / 4 * len(residuals)) ** (1 / 3) + 1
    modelled, summed = [], []
    for basis, own, places in groups:
        lags = np.arange(places.max() + 1)
        modelled.append(_lagged(basis, places, rho**lags))
        summed.append(_lagged(basis * own[:, None], places, (1 - lags / width).clip(0)))
    # The residuals are smaller than the noise, by the part of it that went into the parameters.
    absorbed = sum(np.trace(part) for part in modelled)
    size = residuals @ residuals / max(len(residuals) - absorbed, 0.01 * len(residuals))
    between = _between(groups, shared) if shared and len(groups) > 1 else np.zeros((shared, shared))
    factors = []
    for pair in zip(_with_others(modelled, shared), _with_others(summed, shared), strict=True):
        clustered = np.pad(between, (len(pair[0]) - shared, 0))
        factors.append(_widest_root([size * pair[0], pair[1], clustered]))
    longest = max(len(group.residuals) for group in groups)
    return Widening(factors, max(time, min((1 + rho) / (1 - rho + 1e-12), longest)))


def _are_clustered(groups: Sequence[np.ndarray]) -> bool:
    """Whether the groups' mean residuals differ, by an analysis of variance."""
    from scipy.special import fdtrc

    count, rows = len(groups), np.concatenate(groups)
    within = sum(len(own) * own.var() for own in groups)
    if count < 2 or not within > 0:
        return False
    ratio = (len(rows) * rows.var() / within - 1) * (len(rows) - count) / (count - 1)
    return bool(fdtrc(count - 1, len(rows) - count, ratio) < _FALSE_ALARM)


def _cautious_correlation(groups: Sequence[Series]) -> float:
    """Of neighbours, from the restricted likelihood, which allows for what the fit absorbed."""
    span = max(max(group.positions.max() for group in groups), 2)
    rhos = 1 - np.geomspace(1, 1 / span, 60)
    logs, rows = np.log(-np.gradient(1 - rhos)), 0
    for basis, residuals, positions in groups:
        if (rows := rows + len(residuals)) > 2 * _MODELLED_ROWS:
            break
        order = np.argsort(positions)
        left, singular, _ = np.linalg.svd(basis, full_matrices=False)
        left = left[:, singular > 1e-8 * singular.max(initial=0)]
        if (freedom := len(residuals) - left.shape[1]) < 2:
            continue
        columns = np.column_stack([left, residuals])[order]
        kept = rhos[:, None] ** np.diff(positions[order])
        fresh = (columns[1:] - kept[..., None] * columns[:-1]) / np.sqrt(1 - kept**2)[..., None]
        factors = np.linalg.qr(np.insert(fresh, 0, columns[0], axis=1), mode="r")
        sizes = np.log(np.abs(np.diagonal(factors, axis1=1, axis2=2)) + 1e-300)
        logs -= sizes[:, :-1].sum(axis=1) + freedom * sizes[:, -1]
        logs -= 0.5 * np.log(1 - kept**2).sum(axis=1)
    shares = np.exp(logs - logs.max())
    return float(np.interp(_CAUTION * shares.sum(), np.cumsum(shares) - shares / 2, rhos))


def _lagged(columns: np.ndarray, positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over all pairs of rows of their outer product, times the weight of their lag."""
    length = 2 ** math.ceil(math.log2(2 * len(weights)))
    spectrum = 2 * np.fft.rfft(weights, length).real - weights[0]
    sums = np.empty((columns.shape[1], columns.shape[1]))
    for index, column in enumerate(columns.T):
        smoothed = np.fft.irfft(np.fft.rfft(on_grid(column, positions), length) * spectrum)
        sums[index] = smoothed[positions] @ columns
    return sums


def _with_others(parts: Sequence[np.ndarray], shared: int) -> list[np.ndarray]:
    """Each group's matrix, with what the other groups add to the shared parameters."""
    corners = [part[len(part) - shared :, len(part) - shared :] for part in parts]
    total = np.sum(corners, axis=0)
    return [
        p + np.pad(total - c, (len(p) - shared, 0)) for p, c in zip(parts, corners, strict=True)
    ]


def _between(groups: Sequence[Series], shared: int) -> np.ndarray:
    """The jackknife over groups, to first order."""
    pulls = []
    for basis, residuals, _ in groups:
        common = basis[:, -shared:]
        others = 1.01 * np.eye(shared) - common.T @ common
        pulls.append(np.linalg.solve(others, residuals @ common))
    return np.asarray(np.transpose(pulls) @ pulls)


def _widest_root(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The root of a matrix that is at least the identity, and each of these, in every direction."""
    root = np.eye(len(matrices[0]))
    for matrix in matrices:
        inverse = np.linalg.inv(root)
        strengths, axes = np.linalg.eigh(inverse @ matrix @ inverse.T)
        root = root @ axes * np.sqrt(np.maximum(strengths, 1.0))
    return root
