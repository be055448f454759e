"""The best constants of a form for each group, from whatever starts were given."""

from collections.abc import Sequence

import numpy as np

from phye2e.discovery.forms.conventions import conventional
from phye2e.discovery.forms.exploration import Fits, explore, ranks, telling_rows
from phye2e.discovery.forms.form import Form
from phye2e.discovery.forms.likelihood import Rows
from phye2e.discovery.forms.polishing import polish, polish_groups
from phye2e.errors import InputError

# Later groups start from what these found, and get a short search.
THOROUGH_GROUPS = 3
POLISHED = 3
POLISHED_ROWS = 20_000


def solve(
    form: Form,
    groups: Sequence[Rows],
    start: np.ndarray,
    shared: Sequence[int],
    rng: np.random.Generator,
) -> np.ndarray:
    """Shape (groups, constants), for plain weighted least squares."""
    values = _each_alone(form, groups, start, rng)
    if shared:
        values = _together(form, groups, start, shared, values, rng)
    if np.isfinite(start[form.nonlinear]).any():
        return values  # the user's starts say which sign and which term is meant
    # Shared constants may change too, as long as they do so alike in all groups.
    for each in (form, form.holding(shared, values[0])):
        tidy = np.array([conventional(each, *pair) for pair in zip(groups, values, strict=True)])
        if np.allclose(tidy[:, shared], tidy[0, shared], rtol=1e-6, atol=0):
            break
    return tidy


def total_loss(form: Form, groups: Sequence[Rows], values: np.ndarray) -> float:
    return sum(rows.loss(form, own) for rows, own in zip(groups, values, strict=True))


def _best(
    form: Form,
    rows: Rows,
    start: np.ndarray,
    rng: np.random.Generator,
    known: np.ndarray | None = None,
) -> np.ndarray:
    found = explore(form, rows.X, rows.y, rows.sigma, start, rng, known)
    rows = rows.take(telling_rows(rows.y, POLISHED_ROWS, rng))
    polished = [polish(form, rows, values) for values in found[:POLISHED]]
    losses = np.array([rows.loss(form, values) for values in polished])
    if not np.isfinite(losses).any():
        raise InputError(
            "the form is undefined on some row for all the constants tried: "
            "look for a logarithm, root or division that fails there, or give other starts"
        )
    fits = Fits(np.array(polished), losses / (np.max((rows.y / rows.sigma) ** 2) or 1.0))
    return polished[int(ranks(form, rows.X, fits, len(rows.y)).losses.argmin())]


def _each_alone(
    form: Form, groups: Sequence[Rows], start: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    found = [_best(form, rows, start, rng) for rows in groups[:THOROUGH_GROUPS]]
    for rows in groups[THOROUGH_GROUPS:]:
        known = np.array([*found[:THOROUGH_GROUPS], found[-1]])
        found.append(_best(form, rows, start, rng, np.where(np.isnan(start), known, start)))
    return np.array(found)


def _together(
    form: Form,
    groups: Sequence[Rows],
    start: np.ndarray,
    shared: Sequence[int],
    alone: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Shared constants start from single groups, and from a fit to all rows as one group."""
    X, y, sigma = (np.concatenate([getattr(g, a) for g in groups]) for a in ("X", "y", "sigma"))
    pooled = _best(form, Rows(X, y, sigma), start, rng)
    trials = [np.tile(pooled, (len(groups), 1))]
    for common in (np.median(alone, axis=0), *alone[:THOROUGH_GROUPS]):
        held = form.holding(shared, common)
        trials.append(polish_groups(held, groups, alone.clip(held.low, held.high), ()))
    trials = [trials[0], min(trials[1:], key=lambda values: total_loss(form, groups, values))]
    trials = [polish_groups(form, groups, values, shared) for values in trials]
    values = min(trials, key=lambda values: total_loss(form, groups, values))
    held = form.holding(shared, values[0])
    again = [
        _best(held, rows, start, rng, own[None]) for rows, own in zip(groups, values, strict=True)
    ]
    return polish_groups(form, groups, np.array(again), shared)
