"""What the name of a column says about its quantity."""
# ruff: noqa: RUF001

import re
import unicodedata
from functools import cache

from phye2e.units.dimensions import Unit
from phye2e.units.spelling import read_unit

DIFFERENCE_SYMBOL = re.compile(
    r"[Δ∆δ].*|d_?[Tθϑ](?![a-z]{2}).*|[eu]_T.*|T\w{0,4} ?[-\N{MINUS SIGN}] ?T\w{0,4}"
)
DIFFERENCE_WORD = re.compile(
    r"\b(d ?temp\w*|delta ?t?|deltatemp\w*|t?diff|\w*differen(ce|z|tial)|t?rise|change|drop"
    r"|increase|decrease|increment|anom|anomaly|excess|superheat|subcooling|undercooling"
    r"|depression|elevation|warming|departure|deviation|range|amplitude|swing|offset|bias"
    r"|residual|err|error|unc|uncertainty|sigma|std|sd)\b"
)


def words(name: str) -> str:
    """Such as "flux ivar" for fluxIvar and for FLUX_IVAR."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\s_.()-]+", " ", name[:100]).lower().strip()


def is_difference(name: str) -> bool:
    """Whether a temperature of this name is a difference, as ΔT is, and so has no offset."""
    return bool(DIFFERENCE_SYMBOL.fullmatch(name[:100]) or DIFFERENCE_WORD.search(words(name)))


# The SI units that a column may have, by the words or the symbol in its name.
_WORDS = {
    "time|zeit|temps|tiempo|duration|delay|lifetime|age|elapsed|exposure|tau": "s",
    "length|distance|dist|radius|diameter|height|width|depth|thickness|altitude|position"
    "|displacement|extension|size|separation|axis|elevation|spacing": "m",
    r"wavelength|wave|wav|wavelen|lambda|lam|wl|λ|wellenl\w+|ew|fwhm": "m",
    "period": "s, m",
    "mobility": "m**2/(V*s)",
    "area": "m**2",
    "volume|vol": "m**3",
    "mass|masse|msini": "kg",
    "weight": "kg, N, N/m**3",
    r"speed|velocity|vel|rv|wind|windspeed|geschwindigkeit|vitesse|v(rad|rot|sw|elo\w*)": "m/s",
    "acceleration|accel|acc|gravity": "m/s**2",
    "force|load|thrust|tension|drag|lift|kraft": "N",
    "torque|moment": "N*m, A*m**2, kg*m**2, C*m",
    "energy|work|heat|enthalpy|energie": "J, J/mol, J/kg",
    "power|luminosity|lum|leistung": "W",
    "pressure|pres|press|stress|modulus|baro|druck": "Pa",
    "temperature|temp|teff|dewpoint|temperatur": "K",
    "voltage|potential|emf|volt|bias|spannung|ewe": "V",
    "current|strom": "A, A/m**2",
    "charge": "C",
    "resistance|impedance|widerstand": "ohm, K/W",
    "resistivity": "ohm*m",
    "conductance": "S, W/K",
    "conductivity": "S/m, W/(m*K)",
    "capacitance": "F",
    "inductance": "H",
    "capacity|entropy|cp|cv": "J/K, J/(kg*K), J/(mol*K), C, C/kg",
    "field|magnetic|induction|bfield|imf": "T, A/m, V/m",
    "frequency|freq|frequenz|rate|activity|omega|decay|damping": "1/s",
    "wavenumber": "1/m",
    "viscosity|visc": "Pa*s, m**2/s",
    "diffusivity|diffusion": "m**2/s",
    "density|dens": "kg/m**3, 1/m**3, 1/m**2, kg/m**2, A/m**2, T",
    "concentration|conc|molarity": "mol/m**3, kg/m**3, 1/m**3",
    "irradiance|flux|intensity|insolation": "W/m**2, W/m**3, kg/s**2, 1/(m**2*s), Wb",
    "momentum|impulse": "kg*m/s, J*s",
    "stiffness|spring": "N/m",
    "flow": "m**3/s, kg/s, m/s",
    "dose": "Gy",
    "angle|theta|phi|azimuth|latitude|longitude|lat|lon|parallax|plx|seeing|winkel": "1",
}
_SYMBOLS = {
    "t|τ": "s",
    "T|Te|Ti": "K, s, N, J",
    "v|u|c": "m/s",
    "V": "V, m**3, m/s",
    "U": "V, J, m/s",
    "a|g": "m/s**2, m",
    "B": "T",
    "H": "A/m, T, m, J",
    "p|P": "Pa, W, s, kg*m/s",
    "I|i": "A, W/m**2",
    "m|M": "kg",
    "d|D|r|l|L|h|s|x|y|z|λ": "m",
    "R": "m, ohm",
    "L": "H, W",
    "C": "F, J/K",
    "c|C": "J/(kg*K), J/(mol*K)",
    "Z": "ohm",
    "f|ν|ω|Γ|γ": "1/s",
    "k": "1/s, 1/m, N/m, W/(m*K)",
    "E|K|W": "J, V, V/m",
    "F": "N, W/m**2",
    "q|Q": "C, J",
    "A": "m**2",
    "η|μ|eta|mu": "Pa*s, m**2/(V*s)",
    "ρ|rho": "kg/m**3, ohm*m",
    "θ|φ|α": "1",
}
_SUBSCRIPT = r"(?:_\w+|\d+|[xyz]|max|min|rms|avg|tot|sw|\(.*\)|['\"]+)?"
# These are no column's own, but show that a reading makes sense.
_OTHERS = (
    "J/m**2, J/m**3, kg/mol, W/(m**2*K), N*m**2/kg**2, N*m**2/C**2, F/m, H/m, K/m, Pa/m, 1/K, "
    "V/K, ohm/K, m/K, Pa/K, K/s, kg/C"
)


def _dimensions(units: str) -> set[Unit]:
    return {read_unit(unit).unit for unit in units.split(", ")}


def dimensions_by_words(name: str) -> set[Unit]:
    """The dimensions that the words of a name allow; none if they say nothing."""
    found = re.findall(r"[^\W\d]+", words(name))
    fitting = (
        units for pattern, units in _WORDS.items() if any(re.fullmatch(pattern, w) for w in found)
    )
    return set().union(*map(_dimensions, fitting))


def dimensions_by_symbol(name: str) -> set[Unit]:
    """Those that a letter such as v or B_z usually has."""
    name = unicodedata.normalize("NFKC", name[:100]).strip("<>|-Δδ ")
    fitting = (
        u for pattern, u in _SYMBOLS.items() if re.fullmatch(f"(?:{pattern}){_SUBSCRIPT}", name)
    )
    return set().union(*map(_dimensions, fitting))


@cache
def familiar_dimensions() -> set[Unit]:
    return set().union(*map(_dimensions, [*_WORDS.values(), _OTHERS]))
