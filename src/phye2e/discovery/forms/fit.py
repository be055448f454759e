"""From a typed form to a result. Every row is fitted, and the formula stays as it was typed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.constants import with_units_as_written
from phye2e.discovery.constants.uncertainty import Fit, split
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.forms.form import Form
from phye2e.discovery.forms.likelihood import Rows, expected_errors
from phye2e.discovery.forms.polishing import reweighted
from phye2e.discovery.forms.reading import read_form
from phye2e.discovery.forms.solving import solve, total_loss
from phye2e.discovery.result import Constant, Result
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError

# A minimum is worth a word if its squared errors are below this share of the starts' minimum's.
MUCH_BETTER = 0.8


def fit_form(data: Dataset, settings: Settings, notes: Sequence[str]) -> Result:
    form, start, shared = read_form(data, settings)
    noise, notes = settings.noise, list(notes)
    _check(form, data, shared, noise)
    if noise == "counts" and data.sigma is not None:
        notes.append("counts have Poisson errors, so the error bars were not used")
        data = replace(data, sigma=None)
    # Without bars, errors of the size of y keep the squares within the range of a float.
    size = 1.0 if noise in ("counts", "relative") else np.abs(data.y).max() or 1.0
    groups = split(data, np.full(len(data.y), size) if data.sigma is None else data.sigma, noise)
    values = _first_fit(form, groups, start, shared, settings, notes)
    values, groups = reweighted(form, groups, values, shared, noise, data.sigma is not None)
    if not np.isfinite(total_loss(form, groups, values)):
        raise InputError("the form is undefined on some rows with the constants that fit the rest")
    fit = Fit(form, groups, values, shared, data.sigma is not None and noise != "relative")
    constants, covariances = fit.constants(data.group_labels)
    used = [data.inputs[i] for i in form.inputs_in(form.expr)]
    notes += [f"{v.name!r} is counted in days since {v.origin}" for v in used if v.origin]
    equation = fit.equation(data, "form")
    return Result(
        inputs=data.inputs,
        target=data.target,
        front=(equation,),
        chosen=0,
        constants=with_units_as_written(_annotated(constants, form, shared), fit, data),
        covariances=covariances,
        rows=len(data.y),
        validation="each row left out in turn, to first order",
        groups=data.group_labels,
        group_column=data.group_column,
        notes=(*notes, *fit.notes()),
        warnings=_warnings(constants, equation.r2, data),
    )


def _check(form: Form, data: Dataset, shared: Sequence[int], noise: str) -> None:
    if noise == "counts" and data.y.min() < 0:
        raise InputError(f"counts cannot be negative, but {data.target.name} is {data.y.min():g}")
    count = len(shared) + (len(form.free) - len(shared)) * max(len(data.group_labels), 1)
    if count > len(data.y):
        raise InputError(f"too few rows: there are {len(data.y)}, for {count} constants")


def _first_fit(
    form: Form,
    groups: Sequence[Rows],
    start: np.ndarray,
    shared: Sequence[int],
    settings: Settings,
    notes: list[str],
) -> np.ndarray:
    """With errors judged from y itself. Starts choose the minimum, but a deeper one is told."""
    rng, noise = np.random.default_rng(settings.seed), settings.noise
    groups = [
        Rows(rows.X, rows.y, rows.sigma * expected_errors(noise, rows.y + (noise == "counts")))
        for rows in groups
    ]
    values = solve(form, groups, start, shared, rng)
    if np.isnan(start[form.nonlinear]).all():
        return values
    unaided = solve(form, groups, np.full(len(start), np.nan), shared, rng)
    losses = [total_loss(form, groups, found) for found in (values, unaided)]
    rounding = 1e-20 * sum(np.sum((rows.y / rows.sigma) ** 2) for rows in groups)
    if losses[1] + rounding >= MUCH_BETTER * losses[0]:
        return values
    if Fit(form, groups, values, shared, has_bars=False).is_degenerate():
        notes.append("the starts led to no minimum, so others were found")
        return unaided
    better = ", ".join(f"{form.names[i]} = {unaided[0, i]:.6g}" for i in form.free)
    notes.append(f"this is the minimum near the starts; without them, {better} fits better")
    return values


def _annotated(constants: Sequence[Constant], form: Form, shared: Sequence[int]) -> list[Constant]:
    annotated = []
    for constant in constants:
        i = form.names.index(constant.name)
        margin = 1e-4 * (constant.standard_error or 0)
        nearest = min(constant.value - form.low[i], form.high[i] - constant.value)
        words = ["shared"] * (i in shared) + ["at its bound"] * bool(nearest <= margin)
        note = ", ".join(words) or None if i in form.free else "fixed"
        annotated.append(replace(constant, note=note))
    return annotated


def _warnings(constants: Sequence[Constant], r2: float | None, data: Dataset) -> tuple[str, ...]:
    warnings = []
    if loose := dict.fromkeys(c.name for c in constants if c.standard_error is None):
        warnings.append(f"the data do not determine the error of {', '.join(loose)}")
    if r2 is not None and r2 < -1e-9:
        warnings.append(f"the form fits worse than the mean of {data.target.name}")
    return tuple(warnings)
