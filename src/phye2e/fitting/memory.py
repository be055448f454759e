"""Memory: residuals that are correlated from row to row, in time or in the order of the rows."""

import math

import numpy as np

LEAST_ROWS = 20  # fewer cannot show memory
_SIGMAS = 3.0
_LONGEST_GAP = 50  # steps; a longer gap is as good as an endless one, and must not fill memory


def grid_positions(time: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
    """Each row's place on a grid of the usual step. Gaps stay, and groups follow one another.

    Without a column of times, `time` is the number of each row.
    """
    groups = np.zeros(len(time), int) if groups is None else groups
    order = np.lexsort((time, groups))
    steps, is_same_group = np.diff(time[order]), np.diff(groups[order]) == 0
    usual = steps[is_same_group & (steps > 0)]
    steps = np.rint(steps / (np.median(usual) if len(usual) else 1.0)).clip(1, _LONGEST_GAP)
    positions = np.zeros(len(time), int)
    positions[order[1:]] = np.cumsum(np.where(is_same_group, steps, _LONGEST_GAP))
    return positions


def on_grid(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The rows in their places along the first axis, with zeros in the gaps."""
    gridded = np.zeros((positions.max() + 1, *values.shape[1:]))
    gridded[positions] = values
    return gridded


def lag_one(residuals: np.ndarray, positions: np.ndarray) -> tuple[float, int]:
    """The correlation of residuals that are one step apart, and the number of such pairs."""
    order = np.argsort(positions)
    values, is_pair = residuals[order], np.diff(positions[order]) == 1
    values = (values - values.mean()) / (np.abs(values).max() or 1.0)
    before, after = values[:-1][is_pair], values[1:][is_pair]
    size = math.sqrt((before @ before) * (after @ after))
    return float(before @ after / size) if size else 0.0, len(before)


def has_memory(residuals: np.ndarray, positions: np.ndarray) -> bool:
    """Whether neighbours are more alike than chance allows. Ranks keep outliers from deciding."""
    if len(residuals) < LEAST_ROWS:
        return False
    correlation, pairs = lag_one(np.searchsorted(np.sort(residuals), residuals), positions)
    return correlation * math.sqrt(pairs) > _SIGMAS


def correlation_time(values: np.ndarray, positions: np.ndarray) -> float:
    """How many rows count as one in a mean of these values: 1 + 2*(sum of autocorrelations).

    The sum ends where two lags together are no longer positive (Geyer, 1992).
    """
    gridded = on_grid((values - values.mean()) / (np.abs(values).max() or 1.0), positions)
    length = 2 ** math.ceil(math.log2(2 * len(gridded)))
    sums = np.fft.irfft(np.abs(np.fft.rfft(gridded, length)) ** 2)[: len(gridded) // 2 * 2]
    if not len(sums) or not sums[0] > 0:
        return 1.0
    pairs = np.minimum.accumulate(sums.reshape(-1, 2).sum(axis=1) / sums[0])
    return max(float(2 * pairs[pairs > 0].sum() - 1), 1.0)
