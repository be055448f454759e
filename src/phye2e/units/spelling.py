"""Units as physicists write them in tables: "km s-1", "m/s2", "10^3 km", "AU", "Msun"."""

import math
import re
import unicodedata
from functools import lru_cache

from phye2e.units.dimensions import DIMENSIONLESS, Measure, UnitError, parse_unit

# Names that pint lacks, or reads otherwise: its AU is absorbance, its Nm a yarn count, its Re
# 1e27 elementary charges, and its G belongs to another system of dimensions.
# Solar, terrestrial and Jovian values are the IAU's nominal ones.
NAMES: dict[str, tuple[float, str]] = {
    name: (size, unit)
    for names, size, unit in (
        ("AU", 1.0, "au"),
        ("G Gauss gauss", 1e-4, "T"),
        ("mG", 1e-7, "T"),
        ("uG μG", 1e-10, "T"),
        ("kG", 0.1, "T"),
        ("Nm", 1.0, "N*m"),
        ("Ns", 1.0, "N*s"),
        ("Ohm Ohms", 1.0, "ohm"),
        ("kOhm", 1e3, "ohm"),
        ("MOhm", 1e6, "ohm"),
        ("Volt Volts", 1.0, "V"),
        ("Amp Amps", 1.0, "A"),
        ("Torr", 1.0, "torr"),
        ("mTorr", 1e-3, "torr"),
        ("Kelvin", 1.0, "K"),
        ("Celsius", 1.0, "degC"),
        ("Angstrom AA", 1.0, "angstrom"),
        ("yrs", 1.0, "year"),
        ("Jy", 1e-26, "W/m**2/Hz"),
        ("mJy", 1e-29, "W/m**2/Hz"),
        ("sfu", 1e-22, "W/m**2/Hz"),
        ("Msun M_sun solMass", 1.988409870698051e30, "kg"),
        ("Rsun R_sun solRad", 6.957e8, "m"),
        ("Lsun L_sun solLum", 3.828e26, "W"),
        ("Mearth M_earth", 5.972167867791379e24, "kg"),
        ("Re RE R_E Rearth R_earth", 6.3781e6, "m"),
        ("Mjup M_jup", 1.8981245973360505e27, "kg"),
        ("Rjup R_jup", 7.1492e7, "m"),
    )
    for name in names.split()
}
LONGEST_UNIT = 200
SUPERSCRIPTS = re.compile("([⁻⁰¹²³⁴-⁹]+)")
DEGREES = re.compile(r"(?:°|deg(?:rees?)?) ?([CFK])\b")
MULTIPLE = re.compile(r"(?:10(?:\^|\*\*)|1[eE])([+-]?\d\d?)\b[ *]*")
FACTOR = re.compile(r"\s*([*/.·]?)\s*([^\W\d]+|[%°]|1)(?:(?:\*\*|\^)?\{?([+-]?\d)\}?)?(?![\w.]\d)")
BRACKETED_DIVISOR = re.compile(r"([^()]*)/\s*\(([^()/]*)\)")


def unit_factors(text: str) -> dict[str, int] | None:
    """The parts of "km/s2" as {"km": 1, "s": -2}; None unless the unit is a plain product."""
    text = _normalised(text)
    divided = BRACKETED_DIVISOR.fullmatch(text)
    powers: dict[str, int] = {}
    for part, side in zip(divided.groups() if divided else (text,), (1, -1), strict=False):
        # "J/kg K" is read one way by people and the other by programs.
        if FACTOR.sub("", part).strip() or re.search(r"/\s*\w+ +\w", part):
            return None
        for sign, name, power in FACTOR.findall(part):
            exponent = side * int(power or 1) * (-1 if sign == "/" else 1)
            powers[name] = powers.get(name, 0) + exponent
    return {name: power for name, power in powers.items() if name != "1" and power}


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Measure:
    """The unit's dimension and its size in SI, or a UnitError."""
    if len(text) > LONGEST_UNIT:
        raise UnitError(f"unknown unit {text[:60]!r}")
    rest = _normalised(text)
    multiple = MULTIPLE.match(rest)
    size, rest = (10.0 ** int(multiple[1]), rest[multiple.end() :]) if multiple else (1.0, rest)
    if re.search(r"/\s*\w+ +\w", rest) and "(" not in rest:
        raise UnitError(f"the unit {text!r} is ambiguous; put its divisor in brackets")
    try:
        measure = _product(unit_factors(rest)) or parse_unit(rest)
    except (UnitError, ArithmeticError):
        measure = parse_unit(text)  # pint's own reading, or its error about the text as typed
    if not 0 < size * measure.factor < math.inf:
        raise UnitError(f"the unit {text!r} is beyond the range of floating point")
    return measure._replace(factor=size * measure.factor)


def _product(powers: dict[str, int] | None) -> Measure | None:
    if powers is None:
        return None
    unit, factor, offset = DIMENSIONLESS, 1.0, 0.0
    for name, power in powers.items():
        size, known = NAMES.get(name, (1.0, name))
        part = parse_unit(known)
        unit, factor = unit * part.unit**power, factor * (size * part.factor) ** power
        # In a compound unit, a degree Celsius is a difference.
        offset = part.offset if powers == {name: 1} else 0.0
    return Measure(unit, factor, offset)


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", SUPERSCRIPTS.sub(r"^\1", text))
    text = text.replace("\N{MINUS SIGN}", "-").replace("#/", "1/").strip()
    return DEGREES.sub(lambda match: "K" if match[1] == "K" else f"deg{match[1]}", text)
