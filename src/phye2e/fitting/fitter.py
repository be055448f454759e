"""The one fit: of a forward map's parameters, under a likelihood."""

from dataclasses import replace

import numpy as np

from phye2e.fitting.errors import Fit
from phye2e.fitting.forward import Form, ForwardMap
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import Misfit
from phye2e.fitting.multistart import Multistart

_REWEIGHTINGS = 20


def fit(
    forward: ForwardMap,
    likelihood: Likelihood,
    start: np.ndarray,
    *,
    seed: int = 0,
    compiled: bool = False,
) -> Fit:
    """Descend from `start`, which has the shape (groups, parameters).

    One set of values serves for all groups. A form then has its NaNs filled from many starts.
    `compiled` lets the kernel do what it can, which is faster once numba has loaded it.
    """
    if start.ndim == 1 and isinstance(forward, Form):
        multistart = Multistart(start, np.random.default_rng(seed), compiled)
        start = multistart.solve(forward, likelihood.as_least_squares())
    values = np.broadcast_to(start, (len(likelihood.members), start.shape[-1])).astype(float)
    # The errors follow the fit, which follows the errors. The deviance of counts needs neither.
    weighted = _weighted(forward, likelihood, values)
    for _ in range(_REWEIGHTINGS):
        values = Misfit(forward, weighted, compiled).minimum(values)
        before, weighted = weighted.errors, _weighted(forward, likelihood, values)
        if not np.abs(weighted.errors / before - 1).max() > 1e-5:
            break
    return Fit(forward, weighted, values)


def _weighted(forward: ForwardMap, likelihood: Likelihood, values: np.ndarray) -> Likelihood:
    """Beside errors in x, errors of y that were not measured get the size that is left to them."""
    if likelihood.noise.power:
        likelihood = likelihood.expecting(likelihood.predicted(forward, values))
    is_sized = likelihood.has_bars or likelihood.is_counted
    if is_sized or likelihood.X_sigma is None or not isinstance(forward, Form):
        return likelihood
    pairs = zip(likelihood.split(), values, strict=True)
    sizes = np.array([_remaining_scatter(forward, rows, own) for rows, own in pairs])
    groups = np.zeros(len(likelihood.y), int) if likelihood.groups is None else likelihood.groups
    return replace(likelihood, spread=likelihood.spread * sizes[groups])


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
