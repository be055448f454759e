"""How the size of the errors depends on the prediction, and which rows are wild."""

import math
from typing import NamedTuple

import numpy as np

from phye2e.problem import Problem
from phye2e.selection.precision import resolution

_DOUBT = 1.0  # nats for each further one, or a single slip would take the unlucky rows with it
_SPARE_ROWS = 3  # beyond the constants, that must remain
_E_FOLDS = 5.0  # over which an unknown size of the noise might range
_FAR_TOO_LARGE = 2.0  # e-folds
_NEAR_MISS = 5.0  # the scale of a wild row that is only a long tail, in standard deviations


class Noise(NamedTuple):
    """Errors that grow as the prediction to a `power`, once it is above `floor`."""

    name: str
    cost: float  # minus the log of its prior probability
    power: float = 0.0
    floor: float = 1.0
    knee: float = math.inf  # of the scale asinh(y/knee), with which the search imitates it
    size: float = 0.0  # of the errors over their spread, where error bars or counting say it

    def spread(self, predicted: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return np.hypot(predicted, self.floor)
        return np.sqrt(np.abs(predicted) + self.floor) if self.power else np.ones_like(predicted)

    def overshoot(self, y: np.ndarray, predicted: np.ndarray) -> float:
        """The squared e-folds by which predictions are far too large.

        An error relative to the prediction stops at 100%, however far a formula runs away.
        """
        if self.power < 1:
            return 0.0
        excess = np.log(self.spread(predicted) / self.spread(y)) - _FAR_TOO_LARGE
        return float((np.maximum(excess, 0.0) ** 2).sum())


def noise_models(problem: Problem) -> list[Noise]:
    """Those to choose from. The search starts with the last."""
    y, bars = problem.y, 0.0 if problem.weights is None else problem.weights.mean() ** -0.5
    additive = Noise("additive", 0.6, size=bars)
    errors_given = problem.noise == "auto" and problem.weights is not None
    if problem.noise == "additive" or errors_given or not y.any():
        return [additive]
    sizes, usual = np.abs(y[y != 0]), y[np.sign(y) == np.sign(np.median(y[y != 0]) or 1)]
    one_sign = len(usual) >= 0.88 * len(y)
    low = 0.1 * np.abs(usual).min() if one_sign else np.quantile(sizes, 0.1)
    low, middle = float(max(low, 1e-100 * sizes.max(), 1e-130)), float(np.median(sizes))
    is_whole = not (y % 1).any()
    is_counted = is_whole or resolution(y) > 0
    floor = 0.3 * float(sizes.min()) if is_counted else low
    counts = Noise("counts", 1.0 if is_counted else 2.2, 0.5, floor, middle, float(is_whole))
    relative = Noise("relative", 1.3 if one_sign else 3.0, 1.0, low, low)
    if problem.noise != "auto":
        return [counts if problem.noise == "counts" else relative]
    if one_sign and sizes.max() < 1.3 * sizes.min():  # all models would be the same
        return [additive]
    mixed = Noise("mixed", 2.8, 1.0, middle, middle)
    return [additive, mixed, *[counts] * bool((y >= 0).mean() >= 0.88), relative]


def agreement(ratios: np.ndarray, freedom: int) -> np.ndarray:
    """The log of the odds that the noise gains by having its expected size, which is half trusted.

    `ratios` are of the scatter to that size.
    """
    density = math.sqrt(freedom / math.pi) * np.exp(-freedom * np.log(ratios) ** 2)
    return np.asarray(np.log(0.5 + 0.5 * _E_FOLDS * density))


def most_wild(rows: int) -> int:
    """A tenth of a large table, and up to a fifth of a small one."""
    return max(rows // 10, min(rows // 5, 4))


def robust_scale(errors: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """The standard deviation of each row of `errors`, whatever a fifth of them are."""
    rows = errors.shape[1]
    middle = np.minimum((rows + constants) // 2, rows - 1)  # a fit can zero `constants` errors
    sizes = np.sort(np.abs(errors), axis=1)[np.arange(len(errors)), middle]
    return np.asarray(1.48 * sizes[:, None] + 1e-300)


def wild_costs(residuals: np.ndarray, deviations: np.ndarray, y_spread: float) -> np.ndarray:
    """Minus the log density of a wild row: a long tail of the noise, or any value of y."""
    near, far = _NEAR_MISS * deviations, np.maximum(y_spread, _NEAR_MISS * deviations)
    density = sum(1 / (scale * (1 + (residuals / scale) ** 2)) for scale in (near, far))
    return np.asarray(-np.log(density / (2 * math.pi) + 1e-300))


def naming_costs(rows: int) -> np.ndarray:
    """What it costs to say how many rows are wild, and which, for each number from 0."""
    count = np.arange(1, most_wild(rows) + 1)
    choices = np.cumsum(np.log((rows + 1 - count) / count))
    return np.append(0.0, np.log(count * (count + 1.0)) + choices + _DOUBT * (count - 1))


def find_wild(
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
    changes = wild_costs(residuals, deviations, y_spread) - np.log(spreads)
    changes = np.take_along_axis(changes, order[:, : len(count)], axis=1)
    freedom = np.maximum(rows - count - constants[:, None], 1)
    variances = remaining / freedom + 1e-300
    costs = 0.5 * freedom * (np.log(2 * math.pi * variances) + 1) + naming
    costs += np.cumsum(changes, axis=1) - changes
    costs[count > np.maximum(rows - constants - _SPARE_ROWS, 0)[:, None]] = math.inf
    return np.asarray(
        order.argsort(axis=1) < np.nan_to_num(costs, nan=np.inf).argmin(axis=1)[:, None]
    )
