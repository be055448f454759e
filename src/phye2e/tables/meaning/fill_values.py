"""Fill values that no metadata declares, such as 999.9 among densities of 2 to 20."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phye2e.tables.table import Column

NINES = re.compile(r"-?(?=(?:\.?9){2})9+(\.9+)?|-?9\.9+e\+\d+|-999\.25|-?8888+(\.8+)?")
# The ends of integer types, and the fills of CDF, netCDF, climate models and SCPI instruments.
SENTINELS = {-32768, -32767, 32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1}
HUGE = {"1e+20", "1e+30", "1e+31", "1e+32", "1e+36", "1e+38", "9.96921e+36", "9.91e+37"}
HUGE |= {"3.402823e+38", "1.797693e+308"}


class Suspect(NamedTuple):
    """`sure` says that no measurement would give it: it repeats, or is out of all scale."""

    value: float
    sure: bool

    def __str__(self) -> str:
        return f"{self.value:.10g}" if abs(self.value) < 1e10 else f"{self.value:.7g}"


def is_fill(values: np.ndarray, fill: float) -> np.ndarray:
    """Where the values are the fill, or its twin in single precision, printed to any digits."""
    with np.errstate(over="ignore"):
        single = float(np.float32(fill))
    twins = {fill}
    if single and math.isfinite(single):
        twins |= {float(f"{single:.{digits}g}") for digits in range(8, 18)}
        # Beyond this, no neighbour is a whole number that was counted.
        if abs(fill) >= 1e15:
            return np.asarray(np.abs(values / fill - 1) < 1e-6)
        if fill.is_integer():
            twins = {fill} if abs(fill) < 2**24 else {fill, single}
    return np.isin(values, list(twins))


def without_fills(column: Column, automatic: bool) -> Column:
    """Note the suspects. If `automatic`, take the sure ones as missing."""
    if column.kind != "number" or column.fault:
        return column
    for suspect in suspected_fills(column.values):
        rows = column.values == suspect.value
        if automatic and suspect.sure:
            column = replace(column, values=np.where(rows, np.nan, column.values)).noting(
                f"{suspect} on {rows.sum():,} of its rows was taken for a fill value "
                "(--missing none keeps it)"
            )
        else:
            advice = f"if that is a fill value, add --missing={suspect}"
            column = column.noting(f"it holds {suspect}; {advice}")
    return column


def suspected_fills(values: np.ndarray) -> list[Suspect]:
    """The usual fill values that lie at an end of the column, far from all else in it."""
    rest = values[np.isfinite(values)]
    ends: list[float] = []
    for pick in (np.min, np.max) * 2:
        if len(rest) and _is_usual(end := float(pick(rest))):
            ends.append(end)
            rest = rest[rest != end]
    if not ends or len(rest) < 2:
        return []
    low, high = float(rest.min()), float(rest.max())
    size = max(abs(low), abs(high))
    suspects = []
    for end in ends:
        gap = max(end - high, low - end)
        if (abs(end) > 2 * size and gap > high - low) or (end < 0 <= low):
            telling = (values == end).sum() > 1 or abs(end) > 1e10 * size
            suspects.append(Suspect(end, bool(telling) and len(np.unique(rest)) > 5))
    return suspects


def _is_usual(value: float) -> bool:
    # Seven digits are what survives in single precision.
    spellings = (f"{value:.7g}", f"{value:.12g}")
    nines = abs(value) > 9 and any(map(NINES.fullmatch, spellings))
    return nines or value in SENTINELS or spellings[0].lstrip("-") in HUGE
