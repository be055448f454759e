"""Remove the constants that a part had to have by itself, and that the whole does not need."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from phye2e.assumptions.limits import ONE, ZERO, pinned
from phye2e.discovery.parts.assembly import Assembly, Whole, trial_fit
from phye2e.discovery.parts.template import Choice
from phye2e.formula.tree import Expr
from phye2e.selection.prior.odds import ODDS

_SAME = 1e-4  # of the misfit
_INSIGNIFICANT = 3.5  # standard errors
_NOT_EXACT = 10.0  # nats
Cost = Callable[[str, Expr], float]


def without_redundancy(whole: Whole, assembly: Assembly) -> Whole:
    """In ?f(x)*?g(z) each factor comes with an amplitude, and in a sum each with an offset."""
    while whole.is_sound and whole.fit.is_degenerate:
        is_loose = np.isnan(whole.fit.standard_errors).all(axis=0)
        rows = whole.fit.likelihood
        limit = whole.fit.misfit * (1 + _SAME) + 1e-24 * np.sum((rows.y / rows.errors) ** 2)
        trials = (
            _pin(whole, name, index, value, is_loose, assembly)
            for name, index, place in reversed(list(_constants(whole, assembly)))
            if is_loose[place]
            for value in _neutral_values(whole.choices[name].expr, index)
        )
        lighter = next((trial for trial in trials if trial and trial.fit.misfit <= limit), None)
        if lighter is None:
            break
        whole = lighter
    return whole


def simpler(whole: Whole, assembly: Assembly, cost: Cost) -> Iterator[Whole]:
    """With each constant dropped that is within its errors of doing nothing."""
    values, errors = whole.fit.values, whole.fit.standard_errors
    for name, index, place in _constants(whole, assembly):
        for value in _neutral_values(whole.choices[name].expr, index):
            if (np.abs(values[:, place] - value.value) < _INSIGNIFICANT * errors[:, place]).all():
                choice = _pinned_choice(whole.choices[name], index, value)
                if len(choice.expr.constants) < len(whole.choices[name].expr.constants):
                    own = min(choice.cost + ODDS.special_value, cost(name, choice.expr))
                    # An approximation may lack a term, but none of its constants is exactly one.
                    extra = max(choice.rough_extra, 0.0) + _NOT_EXACT * (value == ONE)
                    choice = replace(choice, cost=own, rough_extra=extra)
                    yield assembly.fit({**whole.choices, name: choice}, whole)


def without_offsets(whole: Whole, assembly: Assembly) -> Iterator[tuple[str, Choice]]:
    """Each part that has a constant term, and its formula without it."""
    for name, index, _ in _constants(whole, assembly):
        choice = whole.choices[name]
        if choice.expr.variables and _is_offset(choice.expr, index):
            yield name, _pinned_choice(choice, index, ZERO)


def _is_offset(expr: Expr, index: int) -> bool:
    terms = [expr.with_constants(np.arange(len(expr.constants)))]
    for term in terms:
        terms += term.args if term.op in ("add", "sub") else ()
    return any(term.op == "const" and term.value == index for term in terms)


def _constants(whole: Whole, assembly: Assembly) -> Iterator[tuple[str, int, int]]:
    """Each constant of a part: the part, its index there, and its place in the whole."""
    for name, places in assembly.template.places(whole.choices).items():
        yield from ((name, index, place) for index, place in enumerate(places))


def _neutral_values(expr: Expr, index: int) -> list[Expr]:
    """Zero for a term, and one for a factor, which as zero would drop its term."""
    marked = expr.with_constants(np.arange(len(expr.constants)))
    parents = (n.op for n in marked.walk() for a in n.args if a.op == "const" and a.value == index)
    parent = next(parents, "mul")
    return [ZERO] if parent in ("add", "sub") else [ONE, ZERO]


def _pinned_choice(choice: Choice, index: int, value: Expr) -> Choice:
    exprs = tuple(pinned(expr, index, value) for expr in choice.exprs)
    names = choice.names[:index] + choice.names[index + 1 :]
    is_same_shape = len(names) == len(exprs[0].constants)
    title = choice.title and choice.title.removesuffix(" with an offset" * (value == ZERO))
    is_named = is_same_shape and (value == ONE or title != choice.title)
    names, title = names if is_same_shape else (), title if is_named else None
    return replace(choice, exprs=exprs, names=names, title=title)


def _pin(
    whole: Whole, name: str, index: int, value: Expr, is_loose: np.ndarray, assembly: Assembly
) -> Whole | None:
    """The other loose constants first make up for it alone, as they may have far to go."""
    place, values = assembly.template.places(whole.choices)[name][index], whole.fit.values.copy()
    values[:, place] = value.value
    moved = whole.form.holding([place], values[0])
    if len(values) == 1:
        moved = moved.holding(np.flatnonzero(~is_loose), values[0])
    found = trial_fit(moved, whole.fit.likelihood, values)
    if not found.misfit < 2 * whole.fit.misfit + 1e-12 * np.sum(
        (found.likelihood.y / found.likelihood.errors) ** 2
    ):
        return None
    choices = assembly.template.updated(whole.choices, found.values)
    choices[name] = _pinned_choice(choices[name], index, value)
    return assembly.fit(choices, whole._replace(fit=found))
