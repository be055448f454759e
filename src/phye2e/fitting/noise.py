"""Noise models: how the size of the errors depends on the prediction."""

import math
from typing import NamedTuple

import numpy as np

_ONE_SIGN = 0.88  # the share of the rows that must agree; the rest may be outliers
_FAR_TOO_LARGE = 2.0  # e-folds


class NoiseModel(NamedTuple):
    """Errors that grow as the prediction to a `power`, once it is above `floor`."""

    name: str
    cost: float  # minus the log of its prior probability
    power: float = 0.0
    floor: float = 1.0
    crossover: float = math.inf  # the search imitates it by fitting asinh(y/crossover)
    size: float = 0.0  # of the errors over their spread, where error bars or counting say it

    def spread(self, predicted: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return np.hypot(predicted, self.floor)
        return np.sqrt(np.abs(predicted) + self.floor) if self.power else np.ones_like(predicted)

    def deviance(self, y: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """Twice the integral of (y - t)/spread(t)^2 from each prediction to y.

        Reweighted least squares minimises its sum. It is near (residual/spread)^2, but a row that
        is ten times its prediction does not count as a hundred ordinary ones.
        """
        if not self.power:
            return np.asarray((y - predicted) ** 2)
        ends = np.array([predicted, y]) / self.floor
        if self.power == 1:
            zeroth, first, unit = np.arctan(ends), np.log(np.hypot(ends, 1)), 1.0
        else:
            logs = np.log1p(np.abs(ends))
            zeroth, first, unit = np.sign(ends) * logs, np.abs(ends) - logs, self.floor
        integral = ends[1] * (zeroth[1] - zeroth[0]) - (first[1] - first[0])
        return np.asarray(2 * unit * np.maximum(integral, 0.0))

    def variation(self, y: np.ndarray, predicted: np.ndarray, ones: np.ndarray) -> float:
        """The sum of squares that there is to explain. `ones` multiplies each row's error.

        Where errors are relative it is that of the logarithm, which counts every decade.
        """
        if self.power == 1:
            y, ones = np.arcsinh(y / self.floor), ones * self.spread(predicted)
        return float(np.sum(((y - np.average(y, weights=ones**2)) * ones) ** 2)) + 1e-300

    def overshoot(self, y: np.ndarray, predicted: np.ndarray) -> float:
        """The squared e-folds by which predictions are far too large.

        An error relative to the prediction stops at 100%, however far a formula runs away.
        """
        if self.power < 1:
            return 0.0
        excess = np.log(self.spread(predicted) / self.spread(y)) - _FAR_TOO_LARGE
        return float((np.maximum(excess, 0.0) ** 2).sum())


ADDITIVE = NoiseModel("additive", 0.6)


def noise_models(y: np.ndarray, kind: str = "auto", bars: float = 0.0) -> list[NoiseModel]:
    """The models that a table allows: one, unless `kind` is "auto". A search starts with the last.

    `bars` is the typical error bar, if there are any. They already say how counting errors grow.
    """
    additive = ADDITIVE._replace(size=bars)
    if kind == "additive" or (bars and kind != "relative") or not y.any():
        return [additive]
    sizes, usual = np.abs(y[y != 0]), y[np.sign(y) == np.sign(np.median(y[y != 0]) or 1)]
    one_sign = len(usual) >= _ONE_SIGN * len(y)
    low = 0.1 * np.abs(usual).min() if one_sign else np.quantile(sizes, 0.1)
    low, middle = float(max(low, 1e-100 * sizes.max(), 1e-130)), float(np.median(sizes))
    is_whole = not (y % 1).any()
    is_counted = is_whole or resolution(y) > 0
    floor = 0.3 * float(sizes.min()) if is_counted else low
    counts = NoiseModel("counts", 1.0 if is_counted else 2.2, 0.5, floor, middle, float(is_whole))
    relative = NoiseModel("relative", 1.3 if one_sign else 3.0, 1.0, low, low)
    if kind != "auto":
        return [counts if kind == "counts" else relative]
    if one_sign and sizes.max() < 1.3 * sizes.min():  # all models would be the same
        return [additive]
    mixed = NoiseModel("mixed", 2.8, 1.0, middle, middle)
    return [additive, mixed, *[counts] * bool((y >= 0).mean() >= _ONE_SIGN), relative]


def robust_scale(errors: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """The standard deviation of each row of `errors`, whatever a fifth of them are."""
    rows = errors.shape[1]
    middle = np.minimum((rows + constants) // 2, rows - 1)  # a fit can zero `constants` errors
    sizes = np.sort(np.abs(errors), axis=1)[np.arange(len(errors)), middle]
    return np.asarray(1.48 * sizes[:, None] + 1e-300)


def resolution(y: np.ndarray) -> float:
    """The step of a target that repeats its values, as counts and coarse readings do; else 0."""
    values = np.unique(y)
    return float(np.diff(values).min()) if 1 < len(values) < 0.9 * len(y) else 0.0
