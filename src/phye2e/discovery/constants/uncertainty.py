"""Between the user's data and a fit: their likelihood, and what the fit says of its constants."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.dataset import Dataset
from phye2e.discovery.goodness import finite, r_squared, scored
from phye2e.discovery.result import Constant, Covariance, Equation
from phye2e.errors import InputError
from phye2e.fitting.correlation import whitening
from phye2e.fitting.errors import Fit
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import STATED_NOISE, Likelihood
from phye2e.fitting.noise import ADDITIVE
from phye2e.formula.tree import Expr

_BROKEN = 4
_NOTABLE = 1.05  # the least widening that is told


def likelihood_of(data: Dataset, noise: str, is_given: bool = True) -> Likelihood:
    """Error bars already say how counting errors grow, and a covariance says all.

    `is_given` if the formula is the user's, and not a search's.
    """
    is_told = data.covariance is not None or (data.sigma is not None and noise == "counts")
    model = ADDITIVE if is_told else STATED_NOISE.get(noise, ADDITIVE)
    if data.covariance is not None and data.X_sigma is not None:
        raise InputError("errors of the inputs cannot be fitted beside a covariance of the target")
    # Without bars, errors of the size of y keep the squares within the range of a float.
    size = 1.0 if model.power else np.abs(data.y).max() or 1.0
    limits = data.limits if data.limits is not None and data.limits.any() else None
    return Likelihood(
        data.X,
        data.y,
        np.full(len(data.y), size) if data.sigma is None else data.sigma,
        has_bars=data.sigma is not None and not model.power,
        noise=model,
        groups=data.groups,
        X_sigma=data.X_sigma,
        limits=limits,
        whitening=None if data.covariance is None else whitening(data.covariance, limits),
        time=_order_of(data),
        is_textbook=is_given and data.time is None and data.groups is None,
    )


def _order_of(data: Dataset) -> np.ndarray:
    """Sorting a table by its target makes neighbouring residuals alike, so that order is undone."""
    if data.time is not None:
        return data.time
    steps = np.diff(np.column_stack([data.y, data.X]), axis=0)
    is_sorted = np.asarray((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))
    if is_sorted[0] and not (is_sorted & steps.any(axis=0))[1:].any():
        return np.random.default_rng(0).permutation(len(data.y))
    return np.arange(len(data.y)) if data.positions is None else data.positions


def constants_of(found: Fit, labels: Sequence[str]) -> list[Constant]:
    groups: list[str | None] = [*labels] or [None]
    wider = found.widened_by
    columns = found.values, found.standard_errors, found.errors_from_bars, wider
    tables, is_told = np.stack(columns, axis=-1).tolist(), wider.max(initial=1) > _NOTABLE
    is_sized, names = _has_known_errors(found), found.forward.parameters.names
    return [
        Constant(
            name,
            group,
            value,
            finite(error),
            note=f"±{error / ratio:.3g} for independent rows" if is_told and ratio > 1 else None,
            error_from_bars=finite(bars) if is_sized else None,
        )
        for group, table in zip(groups, tables, strict=True)
        for name, (value, error, bars, ratio) in zip(names, table, strict=True)
    ]


def covariances_of(found: Fit, form: Form) -> tuple[Covariance, ...]:
    if not all(np.isfinite(root).all() for root in found.roots):
        return ()
    roots = [tuple(map(tuple, root.tolist())) for root in found.roots]
    return tuple(Covariance(form.parameters.names, form.slots, root) for root in roots)


def equation_of(found: Fit, exprs: Sequence[Expr], data: Dataset, stage: str) -> Equation:
    """The formula with its scores. The held-out one comes from each row's leverage."""
    seen = found.likelihood.is_detected
    weights = None if data.sigma is None else (data.sigma.min() / data.sigma[seen]) ** 2
    if not seen.all():  # limits get no weight
        data = replace(
            data, sigma=np.where(seen, 1.0 if data.sigma is None else data.sigma, np.inf)
        )
    equation = scored(exprs, stage, r_squared(data.y[seen], found.left_out()[seen], weights), data)
    chi2 = finite(found.reduced_chi2) if _has_known_errors(found) else None
    return replace(equation, reduced_chi2=chi2)


def notes_on(found: Fit, data: Dataset) -> list[str]:
    notes, rows = [], found.likelihood
    if rows.X_sigma is not None:
        rest = "" if _has_known_errors(found) else ", and the rest of the scatter as y's"
        notes.append(f"the errors of the inputs were fitted by orthogonal distance{rest}")
    if rows.limits is not None:
        notes += ["the scores are those of the detections", *_broken_limits(found, data)]
    if rows.whitening is not None:
        notes.append("the constants were fitted with the covariance, by generalised least squares")
    return notes + (_count_notes(found) if rows.is_counted else []) + _memory_notes(found, data)


def _broken_limits(found: Fit, data: Dataset) -> list[str]:
    """Against the scatter of the detections, since broken limits inflate the fitted one."""
    rows = found.likelihood
    gaps = rows.standardised(rows.predicted(found.forward, found.values))
    scatter = np.sqrt(np.mean(gaps[rows.is_detected] ** 2))
    scatter = max(scatter, 1.0) if _has_known_errors(found) else scatter
    is_beyond = np.abs(gaps * rows.errors) > 1e-9 * np.abs(rows.y)
    broken = np.flatnonzero(is_beyond & (-np.asarray(rows.limits) * gaps > _BROKEN * scatter))
    if not len(broken):
        return []
    first = "" if data.lines is None else f", first on line {data.lines[broken[0]]}"
    return [f"the formula breaks {len(broken):,} of the limits by over {_BROKEN} errors{first}"]


def _count_notes(found: Fit) -> list[str]:
    chi2 = f"Pearson's reduced chi-squared is {found.reduced_chi2:.3g}"
    if (most := max(found.scatters)) > 1:
        return [
            f"the scatter is larger than counts allow ({chi2}), "
            f"so the standard errors are widened to match, by up to {most:.3g} times"
        ]
    if found.is_underdispersed:
        return [
            f"the scatter is smaller than counts allow ({chi2}): if these are rates, means or "
            "smoothed counts, the standard errors are too large; give the raw counts, or error bars"
        ]
    return []


def _memory_notes(found: Fit, data: Dataset) -> list[str]:
    is_widened = found.effective_rows is not None
    if not is_widened and found.likelihood.is_textbook:
        found = replace(found, likelihood=replace(found.likelihood, is_textbook=False))
    if found.effective_rows is None or (most := found.widened_by.max(initial=1)) < _NOTABLE:
        return []
    in_order = "in the order of the rows" if data.time is None else "in time"
    in_order += "" if data.groups is None else " or within groups"
    where = " and ".join(
        in_order if i is None else f"along {data.inputs[i].name}" for i in found.correlated_along
    )
    if not is_widened:
        return [
            f"the residuals are correlated {where}, but the table is short: the "
            f"standard errors take the rows as independent, and may be {most:.1f} times too small"
        ]
    count = max(float(f"{found.effective_rows:.2g}"), 1)
    return [
        f"the residuals are correlated {where}: the {len(data.y):,} rows count as about "
        f"{count:,.0f} independent ones, and the standard errors and "
        f"bands are widened, by up to {most:.1f} times"
    ]


def _has_known_errors(found: Fit) -> bool:
    return found.likelihood.has_bars or found.likelihood.is_counted
