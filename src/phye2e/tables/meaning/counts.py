"""Whether a column holds counts of events, as Poisson errors require."""

import re

import numpy as np

from phye2e.units.dimensions import DIMENSIONLESS
from phye2e.units.spelling import is_known, read_unit

RATE = re.compile(r"(?<![a-z])(count ?)?(rate|cps|cpm|per)(?![a-z])|/", re.IGNORECASE)
# So many different counts share a factor by chance less than once in a thousand times.
TELLING_VALUES = 10


def doubt_about_counts(name: str, unit: str | None, values: np.ndarray) -> str | None:
    """A warning if the values seem to be rates, or counts that were scaled or averaged."""
    whole = np.rint(values)
    distinct = np.unique(whole[(whole > 0) & (whole < 2**53)]).astype(np.int64)
    if (np.abs(values - whole) > 1e-6).any():
        fact = "is not in whole numbers"
    elif len(distinct) >= TELLING_VALUES and (step := np.gcd.reduce(distinct)) > 1:
        fact = f"is in whole multiples of {step}"
    elif unit and is_known(unit) and read_unit(unit).unit != DIMENSIONLESS:
        fact = f"is in {unit}"
    elif RATE.search(name):
        fact = "is named like a rate"
    else:
        return None
    return (
        f"{name!r} {fact}, but Poisson errors hold only for the whole numbers of events that were "
        "counted; for rates, or for scaled or averaged counts, the errors of the constants are "
        "wrong, so fit the counts themselves or give error bars"
    )
