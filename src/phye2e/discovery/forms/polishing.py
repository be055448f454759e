"""Bring constants to the bottom of their minimum on all rows, under the rows' errors."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, least_squares

from phye2e.discovery.forms.form import Form
from phye2e.discovery.forms.likelihood import Rows, expected_errors, unexplained

MOST_EVALUATIONS = 400
REWEIGHTINGS = 20
Linearised = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def polish(form: Form, rows: Rows, values: np.ndarray) -> np.ndarray:
    return _minimise(form, form.free, values, lambda v: rows.residuals(form, v, form.free))


def polish_groups(
    form: Form, groups: Sequence[Rows], values: np.ndarray, shared: Sequence[int]
) -> np.ndarray:
    """`values` has a row for each group. For any shared constants, each group settles its own."""
    own = [i for i in form.free if i not in shared]
    best, least = values, np.inf

    def settled(common: np.ndarray) -> np.ndarray:
        held = form.holding(shared, common)
        starts = best.clip(held.low, held.high)
        return np.array([polish(held, *pair) for pair in zip(groups, starts, strict=True)])

    def linearised(common: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal best, least
        trial, residuals, slopes = settled(common), [], []
        for rows, constants in zip(groups, trial, strict=True):
            misfit, by_all = rows.residuals(form, constants, [*own, *shared])
            residuals.append(misfit)
            slopes.append(unexplained(by_all[:, : len(own)], by_all[:, len(own) :])[0])
        if (loss := sum(misfit @ misfit for misfit in residuals)) < least:
            best, least = trial, loss
        return np.concatenate(residuals), np.vstack(slopes)

    return settled(_minimise(form, shared, values[0], linearised))


@np.errstate(all="ignore")
def _minimise(
    form: Form, by: Sequence[int], start: np.ndarray, linearised: Linearised
) -> np.ndarray:
    """SciPy sees steps from the start in units of the misfit, so size and origin do not matter."""
    if not by:
        return start
    residuals, slopes = linearised(start)
    misfit, sizes = np.linalg.norm(residuals), np.abs(slopes).max(axis=0)
    if not 0 < misfit < np.inf or not np.isfinite(sizes).all():
        return start
    scales = np.where(sizes > 0, misfit / sizes, 1.0)
    latest = {np.zeros(len(by)).tobytes(): (residuals, slopes)}

    def moved(steps: np.ndarray) -> np.ndarray:
        values = start.copy()
        values[by] += steps * scales
        return values.clip(form.low, form.high)

    def at(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if steps.tobytes() not in latest:
            latest.clear()
            latest[steps.tobytes()] = linearised(moved(steps))
        return latest[steps.tobytes()]

    try:
        # SciPy's first trust region is as large as the start, so that is put at one.
        found = least_squares(
            lambda u: at(u - 1)[0] / misfit,
            np.ones(len(by)),
            lambda u: np.nan_to_num(at(u - 1)[1] * (scales / misfit)),
            bounds=[1 + (bound - start)[by] / scales for bound in (form.low, form.high)],
            ftol=1e-14,
            xtol=1e-13,
            gtol=1e-14,
            max_nfev=MOST_EVALUATIONS,
        )
    except (ValueError, np.linalg.LinAlgError):  # the form is undefined right beside the start
        return start
    return moved(found.x - 1)


def reweighted(
    form: Form,
    groups: Sequence[Rows],
    values: np.ndarray,
    shared: Sequence[int],
    noise: str,
    has_bars: bool,
) -> tuple[np.ndarray, list[Rows]]:
    """Polish with errors that follow the fit, and return the groups with those errors.

    Beside errors in x, errors of y that were not measured get the size that the scatter leaves.
    """
    is_sized = groups[0].X_sigma is not None and not has_bars and noise != "counts"
    if noise == "counts" and groups[0].X_sigma is None:  # the deviance needs no weights
        values = polish_groups(form, groups, values, shared)
        means = [form.predict(rows.X, own) for rows, own in zip(groups, values, strict=True)]
        pairs = zip(groups, means, strict=True)
        return values, [replace(rows, sigma=expected_errors(noise, mean)) for rows, mean in pairs]
    weighed: list[Rows] = []
    for _ in range(REWEIGHTINGS):
        before, weighed = weighed, []
        for rows, constants in zip(groups, values, strict=True):
            sigma = rows.sigma * expected_errors(noise, form.predict(rows.X, constants))
            rows = replace(rows, sigma=sigma)
            weighed.append(_with_remaining_scatter(form, rows, constants) if is_sized else rows)
        changes = [a.sigma / b.sigma - 1 for a, b in zip(before, weighed, strict=False)]
        if changes and max(np.abs(change).max() for change in changes) < 1e-5:
            break
        values = polish_groups(form, weighed, values, shared)
    return values, weighed


def _with_remaining_scatter(form: Form, rows: Rows, values: np.ndarray) -> Rows:
    gaps = (form.predict(rows.X, values) - rows.y) / rows.sigma
    explained = rows.spread_from_inputs(form, values) / rows.sigma
    freedom = max(len(gaps) - len(form.free), 1)
    most = 2 * np.linalg.norm(gaps) / np.sqrt(freedom)
    least = 1e-2 * min(most, np.median(explained) or most)

    def excess(size: float) -> float:
        return float(np.sum((gaps / np.hypot(size, explained)) ** 2) - freedom)

    if not least > 0:
        return rows
    size = brentq(excess, least, most, xtol=1e-8 * least) if excess(least) > 0 else least
    return replace(rows, sigma=size * rows.sigma)
