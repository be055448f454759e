"""Isolate one part of a fitted form, as a table of its arguments and the values that it needs.

The value on a row is the one at which the form would meet the target: by inverting the form where
that works on every row, and otherwise by linearising it, as the working response of a generalised
linear model does. Its error is that of the target over the slope of the form.
"""

from typing import NamedTuple

import numpy as np

from phye2e.discovery.parts.template import Choices, Template
from phye2e.fitting.errors import Fit
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr, var

_NEWTON_STEPS, _HALVINGS = 30, 12
_HOPELESS = 5.0  # times the part's largest value: an error with which a row says nothing
_NEGLIGIBLE = 0.01  # of all the weight
_KEPT_IN_A_GROUP = 8
_FINEST = 1e-12  # the relative error of an exact row


class Table(NamedTuple):
    rows: np.ndarray  # of the fit; a part that has several calls has each row several times
    X: np.ndarray
    y: np.ndarray
    sigma: np.ndarray
    fitted: np.ndarray  # the present values of the part
    groups: np.ndarray

    def take(self, index: np.ndarray) -> "Table":
        return Table(*(field[index] for field in self))


@np.errstate(all="ignore")
def isolate(template: Template, choices: Choices, fit: Fit, name: str) -> Table:
    tables = [_of_call(template, choices, fit, call) for call in template.calls[name]]
    table = Table(*map(np.concatenate, zip(*tables, strict=True)))
    table = table.take(np.flatnonzero(np.isfinite([*table.X.T, table.y, table.sigma]).all(axis=0)))
    if name in template.shared:
        table = table._replace(groups=0 * table.groups)
    return table.take(_informative(table)) if len(table.y) else table


def _of_call(template: Template, choices: Choices, fit: Fit, call: Expr) -> Table:
    rows, y = fit.likelihood, fit.likelihood.y
    groups = np.zeros(len(y), int) if rows.groups is None else rows.groups
    variables = [*rows.X.T, *fit.values[groups].T]
    opened = template.expand(template.form.expr, choices, {call: var(len(variables))})

    def form_at(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        predicted, slopes = linearise(opened, [*variables, values], {len(variables)})
        return y - predicted, slopes[len(variables)] + 0 * y

    *arguments, fitted = (
        linearise(template.expand(node, choices, {}), variables)[0] + 0 * y
        for node in (*call.args, call)
    )
    gaps, slopes = form_at(fitted)
    scatter = np.sqrt(np.mean((gaps / rows.errors) ** 2))
    sigma = np.hypot(scatter * rows.errors, _FINEST * np.median(np.abs(y))) / np.abs(slopes)
    needed, left, steep = fitted, gaps, slopes
    for _ in range(_NEWTON_STEPS):
        step = np.nan_to_num(left / steep, posinf=0.0, neginf=0.0)
        for _ in range(_HALVINGS):
            is_worse = ~(np.abs(form_at(needed + step)[0]) <= np.abs(left) + _FINEST * np.abs(y))
            if not is_worse.any():
                break
            step[is_worse] /= 2
        needed = needed + np.where(is_worse, 0.0, step)
        left, steep = form_at(needed)
        is_met = ~(np.abs(left) > _FINEST * (np.abs(y) + np.abs(gaps))) | ~np.isfinite(sigma)
        if is_met.all():
            break
    needed = needed if is_met.all() else fitted + gaps / slopes
    return Table(np.arange(len(y)), np.column_stack(arguments), needed, sigma, fitted, groups)


def _informative(table: Table) -> np.ndarray:
    """Where the form hardly depends on the part, its values are huge and mean nothing."""
    is_kept = np.ones(len(table.y), bool)
    for group in np.unique(table.groups):
        rows = np.flatnonzero(table.groups == group)
        rows = rows[np.argsort(-table.sigma[rows], kind="stable")]
        weights = (table.sigma[rows[-1]] / table.sigma[rows]) ** 2
        is_slight = np.cumsum(weights) < _NEGLIGIBLE * weights.sum()
        is_slight &= table.sigma[rows] > _HOPELESS * np.abs(table.fitted[rows]).max()
        is_slight[-_KEPT_IN_A_GROUP:] = False
        is_kept[rows[is_slight]] = False
    return is_kept
