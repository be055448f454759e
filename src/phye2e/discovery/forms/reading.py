"""Read a typed form, with the starts, bounds and fixed values of its constants."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from phye2e.discovery.dataset import Dataset, symbols
from phye2e.discovery.guesses import parse_with_names
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.fitting.forward import Form
from phye2e.fitting.parameters import Parameters
from phye2e.formula.functions import read_functions
from phye2e.formula.parser import Builder
from phye2e.formula.tree import Expr, call, num, var


def read_form(
    data: Dataset, settings: Settings, unknown: Builder | None = None
) -> tuple[Form, np.ndarray]:
    """The form, and its starts: NaN where none is given. `unknown` builds its unknown parts."""
    form = _parsed(settings, data, unknown)
    parameters, start = read_parameters(form.parameters.names, settings, data.groups is not None)
    return replace(form, parameters=parameters), start


def read_parameters(
    names: Sequence[str], settings: Settings, has_groups: bool = False
) -> tuple[Parameters, np.ndarray]:
    start = np.full(len(names), np.nan)
    for name, value in (settings.start or {}).items():
        start[_position(names, "start", name)] = _number(f"the start of {name}", value)
    low, high = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    for name, pair in (settings.bounds or {}).items():
        i = _position(names, "bounds", name)
        low[i], high[i] = _interval(name, pair)
    fixed = settings.fixed or {}
    for name in fixed:
        i = _position(names, "fixed", name)
        if not isinstance(fixed, Mapping) and np.isnan(start[i]):
            raise InputError(f"{name} is to be fixed, but has no value")
        value = fixed[name] if isinstance(fixed, Mapping) else start[i]
        start[i] = _number(f"the fixed value of {name}", value)
    for i in np.flatnonzero((start < low) | (start > high)).tolist():
        raise InputError(f"{names[i]} = {start[i]:g} lies outside its bounds")
    shared = sorted({_position(names, "shared", name) for name in settings.shared or ()})
    if shared and not has_groups:
        raise InputError("constants can only be shared between groups, and there are none")
    parameters = Parameters(tuple(names), low, high, shared)
    return parameters.holding(map(names.index, fixed), start), start


def _parsed(settings: Settings, data: Dataset, unknown: Builder | None) -> Form:
    text, columns = str(settings.form), len(data.inputs)
    functions = read_functions(settings.functions)
    expr, names = parse_with_names(text, data.inputs, data.target, "form", functions, unknown)
    if data.target.name in names:
        raise InputError(f"the form uses the target {data.target.name!r}; solve it for the target")
    expr = with_exact_numbers(expr, var(columns + names.index("e")) if "e" in names else None)
    kept = [i for i in expr.variables if i >= columns]
    expr = expr.substitute({old: var(new) for new, old in enumerate(kept, columns)})
    form = Form(expr, columns, Parameters.unbounded([names[i - columns] for i in kept]))
    if expr.args and not form.inputs_in(expr):
        known = ", ".join(symbols(data.inputs)[:20])
        raise InputError(f"the form {text[:60]!r} uses none of the columns {known}")
    return form


def with_exact_numbers(node: Expr, e: Expr | None) -> Expr:
    """Every number exact, and e**u as exp(u). In e**2, e is a charge or an eccentricity."""
    args = tuple(with_exact_numbers(arg, e) for arg in node.args)
    if node.op == "pow" and args[0] == e and args[1].variables:
        return call("exp", args[1])
    return num(node.value) if node.op == "const" else node.with_args(args)


def _position(names: Sequence[str], option: str, name: str) -> int:
    if name not in names:
        known = ", ".join(names) or "none"
        raise InputError(f"{option} names {name!r}, but the form's constants are: {known}")
    return names.index(name)


def _number(what: str, value: object) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def _interval(name: str, pair: Sequence[float | None]) -> tuple[float, float]:
    try:
        low, high = pair
        low, high = float("-inf" if low is None else low), float("inf" if high is None else high)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} must be (low, high), not {pair!r}") from None
    if not low < high:
        raise InputError(f"the lower bound of {name} must be below the upper, not {low:g}:{high:g}")
    return low, high
