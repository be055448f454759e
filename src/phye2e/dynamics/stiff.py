"""Multiple shooting for a stiff system, with LSODA.

All intervals, with their sensitivities, are one banded system in the share of each that is done.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from phye2e.dynamics.grid import Grid
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr

_MOST_STEPS = 2000
_TIGHTER = 0.1  # LSODA's tolerance is for one step, and ours is for an interval
_SLOPES = 30  # the tolerance of a change of a state's own size, in those of the state


def advance_stiffly(
    grid: Grid, rates: Sequence[Expr], values: np.ndarray, path: np.ndarray, tolerances: np.ndarray
) -> np.ndarray | None:
    """As `flow.advance`: shape (nodes, states, 1 + states + constants). None if it fails."""
    (nodes, states), spans = path.shape, grid.spans[:, None, None]
    columns = states + grid.drivers.shape[1] + 1
    by = {
        index: k for k, index in enumerate([*range(states), *columns + np.arange(len(values))], 1)
    }
    shape = nodes, 1 + len(by), states

    def local(share: float, state: np.ndarray) -> np.ndarray:
        """The rates, then their derivatives by the states and the constants."""
        variables, out = [*grid.columns(state[:, 0], share).T, *values], np.zeros(shape)
        for i, rate in enumerate(rates):
            out[:, 0, i], slopes = linearise(rate, variables, by)
            for index, slope in slopes.items():
                out[:, by[index], i] = slope
        if not np.isfinite(out.sum()):
            raise FloatingPointError
        return np.asarray(out * spans)

    def change(share: float, flat: np.ndarray) -> np.ndarray:
        state = flat.reshape(shape)
        out = local(share, state)
        carried = state[:, 1:] @ out[:, 1 : 1 + states]
        out[:, 1 : 1 + states] = 0.0
        out[:, 1:] += carried
        return out.ravel()

    def band(share: float, flat: np.ndarray) -> np.ndarray:
        """Each sensitivity has the Jacobian of the states. Newton's method needs no more."""
        jacobian, out = local(share, flat.reshape(shape)), np.zeros((2 * states - 1, *shape))
        for i, j in np.ndindex(states, states):
            out[i - j + states - 1, :, :, j] = jacobian[:, 1 + j, i, None]
        return out.reshape(len(out), -1)

    start = np.zeros(shape)
    start[:, 0], start[:, 1 : 1 + states] = path, np.eye(states)
    sizes = np.r_[np.abs(path).max(axis=0), np.abs(values)] + 1e-100
    allowed = _TIGHTER * tolerances[:, None] * np.r_[1.0, _SLOPES / sizes][:, None]
    options = {"ml": states - 1, "mu": states - 1, "rtol": 1e-10, "atol": allowed.ravel()}
    try:
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            ends = odeint(
                change, start.ravel(), (0, 1), Dfun=band, mxstep=_MOST_STEPS, tfirst=True, **options
            )
    except (FloatingPointError, ODEintWarning):
        return None
    return np.asarray(ends[-1].reshape(shape).transpose(0, 2, 1))
