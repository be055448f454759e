"""Formulas for one part from the ordinary search, with all its stages.

The path of the best system is a far better smoother than a spline, so the stages get its rates as
an ordinary table. What they find is split into terms, which join the library and the ranking.
"""

import time
from dataclasses import replace
from functools import reduce
from operator import mul

import numpy as np

from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.fit import fit_dataset
from phye2e.discovery.settings import Settings
from phye2e.dynamics.shooting import Shot
from phye2e.dynamics.system import Factor, Term
from phye2e.dynamics.weak_form import arguments_at, levers_of
from phye2e.errors import InputError
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr, num, summands, to_prefix, var

_ROWS, _MOST_NODES, _MOST_FORMULAS = 300, 30, 8
_BLUR = 0.01  # of the rates' spread: without it the stages would only copy the system
_FACTOR_COST, _NODE_COST = 2.5, 1.0


def free_sums(shot: Shot, part: int, settings: Settings) -> list[tuple[Term, ...]]:
    """`settings` has the budget of this one search."""
    data, used = _table(shot, part, settings.seed)
    plain = Settings(
        effort=settings.effort,
        time_limit=settings.time_limit,
        stages=settings.stages,
        seed=settings.seed,
        operators=settings.operators,
        max_complexity=min(settings.max_complexity, _MOST_NODES),
        noise="additive",
        validation_fraction=0.0,
    )
    try:
        result = fit_dataset(data, plain, time.perf_counter())
    except InputError:  # such as a rate that is constant
        return []
    if result.interrupted:
        raise KeyboardInterrupt
    count, places = len(shot.system.template.parts[part].arguments), dict(enumerate(map(var, used)))
    exprs = dict.fromkeys(e.expr for e in (*result.contenders[:3], *result.front[::-1]))
    return [as_terms(expr.substitute(places), count) for expr in list(exprs)[:_MOST_FORMULAS]]


def _table(shot: Shot, part: int, seed: int) -> tuple[Dataset, list[int]]:
    """The part's values along the path, with what process noise had to add to them."""
    system, grid = shot.system, shot.noise.grid
    template, own = system.template, system.template.parts[part]
    rows = np.flatnonzero(grid.spans > 0)
    rows = rows[:: len(rows) // _ROWS + 1]
    columns = grid.columns((shot.path + np.roll(shot.path, -1, axis=0)) / 2, 0.5)[rows].T
    X, levers = arguments_at(system, part, columns)[0], levers_of(system, part, columns)[0]
    constants = [num(value) for value in system.all_values.tolist()]
    y = linearise(system.sum_of(part, list(map(var, range(len(X)))), constants), list(X))[0]
    missing = -shot.filtered.linear.pushes[rows, -len(levers) :, 0].T / grid.spans[rows]
    y = y + (levers * missing).sum(axis=0) / ((levers**2).sum(axis=0) + 1e-300)
    y = y + _BLUR * np.std(y) * np.random.default_rng(seed).standard_normal(len(y))
    if own.state is None:
        inputs, target = [Variable(f"u{i}") for i in range(len(X))], Variable(own.name)
    else:
        inputs, target = list(template.names.columns), template.names.targets[own.state]
    # On one run everything is a function of the time, so it is offered only where it is needed.
    is_timed = own.state is None or any(
        term.expr(own.arguments, [num(1)] * len(term.values)).variables[-1:] == (len(X) - 1,)
        for term in system.parts[part]
    )
    used = list(range(len(X) - (not is_timed)))
    variables = tuple(replace(inputs[i], origin=None) for i in used)
    return Dataset(X[used].T, y, variables, target), used


def as_terms(expr: Expr, count: int) -> tuple[Term, ...]:
    """Each summand as a gain, whole powers of the `count` arguments, and one other factor."""
    terms = []
    for sign, summand in summands(expr.untied()):
        gain, powers, above, below = float(sign), [0] * count, list[Expr](), list[Expr]()
        for node, is_above in _factors(summand, True):
            base, power = node.args if node.op == "pow" else (node, num(1))
            if not node.variables:
                gain *= float(linearise(node, [])[0]) ** (1 if is_above else -1)
            elif is_above and base.op == "var" and power in map(num, range(1, 6)):
                powers[int(base.value)] += int(power.value)
            else:
                (above if is_above else below).append(node)
        rest = reduce(mul, above) if above else num(1)
        rest = rest / reduce(mul, below) if below else rest
        terms.append(Term(tuple(powers), _factor(rest, count) if rest.args else None, gain))
    return tuple(terms)


def _factors(node: Expr, is_above: bool) -> list[tuple[Expr, bool]]:
    if node.op == "neg":
        return [(num(-1), True), *_factors(node.args[0], is_above)]
    if node.op not in ("mul", "div"):
        return [(node, is_above)]
    return _factors(node.args[0], is_above) + _factors(node.args[1], is_above == (node.op == "mul"))


def _factor(expr: Expr, count: int) -> Factor:
    values: list[float] = []
    roles: list[str] = []

    def opened(node: Expr, role: str) -> Expr:
        if node.op == "const":
            values.append(node.value)
            roles.append(role)
            return var(count + len(values) - 1)
        own = ("size", "exponent") if node.op == "pow" else ("size",) * len(node.args)
        return node.with_args([opened(*pair) for pair in zip(node.args, own, strict=True)])

    form = opened(expr, "size")
    name = " ".join(to_prefix(form))
    steps = [
        0.5 * (abs(v) if role == "size" and v else 1.0)
        for v, role in zip(values, roles, strict=True)
    ]
    cost = _FACTOR_COST + _NODE_COST * expr.complexity
    return Factor(form, name, name, cost, tuple(values), tuple(roles), tuple(steps))
