"""Whether a constant in degC or degF is a temperature or a difference of two."""

import math
from collections.abc import Sequence

import numpy as np

from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.result import Constant
from phye2e.fitting.forward import Form
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr, var
from phye2e.units.spelling import is_known, read_unit

DIFFERENCES = {"delta_degC": "K", "delta_degF": "degR"}
_ROWS, _TOLERANCE = 60, 1e-6


def has_offset(unit: str | None) -> bool:
    return bool(unit and is_known(unit) and read_unit(unit).offset)


def _is_in(variable: Variable, unit: str) -> bool:
    """However it is spelt, as °C or as degC."""
    return has_offset(variable.unit) and read_unit(str(variable.unit)) == read_unit(unit)


def absolute_unit(variable: Variable, number: Expr) -> str | None:
    """The unit of the column once this number is added, if that counts it from absolute zero."""
    if number.op != "num" or not has_offset(variable.unit):
        return None
    measure = read_unit(str(variable.unit))
    if not math.isclose(number.value, measure.offset / measure.factor, abs_tol=0.2):
        return None
    return "K" if math.isclose(measure.factor, 1) else "degR"


def with_absolute_columns(
    expr: Expr, inputs: Sequence[Variable], first: int
) -> tuple[Expr, list[Variable]]:
    """Each T + 273.15 as a further column in kelvins, numbered from `first`."""
    added: list[Variable] = []

    def visit(node: Expr) -> Expr:
        for column, number in (node.args, node.args[::-1]) if node.op == "add" else ():
            is_input = column.op == "var" and column.value < len(inputs)
            if is_input and (unit := absolute_unit(inputs[int(column.value)], number)):
                added.append(Variable("", unit))
                return var(first + len(added) - 1)
        return node.with_args(map(visit, node.args))

    return visit(expr), added


def zeros_in_si(form: Form, values: np.ndarray, data: Dataset, unit: str) -> list[float | None]:
    """What each constant would be in kelvins if it were 0 in `unit`; None if the form does not say.

    If the scale's zero moves, a temperature moves with it and a difference stays.
    """
    X = data.X[:: len(data.X) // _ROWS + 1]
    moving = [i for i, column in enumerate(data.inputs) if _is_in(column, unit)]
    constants = range(form.columns, form.columns + len(values))
    slopes = linearise(form.expr, [*X.T, *values], [*moving, *constants])[1]
    table = np.array([slopes.get(i, 0.0) * np.ones(len(X)) for i in (*moving, *constants)]).T
    table = table[np.isfinite(table).all(axis=1)]
    wanted = _is_in(data.target, unit) - table[:, : len(moving)].sum(axis=1)
    sizes = np.linalg.norm(table[:, len(moving) :], axis=0) + 1e-300
    design = table[:, len(moving) :] / sizes
    moves, _, rank, _ = np.linalg.lstsq(design, wanted, rcond=1e-10)
    if rank < len(values) or np.linalg.norm(design @ moves - wanted) > 1e-9 * np.linalg.norm(
        wanted
    ):
        return [None] * len(values)
    zeros = {0: 0.0, 1: read_unit(unit).offset}
    return [zeros.get(round(m)) if abs(m - round(m)) < _TOLERANCE else None for m in moves / sizes]


def as_difference(constant: Constant) -> str | None:
    """Its unit as that of a difference, such as delta_degC, if its value in SI shows it is one."""
    if not has_offset(constant.unit) or constant.si_value is None:
        return None
    size = read_unit(str(constant.unit)).factor
    if not math.isclose(constant.si_value, constant.value * size, abs_tol=1e-9):
        return None
    return next((name for name in DIFFERENCES if math.isclose(read_unit(name).factor, size)), None)
