"""Values and error bars from one unit to another."""

import math
import re

import numpy as np

from phye2e.units.dimensions import DIMENSIONLESS, UnitError
from phye2e.units.levels import STEPS, read_level
from phye2e.units.quantities import is_difference
from phye2e.units.spelling import read_unit

_TURN = r"rp[ms]|RP[MS]|rev|revs|revolutions?|turns?|cycles?|cyc|rot|rotations?"
TURN = re.compile(rf"(?<![a-zA-Z])({_TURN})(?![a-zA-Z])")
ANGLE = re.compile(
    rf"(?<![a-zA-Z])({_TURN}|[mkuμµ]?rad|radians?|[dD]eg|degrees?|°|arc(sec|min)\w*|mas)"
    r"(?![a-zA-Z]|[ _]?[CFK])"
)
HERTZ = re.compile(r"Hz|[hH]ertz")
ANGULAR_NAME = re.compile(r"(?i)(w|ω|omega)(_?\w{0,3})|.*ang.*")
SHARES = {"%": 0.01, "percent": 0.01}
# In decibels above the watt or the volt.
REFERENCES = (
    {"kW": 30, "W": 0, "m": -30, "mW": -30, "uW": -60, "μW": -60},
    {"V": 0, "mV": -60, "uV": -120, "μV": -120},
)


def convert(values: np.ndarray, given: str, wanted: str, name: str = "") -> np.ndarray:
    """The values in the wanted unit, or a UnitError. The column's name may say what they are."""
    if given == wanted:
        return values
    scaled = values * _ratio(given, wanted, name)
    old, new = read_level(given), read_level(wanted)
    if not (old and new):
        return scaled + _offset(given, wanted, name)
    # A bare magnitude may be in any system, but a bare decibel is a ratio.
    if old.reference == new.reference or (
        old.kind != "dB" and not (old.reference and new.reference)
    ):
        return scaled
    for zeros in REFERENCES:
        if old.reference in zeros and new.reference in zeros:
            return scaled + (zeros[old.reference] - zeros[new.reference]) / new.size
    raise UnitError(f"the units {given} and {wanted} count from different zeros")


def counts_turns(given: str, wanted: str, name: str = "") -> bool:
    """Whether the conversion takes a plain frequency for a number of turns."""
    return _turns(given, wanted, name) != 1


def assumption(given: str, wanted: str, name: str = "") -> str | None:
    """What a conversion takes for granted, where people convert these units in two ways."""
    if counts_turns(given, wanted, name):
        plain = wanted if ANGLE.search(given) else given
        return f"{plain} was taken to count whole turns, of 2 pi radians each"
    if _offset(given, wanted, name):
        return "it was taken for a temperature; a difference has the unit delta_degC or delta_degF"
    if read_unit(given).offset != read_unit(wanted).offset:
        return "it was taken for a difference of temperatures, which has no offset"
    return None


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


def _offset(given: str, wanted: str, name: str) -> float:
    if is_difference(name) or "delta_" in given + wanted:
        return 0.0
    return (read_unit(given).offset - read_unit(wanted).offset) / _size(wanted)


def _turns(given: str, wanted: str, name: str) -> float:
    """In SI a turn is 2 pi, but a hertz is one turn a second: 50 Hz is 3000 rpm."""
    if bool(ANGLE.search(given)) == bool(ANGLE.search(wanted)):
        return 1.0
    angular, plain = (given, wanted) if ANGLE.search(given) else (wanted, given)
    dimension = read_unit(plain).unit
    if dimension == DIMENSIONLESS or dimension != read_unit(angular).unit:
        return 1.0
    is_angular = ANGULAR_NAME.fullmatch(name) and "min" not in plain
    in_turns = HERTZ.search(plain) or (TURN.search(angular) and not is_angular)
    return (math.tau if plain is given else 1 / math.tau) if in_turns else 1.0


def _ratio(given: str, wanted: str, name: str = "") -> float:
    kinds = {level and level.kind for level in map(read_level, (given, wanted))}
    if len(kinds) > 1 or read_unit(given).unit != read_unit(wanted).unit:
        raise UnitError(f"the unit {given} cannot be converted to {wanted}")
    ratio = _size(given) / _size(wanted) * _turns(given, wanted, name)
    return 1.0 if math.isclose(ratio, 1, rel_tol=1e-14) else ratio


def _size(unit: str) -> float:
    level = read_level(unit)
    return read_unit(unit).factor * (level.size if level else 1)
