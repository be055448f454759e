"""Fit a system's constants and path to the record, by multiple shooting.

The path has a node at every row, so nothing is integrated far from the data, and chaos and long
records stay stable. The Kalman filter eliminates the path, and leaves an ordinary least-squares
problem in the constants.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phye2e.dynamics.filtering import Filter
from phye2e.dynamics.integration import MOST_STEPS, Integrator
from phye2e.dynamics.noise import Noise
from phye2e.dynamics.prior import faintness_cost, occam_cost, prior_widths
from phye2e.dynamics.system import System
from phye2e.fitting.fitter import Precision, fit
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.marquardt import bounded_step, factor, gauss_newton
from phye2e.fitting.parameters import Parameters
from phye2e.search.budget import Budget

_JOINT_STEPS, _PATH_STEPS, _HALVINGS = 9, 8, 3
_SETTLED = 0.1  # of chi-squared
_CALL_EFFORT = 2.5e-4


@dataclass(frozen=True, eq=False)
class Shot:
    """A system with its path, and the filter of their linearisation."""

    system: System
    path: np.ndarray
    noise: Noise
    filtered: Filter

    @cached_property
    def squares(self) -> float:
        return float(self.filtered.residuals @ self.filtered.residuals)

    @cached_property
    def misfit(self) -> float:
        return self.noise.misfit(self.squares, self.filtered.half_log_determinant)

    @cached_property
    def curvature(self) -> np.ndarray:
        slopes = self.filtered.slopes
        return np.asarray(slopes.T @ slopes / self.noise.scale(self.squares) / self.noise.tempering)

    @cached_property
    def occam(self) -> float:
        """What the values of the constants cost."""
        system = self.system
        strengths = np.abs(system.values) * np.sqrt(np.diag(self.curvature))
        slots = [system.slots[i] for i in system.kept]
        owners = np.array([slot.part if slot.role == "gain" else -1 for slot in slots])
        faint = sum(faintness_cost(strengths[owners == part]) for part in range(len(system.parts)))
        return occam_cost(self.curvature, prior_widths(system)) + faint


class Shooting:
    """One system on one record, ready to be integrated for any values of its constants."""

    def __init__(
        self, system: System, noise: Noise, budget: Budget, most_steps: int = MOST_STEPS
    ) -> None:
        self.system, self.noise, self._budget = system, noise, budget
        self._integrator = Integrator(
            noise.grid, system.rates(), len(system.kept), most_steps, may_be_stiff=not system.parts
        )

    def at(self, values: np.ndarray, path: np.ndarray) -> Filter | None:
        """Linearised about a path that need not obey the equations yet."""
        before = self._integrator.work
        linear = self._integrator.linearise(values, path, self.noise.tolerances)
        self._budget.spend(
            _CALL_EFFORT, flops=8 * (self._integrator.work - before) + 6e3 * path.size
        )
        filtered = None if linear is None else self.noise.filter(linear)
        if filtered is None or not math.isfinite(
            filtered.half_log_determinant
            + np.sum(filtered.residuals**2)
            + np.sum(filtered.slopes**2)
        ):
            return None
        return filtered

    def settled(
        self, values: np.ndarray, path: np.ndarray, steps: int = _PATH_STEPS, change: float = 0.0
    ) -> tuple[np.ndarray, Filter] | None:
        """The most probable path for these constants, from one nearby.

        It has settled when the sum of squares changes by far less than 1, or by this share.
        """
        squares = math.inf
        for _ in range(steps):
            if (filtered := self.at(values, path)) is None:
                return None
            before, squares = squares, float(filtered.residuals @ filtered.residuals)
            if abs(before - squares) < _SETTLED * self.noise.scale(squares) + change * squares:
                return path, filtered
            path = path + filtered.correction(np.zeros(len(values)))
        return None

    def approach(self, path: np.ndarray, hopeless: float = math.inf) -> Shot | None:
        """Step the constants and the path together, as Bock does, which is quick from a fair start.

        None if that fails, or promises no misfit below `hopeless`.
        """
        system, noise, values = self.system, self.noise, self.system.values
        filtered, promised, best = self.at(values, path), math.inf, None
        for count in range(_JOINT_STEPS):
            if filtered is None:
                break
            squares = float(filtered.residuals @ filtered.residuals)
            step = self._step(values, filtered)
            left = filtered.residuals + filtered.slopes @ step
            surprise, promised = abs(squares - promised), float(left @ left)
            unit = noise.scale(promised) * noise.tempering
            if surprise < 2 * unit and (best is None or squares < best[0]):
                best = squares, values, path, filtered
            if max(surprise / 3, squares - promised) < _SETTLED * unit:
                break
            if count and noise.misfit(promised, filtered.half_log_determinant) > hopeless:
                break
            change, start = filtered.correction(step), (values, path)
            for share in 0.4 ** np.arange(_HALVINGS):
                values, path = start[0] + share * step, start[1] + share * change
                filtered = self.at(values, path)
                # The first path obeys no equation, so its sum of squares is no standard.
                if filtered and (not count or np.sum(filtered.residuals**2) < 1.5 * squares):
                    break
        return best and Shot(system.with_values(best[1]), best[2], noise, best[3])

    def _step(self, values: np.ndarray, filtered: Filter) -> np.ndarray:
        """Gauss-Newton, damped where a constant would leave the range in which it acts linearly."""
        slopes, residuals, parameters = filtered.slopes, filtered.residuals, self.system.parameters
        reach = np.where(self._is_size, 0.7 * np.abs(values), self._reaches) + 1e-300
        step = gauss_newton(slopes, residuals, 1e-13, reach)
        if (parameters.clip(values + step) != values + step).any():
            room = parameters.room(values[None], parameters.free)
            step = bounded_step(factor(np.column_stack([slopes, residuals])[None]), *room)[0][0]
        return step

    @cached_property
    def _is_size(self) -> np.ndarray:
        return np.array([self.system.slots[i].role == "size" for i in self.system.kept], bool)

    @cached_property
    def _reaches(self) -> np.ndarray:
        slots = [self.system.slots[i] for i in self.system.kept]
        return np.array(
            [t.factor.steps[i - 1] if t and t.factor and i else np.inf for _, _, t, i in slots]
        )


class Residuals:
    """The forward map from the constants to the whitened residuals, with the path settled."""

    def __init__(self, shooting: Shooting, path: np.ndarray) -> None:
        self._shooting, self._path = shooting, path
        self._rows = np.isfinite(shooting.noise.variances).ravel()
        self.best: Shot | None = None

    @property
    def parameters(self) -> Parameters:
        return self._shooting.system.parameters

    @property
    def likelihood(self) -> Likelihood:
        count = int(self._rows.sum())
        return Likelihood(np.empty((count, 0)), np.zeros(count), np.ones(count))

    def linearise(
        self, X: np.ndarray, values: np.ndarray, by: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        shooting, shot, start = self._shooting, self.best, self._path
        if shot is None or (values != shot.system.values).any():
            if shot is not None:
                start = shot.path + shot.filtered.correction(values - shot.system.values)
            if (found := shooting.settled(values, start)) is None:
                return np.full(len(X), np.nan), np.zeros((len(by), len(X)))
            shot = Shot(shooting.system.with_values(values), found[0], shooting.noise, found[1])
            self.best = shot if self.best is None or shot.squares < self.best.squares else self.best
        return shot.filtered.residuals[self._rows], shot.filtered.slopes[self._rows].T[list(by)]

    def minimum(self, steps: int = 30) -> Shot | None:
        """By the one fitter, which is surer than `Shooting.approach`, and slower."""
        precision = Precision(1, steps, 0.0, 0.1 * _SETTLED / self._rows.sum())
        fit(self, self.likelihood, self._shooting.system.values, precision=precision)
        return self.best


def with_noise(shot: Shot, noise: Noise) -> Shot:
    """The same linearisation under other noise."""
    return replace(shot, noise=noise, filtered=noise.filter(shot.filtered.linear))
