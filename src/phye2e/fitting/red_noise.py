"""The posterior of red noise in a fit's residuals: an AR(1) process, with white noise on top.

The likelihood is the restricted one, which allows for the noise that the parameters absorbed. A
process that is as long as the series is a smooth misfit, or an offset of each group.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

import numpy as np

_BINS = 400  # a longer series is averaged, and its short memory left to other estimates
_BINS_IN_ALL = 1500  # further groups are not looked at
_LENGTHS = 14
_SHARES = np.array([1.0, 0.85, 0.6, 0.35, 0.15, 0.05])  # of the variance that is red
_SHARES_PRIOR = np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1])
_OUTLYING = 2.5  # median absolute residuals; about 1.7 standard deviations


class Series(NamedTuple):
    """One group. The last columns of `basis` belong to the shared parameters."""

    basis: np.ndarray
    residuals: np.ndarray  # in units of their scatter
    positions: np.ndarray  # on a grid, from 0

    def binned(self, width: int) -> "Series":
        """In order. The sums are scaled so that white noise keeps its size."""
        bins = self.positions // width
        counts = np.bincount(bins)
        kept = np.flatnonzero(counts)
        columns = (self.residuals, *self.basis.T)
        sums = np.array([np.bincount(bins, own)[kept] for own in columns]) / np.sqrt(counts[kept])
        return Series(sums[1:].T, sums[0], kept)


class RedNoise(NamedTuple):
    evidence: float  # the log of its odds against white noise
    width: int  # of a bin, in steps of the grid
    covariances: np.ndarray  # of two bins, by their lag: typical of the posterior


def red_noise(groups: Sequence[Series], shared: int) -> RedNoise:
    span = max(int(group.positions.max()) + 1 for group in groups)
    width = math.ceil(span / _BINS)
    lags = np.arange(math.ceil(span / width))
    totals = accumulate(len(group.residuals) / width for group in groups[:-1])
    groups = groups[: 1 + len([*takewhile(lambda total: total < _BINS_IN_ALL, totals)])]
    lengths = np.geomspace(0.5, max(len(lags), 2), _LENGTHS)
    prior = np.outer(lengths**-0.5, _SHARES_PRIOR).ravel()  # Jeffreys's, for the correlation
    # White noise comes first.
    rhos = np.r_[0.0, np.exp(-1 / lengths).repeat(len(_SHARES))]
    shares = np.r_[0.0, np.tile(_SHARES, _LENGTHS)]
    logs, variances = _restricted(groups, shared, width, rhos, shares)
    odds = logs[:, 1:] - logs[:, :1] + np.log(prior / prior.sum())
    evidences = np.logaddexp.reduce(odds, axis=1)
    # A variance grows with the length, so its plain mean would be set by a few long processes.
    weights = np.exp(odds[0] - evidences[0]) / np.sqrt(lengths.repeat(len(_SHARES)))
    weights *= variances[1:] / weights.sum()
    covariances = (weights * shares[1:]) @ rhos[1:, None] ** lags
    covariances[0] = weights.sum()
    return RedNoise(float(evidences.min()), width, covariances)


def _restricted(
    groups: Sequence[Series], shared: int, width: int, rhos: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each process's log likelihood, and its likeliest variance.

    The second row of likelihoods is for clipped residuals, so that a few large ones cannot decide.
    """
    most = _OUTLYING * np.median(np.abs(np.concatenate([group.residuals for group in groups])))
    bins = [group.binned(width) for group in groups]
    clipped = [g._replace(residuals=g.residuals.clip(-most, most)).binned(width) for g in groups]
    size = max(group.basis.shape[1] for group in groups)
    parts = [
        np.column_stack([np.zeros((len(y), size - basis.shape[1])), basis, y, other.residuals])
        for (basis, y, _), other in zip(bins, clipped, strict=True)
    ]
    steps = np.concatenate([np.diff(own.positions, prepend=-np.inf) for own in bins])
    solved, logs = _solved(np.vstack(parts), rhos[:, None] ** steps, shares[:, None])
    pieces = np.split(solved, np.cumsum([len(part) for part in parts])[:-1], axis=1)
    grams = np.array([part.T @ piece for part, piece in zip(parts, pieces, strict=True)])
    # The parameters are not refitted for each process. Error bars that were computed from y put
    # the noise into the slopes, and a refit would trade it for a huge smooth curve.
    squares = np.diagonal(grams.sum(axis=0), axis1=1, axis2=2).T[size:].clip(1e-300)
    grams = grams[..., :size, :size]
    freedom = len(steps) - float(sum(np.sum(own.basis**2) for own in bins))
    for gram, group, own in zip(grams, groups, bins, strict=True):
        # What varies within the bins also pins the parameters down.
        first = size - group.basis.shape[1]
        gram[:, first:, first:] += group.basis.T @ group.basis - own.basis.T @ own.basis
    for count in (size - shared, shared):
        block = grams[..., :count, :count] + 1e-10 * np.eye(count)
        logs = logs + np.linalg.slogdet(block)[1].sum(axis=0)
        taken = grams[..., count:, :count] @ np.linalg.solve(block, grams[..., :count, count:])
        grams = (grams[..., count:, count:] - taken).sum(axis=0, keepdims=True)
    freedom = max(freedom, 1.0)
    return -0.5 * (logs + freedom * np.log(squares)), squares[0] / freedom


def _solved(
    columns: np.ndarray, kept: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """inv(S) @ columns and log det S, for each process. `kept` correlates a row with the last.

    The inverse Q of an AR(1) covariance is tridiagonal, and S = inv(Q) (share + (1 - share) Q).
    """
    from scipy.linalg.lapack import dptsv

    fresh = 1 - kept**2
    before, after = -kept / fresh, np.roll(-kept / fresh, -1, axis=1)
    diagonal = 1 / fresh + np.roll(kept**2 / fresh, -1, axis=1)
    rows = columns.T[:, None]
    right = diagonal * rows + before * np.roll(rows, 1, -1) + after * np.roll(rows, -1, -1)
    # A first row follows nothing, so all processes can stand in one system.
    bands = (shares + (1 - shares) * diagonal).ravel(), ((1 - shares) * after).ravel()[:-1]
    pivots, _, solved, _ = dptsv(*bands, right.reshape(len(right), -1).T)
    logs = np.log(fresh * pivots.reshape(kept.shape)).sum(axis=1)
    return solved.reshape(*kept.shape, -1), logs
