"""The nodes between which a system is integrated: the record's rows, and more in wide intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import percentile_filter

from phye2e.dynamics.record import Record

# In typical intervals. Beyond them the integration starts afresh; drivers are unknown in a gap.
_LONGEST_GAP, _LONGEST_DRIVEN_GAP = 12.0, 4.5
_WIDEST_INTERVAL = 1.6
_NEIGHBOURS = 21
_SMOOTH, _TESTED_ROWS = 0.7, 5000


@dataclass(frozen=True, eq=False)
class Grid:
    t: np.ndarray
    spans: np.ndarray  # to the next node; 0 where a stretch ends
    observed: np.ndarray  # (nodes, states), NaN where nothing was measured
    drivers: np.ndarray  # (nodes, drivers, 4): a cubic in the time since the node
    row_nodes: np.ndarray  # the node of each row of the record
    order: int

    @staticmethod
    def of(record: Record) -> "Grid":
        steps = np.append(np.diff(record.t), 0.0)
        steps[:-1][np.diff(record.runs) != 0] = 0.0
        typical = _typical_steps(steps)
        steps[steps > typical * (_LONGEST_DRIVEN_GAP if record.drivers.size else _LONGEST_GAP)] = 0
        parts = np.maximum(np.ceil(steps / typical / _WIDEST_INTERVAL), 1).astype(int)
        row_nodes, rows = np.cumsum(parts) - parts, np.repeat(np.arange(len(steps)), parts)
        spans = (steps / parts)[rows]
        t = record.t[rows] + spans * (np.arange(len(rows)) - row_nodes[rows])
        observed = np.full((len(t), record.states.shape[1]), np.nan)
        observed[row_nodes] = record.states
        drivers = np.zeros((len(t), record.drivers.shape[1], 4))
        ends = np.flatnonzero(steps == 0) + 1
        for i, values in enumerate(record.drivers.T):
            for first, end in zip([0, *ends[:-1]], ends, strict=True):
                nodes = slice(row_nodes[first], row_nodes[end - 1] + 1)
                drivers[nodes, i] = driver_cubics(record.t[first:end], values[first:end], t[nodes])
        return Grid(t, spans, observed, drivers, row_nodes, record.names.order)

    @cached_property
    def is_first(self) -> np.ndarray:
        return np.roll(self.spans == 0, 1)

    @cached_property
    def is_observed(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.observed))

    @cached_property
    def step(self) -> float:
        return float(np.median(self.spans[self.spans > 0]))

    def columns(self, path: np.ndarray, share: float = 0.0) -> np.ndarray:
        """The variables of a formula, with drivers and time taken this far into each interval."""
        u = share * self.spans
        drivers = (self.drivers * u[:, None, None] ** np.arange(3, -1, -1)).sum(axis=2)
        return np.column_stack([path, drivers, self.t + u])


def is_smooth(t: np.ndarray, values: np.ndarray) -> bool:
    """Whether a spline through every other row predicts the rest better than lines do.

    Through steps or noise it rings instead.
    """
    t, values = t[:_TESTED_ROWS], values[:_TESTED_ROWS]
    if len(t) < 8:
        return False
    known, asked = (t[::2], values[::2]), t[1:-1:2]
    curved, straight = CubicSpline(*known)(asked), np.interp(asked, *known)
    errors = [np.abs(guess - values[1:-1:2]).sum() for guess in (curved, straight)]
    return bool(errors[0] < _SMOOTH * errors[1])


def driver_cubics(t: np.ndarray, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    if is_smooth(t, values):
        spline = CubicSpline(t, values)
        return np.column_stack(
            [spline(nodes, 3) / 6, spline(nodes, 2) / 2, spline(nodes, 1), spline(nodes)]
        )
    cubics = np.zeros((len(nodes), 4))
    cubics[:, 3] = np.interp(nodes, t, values)
    cubics[:-1, 2] = np.diff(cubics[:, 3]) / np.diff(nodes)
    return cubics


def _typical_steps(steps: np.ndarray) -> np.ndarray:
    """The upper quartile of the intervals nearby, as the sampling may slow down in a long run."""
    typical = np.ones(len(steps))
    typical[steps > 0] = percentile_filter(steps[steps > 0], 75, _NEIGHBOURS, mode="mirror")
    return typical
