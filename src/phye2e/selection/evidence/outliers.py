"""Outliers: a few rows that come from a heavy-tailed density, and not from the noise model."""

import math

import numpy as np

from phye2e.fitting.noise import robust_scale
from phye2e.selection.calibration import FIXED


def most_outliers(rows: int) -> int:
    """A tenth of a large table, and up to a fifth of a small one."""
    return max(rows // 10, min(rows // 5, 4))


def outlier_costs(residuals: np.ndarray, deviations: np.ndarray, y_spread: float) -> np.ndarray:
    """Minus the log density of an outlier: a long tail of the noise, or any value of y."""
    near, far = FIXED.near_miss * deviations, np.maximum(y_spread, FIXED.near_miss * deviations)
    density = sum(1 / (scale * (1 + (residuals / scale) ** 2)) for scale in (near, far))
    return np.asarray(-np.log(density / (2 * math.pi) + 1e-300))


def naming_costs(rows: int) -> np.ndarray:
    """What it costs to say how many rows are outliers, and which, for each number from 0."""
    count = np.arange(1, most_outliers(rows) + 1)
    choices = np.cumsum(np.log((rows + 1 - count) / count))
    return np.append(
        0.0, np.log(count * (count + 1.0)) + choices + FIXED.further_outlier * (count - 1)
    )


def find_outliers(
    residuals: np.ndarray, spreads: np.ndarray, constants: np.ndarray, y_spread: float, least: float
) -> np.ndarray:
    """For each fit, a mask of the worst rows, as many as make the table likeliest.

    `least` is the smallest error that the rows can show.
    """
    errors, rows = residuals / spreads, residuals.shape[1]
    deviations = np.maximum(robust_scale(errors, constants) * spreads, least)
    order, naming = np.argsort(-np.abs(errors), axis=1), naming_costs(rows)
    count = np.arange(len(naming))
    squares = np.take_along_axis(errors**2 + (least / spreads) ** 2, order, axis=1)
    remaining = np.cumsum(squares[:, ::-1], axis=1)[:, ::-1][:, count]
    changes = outlier_costs(residuals, deviations, y_spread) - np.log(spreads)
    changes = np.take_along_axis(changes, order[:, : len(count)], axis=1)
    freedom = np.maximum(rows - count - constants[:, None], 1)
    variances = remaining / freedom + 1e-300
    costs = 0.5 * freedom * (np.log(2 * math.pi * variances) + 1) + naming
    costs += np.cumsum(changes, axis=1) - changes
    costs[count > np.maximum(rows - constants - FIXED.spare_rows, 0)[:, None]] = math.inf
    return np.asarray(
        order.argsort(axis=1) < np.nan_to_num(costs, nan=np.inf).argmin(axis=1)[:, None]
    )
