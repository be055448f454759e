"""The unit of each constant, written in the units that the user gave."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from phye2e.discovery.dataset import Variable
from phye2e.errors import InputError
from phye2e.formula.constant_units import exponents_as_written
from phye2e.formula.tree import Expr, const
from phye2e.units.dimensions import DIMENSIONLESS, Unit
from phye2e.units.levels import read_level
from phye2e.units.spelling import read_unit, unit_factors

Powers = Mapping[str, float]
_HIDDEN = const(math.inf)


class Label(NamedTuple):
    """A unit as text, with its dimension and its size in SI if all its parts are known."""

    text: str
    unit: Unit | None = None
    size: float = math.nan
    is_certain: bool = True  # false where another constant could take the unit instead


def unit_labels(expr: Expr, inputs: Sequence[Variable], target: Variable) -> list[Label] | None:
    """One label for each constant; None if the user's units cannot express them.

    Each unit that the user wrote counts as a dimension of its own, and so does each column
    without a unit, which appears as "[name]".
    """
    used = {i: unit_powers(inputs[i]) for i in expr.variables}
    result = unit_powers(target)
    basis = list(dict.fromkeys(name for powers in (result, *used.values()) for name in powers))
    x = np.zeros((len(inputs), len(basis)))
    for i, powers in used.items():
        x[i] = [powers.get(name, 0) for name in basis]
    y = np.array([result.get(name, 0.0) for name in basis])
    if (found := exponents_as_written(expr, x, y)) is None:
        expr = _with_hidden_amplitudes(expr)
        if (found := exponents_as_written(expr, x, y)) is None:
            return None
    return [
        unit_label(dict(zip(basis, row.tolist(), strict=True)))._replace(
            is_certain=bool(is_certain)
        )
        for value, row, is_certain in zip(expr.constants, *found, strict=True)
        if value != _HIDDEN.value
    ]


def _with_hidden_amplitudes(expr: Expr) -> Expr:
    """An amplitude of exactly 1 is not written, but it still has a unit."""
    if expr.op in ("add", "sub", "neg"):
        return expr.with_args(map(_with_hidden_amplitudes, expr.args))
    return expr if _has_amplitude(expr) else expr * _HIDDEN


def _has_amplitude(term: Expr) -> bool:
    is_product = term.op in ("mul", "div", "neg")
    return term.op == "const" or (is_product and any(map(_has_amplitude, term.args)))


def unit_powers(variable: Variable) -> Powers:
    """The parts of "km/s**2" as {"km": 1, "s": -2}. An unusual spelling stays whole."""
    if variable.unit is None:
        return {f"[{variable.name}]": 1}
    text = variable.unit.strip()
    if read_level(text):
        return {text: 1}
    if read_unit(text) == (DIMENSIONLESS, 1, 0):
        return {}
    return unit_factors(text) or {f"({text})": 1}


def unit_label(powers: Powers) -> Label:
    powers = {name: power for name, power in powers.items() if abs(power) > 1e-9}
    above = [power_text(name, power) for name, power in powers.items() if power > 0]
    below = [power_text(name, -power) for name, power in powers.items() if power < 0]
    text = "*".join(above) or "1"
    if below:
        text += f"/({'*'.join(below)})" if len(below) > 1 else f"/{below[0]}"
    if any(name.startswith("[") or read_level(name) for name in powers):
        return Label(text)
    unit, size = DIMENSIONLESS, 1.0
    try:
        for name, power in powers.items():
            measure = read_unit(name[1:-1] if name.startswith("(") else name)
            unit, size = unit * measure.unit**power, size * measure.factor**power
    except (InputError, OverflowError):
        return Label(text)
    return Label(str(unit) if unit == DIMENSIONLESS and math.isclose(size, 1) else text, unit, size)


def power_text(name: str, power: float) -> str:
    exact = Fraction(power).limit_denominator(12)
    if not math.isclose(exact, power):
        return f"{name}**{power:.4g}"
    if exact.denominator > 1:
        return f"{name}**({exact})"
    return name if exact == 1 else f"{name}**{exact}"
