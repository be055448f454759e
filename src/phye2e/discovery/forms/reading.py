"""Read a typed form, with the starts, bounds and fixed values of its constants."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from phye2e.discovery.dataset import Dataset, symbols
from phye2e.discovery.forms.form import Form
from phye2e.discovery.guesses import parse_with_names
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.formula.tree import Expr, call, num, var


def read_form(data: Dataset, settings: Settings) -> tuple[Form, np.ndarray, list[int]]:
    """The form, its starts (NaN where none is given), and the constants that groups share."""
    form = _parsed(str(settings.form), data)
    start = np.full(len(form.names), np.nan)
    for name, value in (settings.start or {}).items():
        start[_position(form, "start", name)] = _number(f"the start of {name}", value)
    low, high = form.low.copy(), form.high.copy()
    for name, pair in (settings.bounds or {}).items():
        i = _position(form, "bounds", name)
        low[i], high[i] = _interval(name, pair)
    fixed = settings.fixed or {}
    for name in fixed:
        i = _position(form, "fixed", name)
        if not isinstance(fixed, Mapping) and np.isnan(start[i]):
            raise InputError(f"{name} is to be fixed, but has no value")
        value = fixed[name] if isinstance(fixed, Mapping) else start[i]
        start[i] = _number(f"the fixed value of {name}", value)
    for i in np.flatnonzero((start < low) | (start > high)).tolist():
        raise InputError(f"{form.names[i]} = {start[i]:g} lies outside its bounds")
    shared = sorted({_position(form, "shared", name) for name in settings.shared or ()})
    if shared and data.groups is None:
        raise InputError("constants can only be shared between groups, and there are none")
    form = replace(form, low=low, high=high).holding(map(form.names.index, fixed), start)
    return form, start, [i for i in shared if i in form.free]


def _parsed(text: str, data: Dataset) -> Form:
    columns = len(data.inputs)
    expr, names = parse_with_names(text, data.inputs, data.target, "form")
    if data.target.name in names:
        raise InputError(f"the form uses the target {data.target.name!r}; solve it for the target")
    expr = _exact(expr, var(columns + names.index("e")) if "e" in names else None)
    kept = [i for i in expr.variables if i >= columns]
    expr = expr.substitute({old: var(new) for new, old in enumerate(kept, columns)})
    form = Form.unbounded(expr, columns, [names[i - columns] for i in kept])
    if expr.args and not form.inputs_in(expr):
        known = ", ".join(symbols(data.inputs)[:20])
        raise InputError(f"the form {text[:60]!r} uses none of the columns {known}")
    return form


def _exact(node: Expr, e: Expr | None) -> Expr:
    """Every number exact, and e**u as exp(u). In e**2, e is a charge or an eccentricity."""
    args = tuple(_exact(arg, e) for arg in node.args)
    if node.op == "pow" and args[0] == e and args[1].variables:
        return call("exp", args[1])
    return num(node.value) if node.op == "const" else Expr(node.op, args, node.value)


def _position(form: Form, option: str, name: str) -> int:
    if name not in form.names:
        known = ", ".join(form.names) or "none"
        raise InputError(f"{option} names {name!r}, but the form's constants are: {known}")
    return form.names.index(name)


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
