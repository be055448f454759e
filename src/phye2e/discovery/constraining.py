"""Fit a form whose constants must keep it within the user's assumptions.

A constraint either holds a constant at a special value or to one side of it, or solves for a
constant so that the curve passes through a point. Each one can only raise the misfit, so the
search goes on from the best fit so far, and ends when that obeys.
"""

import heapq
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, product

import numpy as np

from phye2e.assumptions import Assumptions
from phye2e.assumptions.checking import Breach
from phye2e.assumptions.repairs import special_values
from phye2e.assumptions.statements import Bound, Monotone, Value, number
from phye2e.discovery.assumed import breaches, obeys, read_assumptions, with_obedient_formulas
from phye2e.discovery.constants.uncertainty import likelihood_of
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.forms.fit import fit_form, result_of
from phye2e.discovery.forms.reading import read_form
from phye2e.discovery.result import Result
from phye2e.discovery.settings import Settings
from phye2e.fitting.errors import Curvature, Fit
from phye2e.fitting.fitter import fit
from phye2e.fitting.forward import Form
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr, num

_MOST_FITS, _CLOSING_STEPS = 150, 12
_SECANT = 1e-3  # of a constant
_FAR = 1e100  # stands in for infinity
_MARGIN = 1e-6  # of the size of y, by which a curve that touches a bound stays inside it
_TIE = 1e-6  # of the misfit, within which a special value is preferred to a solved constant
_REFUTED = 15.0  # in chi-squared


@dataclass(frozen=True, eq=False)
class ConstrainedFit(Fit):
    """`solved` has each constant that was solved for, with its formula in those left free."""

    solved: tuple[tuple[int, Expr], ...] = ()
    reasons: tuple[str, ...] = ()  # each constraint in words

    @property
    def form(self) -> Form:
        assert isinstance(self.forward, Form)
        return self.forward

    def solved_at(self, values: np.ndarray) -> Iterator[tuple[int, float, dict[int, float]]]:
        """Each solved constant's index, its value, and its slopes by the others."""
        columns = self.form.columns
        for index, formula in self.solved:
            value, slopes = linearise(formula, [*np.zeros(columns), *values], formula.variables)
            yield index, float(value), {i - columns: float(s) for i, s in slopes.items()}

    @cached_property
    def curvatures(self) -> list[Curvature]:
        """A solved constant has the errors of those that it follows from."""
        found = Fit(self.forward, self.likelihood, self.values).curvatures
        for part, values in zip(found, self.values, strict=True):
            for index, _, slopes in self.solved_at(values):
                slopes = {i: slope for i, slope in slopes.items() if 0 < abs(slope) < math.inf}
                part.root[index] = sum(slope * part.root[i] for i, slope in slopes.items())
                part.loose[index] = part.loose[list(slopes)].any()
        return found


def fit_assumed_form(
    data: Dataset, settings: Settings, notes: Sequence[str], started: float
) -> Result:
    """For a form that has no unknown part."""
    assumptions = read_assumptions(data, settings.assume)
    result = fit_form(data, settings, notes, started)
    if assumptions is None or obeys(assumptions, result.best.exprs):
        return result
    form = read_form(data, settings)[0]
    values = np.array([form.values_in(expr) for expr in result.best.exprs])
    free = fit(form, likelihood_of(data, settings.noise), values)
    deadline = started + (settings.time_limit or math.inf)
    if found := constrained(form, free, assumptions, deadline):
        result = constrained_result(form, free, found, assumptions, data, notes)
    return with_obedient_formulas(result, assumptions)


def constrained_result(
    form: Form,
    free: Fit,
    found: ConstrainedFit,
    assumptions: Assumptions,
    data: Dataset,
    notes: Sequence[str],
) -> Result:
    """It tells of each constraint, and of an assumption without which the form fits far better."""
    result = result_of(form, found, data, [*notes, *found.reasons])
    rows = free.likelihood
    floor = 1e-20 * float(np.sum((rows.y / rows.errors) ** 2)) + 1e-300
    ratio = (_misfit(found, free) + floor) / (free.misfit + floor)
    freedom = len(rows.y) - len(form.parameters.own) * len(free.values)
    weight = (free.effective_rows or len(rows.y)) / len(rows.y)
    if weight * freedom * math.log(ratio) < _REFUTED:
        return result
    exprs = [form.at(values) for values in free.values]
    warnings = [
        f"the data refute the assumption {text!r}, if the form is right: "
        f"without it the form fits them with {math.sqrt(ratio):.3g} times less error"
        for text in breaches(assumptions, exprs, among_data=True) or breaches(assumptions, exprs)
    ]
    return replace(result, warnings=(*warnings, *result.warnings))


@np.errstate(all="ignore")
def constrained(
    form: Form, free: Fit, assumptions: Assumptions, deadline: float = math.inf
) -> ConstrainedFit | None:
    """The best fit that obeys, if one is found. `free` is the fit that heeds no assumption."""
    best, least = None, math.inf
    waiting = [(free.misfit, 0, ConstrainedFit(form, free.likelihood, free.values))]
    seen: set[frozenset[str]] = set()
    while waiting and waiting[0][0] < least and len(seen) < _MOST_FITS:
        now = heapq.heappop(waiting)[2]
        each = [next(assumptions.breaches(form.at(values)), None) for values in now.values]
        found = [breach for breach in each if breach]
        for trial in chain(_held(now, found[0]), _solved(now, found, form, assumptions)):
            if frozenset(trial.reasons) in seen or (seen and time.perf_counter() > deadline):
                continue
            seen.add(frozenset(trial.reasons))
            trial = _fitted(trial)
            misfit = _misfit(trial, free) * (1 + _TIE * len(trial.solved))
            is_within = np.array_equal(form.parameters.clip(trial.values), trial.values)
            if not (misfit < least and is_within):
                continue
            if obeys(assumptions, [form.at(values) for values in trial.values]):
                best, least = trial, misfit
            else:
                heapq.heappush(waiting, (misfit, len(seen), trial))
    return best


def _misfit(found: Fit, free: Fit) -> float:
    return Fit(found.forward, free.likelihood, found.values).misfit


def _fitted(trial: ConstrainedFit) -> ConstrainedFit:
    start = trial.form.parameters.clip(trial.values)
    if not Fit(trial.form, trial.likelihood, start).misfit < math.inf:
        return replace(trial, values=start)
    found = fit(trial.form, replace(trial.likelihood, spread=1.0), start)
    values = found.values.copy()
    for own in values:
        for index, value, _ in list(trial.solved_at(own)):
            own[index] = value
    return replace(trial, likelihood=found.likelihood, values=values)


def _held(now: ConstrainedFit, breach: Breach) -> Iterator[ConstrainedFit]:
    """With one constant at a special value, or for an inequality, to one side of it."""
    statement, parameters = breach.statement, now.form.parameters
    levels = [number(level) for level in special_values(statement) if not level.variables]
    for index, level in product(parameters.free, dict.fromkeys(levels)):
        if not parameters.low[index] <= level <= parameters.high[index]:
            continue
        ranges = {"held at": (level, level)}
        if isinstance(statement, Bound | Monotone):
            ranges = {}
            if now.values[:, index].min() < level:
                ranges["kept at or above"] = (level, parameters.high[index])
            if now.values[:, index].max() > level:
                ranges["kept at or below"] = (parameters.low[index], level)
        for words, ends in ranges.items():
            low, high = parameters.low.copy(), parameters.high.copy()
            low[index], high[index] = ends
            shared = [i for i in parameters.shared if low[i] < high[i]]
            narrowed = replace(parameters, low=low, high=high, shared=shared)
            reasons = _with(now, f"{parameters.names[index]} is {words} {level:.12g}", breach)
            yield replace(now, forward=replace(now.form, parameters=narrowed), reasons=reasons)


def _solved(
    now: ConstrainedFit, found: Sequence[Breach], typed: Form, assumptions: Assumptions
) -> Iterator[ConstrainedFit]:
    """With one constant solved for, so that the curve meets a value or touches a bound.

    `found` has the first breach of each group that has one.
    """
    statement = found[0].statement
    # A bound that only some groups break must not make the others touch it.
    is_bound = isinstance(statement, Bound) and len(found) == len(now.values)
    if not (is_bound or isinstance(statement, Value)):
        return
    gap = replace(now.form, expr=_gap(now.form, found[0], assumptions))
    used = [i for i in gap.parameters_in(gap.expr) if i in gap.free]
    linear = [i for i in used if i in gap.linear]
    for index in linear or used:
        trial, breach = now, found[0]
        # The point of contact moves with the fit, and so does the tangent of a nonlinear gap.
        for _ in range(_CLOSING_STEPS):
            value = trial.values[0, index]
            ends = (0.0, 1.0) if linear else (value, value + _SECANT * (value or 1.0))
            formula = _root(_gap(now.form, breach, assumptions), typed.columns + index, *ends)
            trial = _fitted(_substituted(replace(now, values=trial.values), index, formula, breach))
            left = assumptions.breaches(typed.at(trial.values[0]))
            again = next((other for other in left if other.statement is statement), None)
            if not again or not trial.misfit < math.inf or (linear and not is_bound):
                break
            breach = again
        yield trial


def _gap(form: Form, breach: Breach, assumptions: Assumptions) -> Expr:
    """A formula of the constants alone, which must vanish."""
    statement, point = breach.statement, breach.point.copy()
    assert isinstance(statement, Bound | Value)
    level = statement.level
    if isinstance(statement, Value):
        for column, end in statement.at:
            point[column] = np.clip(end, -_FAR, _FAR)
    else:
        level += num(statement.sign * _MARGIN * float(np.abs(assumptions.y).mean()))
    return (form.expr - level).substitute(dict(enumerate(map(num, point.tolist()))))


def _root(gap: Expr, variable: int, first: float, second: float) -> Expr:
    """Of the secant through two values of the variable. It is exact if the gap is linear."""
    here, there = (gap.substitute({variable: num(value)}) for value in (first, second))
    return num(first) + num(second - first) * here / (here - there)


def _substituted(now: ConstrainedFit, index: int, formula: Expr, breach: Breach) -> ConstrainedFit:
    form, change = now.form, {now.form.columns + index: formula}
    reduced = replace(form, expr=form.expr.substitute(change)).holding([index], now.values[0])
    solved = (*((i, old.substitute(change)) for i, old in now.solved), (index, formula))
    reason = f"{form.parameters.names[index]} is solved for, and not fitted"
    return replace(now, forward=reduced, solved=solved, reasons=_with(now, reason, breach))


def _with(now: ConstrainedFit, constraint: str, breach: Breach) -> tuple[str, ...]:
    return (*now.reasons, f"for the assumption {breach.statement.text!r} to hold, {constraint}")
