"""What all the plots have in common."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np

CURVE_POINTS = 700
MOST_CURVES = 30
DECADES = 2
COLOURS = ("#1f6fb2", "#e08214", "#2a9d6f", "#8e5ea2", "#8c613c", "#d669a8", "#555f6b", "#17a5b8")
INK, OUTLIER, TESTED = "#1c2733", "#d1302f", COLOURS[1]
# Labels hold the user's names, in which "$" must stay a dollar sign.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
STYLE: Any = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#7b8591",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceff2",
    "xtick.color": "#4a5562",
    "ytick.color": "#4a5562",
    "axes.formatter.limits": (-4, 5),
    "svg.fonttype": "none",
    "svg.hashsalt": "phye2e",
}


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # such as a name in a script that the font lacks
        yield


def colour(group: int) -> str:
    return COLOURS[group % len(COLOURS)]


def spans_decades(values: np.ndarray) -> bool:
    """Not an even grid that merely starts near zero."""
    if not len(values) or values.min() <= 0:
        return False
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(high / 10**DECADES >= low and middle < high / 4)
