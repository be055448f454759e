"""Find the deepest minimum of a form's squared errors, from many starts at once.

Linear constants are solved for at every step (variable projection, after Golub and Pereyra), so
only the others are searched. Later rounds redraw one part of the best fits and keep the rest.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phye2e.discovery.forms.form import Form
from phye2e.discovery.forms.starts import WAVES, Starts

SAMPLED_ROWS = 300
# A jump has no slope to follow: it is only as well placed as the rows are dense.
SAMPLED_ROWS_WITH_A_JUMP = 2000
STARTS, DESCENTS, FINALISTS = 800, 48, 6
MOST_ROUNDS = 16
SAME_LOSS = 1e-6
ALIAS_CHI2 = 25  # the price of each doubling of a frequency beyond four rows to a period
EXACT = 1e-18  # of a loss in units of the largest y


class Fits(NamedTuple):
    values: np.ndarray  # (fits, constants)
    losses: np.ndarray

    def best(self, count: int) -> "Fits":
        """The lowest finite losses, each only once."""
        order = np.argsort(self.losses, kind="stable")[: np.isfinite(self.losses).sum()]
        losses = self.losses[order]
        order = order[np.diff(losses, prepend=-np.inf) > SAME_LOSS * losses][:count]
        return Fits(self.values[order], self.losses[order])

    def joined(self, other: "Fits") -> "Fits":
        return Fits(np.vstack([self.values, other.values]), np.r_[self.losses, other.losses])


class Landscape:
    """The weighted squared errors of a form on some rows, for a batch of constants."""

    def __init__(self, form: Form, X: np.ndarray, y: np.ndarray, sigma: np.ndarray) -> None:
        self.form, self.X, self.y = form, X, y
        self.weights = sigma.min() / sigma
        self.weights /= np.abs(self.weights * y).max() or 1.0

    @np.errstate(all="ignore")
    def project(self, values: np.ndarray) -> Fits:
        """Solve for the linear constants."""
        form, linear, values = self.form, self.form.linear, values.copy()
        values[:, linear] = 0.0
        offset, basis = form.linearise(self.X, values, linear)
        residuals, basis = (self.y - offset) * self.weights, basis * self.weights
        if linear:
            solution = _solve(basis, residuals, np.zeros((1, len(linear))))
            values[:, linear] = solution.clip(form.low[linear], form.high[linear])
            residuals -= (values[:, None, linear] @ basis)[:, 0]
        losses = np.einsum("sr,sr->s", residuals, residuals)
        return Fits(values, np.where(np.isfinite(losses + values.sum(axis=1)), losses, np.inf))

    @np.errstate(all="ignore")
    def descend(self, fits: Fits, steps: int) -> Fits:
        """Levenberg-Marquardt, for each fit until it stalls."""
        form, free = self.form, self.form.free
        values, losses = fits.values.copy(), fits.losses.copy()
        damping, active = np.full(len(losses), 1e-2), np.flatnonzero(np.isfinite(losses))
        for _ in range(steps):
            if not len(active) or not form.nonlinear:
                break
            trial = values[active]
            predicted, slopes = form.linearise(self.X, trial, free)
            damped = damping[active, None] * np.isin(free, form.nonlinear)
            trial[:, free] += _solve(
                slopes * self.weights, (self.y - predicted) * self.weights, damped
            )
            trial, lower = self.project(trial.clip(form.low, form.high))
            gain = 1 - lower / losses[active]
            better = gain > 0
            values[active[better]], losses[active[better]] = trial[better], lower[better]
            damping[active] *= np.where(better, 0.15, 8)
            active = active[~(np.abs(gain) < 1e-9) & (damping[active] < 1e5) & (losses[active] > 0)]
        return Fits(values, losses)


def ranks(form: Form, X: np.ndarray, fits: Fits, all_rows: int) -> Fits:
    """On a grid, a wave's aliases fit as well as it does: a handicap prefers the slowest."""
    handicaps = np.ones(len(fits.losses))
    for wave in (node for node in form.expr.walk() if node.op in (*WAVES, "sinc")):
        with np.errstate(all="ignore"):
            angles = replace(form, expr=wave.args[0]).predict(X, fits.values)
            radians = np.nan_to_num(np.ptp(angles, axis=1))
        too_fast = np.log2(np.clip(radians / (all_rows * np.pi / 2), 1, 4))
        handicaps += 1e-4 * np.log1p(radians) + too_fast * min(ALIAS_CHI2 / len(X), 0.5)
    return Fits(fits.values, (fits.losses + EXACT) * handicaps)


def _solve(slopes: np.ndarray, residuals: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """Damped least squares, for slopes (fits, constants, rows)."""
    sizes = np.abs(slopes).max(axis=2) + 1e-300
    slopes = slopes / sizes[..., None]
    gram, pull = slopes @ slopes.transpose(0, 2, 1), slopes @ residuals[..., None]
    gram[~np.isfinite(gram).all(axis=(1, 2))] = 0.0
    diagonal = np.arange(gram.shape[1])
    gram[:, diagonal, diagonal] += (gram[:, diagonal, diagonal] + 1e-30) * (damping + 1e-13)
    return np.asarray(np.linalg.solve(gram, pull)[..., 0] / sizes)


def explore(
    form: Form,
    X: np.ndarray,
    y: np.ndarray,
    sigma: np.ndarray,
    start: np.ndarray,
    rng: np.random.Generator,
    known: np.ndarray | None = None,
) -> np.ndarray:
    """A few good sets of constants, best first; none if the form is nowhere defined.

    Each descent sets out from `start`, but for its NaNs. `known` holds the constants of similar
    data, with which a short search is enough.
    """
    jumps = any(node.op in ("step", "sign") for node in form.expr.walk())
    rows = telling_rows(y, SAMPLED_ROWS_WITH_A_JUMP if jumps else SAMPLED_ROWS, rng)
    landscape = Landscape(form, X[rows], y[rows], sigma[rows])
    base = np.where(form.low == form.high, form.low, start)[None]
    unknown = {i for i in form.nonlinear if np.isnan(start[i])}
    best = landscape.project(base if known is None else known.clip(form.low, form.high))
    best = ranks(form, landscape.X, landscape.descend(best, 200), len(y)).best(FINALISTS)
    if not unknown:
        return best.values
    parts = {frozenset(unknown.intersection(form.constants_in(n))) for n in form.expr.walk()}
    pieces = sorted(map(sorted, parts - {frozenset(), frozenset(unknown)}))
    share, patience = (1, 1 + min(len(unknown), 4)) if known is None else (4, 1)
    idle = 0
    for _ in range(MOST_ROUNDS):
        misfit = y - (form.predict(X, best.values[0]) if len(best.losses) else np.median(y))
        fresh = Starts(form, X, y, y - np.median(y), rng)
        batches = [fresh.draw(base.repeat(STARTS // share, axis=0), unknown | set(form.linear))]
        if len(best.losses):
            starts = Starts(form, X, y, np.nan_to_num(misfit / sigma, posinf=0, neginf=0), rng)
            for piece in pieces:
                parents = rng.geometric(0.5, STARTS // share // len(pieces) + 1) - 1
                batches.append(starts.draw(best.values[parents % len(best.losses)], piece))
        found = _descended(landscape, batches, DESCENTS // share, len(y))
        before = best.losses.min(initial=np.inf)
        best = best.joined(found).best(FINALISTS)
        idle = 0 if best.losses.min(initial=np.inf) < before * (1 - 1e-4) else idle + 1
        if idle >= patience:
            break
    return best.values


def _descended(landscape: Landscape, batches: list[np.ndarray], count: int, all_rows: int) -> Fits:
    """Descend from each batch's best starts, and from some that only look mediocre."""
    chosen = []
    for position, batch in enumerate(batches):
        quota = max(count // 2 // (len(batches) - 1), 1) if position else count // 2
        values = landscape.project(batch).best(len(batch) // 2 + 1).values
        chosen += [values[:quota], values[quota :: len(values) // quota + 1]]
    fits = landscape.descend(landscape.project(np.vstack(chosen)), 12)
    leaders = ranks(landscape.form, landscape.X, fits, all_rows).best(count // 4).values
    return ranks(
        landscape.form, landscape.X, landscape.descend(landscape.project(leaders), 60), all_rows
    )


def telling_rows(y: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random rows, and the most extreme ones so that a narrow peak is not missed."""
    if len(y) <= count:
        return np.arange(len(y))
    extreme = np.argpartition(-np.abs(y - np.median(y)), count // 10)[: count // 10]
    return np.union1d(extreme, rng.choice(len(y), count - len(extreme), replace=False))
