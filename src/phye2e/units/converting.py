"""Values and error bars from one unit to another."""

import math

import numpy as np

from phye2e.units.dimensions import UnitError
from phye2e.units.levels import STEPS, read_level
from phye2e.units.spelling import read_unit

SHARES = {"%": 0.01, "percent": 0.01}
# In decibels above the watt or the volt.
REFERENCES = (
    {"kW": 30, "W": 0, "m": -30, "mW": -30, "uW": -60, "μW": -60},
    {"V": 0, "mV": -60, "uV": -120, "μV": -120},
)


def convert(values: np.ndarray, given: str, wanted: str) -> np.ndarray:
    """The values in the wanted unit, or a UnitError."""
    if given == wanted:
        return values
    scaled = values * _ratio(given, wanted)
    old, new = read_level(given), read_level(wanted)
    if not (old and new):
        return scaled + (read_unit(given).offset - read_unit(wanted).offset) / _size(wanted)
    # A bare magnitude may be in any system, but a bare decibel is a ratio.
    if old.reference == new.reference or (
        old.kind != "dB" and not (old.reference and new.reference)
    ):
        return scaled
    for zeros in REFERENCES:
        if old.reference in zeros and new.reference in zeros:
            return scaled + (zeros[old.reference] - zeros[new.reference]) / new.size
    raise UnitError(f"the units {given} and {wanted} count from different zeros")


def convert_errors(
    errors: np.ndarray, given: str | None, values: np.ndarray, wanted: str | None
) -> np.ndarray:
    """The error bars of `values`, in their unit. Bars in %, dex or mag may be relative ones."""
    if given is None or given == wanted:
        return errors
    old, new = read_level(given), read_level(wanted or "")
    if given in SHARES and wanted not in SHARES:
        if new and new.kind in STEPS:
            return errors * SHARES[given] / (STEPS[new.kind] * new.size)
        return errors * SHARES[given] * np.abs(values)
    if wanted is None:
        return errors * (old.size if old else 1)
    if old and not new and not old.per and old.kind in STEPS:
        return errors * old.size * STEPS[old.kind] * np.abs(values)
    return errors * _ratio(given, wanted)


def _ratio(given: str, wanted: str) -> float:
    kinds = {level and level.kind for level in map(read_level, (given, wanted))}
    if len(kinds) > 1 or read_unit(given).unit != read_unit(wanted).unit:
        raise UnitError(f"the unit {given} cannot be converted to {wanted}")
    ratio = _size(given) / _size(wanted)
    return 1.0 if math.isclose(ratio, 1, rel_tol=1e-14) else ratio


def _size(unit: str) -> float:
    level = read_level(unit)
    return read_unit(unit).factor * (level.size if level else 1)
