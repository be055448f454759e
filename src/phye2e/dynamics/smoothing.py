"""The first path: a smoothing spline through each state, which assumes no equation.

The spline is the Kalman smoother of an integrated random walk, so it takes uneven times, gaps and
relative errors, and its stiffness is the one of greatest marginal likelihood.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from phye2e.dynamics.filtering import Filter, Linearisation
from phye2e.dynamics.grid import Grid
from phye2e.dynamics.noise import FINEST, Noise, crossover_bounds, descend, local_size, profile

_DEPTH = 4  # the value and three derivatives
_WINDOW = 9
_SPIKE = 6.0  # robust deviations
_TUNED_NODES = 3000


class Smoothed(NamedTuple):
    path: np.ndarray  # (nodes, states), velocities included
    rates: np.ndarray  # (nodes, measured states): the highest derivative
    noise: Noise


def smoothed(grid: Grid, kind: str, keep_outliers: bool, most_noise: float = math.inf) -> Smoothed:
    """`most_noise` is a share of each state's size."""
    outliers = np.zeros(grid.observed.shape, bool)
    if not keep_outliers:
        outliers = np.column_stack([_spikes(grid, values) for values in grid.observed.T])
    kept = np.where(outliers, np.nan, grid.observed)
    curves, levels = zip(
        *(_spline(grid, values, kind, most_noise) for values in kept.T), strict=True
    )
    derivatives = np.transpose(curves, (2, 1, 0)) / grid.step ** np.arange(_DEPTH)[:, None, None]
    path, rates = np.hstack(list(derivatives[: grid.order])), derivatives[grid.order]
    scales = np.sqrt(np.mean(path**2, axis=0))
    scales[: kept.shape[1]] = np.sqrt(np.nanmean(kept**2, axis=0))
    activity = local_size(rates, 2 * _WINDOW)
    activity = np.sqrt(activity * np.minimum(np.sqrt(np.mean(rates**2, axis=0)), 30 * activity))
    noise = Noise(grid, np.transpose(levels), kept, activity, scales, outliers)
    return Smoothed(np.ascontiguousarray(path), rates, noise.around(path))


def _spikes(grid: Grid, values: np.ndarray) -> np.ndarray:
    """Rows that jump away from both neighbours, by far more than the rows around them do."""
    rows = np.flatnonzero(np.isfinite(values))
    y, t, spikes = values[rows], grid.t[rows], np.zeros(len(values), bool)
    stretch = np.cumsum(grid.is_first)[rows]
    is_inner = stretch[:-2] == stretch[2:]
    share = (t[1:-1] - t[:-2]) / np.where(is_inner, t[2:] - t[:-2], 1.0)
    away = np.abs(y[1:-1] - y[:-2] - share * (y[2:] - y[:-2])) * is_inner
    usual = 1.48 * median_filter(away, 2 * _WINDOW + 3, mode="mirror")
    usual = np.maximum(usual, 1.48 * np.median(away))
    beyond = np.abs(y[1:-1] - median_filter(y, 5, mode="nearest")[1:-1])
    padded = np.pad(away, 2)
    is_alone = away > 3 * np.minimum(padded[:-4], padded[4:]) + 3 * np.abs(y[2:] - y[:-2]) / 4
    is_peak = (away >= padded[1:-3]) & (away >= padded[3:-1])
    spikes[rows[1:-1]] = (np.minimum(away, 2 * beyond) > _SPIKE * usual) & is_peak & is_alone
    return spikes & (usual.max() > 0)


def _spline(
    grid: Grid, values: np.ndarray, kind: str, most_noise: float
) -> tuple[np.ndarray, list[float]]:
    """The value and derivatives for each typical interval, and the levels of the noise."""
    known, size = np.isfinite(values), math.sqrt(np.nanmean(values**2))
    nodes = np.arange(len(values))
    filled = np.interp(nodes, nodes[known], values[known]) / size
    spans, depth = (grid.spans / grid.step)[:, None, None], np.arange(_DEPTH)
    factorials = np.array([math.factorial(k) for k in depth])
    ahead, below = np.maximum(depth - depth[:, None], 0), depth[::-1]
    transitions = np.triu(spans**ahead / factorials[ahead])
    powers = below + below[:, None] + 1
    wander = spans**powers / (powers * factorials[below] * factorials[below, None])
    # A fast transient needs a supple spline where it is, and only there.
    roughness = local_size(np.pad(np.diff(filled, 3), (1, 2), "edge"), _WINDOW)
    roughness /= np.exp(np.log(roughness).mean())
    magnitudes, pushes = local_size(filled, 3), np.zeros((len(values), _DEPTH, 1))
    offsets = -np.nan_to_num(values / size)[:, None]
    linear = Linearisation(np.ascontiguousarray(transitions), pushes, offsets, grid.is_first)

    def filtered(point: np.ndarray, rows: slice = slice(_TUNED_NODES)) -> Filter:
        stiffness, crossover, adaptation, noise = point
        deviations = math.exp(noise) * profile(magnitudes[rows], crossover)
        supple = (math.exp(noise + stiffness) * roughness[rows] ** adaptation) ** 2
        variances = np.where(known[rows], deviations**2, np.inf)[:, None]
        part = Linearisation(*(array[rows] for array in linear))
        return Filter(part, variances, wander[rows] * supple[:, None, None], np.full(_DEPTH, 4.0))

    count = max(int(known[:_TUNED_NODES].sum()) - _DEPTH, 1)

    def level(own: Filter, noise: float) -> float:
        best = noise + 0.5 * math.log(own.residuals @ own.residuals / count + 1e-300)
        return min(max(best, math.log(FINEST)), math.log(most_noise))

    def cost(point: np.ndarray) -> float:
        own = filtered(point)
        shift = level(own, point[3]) - point[3]
        squares = float(own.residuals @ own.residuals) * math.exp(-2 * shift)
        return float(count * shift + squares / 2 + own.half_log_determinant)

    crossovers = crossover_bounds(values, kind)
    middle = min(max(crossovers[0], -2.5), crossovers[1])
    starts = product((-9.0, -6.0, -3.0, 0.0, 3.0), {crossovers[1], middle}, (0.0, 1.5), [-4.0])
    point = min(map(np.array, starts), key=cost)
    bounds = [(-25.0, 12.0), crossovers, (0.0, 3.0), (0.0, 0.0)]
    for sweeps in ((1.0,), (1.0, 0.4)):
        point, _ = descend(cost, point, np.array([1.0, 1.6, 0.5, 0.0]), bounds, sweeps)
        point[3] = level(filtered(point), point[3])
    curve = filtered(point, slice(None)).correction(np.zeros(0))
    return size * curve, [point[3], point[1], -np.inf]
