"""Spellings that stand for two units: which one a column means, and a note that says so."""

import re
from typing import NamedTuple

from phye2e.units.quantities import is_difference
from phye2e.units.spelling import counts_with_letter, is_known, read_unit

DENSITY = r"[nN]_?([a-zA-Z]|\d|sw|ion|H2|HI)?|(?i:.*(dens|conc|column).*)"
TEMPERATURE = r"T(_?\d*|_\w+)|(?i:.*(temp|dew).*)"
TIME = r"t|(?i:.*(time|period|duration).*)"
PRESSURE = r"[pP](_?\d*|_\w+)|(?i:.*(pres|baro).*)"


class Rule(NamedTuple):
    """In a column with such a name, the start of such a unit is replaced."""

    unit: str
    name: str
    replacement: str
    reading: str


RULES = (
    Rule(r"N(?= ?/ ?c?m\W{0,2}[23²³]$| c?m\W{0,2}-[23]$)", DENSITY, "#", "a count, not newtons"),
    Rule(r"N(?= ?/ ?m\W{0,2}[3³]$| m\W{0,2}-3$)", ".*", "N", "newtons (a count is #/m^3)"),
    Rule("C$", TEMPERATURE, "degC", "degrees Celsius, not coulombs"),
    Rule("F$", TEMPERATURE, "degF", "degrees Fahrenheit, not farads"),
    Rule("S$", TIME, "s", "seconds, not siemens"),
    Rule("mS$", TIME, "ms", "milliseconds, not millisiemens"),
    Rule("uS$", TIME, "us", "microseconds, not microsiemens"),
    Rule("mb$", PRESSURE, "mbar", "millibars, not millibarns"),
    Rule("A$", r"(?i:wav.*|lam.*|wl|λ.*)", "angstrom", "angstroms, not amperes"),
    Rule("R$", ".*", "rayleigh", "rayleighs"),
    Rule("G$", ".*", "G", "the gauss"),
    Rule("g$", r"a_?[xyz]?|(?i:.*acc.*)", "standard_gravity", "standard gravity, not grams"),
    Rule("gammas?$", ".*", "nT", "nanoteslas"),
    Rule("R_?[sS]$", ".*", "Rsun", "solar radii"),
)


def settle(name: str, unit: str) -> tuple[str, str | None]:
    """The unit that a column of this name means, and a note if it could have meant another."""
    if is_difference(name) and is_known(unit) and (measure := read_unit(unit)).offset:
        meant = "delta_degC" if measure.factor == 1 else "delta_degF"
        return meant, f"it was taken for a difference of temperatures, so its {unit} has no offset"
    if counts_with_letter(unit):
        return unit, f"its unit {unit} was read as a count, with no dimension of its own"
    for rule in RULES:
        if (match := re.match(rule.unit, unit)) and re.fullmatch(rule.name, name):
            meant = rule.replacement + unit[match.end() :]
            return meant, f"its unit {unit} was read as {rule.reading}"
    return unit, None
