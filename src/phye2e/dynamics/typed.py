"""Read the equations that the user typed, and find starting values for their constants."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from phye2e.discovery.forms.reading import read_parameters, with_exact_numbers
from phye2e.discovery.guesses import parse_with_names
from phye2e.discovery.settings import Settings
from phye2e.dynamics.record import Names
from phye2e.dynamics.smoothing import Smoothed
from phye2e.dynamics.system import Part, System, Template, Term
from phye2e.errors import InputError
from phye2e.fitting.fitter import fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.formula.functions import read_functions
from phye2e.formula.tree import Expr, var

_MATCHED_ROWS = 600


def read_template(
    names: Names, forms: Mapping[str, str], settings: Settings
) -> tuple[Template, np.ndarray]:
    """The template, and the starts of its constants, NaN where none is given.

    A name means one constant or one unknown part in all equations. A state without a form has its
    whole equation searched for.
    """
    columns, constants = len(names.columns), dict[str, int]()
    parsed = {
        _state(names, name): _parsed(text, names, _state(names, name), constants, settings)
        for name, text in forms.items()
    }
    parts: dict[str, Part] = {}
    uses: dict[Expr, int] = {}

    def without_parts(node: Expr) -> Expr:
        if not node.op.startswith("?"):
            return node.with_args(map(without_parts, node.args))
        if any(inner.op.startswith("?") for arg in node.args for inner in arg.walk()):
            raise InputError(f"an argument of {node.op} is itself unknown; give each its own term")
        use = uses.setdefault(node, columns + len(constants) + len(uses))
        earlier = parts.get(node.op, Part(node.op[1:], {}))
        if earlier.uses and len(earlier.arguments) != len(node.args):
            raise InputError(f"{node.op} is used with different numbers of arguments")
        parts[node.op] = earlier._replace(uses={**earlier.uses, use: node.args})
        return var(use)

    rates = {state: without_parts(expr) for state, expr in parsed.items()}
    everything = tuple(map(var, range(columns)))
    for use, state in enumerate(
        sorted(set(range(len(names.states))) - set(rates)), columns + len(constants) + len(uses)
    ):
        rates[state] = var(use)
        parts[str(state)] = Part(names.targets[state].name, {use: everything}, state)
    parameters, start = read_parameters(tuple(constants), settings)
    ordered = tuple(rates[state] for state in range(len(rates)))
    return Template(names, ordered, parameters, tuple(parts.values())), start


def _state(names: Names, name: str) -> int:
    for i, (state, target) in enumerate(zip(names.states, names.targets, strict=True)):
        if name in (state.name, names.symbols[i], target.name):
            return i
    known = ", ".join(state.name for state in names.states)
    raise InputError(f"there is a form for {name!r}, but the states are {known}")


def _parsed(
    text: str, names: Names, state: int, constants: dict[str, int], settings: Settings
) -> Expr:
    def unknown(name: str, *args: Expr) -> Expr:
        if not args:
            raise InputError(f"?{name} needs an argument; a constant is just a name")
        return Expr(f"?{name}", args)

    columns, functions = len(names.columns), read_functions(settings.functions)
    expr, free = parse_with_names(
        text, names.columns, names.targets[state], "form", functions, unknown
    )
    expr = with_exact_numbers(expr, var(columns + free.index("e")) if "e" in free else None)
    used = {i: free[i - columns] for i in expr.variables if i >= columns}
    for name in set(used.values()) & {target.name for target in names.targets}:
        raise InputError(f"the form {text[:60]!r} uses {name}; solve the equations for the rates")
    places = {i: constants.setdefault(name, len(constants)) for i, name in used.items()}
    return expr.substitute({i: var(columns + place) for i, place in places.items()})


def first_system(template: Template, start: np.ndarray, smooth: Smoothed, seed: int) -> System:
    """With the constants that best match the spline's rates, and a constant for each part."""
    parts = tuple(
        () if part.state is not None else (Term((0,) * len(part.arguments)),)
        for part in template.parts
    )
    system = System(template, tuple(np.nan_to_num(start, nan=1.0).tolist()), parts)
    whole = {part.state for part in template.parts}
    typed = [i for i in range(len(template.rates)) if i not in whole]
    given = np.r_[start, np.full(len(system.slots), np.nan)][system.kept]
    if not np.isnan(given).any():
        return system
    # The equations are stacked as one formula, in which a further column switches each one on.
    step, columns = len(smooth.path) // _MATCHED_ROWS + 1, template.columns
    table = smooth.noise.grid.columns(smooth.path)[::step]
    shifted = {columns + i: var(columns + len(typed) + i) for i in range(len(given))}
    rates = [rate.substitute(shifted) for rate in system.rates()]
    expr = reduce(add, (rates[state] * var(columns + i) for i, state in enumerate(typed)))
    X = np.hstack([np.tile(table, (len(typed), 1)), np.repeat(np.eye(len(typed)), len(table), 0)])
    y, sigma = (a[::step, typed].T.ravel() for a in (smooth.rates, smooth.noise.activity))
    labels = [*template.parameters.names, *["k"] * len(system.slots)]
    parameters = replace(system.parameters, names=tuple(labels[i] for i in system.kept))
    with np.errstate(all="ignore"):
        rows = np.isfinite(Form(expr, X.shape[1], parameters).predict(X, system.values))
    rows = rows if rows.mean() > 0.5 else np.ones(len(y), bool)
    likelihood = Likelihood(X[rows], y[rows], sigma[rows])
    found = fit(Form(expr, X.shape[1], parameters), likelihood, given, seed=seed).values[0]
    return system.with_values(found)
