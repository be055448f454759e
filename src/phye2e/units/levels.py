"""Logarithmic units: magnitudes, dex and decibels. Their values are kept as they stand."""

import math
import re
import unicodedata
from typing import NamedTuple

from phye2e.units.names import PREFIXES

LEVEL = re.compile(
    r"""(?P<prefix>[cmuμ]|milli|micro)?
        (?P<system>AB|ST|Vega|VEGA)?[ ]?
        (?P<kind>(?i:magnitudes?|mags?)|dex|dB|decibels?)
        (?P<reference>
            (?<=dB)(?:[kmuμ]?[WV]|[ACZcimu]|FS|SPL|Hz|sm|[ ]?re[ ].+|[ ]SPL)(?:/(?:Hz|m))?
          | [ ]?\(.+\) | [ _]?(?:AB|ST|Vega)
          | [ .*]*/?[ ]?(?:sq\.?[ ]?)?arc(?:sec|min)\S* )?
        (?P<per>[ ]?/.+ | [ .]\w+\^?-\d)?""",
    re.VERBOSE,
)
WORDS = {"milli": "m", "micro": "u"}
# The natural logarithm of the ratio that one step stands for. A decibel's depends on whether the
# ratio is of powers or of amplitudes.
STEPS = {"mag": 0.4 * math.log(10), "dex": math.log(10)}


class Level(NamedTuple):
    """Such as mmag: a kind, and a size in that kind's plain unit."""

    kind: str  # "mag", "dex" or "dB"
    size: float
    reference: str  # what zero stands for, as the m of dBm
    per: str  # the ordinary unit that it is multiplied by, as the "/km" of dB/km


def read_level(text: str) -> Level | None:
    match = LEVEL.fullmatch(unicodedata.normalize("NFKC", text).strip())
    if not match:
        return None
    kind = {"mag": "mag", "dex": "dex"}.get(match["kind"][:3].lower(), "dB")
    size = PREFIXES.get(WORDS.get(match["prefix"], match["prefix"]), 1.0)
    reference = re.sub(r"[\s()_^*./-]", "", match["system"] or match["reference"] or "")
    return Level(kind, size, reference, (match["per"] or "").lstrip(" ."))
