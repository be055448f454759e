"""Find the deepest minimum of a form's squared errors, from many starts at once.

Later rounds redraw one part of the best fits and keep the rest.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from phye2e.errors import InputError
from phye2e.fitting.conventions import conventional
from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import Fits, Misfit
from phye2e.fitting.starts import Starts, screened, telling_rows
from phye2e.formula.operators import WAVES, with_trait

_SAMPLED_ROWS, _POLISHED_ROWS = 300, 16_000
# A jump has no slope to follow: it is only as well placed as the rows are dense.
_SAMPLED_ROWS_WITH_A_JUMP = 2000
_JUMPS = with_trait("jump")
_STARTS, _DESCENTS, _FINALISTS, _POLISHED = 800, 48, 6, 3
_MOST_ROUNDS = 16
_ROUGH = 1e-9  # the tolerance of a descent that only explores
_ALIAS_CHI2 = 25  # the price of each doubling of a frequency beyond four rows to a period
_EXACT = 1e-18  # of a loss, in units of the largest squared y
_THOROUGH_GROUPS = 3  # later groups start from what these found
_STREAK = 10  # of groups that a short search does not improve, after which the rest get none


@dataclass(frozen=True, eq=False)
class Multistart:
    """For plain least squares. Each descent sets out from `start`, but for its NaNs."""

    start: np.ndarray
    rng: np.random.Generator
    compiled: bool = False
    deadline: float = math.inf

    def is_late(self) -> bool:
        return time.perf_counter() > self.deadline

    def solve(self, form: Form, likelihood: Likelihood) -> np.ndarray:
        """Shape (groups, parameters)."""
        groups, shared = likelihood.split(), list(form.parameters.shared)
        apart = form.unshared()
        values = self._each_alone(apart, likelihood, groups)
        if shared:
            pooled = self._best(apart, replace(likelihood, groups=None))
            values = self._together(form, likelihood, values, pooled)
        if np.isfinite(self.start[apart.nonlinear]).any():
            return values  # the user's starts say which sign and which term is meant
        # Shared parameters may change too, as long as they do so alike in all groups.
        for each in (apart, form.holding(shared, values[0])):
            tidy = np.array([conventional(each, *p) for p in zip(groups, values, strict=True)])
            if np.allclose(tidy[:, shared], tidy[0, shared], rtol=1e-6, atol=0):
                break
        tidy[:, shared] = tidy[0, shared]
        return tidy

    def _each_alone(
        self, form: Form, likelihood: Likelihood, groups: list[Likelihood]
    ) -> np.ndarray:
        found = np.array([self._best(form, rows) for rows in groups[:_THOROUGH_GROUPS]])
        if len(found) == len(groups):
            return found
        known = np.where(np.isnan(self.start), found, self.start)
        starts = np.tile(known, (len(groups), 1, 1))
        for i, rows in enumerate(groups):
            if not np.isnan(self.start[form.nonlinear]).any() or self.is_late():
                break
            drawn = Starts(rows.X, rows.y, rows.y - np.median(rows.y), self.rng)
            starts[i, -1] = drawn.best(form, self._base(form), 1)[0]
        starts[: len(found), 0] = found
        return self._improved(form, likelihood, starts)

    def _improved(self, form: Form, likelihood: Likelihood, starts: np.ndarray) -> np.ndarray:
        """From (groups, starts, parameters), all at once. The worst then get a short search."""
        count, each = starts.shape[:2]
        groups, members = likelihood.split(), likelihood.members
        kept = [own[telling_rows(likelihood.y[own], _SAMPLED_ROWS, self.rng)] for own in members]
        sample = likelihood.take(rows := np.concatenate(kept))
        misfit = Misfit(
            form, replace(sample, groups=likelihood.group_of_rows[rows]), deadline=self.deadline
        )
        flat = form.parameters.clip(starts.reshape(count * each, -1))
        values, losses = misfit.descend(flat, 30, 1e-6, np.arange(count).repeat(each))
        best = losses.reshape(count, each).argmin(axis=1) + each * np.arange(count)
        values, losses = values[best], losses[best] / [len(own) for own in kept]
        if not np.isnan(self.start[form.nonlinear]).any():
            return values
        # A fit can look bad beside the other groups' fits, or beside its own group's variation.
        shares = losses / [np.var(own.y / own.errors) + 1e-300 for own in groups]
        ranks = np.maximum(losses.argsort().argsort(), shares.argsort().argsort())
        streak = 0
        for i in np.argsort(-ranks):
            if np.isfinite(losses[i]) and (streak >= _STREAK or self.is_late()):
                break
            found = self._best(form, groups[i], np.vstack([values[i], starts[i]]))
            before, after = Misfit(form, groups[i]).losses(np.array([values[i], found]))
            # A gain of less than four in chi-squared is within the noise.
            streak = 0 if after * (1 + 4 / len(groups[i].y)) < before else streak + 1
            values[i] = found
        return values

    def _base(self, form: Form) -> np.ndarray:
        return np.where(
            form.parameters.low == form.parameters.high, form.parameters.low, self.start
        )

    def _together(
        self, form: Form, likelihood: Likelihood, alone: np.ndarray, pooled: np.ndarray
    ) -> np.ndarray:
        """Shared parameters start from single groups, and from a fit to all rows as one group."""
        misfit, shared = Misfit(form, likelihood, deadline=self.deadline), form.parameters.shared
        trials, groups = [], np.arange(len(alone))
        for common in (np.median(alone, axis=0), *alone[:_THOROUGH_GROUPS]):
            held = form.holding(shared, common)
            settling = replace(misfit, forward=held)
            trials.append(settling.descend(held.parameters.clip(alone), 30, _ROUGH, groups).values)
        trials = [np.tile(pooled, (len(alone), 1)), min(trials, key=misfit.total)]
        values = min(map(misfit.minimum, trials), key=misfit.total)
        held = form.holding(shared, values[0])
        return misfit.minimum(self._improved(held, likelihood, values[:, None]))

    def _best(self, form: Form, rows: Likelihood, known: np.ndarray | None = None) -> np.ndarray:
        """`known` holds the values of similar data, with which a short search is enough."""
        found = self._explore(form, rows, known)[:_POLISHED]
        rows = rows.take(telling_rows(rows.y, _POLISHED_ROWS, self.rng))
        misfit = Misfit(form, rows, self.compiled, deadline=self.deadline)
        best = _ranked(form, rows, misfit.descend(found), len(rows.y)).best(1)
        if not len(best.values):
            raise InputError(
                "the form is undefined on some row for all the constants tried: "
                "look for a logarithm, root or division that fails there, or give other starts"
            )
        return np.asarray(best.values[0])

    def _explore(self, form: Form, rows: Likelihood, known: np.ndarray | None) -> np.ndarray:
        """A few good sets of values, best first; none if the form is nowhere defined."""
        X, y, parameters = rows.X, rows.y, form.parameters
        jumps = any(node.op in _JUMPS for node in form.expr.walk())
        sample = telling_rows(y, _SAMPLED_ROWS_WITH_A_JUMP if jumps else _SAMPLED_ROWS, self.rng)
        misfit = Misfit(form, rows.take(sample), self.compiled)
        base = self._base(form)[None]
        unknown = {i for i in form.nonlinear if np.isnan(self.start[i])}
        first = misfit.project(base if known is None else parameters.clip(known)).values
        best = _ranked(form, misfit.likelihood, misfit.descend(first, 200, _ROUGH), len(y))
        best = best.best(_FINALISTS)
        parts = {frozenset(unknown.intersection(form.parameters_in(n))) for n in form.expr.walk()}
        pieces = sorted(map(sorted, parts - {frozenset(), frozenset(unknown)}))
        share, patience = (1, 1 + min(len(unknown), 4)) if known is None else (4, 1)
        count, idle, fresh = _STARTS // share, 0, Starts(X, y, y - np.median(y), self.rng)
        for _ in range(_MOST_ROUNDS if unknown else 0):
            batches = [fresh.draw(form, base.repeat(count, axis=0), unknown | set(form.linear))]
            if len(best.losses):
                left = np.nan_to_num(-rows.residuals(form, best.values[0])[0], posinf=0, neginf=0)
                starts = Starts(X, y, left, self.rng)
                for piece in pieces:
                    parents = self.rng.geometric(0.5, count // len(pieces) + 1) - 1
                    batches.append(
                        starts.draw(form, best.values[parents % len(best.losses)], piece)
                    )
            found = _descended(form, misfit, batches, _DESCENTS // share, len(y))
            before = best.losses.min(initial=np.inf)
            best = Fits(*map(np.concatenate, zip(best, found, strict=True))).best(_FINALISTS)
            idle = 0 if best.losses.min(initial=np.inf) < before * (1 - 1e-4) else idle + 1
            if idle >= patience or (len(best.losses) and self.is_late()):
                break
        return best.values


def _descended(
    form: Form, misfit: Misfit, batches: list[np.ndarray], count: int, all_rows: int
) -> Fits:
    """Descend from each batch's best starts, and from some that only look mediocre."""
    chosen, rows = [], misfit.likelihood
    for position, batch in enumerate(batches):
        quota = max(count // 2 // (len(batches) - 1), 1) if position else count // 2
        (values,), (losses,) = screened(form, rows.X, rows.y, rows.errors[None], batch)
        values = Fits(values, losses).best(len(batch) // 2 + 1).values
        chosen += [values[:quota], values[quota :: len(values) // quota + 1]]
    fits = misfit.descend(np.vstack(chosen), 12, _ROUGH)
    leaders = _ranked(form, rows, fits, all_rows).best(count // 4).values
    return _ranked(form, rows, misfit.descend(leaders, 60, _ROUGH), all_rows)


@np.errstate(all="ignore")
def _ranked(form: Form, rows: Likelihood, fits: Fits, all_rows: int) -> Fits:
    """On a grid, a wave's aliases fit as well as it does: a handicap prefers the slowest."""
    handicaps = np.ones(len(fits.losses))
    for wave in (node for node in form.expr.walk() if node.op in (*WAVES, "sinc")):
        angles = replace(form, expr=wave.args[0]).predict(rows.X, fits.values)
        radians = np.nan_to_num(np.ptp(angles, axis=1))
        too_fast = np.log2(np.clip(radians / (all_rows * np.pi / 2), 1, 4))
        handicaps += 1e-4 * np.log1p(radians) + too_fast * min(_ALIAS_CHI2 / len(rows.y), 0.5)
    exact = _EXACT * (np.max((rows.y / rows.errors) ** 2) or 1.0)
    return Fits(fits.values, (fits.losses + exact) * handicaps)
