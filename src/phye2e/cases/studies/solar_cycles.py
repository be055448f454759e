"""Solar cycles in a monthly series: their limits, smoothing, and Hathaway's shape for one cycle."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.signal import find_peaks

from phye2e.errors import InputError

CYCLE_1_BEGAN = 1755.1
SHORTEST_CYCLE_MONTHS = 84
HATHAWAY_ASYMMETRY = 0.71  # Hathaway, Wilson and Reichmann (1994) fix it for all cycles


def smooth_months(values: np.ndarray) -> np.ndarray:
    """SILSO's 13-month mean, with half weight at its ends. The outer six months are NaN."""
    weights = np.array([0.5, *[1.0] * 11, 0.5]) / 12
    return np.pad(np.convolve(values, weights, mode="valid"), 6, constant_values=np.nan)


def number_cycles(t: np.ndarray, number: np.ndarray) -> np.ndarray:
    """Each month's cycle. A cycle begins at a minimum of the smoothed series."""
    minima = t[:0]
    if len(t) > SHORTEST_CYCLE_MONTHS:
        smoothed = smooth_months(number)[6:-6]
        found, _ = find_peaks(
            -smoothed, distance=SHORTEST_CYCLE_MONTHS, prominence=smoothed.max() / 10
        )
        minima = t[6:][found]
    first = np.flatnonzero(np.abs(minima - CYCLE_1_BEGAN) < 2)
    if not len(first):
        raise InputError("the sunspot series must reach back to the minimum of 1755")
    return np.searchsorted(minima[first[0] :], t, side="right")


def hathaway_fit(rows: pd.DataFrame) -> np.ndarray:
    """Hathaway's curve fitted to each cycle by itself, so it describes but does not predict."""
    fitted = pd.Series(np.nan, index=rows.index)
    for _, cycle in rows[rows["cycle"] > 0].groupby("cycle"):
        fitted[cycle.index] = _fit_one_cycle(cycle["t"].to_numpy(), cycle["SN"].to_numpy())
    return fitted.to_numpy()


def _fit_one_cycle(t: np.ndarray, number: np.ndarray) -> np.ndarray:
    def shape(constants: np.ndarray) -> np.ndarray:
        amplitude, width, start = constants
        age = np.maximum(t - t[0] - start, 0)
        return amplitude * age**3 / (np.exp((age / width) ** 2) - HATHAWAY_ASYMMETRY)

    bounds = ([0, 1, -5], [np.inf, 20, 5])
    start = [number.max() / 50 + 1, 4.5, -0.3]
    return shape(least_squares(lambda c: shape(c) - number, start, bounds=bounds).x)
