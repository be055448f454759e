"""Spellings that stand for two units: which one a column means, and a note that says so."""

import re
from typing import NamedTuple

from phye2e.units.levels import read_level
from phye2e.units.quantities import is_difference
from phye2e.units.readings import by_name
from phye2e.units.spelling import PHRASE, counts_with_letter, is_known, read_unit, written

DENSITY = r"[nN]_?([a-zA-Z]|\d|sw|ion|H2|HI)?|(?i:.*(dens|conc|column).*)"
TEMPERATURE = (
    r"([Δ∆δd]_?|delta_? ?)?T(_?\d*|_\w+|air|eff|amb|min|max|avg|in|out)|(?i:.*(temp|dew).*)"
)
TIME = r"t|(?i:.*(time|period|duration).*)"
PRESSURE = r"[pP](_?\d*|_\w+)|(?i:.*(pres|baro).*)"
SIGNAL = (
    r"I|(?i:(.*[^a-z])?(int|intens\w*|signal|abs|absorb\w*|fluor\w*|counts?|flux|pl|od)(\W.*)?)"
)
NOT_APPLICABLE = re.compile(r"NA|(?i:n[/.]a\.?|null|nan|nil|unknown|undefined|tbd)")


class Rule(NamedTuple):
    """In a column with such a name, the start of such a unit is replaced. None drops the unit."""

    unit: str
    name: str
    replacement: str | None
    reading: str


RULES = (
    Rule(r"N(?= ?/ ?c?m\W{0,2}[23²³]$| c?m\W{0,2}-[23]$)", DENSITY, "#", "a count, not newtons"),
    Rule(r"N(?= ?/ ?m\W{0,2}[3³]$| m\W{0,2}-3$)", ".*", "N", "newtons (a count is #/m^3)"),
    Rule(
        "N/A$",
        r"(?i:bl|k_?f|.*(force|motor|thrust).*(const|factor|per).*)",
        "N/A",
        "newtons per ampere",
    ),
    Rule("C$", TEMPERATURE, "degC", "degrees Celsius, not coulombs"),
    Rule("C$", r"(?![qQ]|(?i:.*charge)).*", "C", "coulombs (degrees Celsius are degC)"),
    Rule(
        r"C(?= ?/ ?(s|min|hr?|k?m)$)",
        r"(?![qQiIλ]$|(?i:.*(charge|curr))).*",
        "degC",
        "degrees Celsius",
    ),
    Rule("F$", TEMPERATURE, "degF", "degrees Fahrenheit, not farads"),
    Rule("F$", r"(?!C|(?i:.*capac)).*", "F", "farads (degrees Fahrenheit are degF)"),
    Rule("(°|[dD]eg|[dD]egrees?)$", TEMPERATURE, None, "degrees of an unknown scale"),
    Rule("S$", f"T|{TIME}", "s", "seconds, not siemens"),
    Rule("mS$", TIME, "ms", "milliseconds, not millisiemens"),
    Rule("[uµμ]S$", TIME, "us", "microseconds, not microsiemens"),
    Rule("mb$", PRESSURE, "mbar", "millibars, not millibarns"),
    Rule(r"mb\b", r"(?i:d?(sig|\u03c3|xs|cross).*)", "millibarn", "millibarns"),
    Rule("NM$", r"(?i:.*(dist|range).*)", "nautical_mile", "nautical miles"),
    Rule("[kK] (?=[oO]hms?$|Ω$|Hz$|Pa$)", ".*", "k", "one symbol, with the prefix kilo"),
    Rule("M (?=[oO]hms?$|Ω$|Hz$|Pa$)", ".*", "M", "one symbol, with the prefix mega"),
    Rule("Sv$", r"(?i:.*(transport|flow|moc|overturn|stream).*)", "sverdrup", "sverdrups"),
    Rule(r"kt\b", r"(?i:.*(emis|co2|ch4|yield|produc).*)", "kilotonne", "kilotonnes, not knots"),
    Rule("kt$", r"(?!(?i:.*(mass|weight|speed|wind|vel)|[muv]$)).*", "kt", "knots, not kilotonnes"),
    Rule("Cal$", ".*", "kcal", "kilocalories (the small calorie is cal)"),
    Rule("M(?=s\\W{0,2}[-⁻])", r"(?![vua]|(?i:.*(speed|vel|acc))).*", "mol/L ", "molar"),
    Rule("M$", r"(?i:pop.*|.*(count|number|cost|price).*)", None, "millions"),
    Rule("(AU|au)$", r"E(_?\w{0,3})|(?i:.*energy.*)", None, "atomic or arbitrary units"),
    Rule("A$", r"(?i:wav.*|lam.*|wl|λ.*)", "angstrom", "angstroms, not amperes"),
    Rule("(AU|au|mAU)$", SIGNAL, None, "arbitrary or absorbance units"),
    Rule("R$", TEMPERATURE, "degR", "degrees Rankine"),
    Rule("R$", r"(?i:.*(dose|expos).*)", "roentgen", "roentgens"),
    Rule("R$", ".*", "rayleigh", "rayleighs"),
    Rule("g$", r"a_?[xyz]?|(?i:.*acc.*)", "standard_gravity", "standard gravity, not grams"),
    Rule("G$", r"a_?[xyz]|(?i:.*acc.*)", "standard_gravity", "standard gravity, not the gauss"),
    Rule("G$", ".*", "G", "the gauss"),
    Rule("gammas?$", ".*", "nT", "nanoteslas"),
    Rule("R_?[sS]$", ".*", "Rsun", "solar radii"),
    Rule(r"c(?= ?/ ?(s|d|day|min)$)", r"(?!v|u|(?i:.*(speed|vel))).*", "count", "cycles or counts"),
    Rule("(rpm|RPM)$", ".*", "rpm", "revolutions a minute; in SI, each is 2 pi radians"),
)


def settle(name: str, unit: str, is_typed: bool = True) -> tuple[str | None, str | None]:
    """The unit that a column of this name means, and a note if it could have meant another.

    A spelling that the name does not settle is dropped if it comes from a file. If the user has
    typed it, it keeps its literal meaning.
    """
    meant, note = _settle(name[:100], unit.strip(), is_typed)
    if meant and is_difference(name) and is_known(meant) and (measure := read_unit(meant)).offset:
        meant = "delta_degC" if measure.factor == 1 else "delta_degF"
        return meant, f"it was taken for a difference of temperatures, so its {unit} has no offset"
    return meant, note


def _settle(name: str, unit: str, is_typed: bool) -> tuple[str | None, str | None]:
    if counts_with_letter(unit):
        return unit, f"its unit {unit} was read as a count, with no dimension of its own"
    for rule in RULES:
        if (match := re.match(rule.unit, unit)) and re.fullmatch(rule.name, name):
            if rule.replacement is None:
                return None, f"its unit {unit} was read as {rule.reading}, so it was not used"
            respelled = rule.replacement + unit[match.end() :]
            return respelled, f"its unit {unit} was read as {rule.reading}"
    if NOT_APPLICABLE.fullmatch(unit):
        return None, f"its unit {unit} was read as not applicable"
    if read_level(unit):
        return unit, None
    if literal := written(unit):
        meant, note = by_name(name, unit, literal, is_typed)
        if meant is None and is_typed and is_known(unit):
            return unit, f"its unit {unit} could mean two things, and was read as {literal}"
        return meant, note
    if is_typed or PHRASE.search(unit) or not unit or not is_known(unit):
        return unit, None
    # pint makes something of nearly any text: "m a.s.l." is metres times years, seconds and litres.
    return None, f"its unit {unit} is no plain product, so it was not used; --units sets one"
