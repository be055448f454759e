"""Turn the user's data and settings into the search's problem, refusing what cannot work."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phye2e.discovery.assumed import for_search, read_assumptions
from phye2e.discovery.conversion import Conversion
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.detections import detections
from phye2e.discovery.guesses import Guess, read_guess, repeated_names
from phye2e.discovery.scores import split_rows
from phye2e.discovery.screening import choose_columns
from phye2e.discovery.settings import Settings, operator_names
from phye2e.errors import InputError
from phye2e.fitting.roles import anchor
from phye2e.formula.functions import read_functions
from phye2e.formula.tree import Expr
from phye2e.limits import SEARCHED_COLUMNS
from phye2e.problem import Problem
from phye2e.selection.precision import saved_digits, written_step

_ANGLES = ("rad", "radian", "radians", "deg", "degree", "degrees", "°")


@dataclass(frozen=True, eq=False)
class Plan:
    """`data` and `problem` have all detections; the search sees only `searched`."""

    whole: Dataset  # with the rows that are limits
    data: Dataset
    settings: Settings
    problem: Problem
    conversion: Conversion
    searched: np.ndarray
    held_out: np.ndarray
    guesses: tuple[Guess, ...]
    starts: tuple[Expr, ...]  # guesses and earlier finds, in the search's columns and units
    notes: tuple[str, ...]


def prepare(data: Dataset, settings: Settings, earlier: Sequence[Expr] = ()) -> Plan:
    """`earlier` holds the formulas of a previous fit to the same columns."""
    whole, data, notes = data, detections(data), list[str]()
    functions = read_functions(settings.functions, settings.operators)
    guesses = tuple(
        read_guess(text, data.inputs, data.target, functions) for text in settings.guesses or ()
    )
    for name in (name for guess in guesses for name in repeated_names(guess)):
        notes.append(f"each use of {name!r} in the guess is fitted as a constant of its own")
    notes += [
        f"{heading.strip()} stands for {text.strip()}"
        for heading, text in (settings.functions or {}).items()
        if heading.partition("(")[0].strip() in (settings.operators or ())
    ]
    starts = [*(guess.expr for guess in guesses), *earlier]
    table = Problem(data.X, data.y, groups=data.groups, time=data.time)
    searched, held_out = split_rows(table, settings.validation_fraction, settings.seed)
    required = {column for expr in starts for column in expr.variables}
    assumed = read_assumptions(data, settings.assume)
    required |= assumed.columns if assumed else set()
    if not settings.stages:
        columns = sorted(required) or [0]
    elif settings.strict_units and len(data.inputs) <= SEARCHED_COLUMNS:
        columns = list(range(len(data.inputs)))  # a constant column may hold the missing unit
    else:
        columns = choose_columns(data, searched, required, notes) or [0]
    if settings.noise == "counts" and data.sigma is not None:
        notes.append("the error bars were used as given, in place of counting errors")
    periods = _periods(data, settings)
    conversion = Conversion.of(
        data, columns, bool(settings.stages) and not settings.strict_units, periods
    )
    if settings.stages:
        notes += _check_units(data, conversion, settings.strict_units)
    notes += [
        f"{variable.name!r} is counted in days since {variable.origin}"
        for variable in (*(data.inputs[i] for i in columns), data.target)
        if variable.origin
    ]
    problem = _problem(data, settings, conversion, periods)
    problem = replace(problem, assumptions=for_search(assumed, conversion, periods))
    converted = tuple(map(conversion.to_search, starts))
    return Plan(
        whole,
        data,
        settings,
        problem,
        conversion,
        searched,
        held_out,
        guesses,
        converted,
        tuple(notes),
    )


def _periods(data: Dataset, settings: Settings) -> dict[int, float]:
    columns = {name: i for i, v in enumerate(data.inputs) for name in (v.header, v.name) if name}
    for name in (settings.cyclic or {}).keys() - columns.keys():
        listed = ", ".join(variable.name for variable in data.inputs[:20])
        raise InputError(f"the cyclic column {name!r} is not an input; the inputs are {listed}")
    return {columns[name]: float(period) for name, period in (settings.cyclic or {}).items()}


def _check_units(data: Dataset, conversion: Conversion, strict: bool) -> list[str]:
    variables = [*(data.inputs[i] for i in conversion.columns), data.target]
    unknown = ", ".join(variable.name for variable in variables if variable.unit is None)
    if unknown and strict:
        raise InputError(f"strict units need a unit for every column; there is none for {unknown}")
    if unknown and any(variable.unit is not None for variable in variables):
        return [
            f"units do not guide the search, as there is none for {unknown} (1 is a pure number)"
        ]
    if not conversion.needs_constant_with_unit():
        return []
    given = ", ".join(variable.unit or "1" for variable in variables[:-1])
    fact = f"no product of powers of the inputs' units ({given}) is in {data.target.unit}"
    if strict:
        raise InputError(f"{fact}; add the missing quantity as a column, or drop strict units")
    # With one input that is the rule. With more, a column may be missing.
    return [f"{fact}, so a constant will carry a unit"] if len(conversion.columns) > 1 else []


def _problem(
    data: Dataset, settings: Settings, conversion: Conversion, periods: Mapping[int, float]
) -> Problem:
    operators = operator_names(settings.operators, settings.functions)
    x_units, y_unit = conversion.units or (None, None)
    with np.errstate(over="ignore"):
        X, y = conversion.searched_inputs(data.X), conversion.target.convert(data.y)
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise InputError("a column spans more than floating point can hold; fit its logarithm")
    # A guess that is only to be fitted gets plain least squares.
    is_plain = settings.noise == "auto" and not settings.stages
    is_barred = settings.noise == "counts" and data.sigma is not None
    return Problem(
        X,
        y,
        weights=None if data.sigma is None else _weights(data.sigma, conversion),
        groups=data.groups,
        x_units=x_units,
        y_unit=y_unit,
        known_units=tuple(scale.unit for scale in conversion.inputs),
        noise="additive" if is_plain or is_barred else settings.noise,
        keep_outliers=settings.outliers == "keep" or not settings.stages,
        cyclic=frozenset(i for i, column in enumerate(conversion.columns) if column in periods),
        turn_nodes=4 * any(not math.isclose(period, math.tau) for period in periods.values()),
        angles=frozenset(
            i for i, column in enumerate(conversion.columns) if data.inputs[column].unit in _ANGLES
        ),
        anchors=tuple(
            float(scale.convert(np.array(anchor(data.X[:, column]))))
            for column, scale in zip(conversion.columns, conversion.inputs, strict=True)
        ),
        y_step=float(conversion.target.stretch(np.array(written_step(data.y)))),
        y_digits=saved_digits(data.y),
        time=data.time,
        operators=None if operators is None else frozenset(operators),
        max_complexity=settings.max_complexity,
        max_constants=settings.max_constants,
        strict_units=settings.strict_units,
    )


def _weights(sigma: np.ndarray, conversion: Conversion) -> np.ndarray:
    with np.errstate(all="ignore"):
        weights = conversion.target.stretch(sigma) ** -2.0
    # Weights that are out of all scale with the target can only be meant as relative ones.
    return weights if 1e-120 < weights.max() < 1e120 else (sigma.min() / sigma) ** 2
