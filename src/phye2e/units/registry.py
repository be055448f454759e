"""pint's registry, loaded only for a unit that is no plain SI symbol, and then from a cache."""

import shutil
from functools import cache
from typing import Any

# Exponents of m, kg, s, A, K, mol and cd, and the power of ten of the size.
_UNITS = {
    "m": ((1, 0, 0, 0, 0, 0, 0), 0),
    "g": ((0, 1, 0, 0, 0, 0, 0), -3),
    "s": ((0, 0, 1, 0, 0, 0, 0), 0),
    "A": ((0, 0, 0, 1, 0, 0, 0), 0),
    "K": ((0, 0, 0, 0, 1, 0, 0), 0),
    "mol": ((0, 0, 0, 0, 0, 1, 0), 0),
    "Hz": ((0, 0, -1, 0, 0, 0, 0), 0),
    "N": ((1, 1, -2, 0, 0, 0, 0), 0),
    "Pa": ((-1, 1, -2, 0, 0, 0, 0), 0),
    "J": ((2, 1, -2, 0, 0, 0, 0), 0),
    "W": ((2, 1, -3, 0, 0, 0, 0), 0),
    "V": ((2, 1, -3, -1, 0, 0, 0), 0),
    "ohm": ((2, 1, -3, -2, 0, 0, 0), 0),
    "T": ((0, 1, -2, -1, 0, 0, 0), 0),
}
_PREFIXES = {"n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6}
SI_SYMBOLS = {
    prefix + symbol: (exponents, float(f"1e{size + decades}"))
    for symbol, (exponents, size) in _UNITS.items()
    for prefix, decades in _PREFIXES.items()
}


@cache
def registry() -> Any:
    """Parsing pint's definitions takes six times as long as loading them parsed."""
    import pint
    import platformdirs

    folder = platformdirs.user_cache_path("phye2e") / f"pint-{pint.__version__}"
    try:
        return pint.UnitRegistry(cache_folder=folder)
    except Exception:  # the folder is unwritable, or a damaged pickle raised whatever it liked
        shutil.rmtree(folder, ignore_errors=True)
        return pint.UnitRegistry()
