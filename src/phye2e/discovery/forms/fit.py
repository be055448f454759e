"""From a typed form to a result. Every row is fitted, and the formula stays as it was typed."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from phye2e.discovery.constants import uncertainty, with_units_as_written
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.forms.angles import doubts_about_angles
from phye2e.discovery.forms.reading import read_form
from phye2e.discovery.result import Constant, Result
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.fitting.errors import BLOCKS, Fit
from phye2e.fitting.fitter import fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import Misfit
from phye2e.fitting.parameters import Parameters

# A minimum is worth a word if its squared errors are below this share of the starts' minimum's.
MUCH_BETTER = 0.8
FOR_FITTING = 0.8  # of the time limit; the rest is for the errors and the digits
_FINISHING_A_GROUP = 1e-3  # further seconds


def fit_form(
    data: Dataset, settings: Settings, notes: Sequence[str], started: float | None = None
) -> Result:
    """The time limit counts from `started`, a reading of `time.perf_counter`."""
    started = time.perf_counter() if started is None else started
    form, start = read_form(data, settings)
    likelihood, notes = uncertainty.likelihood_of(data, settings.noise), list(notes)
    _check(form.parameters, likelihood, data)
    if settings.noise == "counts" and data.sigma is not None:
        notes.append("the error bars were used as given, in place of counting errors")
    elif settings.noise == "relative" and data.covariance is not None:
        notes.append("the covariance was used as given, in place of relative errors")
    if settings.optimizer == "bfgs":
        notes.append("BFGS applies only to a search; the form was fitted by Levenberg-Marquardt")
    seconds = FOR_FITTING * (settings.time_limit or math.inf)
    deadline = started + seconds - _FINISHING_A_GROUP * len(data.group_labels)
    fitted = partial(fit, form, likelihood, seed=settings.seed, deadline=deadline)
    return result_of(form, _best_fit(form, fitted, start, notes), data, notes)


def result_of(form: Form, found: Fit, data: Dataset, notes: Sequence[str]) -> Result:
    if not np.isfinite(found.misfit):
        raise InputError("the form is undefined on some rows with the constants that fit the rest")
    constants = _annotated(uncertainty.constants_of(found, data.group_labels), form.parameters)
    used = [data.inputs[i] for i in form.inputs_in(form.expr)]
    dated = [f"{v.name!r} is counted in days since {v.origin}" for v in used if v.origin]
    equation = uncertainty.equation_of(found, [*map(form.at, found.values)], data, "form")
    left_out = f"each of {BLOCKS} blocks" if found.is_left_out_in_blocks else "each row"
    return Result(
        inputs=data.inputs,
        target=data.target,
        front=(equation,),
        chosen=0,
        constants=with_units_as_written(constants, form, found.values, data),
        covariances=uncertainty.covariances_of(found, form),
        rows=len(data.y),
        validation=f"{left_out} left out in turn, to first order",
        groups=data.group_labels,
        group_column=data.group_column,
        notes=(*notes, *dated, *uncertainty.notes_on(found, data)),
        warnings=(
            *doubts_about_angles(form, found.values[0], data),
            *_warnings(constants, equation.r2, data, found.timed_out),
        ),
        effective_rows=found.effective_rows,
        timed_out=found.timed_out,
    )


def _check(parameters: Parameters, likelihood: Likelihood, data: Dataset) -> None:
    if likelihood.is_counted and data.y.min() < 0:
        raise InputError(f"counts cannot be negative, but {data.target.name} is {data.y.min():g}")
    count = len(parameters.shared) + len(parameters.own) * max(len(data.group_labels), 1)
    if count > len(data.y):
        raise InputError(f"too few rows: there are {len(data.y)}, for {count} constants")
    if likelihood.limits is None:
        return
    if count > (seen := likelihood.is_detected.sum()) or not seen:
        raise InputError(f"too few detections beside the limits: {seen}, for {count} constants")
    for label, rows in zip(data.group_labels, likelihood.members, strict=False):
        if not parameters.shared and likelihood.limits[rows].all():
            raise InputError(f"group {label!r} has only limits, which cannot fix its constants")


def _best_fit(
    form: Form, fitted: Callable[[np.ndarray], Fit], start: np.ndarray, notes: list[str]
) -> Fit:
    """Starts choose the minimum, but a deeper one is told."""
    found = fitted(start)
    if np.isnan(start[form.unshared().nonlinear]).all() or found.timed_out:
        return found
    unaided = fitted(np.full(len(start), np.nan))
    rounding = 1e-20 * np.sum((found.likelihood.y / found.likelihood.errors) ** 2)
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
        note = ", ".join(filter(None, [*words, constant.note])) or None
        note = note if i in parameters.free else "fixed"
        annotated.append(replace(constant, note=note))
    return annotated


def _warnings(
    constants: Sequence[Constant], r2: float | None, data: Dataset, timed_out: bool
) -> list[str]:
    warnings = []
    if timed_out:
        warnings.append("the time limit cut the fit short, so better constants may exist")
    if loose := dict.fromkeys(c.name for c in constants if c.standard_error is None):
        warnings.append(f"the data do not determine the error of {', '.join(loose)}")
    if r2 is not None and r2 < -1e-9:
        warnings.append(f"the form fits worse than the mean of {data.target.name}")
    return warnings
