"""The chosen formula's constants, each with its standard error, its unit and what it may be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from phye2e.discovery.constants import uncertainty
from phye2e.discovery.constants.known import recognise
from phye2e.discovery.constants.temperatures import (
    absolute_unit,
    has_offset,
    with_absolute_columns,
    zeros_in_si,
)
from phye2e.discovery.constants.unit_labels import Label, power_text, unit_labels
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.goodness import finite
from phye2e.discovery.result import Constant, Equation, Result, predict_by_group
from phye2e.errors import InputError
from phye2e.fitting.errors import Fit
from phye2e.fitting.fitter import fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.formula.constant_units import constant_units
from phye2e.formula.tree import Expr, call, const, var
from phye2e.units.dimensions import DIMENSIONLESS, SYMBOLS, Unit

if TYPE_CHECKING:
    from phye2e.discovery.conversion import Conversion
    from phye2e.problem import Problem


def with_constants(
    result: Result,
    exprs: Sequence[Expr],
    names: Sequence[str],
    data: Dataset,
    problem: Problem,
    conversion: Conversion,
) -> Result:
    """A search's result with its constants and their covariance.

    `exprs` holds the search's formula for each group, and `names` one name for each constant.
    Limits, a covariance and errors in x refit them. `problem` may lack the rows that are limits.
    """
    best = result.best
    rows = as_searched(best.exprs, data, problem, is_given=result.none_of_these is None)
    form, values = Form.of(best.expr, len(data.inputs), names), np.array(best.group_constants)
    found, notes = Fit(form, rows, values), list(result.notes)
    if any(given is not None for given in (rows.X_sigma, rows.limits, rows.whitening)) and names:
        found = fit(form, rows, values)
        if not np.isfinite(found.misfit):
            raise InputError(
                f"the formula that was found is undefined on some rows: {result.text()}"
            )
        shown = [best.expr.with_constants(own) for own in found.values.tolist()]
        refitted = uncertainty.equation_of(found, shown, data, best.stage)
        result = _with_best(result, replace(refitted, held_out_r2=best.held_out_r2))
        again = [conversion.to_search(expr) for expr in refitted.exprs]
        exprs = again if len(again[0].constants) == len(names) else exprs
    constants = uncertainty.constants_of(found, data.group_labels)
    if data.sigma is not None and not rows.has_bars:  # the search weighed the rows otherwise
        barred = replace(found, likelihood=uncertainty.likelihood_of(data, "additive"))
        pairs = zip(constants, barred.errors_from_bars.ravel().tolist(), strict=True)
        constants = [replace(c, error_from_bars=finite(error)) for c, error in pairs]
    if constants and _has_units(data):
        count = len(form.parameters.names)
        constants = [
            constant
            for i, expr in enumerate(exprs)
            for constant in _with_units(constants[i * count :][:count], expr, data, conversion)
        ]
    return replace(
        result,
        constants=tuple(constants),
        covariances=uncertainty.covariances_of(found, form),
        notes=(*notes, *(uncertainty.notes_on(found, data) if constants else ())),
        effective_rows=found.effective_rows if constants else result.effective_rows,
    )


def as_searched(
    exprs: Sequence[Expr], data: Dataset, problem: Problem, is_given: bool = False
) -> Likelihood:
    """The rows of `data`, with the errors that the search gave them around this formula."""
    noise = "counts" if problem.noise == "counts" else "additive"
    stated = uncertainty.likelihood_of(data, noise, is_given)
    predicted = np.nan_to_num(predict_by_group(exprs, data.X, data.groups))
    if stated.is_counted:
        return stated.expecting(predicted)
    sigma = 1 / np.sqrt(problem.row_weights)
    if stated.has_bars and (
        not stated.is_least_squares
        or stated.whitening is not None
        or np.allclose(sigma / sigma[0], stated.sigma / stated.sigma[0])
    ):
        return stated
    if len(sigma) < len(data.y):  # a limit has the error of detections that are predicted alike
        seen = predicted[stated.is_detected]
        sigma = np.interp(predicted, np.sort(seen), sigma[seen.argsort()])
    return replace(stated, sigma=sigma / sigma.max() * (np.abs(data.y).max() or 1), has_bars=False)


def _with_best(result: Result, best: Equation) -> Result:
    best = replace(best, name=result.shortlist[0].name, probability=result.shortlist[0].probability)
    front = tuple(best if i == result.chosen else old for i, old in enumerate(result.front))
    return replace(result, front=front, shortlist=(best, *result.shortlist[1:]))


def with_units_as_written(
    constants: Sequence[Constant], form: Form, values: np.ndarray, data: Dataset
) -> tuple[Constant, ...]:
    """For a form, whose constants were fitted in the user's units."""
    if not (constants and _has_units(data)):
        return tuple(constants)
    count = len(form.parameters.names)
    # Only a power can make a unit depend on the values, and there may be a thousand groups.
    powers = [i for n in form.expr.walk() if n.op == "pow" for i in form.parameters_in(n.args[1])]
    alike = {own[powers].tobytes(): own for own in values}
    found = {key: _labels(form, own, data) for key, own in alike.items()}
    labels = [label for own in values for label in found[own[powers].tobytes()]]
    scales = {label.text for label in labels if label and label.unit}
    zeros = {unit: zeros_in_si(form, values[0], data, unit) for unit in filter(has_offset, scales)}
    described = []
    for position, (constant, label) in enumerate(zip(constants, labels, strict=True)):
        if label is not None:
            constant = replace(constant, unit=label.text)
            zero = zeros[label.text][position % count] if label.text in zeros else 0.0
            if label.unit is not None and zero is not None:
                is_free = position % count in form.free
                si_value = constant.value * label.size + zero
                constant = _in_si(constant, si_value, label.size, label.unit, is_free)
        described.append(constant)
    return tuple(described)


def _labels(form: Form, values: np.ndarray, data: Dataset) -> list[Label | None]:
    """A number such as 8.617e-5 has a unit that was not given, and leaves its neighbours' open."""

    def opened(node: Expr) -> Expr:
        if node.op == "var" and node.value >= first_added:
            return var(int(node.value) - len(values))
        if node.op == "var" and node.value >= form.columns:
            return const(values[int(node.value) - form.columns], 1 + int(node.value) - form.columns)
        if node.op == "pow" and (pivot := _pivot(form, node)):
            base = node.args[0].with_args(
                const(arg.value) if arg is pivot and arg.op == "num" else opened(arg)
                for arg in node.args[0].args
            )
            return call("exp", base) ** opened(node.args[1])  # so that the base has no unit
        is_hiding = node.op == "num" and not _is_plain(node.value)
        return const(node.value) if is_hiding else node.with_args(map(opened, node.args))

    first_added = form.columns + len(values)
    expr, added = with_absolute_columns(form.expr, data.inputs, first_added)
    expr = opened(expr)
    ties = [node.tie for node in expr.walk() if node.op == "const"]
    labels = unit_labels(expr, [*data.inputs, *added], data.target)
    found = [labels[expr.slots[ties.index(1 + i)]] if labels else None for i in range(len(values))]
    return [label if label and label.is_certain else None for label in found]


def _pivot(form: Form, power: Expr) -> Expr | None:
    """The E0 of (E/E0)**g, which is in the unit of E even if it is typed as a number."""
    base, exponent = power.args
    numbers = [node.value for node in exponent.walk() if node.op == "num"]
    if base.op != "div" or (not exponent.variables and all(not 2 * n % 1 for n in numbers)):
        return None
    scales = [arg for arg in base.args if not arg.args and not form.inputs_in(arg)]
    return scales[0] if len(scales) == 1 and form.inputs_in(base) else None


def _is_plain(number: float) -> bool:
    fraction = Fraction(str(number))
    return abs(fraction.numerator) * fraction.denominator <= 360


def _has_units(data: Dataset) -> bool:
    return any(variable.unit is not None for variable in (*data.inputs, data.target))


def _in_si(
    constant: Constant, value: float, size: float, unit: Unit, is_fitted: bool = True
) -> Constant:
    if not math.isfinite(value):
        return constant
    error = math.inf if constant.standard_error is None else constant.standard_error * size
    match = recognise(value, abs(error / value), unit) if value and is_fitted else None
    note = ", ".join(filter(None, (constant.note, match))) or None
    return replace(constant, si_value=value, si_unit=_si_text(unit), note=note)


def _with_units(
    constants: list[Constant], expr: Expr, data: Dataset, conversion: Conversion
) -> list[Constant]:
    unshifted = conversion.without_shifts().to_user(expr)
    shown = conversion.to_user(expr)
    inputs = [_as_it_enters(variable, shown) for variable in data.inputs]
    labels = unit_labels(unshifted, inputs, data.target)
    si_expr = conversion.for_si().to_user(expr)
    si_units = _si_units(expr, conversion)
    has_scale = any(has_offset(variable.unit) for variable in (*data.inputs, data.target))
    described = []
    for i, constant in enumerate(constants):
        label = labels[i] if labels else None
        if si_units is None:
            described.append(replace(constant, unit=label.text if label else None))
            continue
        si_value, unit = si_expr.constants[i], si_units[i]
        size = si_value / unshifted.constants[i] if unshifted.constants[i] else 1.0
        if not has_scale:  # any shift is then an origin, which SI keeps
            si_value = constant.value * size
        constant = replace(constant, unit=_unit_text(label, unit, size))
        described.append(_in_si(constant, si_value, size, unit))
    return described


def _as_it_enters(variable: Variable, shown: Expr) -> Variable:
    """Beside T + 273.15 the constants are in kelvins."""
    units = (absolute_unit(variable, node) for node in shown.walk())
    return replace(variable, unit=next(filter(None, units), variable.unit))


def _si_units(expr: Expr, conversion: Conversion) -> list[Unit] | None:
    """Known only if the target, and each column that the formula uses, has a unit."""
    units = [scale.unit for scale in conversion.inputs]
    if conversion.target.unit is None or any(units[i] is None for i in expr.variables):
        return None
    return constant_units(
        expr, [unit or DIMENSIONLESS for unit in units], conversion.target.unit, as_written=True
    )


def _unit_text(label: Label | None, unit: Unit, size: float) -> str:
    """The user's own spelling if it is this unit, and otherwise a multiple of the SI unit."""
    if label and label.unit == unit and math.isclose(label.size, size, rel_tol=1e-6):
        return label.text
    if math.isclose(size, 1):
        return _si_text(unit)
    return f"{size:.6g}" if unit == DIMENSIONLESS else f"{size:.6g} {_si_text(unit)}"


def _si_text(unit: Unit) -> str:
    """A power that was fitted is written as a decimal."""
    powers = [(symbol, a) for symbol, a in zip(SYMBOLS, unit.exponents, strict=True) if a]
    return "*".join(power_text(symbol, float(a)) for symbol, a in powers) or str(unit)
