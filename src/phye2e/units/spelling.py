"""Units as physicists write them in tables: "km s-1", "m/s2", "10^3 km", "AU", "Msun"."""

import math
import re
import unicodedata
from functools import lru_cache

from phye2e.units.dimensions import DIMENSIONLESS, Measure, UnitError, parse_unit
from phye2e.units.levels import read_level
from phye2e.units.names import COUNTED, NAMES

LONGEST_UNIT = 200
SUPERSCRIPTS = re.compile("([⁻⁰¹²³⁴-⁹]+)")
DEGREES = re.compile(r"(?:°|^\*|(?i:deg(?:rees?)?)[._]?) ?([CFK]|Celsius|Fahrenheit|Kelvin)\b")
MULTIPLE = re.compile(
    r"""(?: [x\xd7]?10(?:\^|\*\*|(?=[+-]))[({]?(?P<power>[+-]?\d\d?)(?![\d.])[)}]?
          | (?P<number>\d(?:\.\d+)?[eE][+-]?\d\d?|0\.0*1)(?!\d) )[ *.]*""",
    re.VERBOSE,
)
FACTOR = re.compile(r"\s*([*/.·]?)\s*([^\W\d]+|[%°#]|1)(?:(?:\*\*|\^)?\{?([+-]?\d)\}?)?(?![\w.]\d)")
BRACKETED_DIVISOR = re.compile(r"([^()]*)/\s*\(([^()/]*)\)")
# "J/kg K" is read one way by people and the other by programs.
LOOSE_DIVISOR = re.compile(r"/\s*[\w^]+ +\w")
# But a flux of particles is always per all that follows.
LOOSE_FLUX = re.compile(r"([^/()]*)/\s*(c?m\^?2 s(?:ec)?\b[^/()]*)")
RESPELLINGS = (
    (r"(?i)!(?:U|E|A)([^!]*)!N", r"^\1"),  # IDL's superscripts, in CDF files
    (r"(\^|\*\*)\(([+-]?\d)\)", r"^\2"),
    (r"\s*\*\*\s*", "**"),
    (r"(?<=[\w}])-(?=[^\W\d])", " "),  # cm2-s-sr
    (r"\be-(?!\d)", "electron"),
    (r"\s+per\s+", "/"),
    (r"%\s*RH\b", "%"),
    (r"_?☉|_?⊙", "sun"),
    (r"_?⊕", "earth"),
)


def unit_factors(text: str) -> dict[str, int] | None:
    """The parts of "km/s2" as {"km": 1, "s": -2}; None unless the unit is a plain product."""
    powers = _written_factors(text)
    if powers is None:
        return None
    letter = _counting_letter(powers)
    return {name: n for name, n in powers.items() if name != letter and not COUNTED.fullmatch(name)}


def counts_with_letter(text: str) -> bool:
    """Whether a letter stands for a number of particles, as in N/cm^3."""
    return _counting_letter(_written_factors(text) or {}) is not None


def _written_factors(text: str) -> dict[str, int] | None:
    text = _normalised(text)
    divided = BRACKETED_DIVISOR.fullmatch(text)
    powers: dict[str, int] = {}
    for part, side in zip(divided.groups() if divided else (text,), (1, -1), strict=False):
        if FACTOR.sub("", part).strip() or LOOSE_DIVISOR.search(part):
            return None
        for sign, name, power in FACTOR.findall(part):
            exponent = side * int(power or 1) * (-1 if sign == "/" else 1)
            powers[name] = powers.get(name, 0) + exponent
    return {name: power for name, power in powers.items() if name != "1" and power}


def _counting_letter(powers: dict[str, int]) -> str | None:
    above = [name for name, power in powers.items() if power > 0]
    if len(above) != 1 or powers[above[0]] != 1:
        return None
    in_centimetres = powers.get("cm") == -3 or powers.get("cc") == -1
    is_flux = -2 in (powers.get("cm"), powers.get("m")) and bool({"s", "sec"} & powers.keys())
    if above[0] in ("n", "p", "e"):
        counts = in_centimetres or is_flux or powers.get("m") == -3
    else:  # N/m^3 and N/cm^2 are everyday units of force
        counts = above[0] == "N" and (in_centimetres or (is_flux and "m" not in powers))
    return above[0] if counts else None


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Measure:
    """The unit's dimension and its size in SI, or a UnitError. A level is a pure number."""
    if len(text) > LONGEST_UNIT:
        raise UnitError(f"unknown unit {text[:60]!r}")
    if level := read_level(text):
        return read_unit(level.per)
    size, rest = 1.0, _normalised(text)
    if multiple := MULTIPLE.match(rest):
        size, rest = float(multiple["number"] or f"1e{multiple['power']}"), rest[multiple.end() :]
    if LOOSE_DIVISOR.search(rest) and "(" not in rest:
        raise UnitError(f"the unit {text!r} is ambiguous; put its divisor in brackets")
    try:
        measure = _product(unit_factors(rest)) or parse_unit(rest)
    except (UnitError, ArithmeticError):
        measure = parse_unit(text)  # pint's own reading, or its error about the text as typed
    if not 0 < size * measure.factor < math.inf:
        raise UnitError(f"the unit {text!r} is beyond the range of floating point")
    return measure._replace(factor=size * measure.factor)


def is_known(text: str) -> bool:
    try:
        read_unit(text)
    except UnitError:
        return False
    return True


def _product(powers: dict[str, int] | None) -> Measure | None:
    if powers is None:
        return None
    unit, factor, offset = DIMENSIONLESS, 1.0, 0.0
    for name, power in powers.items():
        part = _named(name)
        unit, factor = unit * part.unit**power, factor * part.factor**power
        # In a compound unit, a degree Celsius is a difference.
        offset = part.offset if powers == {name: 1} else 0.0
    return Measure(unit, factor, offset)


def _named(name: str) -> Measure:
    size, known = NAMES.get(name, (1.0, name))
    try:
        measure = parse_unit(known)
    except UnitError:
        # A word may have a capital, as "Volts" does. In a symbol, the case is the meaning.
        if len(name) < 4 or not name.istitle():
            raise
        measure = parse_unit(name.lower())
    return measure._replace(factor=size * measure.factor)


def _normalised(text: str) -> str:
    text = unicodedata.normalize("NFKC", SUPERSCRIPTS.sub(r"^\1", text).replace("º", "°"))
    text = text.replace("\N{MINUS SIGN}", "-").strip()
    for pattern, replacement in RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    if flux := LOOSE_FLUX.fullmatch(text):
        text = f"{flux[1]}/({flux[2]})"
    return DEGREES.sub(lambda match: "K" if match[1][0] == "K" else f"deg{match[1][0]}", text)
