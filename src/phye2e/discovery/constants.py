"""The chosen formula's constants, each with its standard error, its unit and what it may be."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.conversion import Conversion
from phye2e.discovery.dataset import Dataset, rows_by_group
from phye2e.discovery.known import recognise
from phye2e.discovery.result import Constant
from phye2e.discovery.uncertainty import error_directions, standard_errors
from phye2e.discovery.unit_labels import Label, unit_labels
from phye2e.formula.constant_units import constant_units
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.units.dimensions import DIMENSIONLESS, Unit


def describe_constants(
    exprs: Sequence[Expr],
    names: Sequence[str],
    data: Dataset,
    problem: Problem,
    conversion: Conversion,
    knee: float,
) -> tuple[Constant, ...]:
    """`exprs` holds the search's formula for each group."""
    if not names:
        return ()
    described: list[Constant] = []
    groups = data.group_labels or (None,)
    for expr, group, rows in zip(
        exprs, groups, rows_by_group(data.groups, len(exprs)), strict=True
    ):
        weights = None if problem.weights is None else problem.weights[rows]
        with np.errstate(all="ignore"):
            directions = error_directions(expr, problem.X[rows], problem.y[rows], weights, knee)
            errors = standard_errors(expr, directions, conversion.to_user)
        values = conversion.to_user(expr).constants
        constants = [
            Constant(name, group, value, error)
            for name, value, error in zip(names, values, errors, strict=True)
        ]
        if any(variable.unit is not None for variable in (*data.inputs, data.target)):
            constants = _with_units(constants, expr, data, conversion)
        described += constants
    return tuple(described)


def _with_units(
    constants: list[Constant], expr: Expr, data: Dataset, conversion: Conversion
) -> list[Constant]:
    unshifted = conversion.without_shifts().to_user(expr)
    labels = unit_labels(unshifted, data.inputs, data.target)
    si_expr = conversion.for_si().to_user(expr)
    si_units = _si_units(expr, conversion)
    if si_units is None:
        texts = [label.text for label in labels] if labels else [None] * len(constants)
        return [replace(c, unit=text) for c, text in zip(constants, texts, strict=True)]
    described = []
    for i, constant in enumerate(constants):
        si_value, unit = si_expr.constants[i], si_units[i]
        size = si_value / unshifted.constants[i] if unshifted.constants[i] else 1.0
        error = math.inf if constant.standard_error is None else constant.standard_error * size
        described.append(
            replace(
                constant,
                unit=_unit_text(labels[i] if labels else None, unit, size),
                si_value=si_value,
                si_unit=str(unit),
                note=recognise(si_value, abs(error / si_value), unit) if si_value else None,
            )
        )
    return described


def _si_units(expr: Expr, conversion: Conversion) -> list[Unit] | None:
    """Known only if the target, and each column that the formula uses, has a unit."""
    units = [scale.unit for scale in conversion.inputs]
    if conversion.target.unit is None or any(units[i] is None for i in expr.variables):
        return None
    return constant_units(expr, [unit or DIMENSIONLESS for unit in units], conversion.target.unit)


def _unit_text(label: Label | None, unit: Unit, size: float) -> str:
    """The user's own spelling if it is this unit, and otherwise a multiple of the SI unit."""
    if label and label.unit == unit and math.isclose(label.size, size, rel_tol=1e-6):
        return label.text
    if math.isclose(size, 1):
        return str(unit)
    return f"{size:.6g}" if unit == DIMENSIONLESS else f"{size:.6g} {unit}"
