"""What a user may tell the transformer about the formula, beside the units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from phye2e.errors import InputError
from phye2e.formula.tree import BINARY, UNARY
from phye2e.units.dimensions import Unit
from phye2e.units.spelling import read_unit

OPERATORS = BINARY + UNARY
MAX_CONSTANTS = 3


@dataclass(frozen=True)
class Priors:
    """Hints, each optional. The first three make formulas likelier and rule none out.

    complexity: the expected number of operators, variables and constants.
    operators: names of the operators that the formula may use, such as `add` and `sin`.
    constants: up to three numbers or (number, unit) pairs, such as `(299792.458, "km/s")`.
    unit_mask: False lets the network end a term whose unit is wrong, as the paper's can.
    """

    complexity: int | None = None
    operators: Sequence[str] | None = None
    constants: Sequence[float | tuple[float, str | Unit]] | None = None
    unit_mask: bool = True

    def __post_init__(self) -> None:
        size = self.complexity
        if size is not None and (not isinstance(size, Integral) or int(size) < 1):
            raise InputError(f"the complexity prior must be a positive integer, not {size!r}")
        for name in self.operators or ():
            if name not in OPERATORS:
                raise InputError(f"unknown operator {name!r}; choose from {', '.join(OPERATORS)}")
        if len(self.si_constants()) > MAX_CONSTANTS:
            raise InputError(f"at most {MAX_CONSTANTS} candidate constants can be given")

    def si_constants(self) -> list[tuple[float, Unit]]:
        """The candidate constants in SI. A bare number is dimensionless."""
        return [_in_si(constant) for constant in self.constants or ()]


def _in_si(constant: float | tuple[float, str | Unit]) -> tuple[float, Unit]:
    match constant:
        case (Real() as value, Unit() as unit):
            number = float(value)
        case (Real() as value, str() as text):
            unit, factor, offset = read_unit(text)
            number = factor * float(value) + offset
        case Real():
            number, unit = float(constant), Unit()
        case _:
            raise InputError(f"a candidate constant is a number or (number, unit): {constant!r}")
    if not math.isfinite(number) or number == 0:
        raise InputError(f"a candidate constant must be finite and not zero: {constant!r}")
    return number, unit
