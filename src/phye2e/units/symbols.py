"""Which symbols are in everyday use, and what else a symbol may stand for.

pint puts any prefix before any unit and an s after it, and knows constants by their letters. So it
reads Gs as the gigasecond, mPas as millipascals, and k as Boltzmann's constant.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from phye2e.units.names import COUNTED, NAMES
from phye2e.units.registry import registry

# Each symbol, with the prefixes that people put before it.
_PREFIXED = {
    "m": "fpnuμmcdkM",
    "g": "pnuμmk",
    "s": "fpnuμm",
    "A": "fpnuμmk",
    "K": "nuμm",
    "mol": "fpnuμmk",
    "Hz": "nuμmkMGT",
    "N": "pnuμmk",
    "Pa": "pnuμmhkMG",
    "bar": "uμmdkM",
    "J": "fpnuμmkMG",
    "eV": "uμmkMGTP",
    "W": "fpnuμmkMGT",
    "Wh": "mkMGT",
    "Ah": "m",
    "V": "nuμmk",
    "VA": "kM",
    "ohm": "umkMG",
    "Ω": "uμmkMG",
    "S": "pnuμm",
    "F": "fpnuμm",
    "H": "nuμm",
    "C": "fpnuμm",
    "T": "fpnuμm",
    "Wb": "uμm",
    "L": "nuμmd",
    "l": "uμmd",
    "M": "pnuμm",
    "rad": "nuμm",
    "pc": "kMG",
    "yr": "kMG",
    "cal": "k",
    "Bq": "mkMG",
    "Ci": "puμm",
    "Gy": "uμmck",
    "Sv": "nuμm",
    "Da": "k",
    "Gal": "uμm",
    "lx": "k",
    "cd": "m",
}
_PLAIN = """% # ° Å h d min sec hr deg degC degF degK degR sr mas au ly erg dyn atm psi mmHg inHg
    mmH2O cmH2O torr cc lm in ft yd mi lb lbs lbf kgf oz mph kph kn hp Btu ppm ppb rpm rps cps cP
    cSt Ry amu msec usec nsec secs hrs day ha bit MV MK MA MN ks Ma ka Ga kt"""
USUAL = frozenset(
    [prefix + symbol for symbol, prefixes in _PREFIXED.items() for prefix in ("", *prefixes)]
    + _PLAIN.split()
    + list(NAMES)
)
# What is run together, as in kgm-3 and Jmol-1K-1.
_JOINABLE = frozenset(
    """m cm mm km dm um μm nm g kg mg s A mA K mol N kN mN Pa mPa J kJ W mW kW V mV kV eV keV MeV
    Hz T C Ω ohm Ohm degC L h min sr rad pc yr erg F S mS uS μS""".split()  # noqa: SIM905
)
_SHORT_WORDS = ("day", "bar", "ohm", "amp", "erg", "ton", "bit", "mol", "inch")
_TAKE_ANY_PREFIX = frozenset(
    """meter gram second ampere kelvin mole hertz newton pascal bar joule watt volt coulomb liter
    metric_ton electron_volt parsec barn torr arcsecond erg calorie siemens tesla""".split()  # noqa: SIM905
)
# What pint means by a rare symbol, where people mean that too. It also has k, B, pt, U and mil.
_RARE = frozenset(
    """year poise stokes force_gram force_kilogram unified_atomic_mass_unit atomic_mass_constant
    elementary_charge speed_of_light bohr debye rem nautical_mile lux mile_per_hour dirac_constant
    angstrom permille katal gray sievert becquerel curie dalton farad henry weber ohm lumen molar
    radian watt_hour light_year kilometer_per_second meter_per_second""".split()  # noqa: SIM905
)
MOST_PARTS = 3
# The other meanings of a symbol, the likeliest first.
MEANINGS = {
    symbol: meanings.split()
    for symbols, meanings in {
        "C c": "degC",
        "F": "degF",
        "S": "s",
        "M": "m",
        "m": "minute",
        "H": "h",
        "D": "day",
        "A": "angstrom",
        "mA": "milliangstrom",
        "g G": "standard_gravity",
        "mg": "millistandard_gravity",
        "mb": "mbar",
        "Gs GS": "G",
        "kGs": "kG",
        "mGs": "mG",
        "as": "arcsec",
        "sec": "arcsec",
        "am min": "arcmin",
        "u μ mu": "um",
        "Nm": "nm",
        "mS": "ms",
        "uS μS": "us",
        "nS": "ns",
        "Ms Mo": "Msun",
        "Ls Lo": "Lsun",
        "Ro": "Rsun",
        "Me ME": "Mearth",
        "MJ Mj": "Mjup",
        "cps cp": "cP",
        "cs": "cSt",
        "gal": "Gal",
        "mgal": "mGal",
        "lb lbs": "lbf",
        "rad": "cGy",
        "mrad": "millirads",
        "krad": "kilorads",
        "kms": "kps",
        "kmh": "kph",
        "gr": "g",
        "kt": "kilotonne",
        "Sv": "sverdrup",
        "mil mils": "thou",
        "y": "yr",
        "Ha Eh": "hartree",
        "e": "electron",
    }.items()
    for symbol in symbols.split()
}


@cache
def is_usual(symbol: str) -> bool:
    """Whether it is an everyday symbol, or a unit's name written out."""
    if symbol in USUAL or symbol == "1" or COUNTED.fullmatch(symbol):
        return True
    word = symbol.lower() if symbol.istitle() else symbol
    stem = "" if word == "hbar" else word.removesuffix("s")
    if not (len(stem) > 3 or stem in _SHORT_WORDS) or not (word.islower() or "_" in word):
        return False
    return any(word.startswith(prefix) for prefix, _, _ in registry().parse_unit_name(word))


def is_plausible(symbol: str) -> bool:
    """Whether pint's reading is a unit that somebody uses, as Tg is and the picopint is not."""
    return any(
        (unit in _TAKE_ANY_PREFIX or (unit in _RARE and not prefix))
        and (prefix, unit) != ("milli", "metric_ton")
        and not (symbol.endswith("s") and not unit.endswith(("second", "stokes")))
        for prefix, unit, _ in registry().parse_unit_name(symbol)[:1]
    )


def long_name(symbol: str) -> str:
    """Such as "gigasecond"."""
    names = registry().parse_unit_name(symbol)
    return "".join(names[0][:2]).replace("_", " ") if names else symbol


@cache
def _by_small_letters() -> dict[str, list[str]]:
    found = defaultdict(list)
    for symbol in sorted(USUAL, key=lambda s: (sum(map(str.isupper, s)), s)):
        found[symbol.lower()].append(symbol)
    return found


def in_other_cases(symbol: str) -> list[str]:
    """The everyday symbols that differ from it only in their capitals."""
    others = [other for other in _by_small_letters().get(symbol.lower(), ()) if other != symbol]
    word = symbol.lower()
    return others or [word] * (word != symbol and len(word) > 3 and is_usual(word))


def splits(symbol: str, most: int = MOST_PARTS) -> Iterator[tuple[str, ...]]:
    """The ways to cut it into two or more everyday symbols, the longest first."""
    for cut in reversed(range(1, min(len(symbol), 5))):
        first, rest = symbol[:cut], symbol[cut:]
        if first in _JOINABLE:
            tails = [(rest,)] * (rest in _JOINABLE) + (
                list(splits(rest, most - 1)) if most > 2 else []
            )
            yield from ((first, *tail) for tail in tails if first not in tail)
