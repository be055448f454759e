"""Where assumptions hold: the range of each input, and lines of points through it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

_EXTREMES = np.array([1e16, 1e24, 1e40, 1e100])
_REACH_OF_OTHERS = 1e4  # spans of the data, for the inputs that a line holds still


class Detail(NamedTuple):
    """How closely a formula is looked at."""

    lines: int
    inside: int  # points of a line among the data
    outside: int  # and on each side of them
    reach: float  # in spans of the data


FULL = Detail(lines=16, inside=64, outside=48, reach=1e12)
COARSE = Detail(lines=3, inside=8, outside=6, reach=1e3)
AMONG_DATA = Detail(lines=16, inside=64, outside=0, reach=0.0)


@dataclass(frozen=True, eq=False)
class Domain:
    """Some rows of the data, its extremes among them, and the open interval of each input."""

    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def of(X: np.ndarray, floors: np.ndarray | None = None) -> "Domain":
        """A column that is never negative stays so. Others reach down to their `floors`."""
        picks = [*X.argmin(axis=0), *X.argmax(axis=0), *range(0, len(X), len(X) // 200 + 1)]
        least, endless = X.min(axis=0), np.full(X.shape[1], math.inf)
        floors = -endless if floors is None else np.where(floors <= least, floors, -endless)
        return Domain(X[np.unique(picks)], np.where(least >= 0, 0.0, floors), endless)

    def within(self, column: int, low: float, high: float) -> "Domain":
        lows, highs = self.low.copy(), self.high.copy()
        lows[column], highs[column] = low, high
        return replace(self, low=lows, high=highs)

    def seen(self, column: int) -> tuple[float, float]:
        return float(self.rows[:, column].min()), float(self.rows[:, column].max())

    def span(self, column: int) -> float:
        first, last = self.seen(column)
        return last - first or abs(last) or 1.0

    def grid(self, column: int, detail: Detail) -> np.ndarray:
        """Rising values of one input: close among the data, and ever further apart beyond them."""
        (first, last), span = self.seen(column), self.span(column)
        low, high = self.low[column], self.high[column]
        shares = np.linspace(0, 1, detail.inside // 2)
        parts = [np.quantile(self.rows[:, column], shares), first + (last - first) * shares**0.97]
        if detail.outside:
            count = detail.outside // 2
            steps = np.append(np.geomspace(0.02, 8, count), np.geomspace(11, detail.reach, count))
            steps = np.append(steps, _EXTREMES) if detail is FULL else steps
            parts += [first - span * steps, last + span * steps]
            closeness = np.append(1 / (1 + steps), 1 - 1 / (1 + steps[:count]))
            for end, edge, other in ((low, first, high), (high, last, low)):
                if math.isfinite(end):
                    inner = edge if low < edge < high else other
                    inner = inner if math.isfinite(inner) else end + math.copysign(span, other)
                    parts.append(end + (inner - end) * closeness)
        values = np.unique(np.concatenate(parts))
        is_in = (
            (low < values) & (values < high)
            if detail.outside
            else (low <= values) & (values <= high)
        )
        return np.asarray(values[is_in & np.isfinite(values)])

    def starts(self, count: int, detail: Detail) -> np.ndarray:
        """Points for lines to pass through: rows of the data, and then points beyond them."""
        rng, columns = np.random.default_rng(0), self.rows.shape[1]
        count = 1 if columns == 1 else count
        points = self.rows[rng.choice(len(self.rows), count, replace=count > len(self.rows))]
        for column in range(columns):
            grid = self.grid(column, detail._replace(reach=min(detail.reach, _REACH_OF_OTHERS)))
            if not len(grid):
                continue
            (first, last), values = self.seen(column), points[:, column]
            beyond = grid[(grid < first) | (grid > last)]
            is_moved = (np.arange(count) >= count / 3) & (rng.random(count) < 0.7)
            if len(beyond):
                values[is_moved] = rng.choice(beyond, is_moved.sum())
            is_out = (values < self.low[column]) | (values > self.high[column])
            values[is_out] = rng.choice(grid, is_out.sum())
        return points

    def lines(self, column: int, values: np.ndarray, count: int, detail: Detail) -> np.ndarray:
        """Shape (lines, values, inputs). Along each line only one input changes."""
        lines = np.repeat(self.starts(count, detail)[:, None], len(values), axis=1)
        lines[..., column] = values
        return lines

    def is_seen(self, points: np.ndarray) -> np.ndarray:
        """For each coordinate, whether it lies in the range of the data."""
        return np.asarray((self.rows.min(axis=0) <= points) & (points <= self.rows.max(axis=0)))
