"""Lags, rates and running means that never reach across a gap, or into another group."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phye2e.discovery.dataset import rows_by_group
from phye2e.errors import InputError

# A step is a gap if it is this many times the usual one: in evenly spaced times, and in others.
EVEN_GAP, UNEVEN_GAP = 1.5, 5.0
JITTER = 0.1  # the share of a step by which evenly spaced times may be off
SAME_TIME = 0.01  # of a step


class Series(NamedTuple):
    """Values with their variances. Both are NaN where a value cannot be known."""

    values: np.ndarray
    variances: np.ndarray


class _Run(NamedTuple):
    """One group's distinct times, in order."""

    times: np.ndarray
    step: float
    joined: np.ndarray  # whether each time follows the one before it without a gap

    @staticmethod
    def of(times: np.ndarray) -> "_Run":
        steps = np.diff(times)
        step = float(np.quantile(steps, 0.5, method="lower"))
        is_even = np.mean(np.abs(steps - step) <= JITTER * step) >= 0.5
        joined = steps <= step * (EVEN_GAP if is_even else UNEVEN_GAP)
        return _Run(times - times[0], step, np.concatenate([[False], joined]))

    def lag(self, x: Series, delay: float) -> Series:
        wanted = self.times - delay
        after = np.searchsorted(self.times, wanted).clip(1, len(wanted) - 1)
        before = after - 1
        share = (wanted - self.times[before]) / (self.times[after] - self.times[before])
        nearest = np.where(share < 0.5, before, after)
        is_row = np.abs(self.times[nearest] - wanted) <= SAME_TIME * self.step
        share = np.where((share > 0) & (share < 1) & self.joined[after], share, np.nan)
        between = _weighted(x, [before, after], [1 - share, share])
        return Series(*np.where(is_row, np.array(x)[:, nearest], between))

    def rate(self, x: Series) -> Series:
        """The slope of the parabola through a row and its two neighbours."""
        rows = np.arange(len(self.times))
        back = np.where(self.joined, np.diff(self.times, prepend=0), np.nan)
        ahead = np.roll(back, -1)
        before, after = -ahead / (back * (back + ahead)), back / (ahead * (back + ahead))
        places = [np.roll(rows, 1), rows, np.roll(rows, -1)]
        return _weighted(x, places, [before, -before - after, after])

    def mean(self, x: Series, window: float, least: float = 1.0) -> Series:
        """Over the window that ends at each row, if rows cover the share `least` of it."""
        known, slack = np.isfinite(x.values), SAME_TIME * self.step
        first = np.searchsorted(self.times, self.times - max(window - slack, 0))

        def in_window(terms: np.ndarray) -> np.ndarray:
            # The extra digits keep one huge value from swamping all later sums.
            totals = np.cumsum(
                np.concatenate([[0], np.where(known, terms, 0)]), dtype=np.longdouble
            )
            return np.asarray(totals[1:] - totals[first], dtype=float)

        # A row covers the time since the row before it, or one usual step after a gap.
        spans = np.where(self.joined, np.diff(self.times, prepend=0), self.step)
        overhang = np.maximum(self.times - window - (self.times - spans)[first], 0) * known[first]
        covered = in_window(spans) - overhang
        is_full = covered >= least * window - JITTER * min(self.step, window)
        counts = np.where(is_full, in_window(np.ones(len(known))), np.nan)
        return Series(in_window(x.values) / counts, in_window(x.variances) / counts**2)


def _weighted(x: Series, places: list[np.ndarray], weights: list[np.ndarray]) -> Series:
    rows, factors = np.array(places), np.array(weights)
    return Series((factors * x.values[rows]).sum(0), (factors**2 * x.variances[rows]).sum(0))


class Timeline:
    """The rows' times, in any order. `groups` holds a label for each row."""

    def __init__(self, times: np.ndarray, groups: np.ndarray | None) -> None:
        self._groups = list(_runs(times, groups))
        rows = sum(len(rows) for rows, _, _ in self._groups)
        self.repeats = rows - sum(len(run.times) for _, _, run in self._groups)
        if self.repeats >= max(rows, 1) / 2:
            raise InputError("most times occur more than once; name the groups that they belong to")

    @np.errstate(all="ignore")
    def apply(self, operation: str, x: Series, *numbers: float) -> Series:
        """`operation` is "lag", "rate" or "mean". Rows that share a time count as their mean."""
        result = np.full((2, len(x.values)), np.nan)
        for rows, places, run in self._groups:
            counts = np.bincount(places)
            values, variances = (np.bincount(places, part[rows]) for part in x)
            merged = Series(values / counts, variances / counts**2)
            result[:, rows] = np.array(getattr(run, operation)(merged, *numbers))[:, places]
        return Series(*result)


def _runs(
    times: np.ndarray, groups: np.ndarray | None
) -> Iterator[tuple[np.ndarray, np.ndarray, _Run]]:
    """Each group's rows, the place of each among its distinct times, and those times."""
    indices = None if groups is None else np.unique(groups, return_inverse=True)[1]
    for members in rows_by_group(indices, 1):
        rows = np.arange(len(times))[members]
        rows = rows[np.isfinite(times[rows])]
        distinct, places = np.unique(times[rows], return_inverse=True)
        if len(distinct) > 1:
            yield rows, places, _Run.of(distinct)
