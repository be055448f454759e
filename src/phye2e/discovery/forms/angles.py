"""A form is fitted as it is typed, and its functions take radians, whatever a column is in."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from phye2e.discovery.dataset import Dataset, Variable
from phye2e.fitting.forward import Form
from phye2e.formula.operators import ANGLES, WAVES
from phye2e.formula.tree import summands
from phye2e.units.converting import ANGLE
from phye2e.units.dimensions import DIMENSIONLESS
from phye2e.units.spelling import read_unit


def doubts_about_angles(form: Form, values: np.ndarray, data: Dataset) -> list[str]:
    """A warning for each angle that is not in radians, and that the form does not convert."""
    doubts, X = {}, data.X[:: 1 + len(data.y) // 100]
    for wave in (node for node in form.expr.walk() if node.op in (*WAVES, "sinc")):
        angle, inputs = replace(form, expr=wave.args[0]), form.inputs_in(wave)
        moved = values + 0.1 * np.abs(values) * np.isin(np.arange(len(values)), form.free)
        slopes, others = (angle.linearise(X, at, (), inputs)[1] for at in (values, moved))
        for i, slope, other in zip(inputs, slopes, others, strict=True):
            column = data.inputs[i]
            # Where a constant scales the column, it takes up the conversion.
            is_typed = slope[0] and np.allclose([slope, other], slope[0], rtol=1e-9, atol=0)
            if is_typed and (size := _radians(column)) and _is_plain(slope[0]):
                doubts[i] = (
                    f"{column.name} is in {column.unit}, but {wave.op} takes radians and the form "
                    f"does not convert it; multiply the angle by {_text(size)}"
                )
    if (size := _radians(data.target)) and any(t.op in ANGLES for _, t in summands(form.expr)):
        doubts[-1] = (
            f"{data.target.name} is in {data.target.unit}, but the form gives radians; "
            f"divide it by ({_text(size)})"
        )
    return list(doubts.values())


def _radians(variable: Variable) -> float | None:
    """The size of its unit, if that is an angle other than the radian."""
    if not (variable.unit and ANGLE.search(variable.unit)):
        return None
    measure = read_unit(variable.unit)
    is_other = measure.unit == DIMENSIONLESS and not math.isclose(measure.factor, 1)
    return measure.factor if is_other else None


def _is_plain(factor: float) -> bool:
    """As in sin(theta/2) or cos(12*theta): no conversion has such a factor."""
    return math.isclose(factor, Fraction(factor).limit_denominator(12))


def _text(size: float) -> str:
    return "pi/180" if math.isclose(size, math.pi / 180) else f"{size:.6g}"
