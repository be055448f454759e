"""The check of units on a formula. Version 1 pickles may name `Unit` in this module."""

import math
from collections.abc import Sequence

from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import Expr, num
from phye2e.units.dimensions import DIMENSIONLESS, Unit, UnitError


def exponent_value(expr: Expr) -> float | None:
    """The value of an exponent that holds no variable."""
    if not expr.args:
        return None if expr.op == "var" else expr.value
    values = [exponent_value(arg) for arg in expr.args]
    if None in values or expr.op not in ("add", "sub", "mul", "div", "neg"):
        return None
    if expr.op == "div" and values[1] == 0:
        return None
    value = float(OPERATORS[expr.op].numpy(*values))
    return value if math.isfinite(value) else None


def node_units(expr: Expr, x_units: Sequence[Unit]) -> list[Unit]:
    """Each node's unit in prefix order, found bottom-up with dimensionless constants."""
    below = [node_units(arg, x_units) for arg in expr.args]
    top = _combine(expr, [units[0] for units in below], x_units)
    return [top, *[unit for units in below for unit in units]]


def unit_of(expr: Expr, x_units: Sequence[Unit]) -> Unit:
    """The paper's consistency check: the formula's unit, or a UnitError that says why not."""
    return _combine(expr, [unit_of(arg, x_units) for arg in expr.args], x_units)


def _combine(node: Expr, units: list[Unit], x_units: Sequence[Unit]) -> Unit:
    match node.op:
        case "var":
            return x_units[int(node.value)]
        case "add" | "sub":
            if units[0] != units[1]:
                raise UnitError(f"cannot add or subtract {units[0]} and {units[1]}")
            return units[0]
        case "mul":
            return units[0] * units[1]
        case "div":
            return units[0] / units[1]
        case "pow" if (power := exponent_value(node.args[1])) is not None:
            return units[0] ** power
    if node.args and (degree := OPERATORS[node.op].degree) is not None:
        # Zero is zero in any unit.
        sides = [unit for arg, unit in zip(node.args, units, strict=True) if arg != num(0)]
        if len(set(sides)) > 1:
            raise UnitError(f"cannot compare {' and '.join(map(str, sides))}")
        return (sides or units)[0] ** degree
    for unit in units:
        if unit != DIMENSIONLESS:
            raise UnitError(f"{node.op} needs a dimensionless argument, not {unit}")
    return DIMENSIONLESS
