"""Measurements that the best system cannot account for."""

import numpy as np

from phye2e.dynamics.shooting import Shot

_FAR = 4.5  # robust deviations
_MOST = 0.15


def outliers_of(shot: Shot) -> np.ndarray:
    """Single rows far from the path. Several in a row, on one side, are misfit and stay in."""
    noise, grid = shot.noise, shot.noise.grid
    found = np.zeros(grid.observed.shape, bool)
    for i, deviations in enumerate(noise.deviations.T):
        if noise.has_process[i]:  # the path then follows the rows, whatever they do
            found[:, i] = noise.outliers[:, i]
            continue
        rows = np.flatnonzero(grid.is_observed[:, i])
        errors = (grid.observed[rows, i] - shot.path[rows, i]) / deviations[rows]
        errors /= max(1.48 * np.median(np.abs(errors)), 0.3, 1e-300)
        neighbours = np.pad(errors, 1)
        drift = np.minimum(neighbours[:-2] * np.sign(errors), neighbours[2:] * np.sign(errors))
        is_far = (np.abs(errors) > _FAR) & (drift < np.abs(errors) / 2)
        found[rows, i] = is_far & (is_far.mean() <= _MOST)
    return found
