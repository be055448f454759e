"""Integrate found equations from any start, with SciPy's LSODA, which also takes stiff ones."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import LSODA

from phye2e.dynamics.grid import driver_cubics
from phye2e.dynamics.record import Names, check_times
from phye2e.errors import InputError
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr

_STEPS, _STEPS_A_ROW = 200_000, 100


def simulate(
    names: Names,
    rates: Sequence[Expr],
    t: np.ndarray,
    start: np.ndarray,
    drivers: np.ndarray,
    tolerance: float = 1e-8,
    most_steps: int = _STEPS,
) -> np.ndarray:
    """The states, and velocities, at each time. They are NaN from where the integration fails.

    `drivers` has a row for each time, and is interpolated as in a fit.
    """
    _check(names, t, start, drivers)
    path = np.full((len(t), len(start)), np.nan)
    path[0], done = start, 1
    if len(t) == 1:
        return path
    drive, count = _interpolation(t, drivers), len(names.states)

    def slope(time: float, state: np.ndarray) -> list[float]:
        variables = [*state, *drive(time), np.float64(time)]
        return [*state[count:], *(linearise(rate, variables)[0] for rate in rates)]

    speeds = np.nan_to_num(np.abs(slope(t[0], start)), posinf=0.0)
    sizes = np.abs(start) + speeds * (t[1] - t[0])
    floor = 1e-3 * tolerance * np.where(sizes > 0, sizes, 1e-6 * (sizes.max() or 1.0))
    # A driver's short pulse must not fall between two steps.
    longest = float(np.median(np.diff(t))) if drivers.size else np.inf
    solver = LSODA(slope, t[0], start, t[-1], max_step=longest, rtol=tolerance, atol=floor)
    for _ in range(most_steps + _STEPS_A_ROW * len(t) * bool(drivers.size)):
        solver.step()
        # At a pole the steps shrink until the time stands still.
        if solver.status == "failed" or solver.t == solver.t_old or not np.isfinite(solver.y).all():
            break
        if (reached := int(np.searchsorted(t, solver.t, side="right"))) > done:
            path[done:reached], done = solver.dense_output()(t[done:reached]).T, reached
        if solver.status == "finished":
            break
    return path


def failure(t: np.ndarray, path: np.ndarray) -> str | None:
    if np.isfinite(path).all():
        return None
    last = t[np.isfinite(path).all(axis=1)][-1]
    return f"the integration stops after the time {last:.6g}: the solution blows up or is undefined"


def _interpolation(t: np.ndarray, drivers: np.ndarray) -> Callable[[float], np.ndarray]:
    cubics = np.array([driver_cubics(t, values, t) for values in drivers.T]).reshape(-1, len(t), 4)

    def at(time: float) -> np.ndarray:
        row = min(max(int(t.searchsorted(time, side="right")) - 1, 0), len(t) - 2)
        return np.asarray(cubics[:, row] @ (time - t[row]) ** np.arange(3, -1, -1))

    return at


def _check(names: Names, t: np.ndarray, start: np.ndarray, drivers: np.ndarray) -> None:
    if t.ndim != 1 or not len(t) or not np.isfinite(t).all():
        raise InputError("the times must be a list of finite numbers")
    check_times(t, np.zeros(len(t)), np.arange(len(t)), "row")
    if start.shape != (len(names.phase),) or not np.isfinite(start).all():
        wanted = ", ".join(variable.name for variable in names.phase)
        raise InputError(f"the start must have one finite number for each of {wanted}")
    if drivers.shape != (len(t), len(names.drivers)):
        raise InputError(f"there are {len(t):,} times but {len(drivers):,} rows of drivers")
    for row, column in np.argwhere(~np.isfinite(drivers))[:1].tolist():
        raise InputError(
            f"the driver {names.drivers[column].name!r} has no value at the time {t[row]:.12g}; "
            "leave that row out, or start again after the gap"
        )
