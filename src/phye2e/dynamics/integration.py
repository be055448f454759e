"""Multiple shooting: integrate every interval from a path's node, with sensitivities."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.integrate import RK45

from phye2e.dynamics.filtering import Linearisation
from phye2e.dynamics.grid import Grid
from phye2e.dynamics.kernels import flow
from phye2e.dynamics.stiff import advance_stiffly
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import encode
from phye2e.formula.tree import Expr, var

MOST_STEPS = 40  # in one interval; a system that needs more is stiff or blows up
_LANES = 64
_STIFF_FAILURES = 3  # each is slow, and means a pole rather than stiffness


@cache
def _tableau() -> np.ndarray:
    """Dormand and Prince's pair of orders 5 and 4."""
    tableau = np.zeros((8, 7))
    tableau[:6, :5], tableau[6, :6], tableau[7] = RK45.A, RK45.B, RK45.E
    return tableau


def first_order(rates: Sequence[Expr], order: int) -> list[Expr]:
    """The rate of every state, where in a system of second order the velocities are states too."""
    count = len(rates)
    return [*(var(count + i) for i in range(count * (order - 1))), *rates]


class Integrator:
    """In `rates`, the variables after the grid's columns are the constants.

    If it `may_be_stiff`, LSODA takes over where the explicit method needs too many steps.
    """

    def __init__(
        self,
        grid: Grid,
        rates: Sequence[Expr],
        constants: int,
        most_steps: int = MOST_STEPS,
        may_be_stiff: bool = False,
    ) -> None:
        self.grid, self.most_steps = grid, most_steps
        self._rates = first_order(rates, grid.order)
        self._stiff_tries = _STIFF_FAILURES * may_be_stiff
        self._programs = programs = encode(self._rates)
        states, length = programs.shape[:2]
        self._columns = states + grid.drivers.shape[1] + 1
        column = programs[:, :, at.VALUE]
        is_fitted = (column < states) | (column >= self._columns)
        programs[:, :, at.FREE] = (programs[:, :, at.OP] == at.VARIABLE) & is_fitted
        blocks = -(-len(grid.t) // _LANES)
        lanes = 8 * -(-len(grid.t) // (8 * blocks))
        self._values = np.zeros((self._columns + constants, lanes))
        self._scratch = (
            np.empty((3, length), np.int64),
            self._values,
            np.empty((3 * length + 2, lanes)),
            np.empty((flow.SLOPES + states, lanes)),
            np.empty((len(_tableau()) + 1, states, 1 + states + constants, lanes)),
        )
        nodes = np.count_nonzero(programs[:, :, at.OP])
        self._work_a_step = (
            7 * lanes * (3 * nodes + states * (states + 4) * (1 + states + constants))
        )
        self.work = 0.0  # in passes over one row

    def linearise(
        self, values: np.ndarray, path: np.ndarray, tolerances: np.ndarray
    ) -> Linearisation | None:
        """None if the system is undefined on the path, or an interval takes too many steps."""
        grid, states = self.grid, path.shape[1]
        self._values[self._columns :] = values[:, None]
        out = np.empty((*path.shape, 1 + states + len(values)))
        steps = flow.advance(
            self._programs,
            _tableau(),
            path,
            grid.t,
            grid.spans,
            grid.drivers,
            tolerances,
            self.most_steps,
            *self._scratch,
            out,
        )
        self.work += abs(steps) * self._work_a_step
        if steps < 0 and self._stiff_tries:
            if (found := advance_stiffly(grid, self._rates, values, path, tolerances)) is None:
                self._stiff_tries -= 1
                return None
            out = found
        elif steps < 0 or not np.isfinite(out.sum()):
            return None
        transitions, pushes = out[:, :, 1 : 1 + states].copy(), out[:, :, states:].copy()
        pushes[:-1, :, 0] = out[:-1, :, 0] - path[1:]
        offsets = path[:, : grid.observed.shape[1]] - grid.observed
        return Linearisation(transitions, pushes, offsets, grid.is_first)
