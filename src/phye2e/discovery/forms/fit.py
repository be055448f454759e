"""From a typed form to a result. Every row is fitted, and the formula stays as it was typed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.constants import uncertainty, with_units_as_written
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.forms.reading import read_form
from phye2e.discovery.result import Constant, Result
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.fitting.errors import Fit
from phye2e.fitting.fitter import fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import Misfit
from phye2e.fitting.parameters import Parameters

# A minimum is worth a word if its squared errors are below this share of the starts' minimum's.
MUCH_BETTER = 0.8


def fit_form(data: Dataset, settings: Settings, notes: Sequence[str]) -> Result:
    form, start = read_form(data, settings)
    noise, notes = settings.noise, list(notes)
    _check(form.parameters, data, noise)
    if noise == "counts" and data.sigma is not None:
        notes.append("counts have Poisson errors, so the error bars were not used")
        data = replace(data, sigma=None)
    found = _best_fit(form, uncertainty.likelihood_of(data, noise), start, settings.seed, notes)
    if not np.isfinite(found.misfit):
        raise InputError("the form is undefined on some rows with the constants that fit the rest")
    constants = _annotated(uncertainty.constants_of(found, data.group_labels), form.parameters)
    used = [data.inputs[i] for i in form.inputs_in(form.expr)]
    notes += [f"{v.name!r} is counted in days since {v.origin}" for v in used if v.origin]
    equation = uncertainty.equation_of(found, [*map(form.at, found.values)], data, "form")
    return Result(
        inputs=data.inputs,
        target=data.target,
        front=(equation,),
        chosen=0,
        constants=with_units_as_written(constants, form, found.values, data),
        covariances=uncertainty.covariances_of(found, form),
        rows=len(data.y),
        validation="each row left out in turn, to first order",
        groups=data.group_labels,
        group_column=data.group_column,
        notes=(*notes, *uncertainty.notes_on(found)),
        warnings=_warnings(constants, equation.r2, data),
    )


def _check(parameters: Parameters, data: Dataset, noise: str) -> None:
    if noise == "counts" and data.y.min() < 0:
        raise InputError(f"counts cannot be negative, but {data.target.name} is {data.y.min():g}")
    count = len(parameters.shared) + len(parameters.own) * max(len(data.group_labels), 1)
    if count > len(data.y):
        raise InputError(f"too few rows: there are {len(data.y)}, for {count} constants")


def _best_fit(
    form: Form, likelihood: Likelihood, start: np.ndarray, seed: int, notes: list[str]
) -> Fit:
    """Starts choose the minimum, but a deeper one is told."""
    found = fit(form, likelihood, start, seed=seed)
    if np.isnan(start[form.unshared().nonlinear]).all():
        return found
    unaided = fit(form, likelihood, np.full(len(start), np.nan), seed=seed)
    rounding = 1e-20 * np.sum((likelihood.y / found.likelihood.errors) ** 2)
    if (
        Misfit(form, found.likelihood).total(unaided.values) + rounding
        >= MUCH_BETTER * found.misfit
    ):
        return found
    if found.is_degenerate:
        notes.append("the starts led to no minimum, so others were found")
        return unaided
    names = form.parameters.names
    better = ", ".join(f"{names[i]} = {unaided.values[0, i]:.6g}" for i in form.free)
    notes.append(f"this is the minimum near the starts; without them, {better} fits better")
    return found


def _annotated(constants: Sequence[Constant], parameters: Parameters) -> list[Constant]:
    annotated = []
    for constant in constants:
        i = parameters.names.index(constant.name)
        margin = 1e-4 * (constant.standard_error or 0)
        nearest = min(constant.value - parameters.low[i], parameters.high[i] - constant.value)
        words = ["shared"] * (i in parameters.shared) + ["at its bound"] * bool(nearest <= margin)
        note = ", ".join(words) or None if i in parameters.free else "fixed"
        annotated.append(replace(constant, note=note))
    return annotated


def _warnings(constants: Sequence[Constant], r2: float | None, data: Dataset) -> tuple[str, ...]:
    warnings = []
    if loose := dict.fromkeys(c.name for c in constants if c.standard_error is None):
        warnings.append(f"the data do not determine the error of {', '.join(loose)}")
    if r2 is not None and r2 < -1e-9:
        warnings.append(f"the form fits worse than the mean of {data.target.name}")
    return tuple(warnings)
