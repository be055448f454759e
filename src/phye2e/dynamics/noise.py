"""The noise of a record: in each measurement, and in the process itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from phye2e.dynamics.filtering import Filter, Linearisation
from phye2e.dynamics.grid import Grid
from phye2e.fitting.marquardt import gauss_newton

PROCESS_COST = 8.0  # nats for each state that its equation does not account for in full
FINEST = 1e-5  # the least noise that is believed, as a share of a state's size
_CROSSOVER_STEP = 1.6  # e-folds
ADDITIVE_CROSSOVER = 1.5  # the log of a crossover above which noise is additive
_NO_PROCESS = -6.0
_TOLERANCE = 0.004  # of the integration in one interval, in standard deviations of the noise


@dataclass(frozen=True, eq=False)
class Noise:
    """Each state's levels as logarithms, with the shapes that they scale.

    A measurement's deviation is additive below the crossover, and relative above. Process noise is
    given for one typical interval, in units of `activity`.
    """

    grid: Grid
    levels: np.ndarray  # (3, states): size, crossover, process noise
    magnitudes: np.ndarray  # (nodes, states): the signal over its root mean square
    activity: np.ndarray  # (nodes, states): how fast the highest derivative moves the state
    scales: np.ndarray  # of every state, velocities included
    outliers: np.ndarray
    tempering: float = 1.0  # the rows that count as one
    tolerance: float = _TOLERANCE

    @cached_property
    def deviations(self) -> np.ndarray:
        sizes = np.exp(self.levels[0]) * self.scales[: self.levels.shape[1]]
        return np.asarray(sizes * profile(self.magnitudes, self.levels[1]))

    @cached_property
    def variances(self) -> np.ndarray:
        return np.where(self.grid.is_observed & ~self.outliers, self.deviations**2, np.inf)

    @cached_property
    def count(self) -> int:
        return int(np.isfinite(self.variances).sum())

    @property
    def has_process(self) -> np.ndarray:
        return np.asarray(self.levels[2] > -np.inf)

    @cached_property
    def process(self) -> np.ndarray:
        nodes, measured = self.activity.shape
        covariance = np.zeros((nodes, len(self.scales), len(self.scales)))
        spans, last = self.grid.spans[:, None], np.arange(-measured, 0)
        variance = (np.exp(self.levels[2]) * self.activity) ** 2 * spans * self.grid.step
        covariance[:, last, last] = variance
        if self.grid.order == 2:
            first = np.arange(measured)
            covariance[:, first, first] = variance * spans**2 / 3
            covariance[:, first, last] = covariance[:, last, first] = variance * spans / 2
        return covariance

    @cached_property
    def tolerances(self) -> np.ndarray:
        measured = self.levels.shape[1]
        wander = np.sqrt(np.diagonal(self.process, axis1=1, axis2=2))
        deviations = np.minimum(self.deviations, np.roll(self.deviations, -1, axis=0))
        shares = np.tile(deviations / self.scales[:measured], self.grid.order)
        return np.asarray(self.tolerance * np.maximum(shares * self.scales, wander))

    @cached_property
    def least_scale(self) -> float:
        """The least factor on all variances, which keeps exact data from being fitted forever."""
        return float(FINEST**2 * np.exp(-2 * self.levels[0].max()))

    def filter(self, linear: Linearisation) -> Filter:
        return Filter(linear, self.variances, self.process, self.scales**2)

    def scale(self, squares: float) -> float:
        """The most likely factor on all variances."""
        return max(squares / self.count, self.least_scale)

    def misfit(self, squares: float, half_log_determinant: float) -> float:
        """Minus the log likelihood of the record."""
        scale = self.scale(squares)
        own = self.count / 2 * math.log(scale) + squares / scale / 2 + half_log_determinant
        return own / self.tempering + PROCESS_COST * int(self.has_process.sum())

    def with_process(self, levels: np.ndarray | float) -> "Noise":
        changed = self.levels.copy()
        changed[2] = levels
        return replace(self, levels=changed)

    def around(self, path: np.ndarray) -> "Noise":
        """With relative errors taken from this path."""
        measured = self.levels.shape[1]
        return replace(self, magnitudes=np.abs(path[:, :measured]) / self.scales[:measured])


def profile(magnitudes: np.ndarray, log_crossovers: np.ndarray) -> np.ndarray:
    crossovers = np.exp(np.where(log_crossovers >= ADDITIVE_CROSSOVER, 20.0, log_crossovers))
    return np.asarray(np.hypot(magnitudes, crossovers) / np.hypot(1.0, crossovers))


def crossover_bounds(values: np.ndarray, kind: str) -> tuple[float, float]:
    """The range of a crossover's logarithm. One exact zero must not make the noise vanish."""
    sizes = np.abs(values[np.isfinite(values)])
    least = math.log(max(0.5 * sizes[sizes > 0].min() / math.sqrt(np.mean(sizes**2)), 1e-7))
    if kind == "relative":
        return least - _CROSSOVER_STEP, max(least, -3.0)
    return (
        ADDITIVE_CROSSOVER if kind == "additive" else least - _CROSSOVER_STEP
    ), ADDITIVE_CROSSOVER


def local_size(values: np.ndarray, width: int) -> np.ndarray:
    squares = uniform_filter1d(values**2, width, axis=0, mode="nearest")
    return np.asarray(np.sqrt(np.maximum(squares, 1e-12 * squares.mean(axis=0)) + 1e-300))


def descend(
    cost: Callable[[np.ndarray], float],
    start: np.ndarray,
    steps: np.ndarray,
    bounds: Sequence[tuple[float, float]],
    sweeps: Sequence[float],
) -> tuple[np.ndarray, float]:
    """Coordinate descent, with the steps multiplied by each entry of `sweeps` in turn."""
    point, lowest = start.copy(), cost(start)
    for share in sweeps:
        for i in np.flatnonzero(steps).tolist():
            for step in (share * steps[i], -share * steps[i]):
                origin = point[i]
                while (moved := min(max(point[i] + step, bounds[i][0]), bounds[i][1])) != point[i]:
                    trial = point.copy()
                    trial[i] = moved
                    if not (value := cost(trial)) < lowest - 0.02:
                        break
                    point, lowest = trial, value
                if point[i] != origin:
                    break
    return point, lowest


def least_squares(filtered: Filter) -> float:
    """The sum of squares that is left when the constants have taken their best step."""
    slopes, residuals = filtered.slopes, filtered.residuals
    left = residuals + slopes @ gauss_newton(slopes, residuals, 1e-11)
    return float(left @ left)


def tuned(noise: Noise, linear: Linearisation, kind: str, may_wander: bool = True) -> Noise:
    """The levels of greatest likelihood for a system, as far as its linearisation holds."""
    measured = noise.levels.shape[1]

    def at(point: np.ndarray) -> Noise:
        levels = point.reshape(3, measured).copy()
        levels[2, levels[2] <= _NO_PROCESS] = -np.inf
        return replace(noise, levels=levels)

    def cost(point: np.ndarray) -> float:
        trial = at(point)
        filtered = trial.filter(linear)
        return trial.misfit(least_squares(filtered), filtered.half_log_determinant)

    bounds = [(math.log(FINEST), 1.0)] * measured
    bounds += [crossover_bounds(values, kind) for values in noise.grid.observed.T]
    bounds += [(_NO_PROCESS, 3.0)] * measured
    point = np.maximum(noise.levels, [[-np.inf], [-np.inf], [_NO_PROCESS]]).ravel()
    for sweeps in ((1.0,), (1.0, 0.35)):
        # Process noise has a fixed price, which no small step can earn.
        for i in range(2 * measured, len(point)) if may_wander else ():
            options = np.tile(point, (4, 1))
            options[1:, i] = _NO_PROCESS, -4.0, -2.0
            if point[i] > _NO_PROCESS:  # it may be standing in for the measurements' noise
                louder = np.tile(options[1], (2, 1))
                louder[:, i - 2 * measured] += 1.0, 2.5
                options = np.vstack([options, louder])
            point = min(options, key=cost)
        steps = np.repeat([0.3, _CROSSOVER_STEP, 0.8], measured)
        steps[2 * measured :] *= point[2 * measured :] > _NO_PROCESS
        point, _ = descend(cost, point, steps, bounds, sweeps)
    best = at(point)
    shift = 0.5 * math.log(best.scale(least_squares(best.filter(linear))))
    return replace(best, levels=best.levels + np.array([[shift], [0.0], [shift]]))
