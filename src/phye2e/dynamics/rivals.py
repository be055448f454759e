"""What one run cannot decide, and the start from which a second run would."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc

from phye2e.dynamics.record import Names
from phye2e.dynamics.shooting import Shot
from phye2e.dynamics.simulation import simulate
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr

_STARTS, _TRIED, _ROWS = 64, 3, 150
_TELLING = 10.0  # noise deviations between two runs
_CLOSED = 0.03  # of the orbit's size


class Comparison:
    """Compares systems at starts in and around the record, under the drivers of its first run."""

    def __init__(self, names: Names, shot: Shot) -> None:
        self._names, self._shot = names, shot
        grid, low, high = shot.noise.grid, shot.path.min(axis=0), shot.path.max(axis=0)
        reach = (high - low) / 2
        least = np.where(low > 0, np.maximum(low - reach, low / 4), low - reach)
        shares = qmc.Halton(len(low), scramble=False).random(_STARTS + 1)[1:]
        self._starts = _rounded(least + shares * (high + reach - least), reach)
        rows = slice(min(int(np.argmax(grid.spans == 0)) + 1, _ROWS))
        self._columns = grid.columns(shot.path)[rows]
        others = np.resize(
            self._columns[:, len(low) :], (_STARTS, self._columns.shape[1] - len(low))
        )
        self._points = np.hstack([self._starts, others])

    def gaps(self, first: Sequence[Expr], second: Sequence[Expr]) -> np.ndarray:
        """At each start, how far the rates differ, as a share of their size."""
        a, b = (np.array([to_numpy(rate)(self._points) for rate in own]) for own in (first, second))
        size = np.abs(a) + np.abs(b) + np.nanmedian(np.abs(a), axis=1, keepdims=True) + 1e-300
        return np.asarray(np.nan_to_num(np.abs(a - b) / size).max(axis=0))

    def telling_start(
        self, chosen: Sequence[Expr], rival: Sequence[Expr]
    ) -> tuple[float, ...] | None:
        """A start from which the two part by far more than the noise, and the chosen stays near."""
        noise, states = self._shot.noise, len(self._names.states)
        t, drivers = self._columns[:, -1], self._columns[:, self._starts.shape[1] : -1]
        for start in self._starts[np.argsort(-self.gaps(chosen, rival))[:_TRIED]]:
            own, other = (
                simulate(self._names, rates, t, start, drivers, 1e-4, 400)[:, :states]
                for rates in (chosen, rival)
            )
            apart = np.nan_to_num(np.abs(own - other), nan=np.inf) / np.median(noise.deviations, 0)
            if (
                np.abs(own) < 10 * noise.scales[:states] + np.abs(start[:states])
            ).all() and apart.max() > _TELLING:
                return tuple(start.tolist())
        return None

    def start_off_the_orbit(self) -> tuple[float, ...] | None:
        """If an undriven record only goes round one closed orbit, a start well inside it."""
        path = self._shot.path[:: len(self._shot.path) // 1500 + 1]
        if self._names.drivers or path.shape[1] < 2 or len(path) < 20:
            return None
        scaled = path / (np.ptp(path, axis=0) + 1e-300)
        ends = (_distances(scaled[0], scaled), _distances(scaled[-1], scaled[::-1]))
        for distances in ends:
            has_left = np.cumsum(distances > 0.3) > 0
            if not (has_left & (distances < _CLOSED)).any():
                return None
        inside = (path[0] + path.mean(axis=0)) / 2
        return tuple(_rounded(inside, np.ptp(path, axis=0)).tolist())


def _distances(point: np.ndarray, path: np.ndarray) -> np.ndarray:
    """To each straight piece of the path."""
    pieces, offsets = np.diff(path, axis=0), point - path[:-1]
    shares = np.clip(np.vecdot(offsets, pieces) / (np.vecdot(pieces, pieces) + 1e-300), 0, 1)
    return np.asarray(np.linalg.norm(offsets - shares[:, None] * pieces, axis=1))


def _rounded(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """To numbers that a person would set."""
    sizes = np.minimum(ranges, np.abs(values)) + 1e-3 * ranges + 1e-300
    steps = 10.0 ** (np.floor(np.log10(sizes)) - 1)
    return np.asarray(np.round(values / steps) * steps)
