"""Recognise a fitted constant as a constant of nature, by its unit and its value."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache

from phye2e.units.dimensions import DIMENSIONLESS, Unit

# Name in scipy.constants, symbol, and exponents of (m, kg, s, A, K, mol).
CONSTANTS = (
    ("c", "c", (1, 0, -1, 0, 0, 0)),
    ("G", "G", (3, -1, -2, 0, 0, 0)),
    ("g", "g", (1, 0, -2, 0, 0, 0)),
    ("h", "h", (2, 1, -1, 0, 0, 0)),
    ("hbar", "hbar", (2, 1, -1, 0, 0, 0)),
    ("k", "k_B", (2, 1, -2, 0, -1, 0)),
    ("e", "e", (0, 0, 1, 1, 0, 0)),
    ("mu_0", "mu_0", (1, 1, -2, -2, 0, 0)),
    ("epsilon_0", "epsilon_0", (-3, -1, 4, 2, 0, 0)),
    ("m_e", "m_e", (0, 1, 0, 0, 0, 0)),
    ("m_p", "m_p", (0, 1, 0, 0, 0, 0)),
    ("R", "R", (2, 1, -2, 0, -1, -1)),
    ("N_A", "N_A", (0, 0, 0, 0, 0, -1)),
    ("sigma", "sigma_SB", (0, 1, -3, 0, -4, 0)),
    ("Wien", "b_Wien", (1, 0, 0, 0, 1, 0)),
    ("Rydberg", "R_inf", (-1, 0, 0, 0, 0, 0)),
)
RATIOS = (("h", "e"), ("h", "k_B"), ("e", "k_B"), ("e", "m_e"))
POWERS = {1: "{}", 2: "{}**2", 0.5: "sqrt({})"}
MULTIPLES = {"2": 2, "sqrt(2)": 2**0.5, "2*pi": 2 * math.pi, "4*pi": 4 * math.pi}
STANDARD_ERRORS = 3
# Tables are made with rounded constants, such as 9.81 and 3e8.
ROUNDING = 1e-3
# A wider error bar would match something by chance.
LARGEST_TOLERANCE = 0.1


def recognise(value: float, relative_error: float, unit: Unit) -> str | None:
    """Such as "matches G (6.674e-11)", for an SI value; the simplest match is given."""
    tolerance = max(STANDARD_ERRORS * relative_error, ROUNDING)
    if unit == DIMENSIONLESS or not tolerance <= LARGEST_TOLERANCE:
        return None
    for text, known in _candidates().get(unit, ()):
        if abs(abs(value) - known) <= tolerance * known:
            sign = "-" if value < 0 else ""
            return f"matches {sign}{text} ({sign}{known:.5g} in SI)"
    return None


@cache
def _candidates() -> dict[Unit, list[tuple[str, float]]]:
    by_unit: dict[Unit, list[tuple[str, float]]] = {}
    for text, value, unit in _quantities():
        by_unit.setdefault(unit, []).extend(_multiples(text, value))
        by_unit.setdefault(unit**-1, []).extend(_inverses(text, value))
    return {unit: sorted(found, key=lambda item: len(item[0])) for unit, found in by_unit.items()}


def _quantities() -> Iterator[tuple[str, float, Unit]]:
    from scipy import constants

    basic = {
        symbol: (getattr(constants, name), Unit(tuple(map(Fraction, (*exponents, 0)))))
        for name, symbol, exponents in CONSTANTS
    }
    for symbol, (value, unit) in basic.items():
        for power, pattern in POWERS.items():
            yield pattern.format(symbol), value**power, unit**power
    for top, bottom in RATIOS:
        yield (
            f"({top}/{bottom})",
            basic[top][0] / basic[bottom][0],
            basic[top][1] / basic[bottom][1],
        )
    yield "(h*c)", constants.h * constants.c, basic["h"][1] * basic["c"][1]


def _multiples(text: str, value: float) -> Iterator[tuple[str, float]]:
    yield text, value
    for name, size in MULTIPLES.items():
        yield f"{name}*{text}", size * value
        yield f"{text}/{_bracketed(name)}", value / size


def _inverses(text: str, value: float) -> Iterator[tuple[str, float]]:
    yield f"1/{text}", 1 / value
    for name, size in MULTIPLES.items():
        yield f"{name}/{text}", size / value
        yield f"1/({name}*{text})", 1 / (size * value)


def _bracketed(name: str) -> str:
    return f"({name})" if "*" in name else name
