"""What a column of errors holds: standard deviations, variances or inverse variances."""

import re

import numpy as np

from phye2e.units.dimensions import DIMENSIONLESS, UnitError
from phye2e.units.levels import read_level
from phye2e.units.quantities import words
from phye2e.units.spelling import is_known, read_unit

# The power of the standard deviation that each kind of column holds.
SIGMA, VARIANCE, WEIGHT = 1, 2, -2
KINDS = {SIGMA: "standard deviations", VARIANCE: "variances", WEIGHT: "inverse variances"}

_SIGMA = r"sigma|sig|\N{GREEK SMALL LETTER SIGMA}|sd|std|stdev|stddev"
_SQUARED = rf"(?:{_SIGMA}|s|err|error|unc)(?: \w+)? ?(?:\^ ?2|\*\* ?2|²|sq|squared)"


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d])(?:{pattern})(?![^\W\d])")


SURE = (
    (WEIGHT, _word(rf"(?:\w*i|\w*inv ?|inverse ?|1 ?/ ?)var(?:iance)?|(?:inv|1 ?/) ?{_SQUARED}")),
    (VARIANCE, _word(rf"\w*varian(?:ces?|za?)|{_SQUARED}")),
)
# "var" may be a variation, and "weight" a force.
LIKELY = (
    (WEIGHT, _word(r"weights?|w|wt|wgt|wht|prec|precision")),
    (VARIANCE, _word(r"\w*var|cov|covar|mse|(?:sigma|sig) ?2")),
    (SIGMA, _word(rf"{_SIGMA}|\w*err|errors?|sem|unc\w*|^e$")),
)
# Measures of an error that are no standard deviation, and that no option converts.
RELATIVE, LOGARITHMIC = "a relative error", "the error of a logarithm"
OTHER_MEASURES = {
    "a signal-to-noise ratio": _word(r"snr|s/n|signal to noise"),
    "an interval wider than one sigma": _word(
        rf"[2-5] ?(?:{_SIGMA}|se)|ci|fwhm|(?<!\d)9[059](?!\d)"
    ),
    "the inverse of an error": _word(rf"(?:i|inv ?|inverse ?|1 ?/ ?)(?:{_SIGMA}|err|error|unc)"),
    LOGARITHMIC: _word(r"log|ln|lg"),
    RELATIVE: _word(r"(?:rel|relative|frac|fractional|pct|percent)(?:err|error|unc)?|rsd|cv"),
}
SAMPLED_ROWS = 2000


def _without(owner: str, name: str) -> str:
    """The words of a name, less those of the column that it belongs to."""
    return re.sub(rf"(?<!\S){re.escape(words(owner))}(?!\S)", "", words(name), count=1).strip()


def sure_power(name: str, unit: str | None, owner: str, owner_unit: str | None) -> int | None:
    """The power that the column's unit proves, or else that its name states."""
    if power := _power_of_unit(unit, owner_unit):
        return power
    rest = _without(owner, name)
    return next((power for power, pattern in SURE if pattern.search(rest)), None)


def likely_power(name: str, owner: str) -> int | None:
    """The power that the name suggests."""
    rest = _without(owner, name)
    return next((power for power, pattern in (*SURE, *LIKELY) if pattern.search(rest)), None)


def other_measure(name: str, unit: str | None, owner: str) -> str | None:
    """What the name says the column is, if that is no power of the standard deviation."""
    rest = _without(owner, name)
    if any(pattern.search(rest) for _, pattern in SURE):
        return None
    found = next((what for what, pattern in OTHER_MEASURES.items() if pattern.search(rest)), None)
    is_logged = OTHER_MEASURES[LOGARITHMIC].search(words(owner)) or owner.startswith(("log", "ln"))
    if found == LOGARITHMIC and (is_logged or read_level(unit or "")):
        return None
    return None if found == RELATIVE and unit in ("%", "percent") else found


def _power_of_unit(unit: str | None, owner_unit: str | None) -> int | None:
    if not (unit and owner_unit and is_known(unit) and is_known(owner_unit)):
        return None
    given, own = read_unit(unit).unit, read_unit(owner_unit).unit
    if own == DIMENSIONLESS:
        return None
    return next((power for power in KINDS if given == own**power), None)


def standard_deviations(
    values: np.ndarray, power: int, unit: str | None, owner_unit: str | None
) -> np.ndarray:
    """From variances or weights, in their owner's unit. A weight of zero gives infinity."""
    with np.errstate(all="ignore"):
        sigma = np.asarray(values ** (1 / power))
    if unit in (None, "1", owner_unit) or owner_unit is None:
        return sigma
    given, wanted = read_unit(str(unit)), read_unit(owner_unit)
    if given.unit != wanted.unit**power:
        raise UnitError(f"{unit} is no unit for the {KINDS[power]} of values in {owner_unit}")
    return np.asarray(sigma * given.factor ** (1 / power) / wanted.factor)


def doubt_about_weights(
    name: str, owner: str, sigma: np.ndarray, X: np.ndarray, y: np.ndarray
) -> str | None:
    """A warning if what was taken for weights, and gave `sigma`, seems to be errors.

    pandas keeps a name through 1/sigma**2, so the scatter of y must bear the name out.
    """
    power = likely_power(name, owner)
    if power is None or power == WEIGHT:
        return None
    step = len(y) // SAMPLED_ROWS + 1
    with np.errstate(all="ignore"):
        bends = (np.diff(y[::step][np.argsort(x)], 2) for x in X[::step].T)
        # With several inputs, the others add to this scatter, which is then only a ceiling.
        scatter = min(float(np.median(np.abs(bend))) for bend in bends) / 1.65
        as_weights = np.median(sigma)
        as_named = as_weights ** (-2 / power)
        is_closer = abs(np.log(as_named / scatter)) < abs(np.log(as_weights / scatter))
    if not (is_closer and (X.shape[1] == 1 or as_named < as_weights)):
        return None
    return (
        f"sample_weight was taken for 1/sigma**2, but by its name {name!r} and its size, "
        f"it holds {KINDS[power]}"
    )
