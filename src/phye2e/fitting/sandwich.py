"""The errors of least-squares parameters when the residuals have memory.

In coordinates where independent rows would give the parameters a unit covariance, theirs is
B' S B: the columns of B are an orthonormal basis of the slopes, and S is the covariance of the
rows. Each estimate of that has a blind spot, so in every direction the widest is taken:

- a model of red noise, for short series and long memory, of which the fit has absorbed much;
- Newey and West's sum, which allows for any memory and for noise of varying size;
- the scatter between groups, for the parameters that they share.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.fitting.memory import LEAST_ROWS, correlation_time, has_memory, lag_one, on_grid
from phye2e.fitting.red_noise import RedNoise, Series, red_noise

_FALSE_ALARM = 5e-3
_SIGMAS = 3.0
_ODDS = 20.0  # at which red noise is believed
_APART = 50  # steps between groups that are laid end to end


class Widening(NamedTuple):
    factors: list[np.ndarray]  # for each group, a matrix to multiply the root of its covariance by
    rows_as_one: float
    order: int  # in which the residuals are correlated


def widening(
    orders: Sequence[Sequence[Series]], shared: int, scatters: np.ndarray
) -> Widening | None:
    """None if the residuals are independent, as far as can be told.

    `orders` holds the same groups several times: in time first, and along each input. Each
    group's residuals are in units of its entry in `scatters`.
    """
    if sum(len(group.residuals) for group in orders[0]) < LEAST_ROWS:
        return None
    sizes = _likelier_scatters(orders[0], scatters) / scatters
    orders = [
        [g._replace(residuals=g.residuals / size) for g, size in zip(groups, sizes, strict=True)]
        for groups in orders
    ]
    residuals, positions = _end_to_end(orders[0])
    models = [red_noise(groups, shared) for groups in orders]
    # Each further order is one more chance of a false alarm.
    odds = [model.evidence - bool(i) * math.log(len(models)) for i, model in enumerate(models)]
    correlation, pairs = lag_one(residuals, positions)
    has_neighbours = correlation * math.sqrt(pairs) > _SIGMAS and has_memory(residuals, positions)
    if has_neighbours:  # which bins can hide
        odds[0] = max(odds[0], -0.5 * pairs * math.log(max(1 - correlation**2, 1e-300)))
    if max(odds) > math.log(_ODDS):
        order = int(np.argmax(odds))
    elif shared and _are_clustered([group.residuals for group in orders[0]]):
        order = 0
    else:
        return None
    return _widened(orders[order], shared, models[order], order, sizes)


def _likelier_scatters(groups: Sequence[Series], scatters: np.ndarray) -> np.ndarray:
    """Short series of red noise scatter unalike by chance. Shrink that part (empirical Bayes)."""
    if not np.ptp(scatters):
        return scatters
    alike = max(lag_one(*_end_to_end(groups))[0], 0.0)
    freedom = np.array([len(g.residuals) - np.sum(g.basis**2) for g in groups]).clip(1)
    by_chance = 0.5 * (1 + alike) / (1 - alike + 1e-9) / freedom  # the variance of a logarithm
    logs = np.log(scatters)
    kept = 1 - by_chance / np.maximum(logs.var(ddof=1), by_chance)
    return np.asarray(np.exp(kept * logs + (1 - kept) * logs.mean()))


def _widened(
    groups: Sequence[Series], shared: int, model: RedNoise, order: int, sizes: np.ndarray
) -> Widening:
    residuals, positions = _end_to_end(groups)
    time = correlation_time(residuals, positions)
    # Andrews's bandwidth for the Bartlett kernel.
    width = 1.15 * (time**2 / 4 * len(residuals)) ** (1 / 3) + 1
    modelled, summed = [], []
    for group in groups:
        (basis, own, places), bins = group, group.binned(model.width)
        within = basis.T @ basis - bins.basis.T @ bins.basis
        modelled.append(_lagged(bins.basis, bins.positions, model.covariances) + within)
        weights = (1 - np.arange(places.max() + 1) / width).clip(0)
        summed.append(_lagged(basis * own[:, None], places, weights))
    between = _between(groups, shared) if shared and len(groups) > 1 else np.zeros((shared, shared))
    pairs = zip(_with_others(modelled, shared), _with_others(summed, shared), strict=True)
    factors = [
        _widest_root(size**2 * np.array([*pair, np.pad(between, (len(pair[0]) - shared, 0))]))
        for pair, size in zip(pairs, sizes, strict=True)
    ]
    return Widening(factors, time, order)


def _end_to_end(groups: Sequence[Series]) -> tuple[np.ndarray, np.ndarray]:
    """The residuals, and their positions on one grid."""
    firsts = np.cumsum([0, *(group.positions.max() + _APART for group in groups[:-1])])
    positions = [group.positions + first for group, first in zip(groups, firsts, strict=True)]
    return np.concatenate([group.residuals for group in groups]), np.concatenate(positions)


def _are_clustered(groups: Sequence[np.ndarray]) -> bool:
    """Whether the groups' mean residuals differ, by an analysis of variance."""
    from scipy.special import fdtrc

    count, rows = len(groups), np.concatenate(groups)
    within = sum(len(own) * own.var() for own in groups)
    if count < 2 or not within > 0:
        return False
    ratio = (len(rows) * rows.var() / within - 1) * (len(rows) - count) / (count - 1)
    return bool(fdtrc(count - 1, len(rows) - count, ratio) < _FALSE_ALARM)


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


def _widest_root(matrices: np.ndarray) -> np.ndarray:
    """The root of a matrix that is at least the identity, and each of these, in every direction."""
    root = np.eye(len(matrices[0]))
    for matrix in matrices:
        inverse = np.linalg.inv(root)
        strengths, axes = np.linalg.eigh(inverse @ matrix @ inverse.T)
        root = root @ axes * np.sqrt(np.maximum(strengths, 1.0))
    return root
