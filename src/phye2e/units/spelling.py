"""Units as physicists write them in tables: "km s-1", "m/s2", "10^3 km", "AU", "Msun"."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

from phye2e.units.dimensions import DIMENSIONLESS, Measure, UnitError, parse_unit
from phye2e.units.levels import read_level
from phye2e.units.names import COUNTED, NAMES
from phye2e.units.notation import Term, Written, normalised, parse

LONGEST_UNIT = 200
# In Nm2 and Nm-1, the power is the second letter's.
JOINED = {"Nm": ("N", "m"), "Ns": ("N", "s"), "rads": ("rad", "s")}
# pint's own phrases, such as "meter squared".
PHRASE = re.compile(r"\b(squared?|cubed|cubic)\b")


def written(text: str) -> Written | None:
    """The unit's number and terms, with the readings that need no name applied."""
    if len(text) > LONGEST_UNIT or PHRASE.search(text) or not (parsed := parse(text)):
        return None
    terms = []
    for term in parsed.terms:
        if term.symbol in JOINED and term.power != 1:
            first, second = JOINED[term.symbol]
            terms += [term._replace(symbol=first, power=1), term._replace(symbol=second)]
        else:
            terms.append(term)
    below = {term.symbol: term.power for term in terms if term.outer < 0 or term.loose == " "}
    # A flux of particles is always per all that follows.
    is_flux = 2 in (below.get("cm"), below.get("m")) and below.keys() & {"s", "sec"}
    result = parsed._replace(terms=tuple(terms))
    return (
        with_loose_divisors(result) if is_flux and "*" not in {t.loose for t in terms} else result
    )


def with_loose_divisors(unit: Written) -> Written:
    """As people read J/kg K."""
    terms = (Term(t.symbol, t.power, -t.outer) if t.loose else t for t in unit.terms)
    return unit._replace(terms=tuple(terms))


def unit_factors(text: str) -> dict[str, float] | None:
    """The parts of "km/s2" as {"km": 1, "s": -2}; None unless the unit is a plain product."""
    unit = written(text)
    return _uncounted(unit.powers()) if unit and unit.size == 1 else None


def counts_with_letter(text: str) -> bool:
    """Whether a letter stands for a number of particles, as in N/cm^3."""
    unit = written(text)
    return unit is not None and _counting_letter(unit.powers()) is not None


def _uncounted(powers: Mapping[str, float]) -> dict[str, float]:
    letter = _counting_letter(powers)
    return {name: n for name, n in powers.items() if name != letter and not COUNTED.fullmatch(name)}


def _counting_letter(powers: Mapping[str, float]) -> str | None:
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
    unit = written(text)
    try:
        if unit is None:
            return parse_unit(normalised(text))
        measure = measure_of(unit)
    except (UnitError, ArithmeticError):
        return parse_unit(text)  # pint's own reading, or its error about the text as typed
    if any(term.loose == " " for term in unit.terms) and "(" not in text:
        raise UnitError(f"the unit {text!r} is ambiguous; put its divisor in brackets")
    if not 0 < measure.factor < math.inf:
        raise UnitError(f"the unit {text!r} is beyond the range of floating point")
    return measure


def is_known(text: str) -> bool:
    try:
        read_unit(text)
    except UnitError:
        return False
    return True


def measure_of(unit: Written) -> Measure:
    powers = _uncounted(unit.powers())
    dimension, factor, offset = DIMENSIONLESS, unit.size, 0.0
    for name, power in powers.items():
        part = _named(name)
        dimension, factor = dimension * part.unit**power, factor * part.factor**power
        # In a compound unit, a degree Celsius is a difference.
        offset = part.offset if powers == {name: 1} else 0.0
    return Measure(dimension, factor, offset)


def _named(name: str) -> Measure:
    size, known = NAMES.get(name, (1.0, name))
    try:
        measure = parse_unit(known)
    except UnitError:
        # A word may have a capital, as "Volts" does. In a symbol, the case is the meaning.
        if (
            len(name) < 4 and name not in ("Bar", "Day", "Erg", "Mol", "Rad")
        ) or not name.istitle():
            raise
        measure = parse_unit(name.lower())
    return measure._replace(factor=size * measure.factor)
