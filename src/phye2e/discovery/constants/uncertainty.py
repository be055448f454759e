"""Between the user's data and a fit: their likelihood, and what the fit says of its constants."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.dataset import Dataset
from phye2e.discovery.goodness import finite, r_squared, scored
from phye2e.discovery.result import Constant, Covariance, Equation
from phye2e.fitting.errors import Fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import STATED_NOISE, Likelihood
from phye2e.fitting.noise import ADDITIVE
from phye2e.formula.tree import Expr


def likelihood_of(data: Dataset, noise: str) -> Likelihood:
    model = STATED_NOISE.get(noise, ADDITIVE)
    # Without bars, errors of the size of y keep the squares within the range of a float.
    size = 1.0 if model.power else np.abs(data.y).max() or 1.0
    sigma = np.full(len(data.y), size) if data.sigma is None else data.sigma
    has_bars = data.sigma is not None and not model.power
    return Likelihood(data.X, data.y, sigma, has_bars, model, data.groups, data.X_sigma)


def constants_of(fit: Fit, labels: Sequence[str]) -> list[Constant]:
    groups: list[str | None] = [*labels] or [None]
    tables = np.stack([fit.values, fit.standard_errors, fit.errors_from_bars], axis=-1).tolist()
    is_sized = _has_known_errors(fit)
    return [
        Constant(
            name, group, value, finite(error), error_from_bars=finite(bars) if is_sized else None
        )
        for group, table in zip(groups, tables, strict=True)
        for name, (value, error, bars) in zip(fit.forward.parameters.names, table, strict=True)
    ]


def covariances_of(fit: Fit, form: Form) -> tuple[Covariance, ...]:
    if not all(np.isfinite(root).all() for root in fit.roots):
        return ()
    roots = [tuple(map(tuple, root.tolist())) for root in fit.roots]
    return tuple(Covariance(form.parameters.names, form.slots, root) for root in roots)


def equation_of(fit: Fit, exprs: Sequence[Expr], data: Dataset, stage: str) -> Equation:
    """The formula with its scores. The held-out one comes from each row's leverage."""
    weights = None if data.sigma is None else (data.sigma.min() / data.sigma) ** 2
    equation = scored(exprs, stage, r_squared(data.y, fit.left_out(), weights), data)
    chi2 = finite(fit.reduced_chi2) if _has_known_errors(fit) else None
    return replace(equation, reduced_chi2=chi2)


def notes_on(fit: Fit) -> list[str]:
    notes = []
    if fit.likelihood.X_sigma is not None:
        rest = "" if _has_known_errors(fit) else ", and the rest of the scatter as y's"
        notes.append(f"the errors of the inputs were fitted by orthogonal distance{rest}")
    if fit.likelihood.is_counted and max(fit.scatters) > 1:
        notes.append(
            f"the counts scatter up to {max(fit.scatters):.3g} times as much as Poisson "
            "counts do, and the standard errors are widened to match"
        )
    return notes


def _has_known_errors(fit: Fit) -> bool:
    return fit.likelihood.has_bars or fit.likelihood.is_counted
