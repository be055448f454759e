"""The one fit: of a forward map's parameters, under a likelihood."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phye2e.fitting.censoring import likeliest_sizes
from phye2e.fitting.errors import Fit
from phye2e.fitting.forward import Form, ForwardMap
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import STEPS, TOLERANCE, Misfit
from phye2e.fitting.multistart import Multistart

_FOR_STARTS = 0.6  # of the time that is left; the rest is for the last descent


class Precision(NamedTuple):
    """The most rounds and steps, and the relative changes at which they end sooner."""

    reweightings: int
    steps: int
    of_errors: float
    of_misfit: float


EXACT = Precision(60, STEPS, 1e-6, TOLERANCE)
ROUGH = Precision(6, 15, 3e-3, 1e-6)  # enough to compare likelihoods


def fit(
    forward: ForwardMap,
    likelihood: Likelihood,
    start: np.ndarray,
    *,
    seed: int = 0,
    compiled: bool = False,
    deadline: float = math.inf,
    precision: Precision = EXACT,
) -> Fit:
    """Descend from `start`, which has the shape (groups, parameters).

    One set of values serves for all groups. A form then has its NaNs filled from many starts.
    `compiled` lets the kernel do what it can, which is faster once numba has loaded it.
    `deadline` is a reading of `time.perf_counter`.
    """
    now, timed_out = time.perf_counter(), False
    if start.ndim == 1 and isinstance(forward, Form):
        until = now + _FOR_STARTS * (deadline - now)
        multistart = Multistart(start, np.random.default_rng(seed), compiled, until)
        start = multistart.solve(forward, likelihood.as_least_squares())
        timed_out = multistart.is_late()
    values = np.broadcast_to(start, (len(likelihood.members), start.shape[-1])).astype(float)
    # The errors follow the fit, which follows the errors.
    weighted = _weighted(forward, likelihood, values)
    for _ in range(precision.reweightings):
        misfit = Misfit(forward, weighted, compiled, deadline=deadline)
        values = misfit.minimum(values, precision.steps, precision.of_misfit)
        before, weighted = weighted.errors, _weighted(forward, likelihood, values)
        timed_out |= (is_late := time.perf_counter() > deadline)
        if is_late or not np.abs(weighted.errors / before - 1).max() > precision.of_errors:
            break
    return Fit(forward, weighted, values, timed_out)


def log_likelihood(found: Fit) -> float:
    """Errors that no bars give have their likeliest size. For counts, it lacks a constant."""
    forward, rows, values = found.forward, found.likelihood, found.values
    if rows.is_counted or found.misfit == math.inf:
        return -0.5 * found.misfit
    rows = rows if rows.has_bars or rows.X_sigma is not None else _sized(forward, rows, values)
    widths = rows.errors / (1.0 if rows.whitening is None else np.diag(rows.whitening))
    normalisation = np.log(math.sqrt(2 * math.pi) * widths[rows.is_detected]).sum()
    return float(-0.5 * Misfit(forward, rows).total(values) - normalisation)


def _weighted(forward: ForwardMap, likelihood: Likelihood, values: np.ndarray) -> Likelihood:
    """Beside limits or errors in x, the size of the errors matters even where no bars give it."""
    if likelihood.noise.power:
        likelihood = likelihood.expecting(likelihood.predicted(forward, values))
    if likelihood.has_bars or likelihood.is_counted:
        return likelihood
    if likelihood.X_sigma is not None and isinstance(forward, Form):
        pairs = zip(likelihood.split(), values, strict=True)
        sizes = np.array([_remaining_scatter(forward, r.take(r.is_detected), v) for r, v in pairs])
        return replace(likelihood, spread=likelihood.spread * sizes[likelihood.group_of_rows])
    return likelihood if likelihood.limits is None else _sized(forward, likelihood, values)


@np.errstate(all="ignore")
def _sized(forward: ForwardMap, likelihood: Likelihood, values: np.ndarray) -> Likelihood:
    """With errors of the likeliest size. Groups that share parameters share it."""
    gaps = likelihood.standardised(likelihood.predicted(forward, values))
    sides = np.zeros(len(gaps)) if likelihood.limits is None else likelihood.limits
    pools = likelihood.group_of_rows * (not (forward.parameters.shared or likelihood.is_coupled))
    return replace(
        likelihood, spread=likelihood.spread * likeliest_sizes(gaps, sides, pools)[pools]
    )


def _remaining_scatter(form: Form, rows: Likelihood, values: np.ndarray) -> float:
    from scipy.optimize import brentq

    gaps = (form.predict(rows.X, values) - rows.y) / rows.errors
    explained = rows.errors_from_inputs(form, values) / rows.errors
    freedom = max(len(gaps) - len(form.free), 1)
    most = 2 * np.linalg.norm(gaps) / np.sqrt(freedom)
    least = 1e-2 * min(most, np.median(explained) or most)

    def excess(size: float) -> float:
        return float(np.sum((gaps / np.hypot(size, explained)) ** 2) - freedom)

    if not least > 0:
        return 1.0
    return float(brentq(excess, least, most, xtol=1e-8 * least) if excess(least) > 0 else least)
