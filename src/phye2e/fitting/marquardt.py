"""Levenberg-Marquardt in a trust region and within bounds, for many problems at once.

A problem is known by its factor: the R of the QR decomposition of [slopes, residuals]. It is
small, and unlike the normal equations it keeps all the digits.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from phye2e.fitting.parameters import Parameters

_RIDGE = 1e-12  # directions in which the scaled slopes are weaker than this are left alone
_LEAST_STEPS = 4  # that are taken even after the deadline
_DAMPINGS = np.append(np.geomspace(_RIDGE**2, 1e16, 121), np.inf)


class State(NamedTuple):
    values: np.ndarray  # (problems, ..., parameters)
    losses: np.ndarray
    factors: np.ndarray  # over the parameters that are stepped


@np.errstate(all="ignore")
def marquardt(
    evaluate: Callable[[np.ndarray, np.ndarray], State],
    start: np.ndarray,
    by: Sequence[int],
    parameters: Parameters,
    steps: int,
    tolerance: float,
    deadline: float = math.inf,
) -> State:
    """Step the parameters `by` until a step promises less than `tolerance` of the loss.

    `evaluate` gets trial values and the problems that they belong to. It may settle the others.
    """
    values, losses, factors = state = evaluate(start.copy(), np.arange(len(start)))
    active = np.flatnonzero(np.isfinite(losses))
    radii, sizes = np.sqrt(losses), np.zeros((len(start), len(by)))
    for done in range(steps if by else 0):
        if done >= _LEAST_STEPS and time.perf_counter() > deadline:
            break
        # Old slopes fade slowly, or a parameter whose effect dies away would run off.
        sizes[active] = np.maximum(0.9 * sizes[active], _column_sizes(factors[active]))
        trial = values[active]
        room = parameters.room(trial[:, 0] if trial.ndim == 3 else trial, by)
        step, promised = bounded_step(factors[active], *room, sizes[active], radii[active])
        trial[..., by] += step[:, None] if trial.ndim == 3 else step
        # A step that the bounds spoilt promises a rise, and is tried again within a smaller radius.
        going = np.abs(promised) > tolerance * losses[active]
        if not len(active := active[going]):
            break
        tried = evaluate(parameters.clip(trial[going]), active)
        kept = (losses[active] - tried.losses) / np.abs(promised[going])
        length = np.linalg.norm(step[going] * sizes[active], axis=1)
        longer = np.where(np.abs(kept - 1) < 0.02, 10, 2.5) * length
        shorter = np.where(kept > 0, 0.5, 0.25) * np.minimum(length, radii[active])
        radii[active] = np.where(kept > 0.75, longer, np.where(kept > 0.25, radii[active], shorter))
        for old, new in zip(state, tried, strict=True):
            old[active[kept > 0]] = new[kept > 0]
    return state


def factor(matrices: np.ndarray) -> np.ndarray:
    """Square, even with fewer rows than columns."""
    found = np.asarray(np.linalg.qr(matrices, mode="r"))
    lacking = found.shape[-1] - found.shape[-2]
    return np.pad(found, ((0, 0), (0, lacking), (0, 0))) if lacking else found


def bounded_step(
    factors: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    sizes: np.ndarray | None = None,
    radii: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The best step within the bounds and the radius, and the gain that it promises.

    Parameters are held at a bound and let go again until none wants to change.
    """
    sizes = _column_sizes(factors) if sizes is None else sizes
    slopes, residuals = factors[:, :-1, :-1] / sizes[:, None], factors[:, :-1, -1]
    low, high = low * sizes, high * sizes
    step, held = np.zeros_like(sizes), np.zeros(sizes.shape, bool)
    for _ in range(2 * sizes.shape[1]):
        rest = residuals + _times(slopes, step * held)
        wanted = np.where(held, step, _damped(slopes * ~held[:, None], rest, radii))
        step = wanted.clip(low, high)
        change = _times(slopes, step)
        gradient = _times(slopes.mT, residuals + change)
        pressing = np.where(held, np.where(step == low, gradient, -gradient) > 0, wanted != step)
        if (pressing == held).all():
            break
        held = pressing
    return step / sizes, -np.vecdot(change, 2 * residuals + change)


def gauss_newton(
    slopes: np.ndarray, residuals: np.ndarray, ridge: float, reach: np.ndarray | None = None
) -> np.ndarray:
    """One quick step by the normal equations, damped until no parameter goes beyond its `reach`."""
    gram, pull = slopes.T @ slopes, -slopes.T @ residuals
    gram.flat[:: len(gram) + 1] += ridge * np.diag(gram) + 1e-300
    step = np.linalg.solve(gram, pull)
    if reach is not None:
        damping = np.diag(np.where(np.isfinite(reach), 1e-6 * residuals @ residuals, 0) / reach**2)
        for _ in range(12):
            if not (np.abs(step) > reach).any():
                break
            step, damping = np.linalg.solve(gram + damping, pull), 5 * damping
    return np.asarray(step)


def _damped(slopes: np.ndarray, residuals: np.ndarray, radii: np.ndarray | None) -> np.ndarray:
    """With the least damping that keeps the step within the radius."""
    left, singular, right = np.linalg.svd(slopes)
    pulls, damping = -singular * _times(left.mT, residuals), _DAMPINGS[:1]
    if radii is not None:
        options = pulls[:, None] / (singular[:, None] ** 2 + _DAMPINGS[:, None])
        damping = _DAMPINGS[(np.vecdot(options, options) <= radii[:, None] ** 2).argmax(axis=1)]
    return _times(right.mT, pulls / (singular**2 + damping[:, None]))


def eliminated(factors: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """The factors over the later parameters, where the first ones follow if they are `moving`."""
    count = moving.shape[1]
    if not count:
        return factors
    stacked = np.concatenate([np.zeros_like(factors[:, :count]), factors], axis=1)
    stacked[..., :count] *= (moving / _column_sizes(factors)[:, :count])[:, None]
    stacked[:, range(count), range(count)] = _RIDGE
    return factor(stacked)[:, count:, count:]


def _column_sizes(factors: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(factors[..., :-1]).max(axis=1) + 1e-300)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.asarray(matrices @ vectors[..., None])[..., 0]
