"""Names and numbers as the terminal, the files and the page all write them."""

import math
import re

from phye2e.discovery.result import Constant, Result

NAMED_UNITS = ("N", "J", "W", "Pa", "V", "ohm", "T")


def printable(text: str) -> str:
    """One line without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", " ", text)


def legend(result: Result) -> str:
    """Each name in the chosen formula, with its column and unit where that says something."""
    pairs = [(result.variables[i], result.inputs[i]) for i in result.best.expr.variables]
    parts = []
    for symbol, variable in [(result.target.name, result.target), *pairs]:
        meaning = "" if symbol == variable.name else f' is "{variable.name}"'
        if variable.unit not in (None, "", "1"):
            meaning += f" in {variable.unit}"
        if variable.origin:
            meaning += f" since {variable.origin}"
        parts += [symbol + meaning] if meaning else []
    return ", ".join(parts)


def probability_text(probability: float) -> str:
    return ">99%" if probability > 0.99 else "<1%" if probability < 0.01 else f"{probability:.0%}"


def r2_text(r2: float | None) -> str:
    if r2 is None:
        return "undefined"
    return f"{r2:.6f}" if r2 > -10 else f"{r2:.2g}"


def value_digits(result: Result, least: int) -> list[int]:
    """For each constant, the digits that the formula needs and that its error can tell."""
    needed: dict[float, int] = {}
    for group in range(len(result.best.exprs)):
        needed |= result.best.needed_digits(least, group)
    digits = []
    for c in result.constants:
        own = needed.get(c.value, least)
        told = decade(c.value) - decade(c.standard_error) + 2 if c.standard_error else 0
        digits.append(max(own, min(told, own + 2)))  # exact data would ask for all digits
    return digits


def is_news_in_si(constant: Constant) -> bool:
    """Not if the value is the same, or if a fitted exponent leaves a unit that means nothing."""
    has_fitted_power = re.search(r"\*\*-?\d+\.\d", constant.unit or "")
    return not (has_fitted_power or math.isclose(constant.si_value or 0.0, constant.value))


def si_unit_text(constant: Constant) -> str:
    """By its name, where the unit has one."""
    from phye2e.units.spelling import read_unit  # pint is slow to load, and not always needed

    named = {str(read_unit(name).unit): name for name in NAMED_UNITS}
    return named.get(str(constant.si_unit), str(constant.si_unit))


def decade(value: float) -> int:
    return math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
