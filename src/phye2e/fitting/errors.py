"""The errors of fitted parameters, from the curvature of the misfit at its minimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phye2e.fitting.censoring import information, pulls
from phye2e.fitting.forward import Form, ForwardMap
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.memory import grid_positions
from phye2e.fitting.misfit import Misfit
from phye2e.fitting.noise import ADDITIVE
from phye2e.fitting.red_noise import Series
from phye2e.fitting.sandwich import Widening, widening

BLOCKS = 10
_SMALLEST_SINGULAR_VALUE = 1e-11
# Counts keep their Poisson errors unless chi-squared is this many deviations too large.
_OVERDISPERSED = 4
_UNDERDISPERSED = 1e-3  # the chance of so small a chi-squared
_BLURRED = 0.01  # the error of an input, over its range
# Groups that are smaller, or more, are taken to have the same memory.
_ROWS_FOR_OWN_MEMORY, _GROUPS_WITH_OWN_MEMORY = 100, 20
# A textbook fit ignores memory along fewer distinct points, and a slight widening on few rows.
_LEAST_POINTS, _FEW_ROWS, _SLIGHT = 50, 300, 1.5
_TELLING = 0.2  # the information below which a limit says nothing of the noise
_EXACT = 1e-9  # residuals below this share of y are arithmetic, not noise


class Curvature(NamedTuple):
    """Of one group. `root @ root.T` is the covariance if the rows' errors are as given."""

    residuals: np.ndarray  # at a limit, times the root of the information that it holds
    is_detected: np.ndarray
    pulls: np.ndarray  # the residuals that move the parameters; NaN at a limit far away
    basis: np.ndarray  # orthonormal: a row's residual moves the parameters by root @ its row
    root: np.ndarray
    loose: np.ndarray  # whether each parameter is undetermined
    shared: int = 0  # the last columns of `basis` and `root`, which are common to all groups

    @property
    def leverages(self) -> np.ndarray:
        return np.asarray(np.vecdot(self.basis, self.basis))


@dataclass(frozen=True, eq=False)
class Fit:
    """A forward map at its minimum. What is told of it is only worked out when it is asked for."""

    forward: ForwardMap
    likelihood: Likelihood
    values: np.ndarray  # (groups, parameters)
    timed_out: bool = False

    @cached_property
    def misfit(self) -> float:
        """The sum of the squared residuals; infinite if a prediction is undefined."""
        return Misfit(self.forward, self.likelihood).total(self.values)

    @cached_property
    def roots(self) -> list[np.ndarray]:
        """For each group, R such that R @ R.T is the covariance of its parameters."""
        return self._roots(self._widenings)

    @property
    def effective_rows(self) -> float | None:
        """The effective number of rows, if the residuals have memory."""
        counts = np.array([len(rows) for rows in self.likelihood.members], float)
        for pool, wider in self._widenings:
            counts[pool] /= wider.rows_as_one
        return float(counts.sum()) if self._widenings else None

    @property
    def correlated_along(self) -> list[int | None]:
        """The inputs along which the residuals of some group have memory. None is the time."""
        return list(dict.fromkeys(self._orders[wider.order] for _, wider in self._widenings))

    @cached_property
    def widened_by(self) -> np.ndarray:
        """Each standard error over that of independent rows."""
        return self._ratios(self._widenings)

    @property
    def standard_errors(self) -> np.ndarray:
        """Shaped as `values`: 0 for a fixed parameter, and NaN for an undetermined one."""
        return np.where(self.errors_from_bars == 0, 0.0, self._errors(self.roots))

    @cached_property
    def errors_from_bars(self) -> np.ndarray:
        """If the rows' errors are as given, whatever their scatter."""
        return self._errors([part.root for part in self.curvatures])

    @property
    def reduced_chi2(self) -> float:
        return _reduced_chi2(self.curvatures)

    @property
    def is_underdispersed(self) -> bool:
        """Whether counts scatter clearly less than Poisson counts do."""
        from scipy.special import chdtr

        if not self.likelihood.is_counted:
            return False
        # Sparse bins spread Pearson's statistic out, as fewer degrees of freedom would.
        means = self.likelihood.errors[self.likelihood.is_detected] ** 2
        freedom = _freedom(self.curvatures) * 2 / np.mean(2 + 1 / means)
        return bool(chdtr(freedom, freedom * self.reduced_chi2) < _UNDERDISPERSED)

    @property
    def is_degenerate(self) -> bool:
        return any(part.loose.any() for part in self.curvatures)

    @property
    def is_left_out_in_blocks(self) -> bool:
        """With memory in time, a row's neighbours would give it away."""
        return None in self.correlated_along

    def left_out(self) -> np.ndarray:
        """Each row's prediction from the rows outside its block, or all others, to first order."""
        rows = self.likelihood
        predicted = rows.predicted(self.forward, self.values)
        for own, part in zip(rows.members, self.curvatures, strict=True):
            if self.is_left_out_in_blocks and rows.time is not None:
                moves = _moves_without_blocks(part, np.argsort(rows.time[own], kind="stable"))
                predicted[own] += rows.errors[own] * moves
            else:
                room = np.where(part.leverages < 1 - 1e-9, 1 - part.leverages, np.nan)
                predicted[own] = rows.y[own] + (predicted[own] - rows.y[own]) / room
        return predicted

    @cached_property
    def scatters(self) -> list[float]:
        """Each group's scatter in units of its errors. Groups that share parameters share it."""
        scatters, rows = [], self.likelihood
        variances = rows.errors**2 if rows.is_counted else None
        for pool in self._pools:
            parts = [self.curvatures[i] for i in pool]
            chi2 = _reduced_chi2(parts)
            if variances is not None:
                means = np.concatenate([variances[rows.members[i]] for i in pool])
                deviation = math.sqrt(np.sum(2 + 1 / means)) / len(means)
                chi2 = chi2 if chi2 > 1 + _OVERDISPERSED * deviation else 1.0
            elif rows.limits is not None and not (rows.has_bars or rows.is_counted):
                # The errors have their likeliest size, which takes no account of the parameters.
                seen = sum(part.is_detected.sum() for part in parts)
                chi2 = seen / freedom if (freedom := _freedom(parts)) > 0 else math.nan
            scatters += [math.sqrt(chi2)] * len(pool)
        return scatters

    @cached_property
    @np.errstate(all="ignore")
    def curvatures(self) -> list[Curvature]:
        """Each group's own parameters are eliminated first, so that many groups cost little."""
        if self.likelihood.is_coupled:
            joined, misfit = Misfit(self.forward, self.likelihood).joined()
            (whole,) = Fit(joined, misfit.likelihood, joined.packed(self.values)[None]).curvatures
            return [
                Curvature(
                    whole.residuals[rows],
                    whole.is_detected[rows],
                    whole.pulls[rows],
                    whole.basis[rows],
                    whole.root[places],
                    whole.loose[places],
                )
                for rows, places in zip(joined.members, joined.places, strict=True)
            ]
        parameters, pieces = self.forward.parameters, []
        own, shared = parameters.own, list(parameters.shared)
        normal = replace(self.likelihood, noise=ADDITIVE)  # for counts, the Fisher information
        for rows, values in zip(normal.split(), self.values, strict=True):
            residuals, slopes = rows.gaps(self.forward, values, own + shared)
            pull = residuals
            if rows.limits is not None:
                weights = np.sqrt(information(residuals, rows.limits))
                pull = np.where(weights**2 > _TELLING, pulls(pull, rows.limits) / weights, np.nan)
                residuals, slopes = weights * residuals, weights * slopes
            by_own, by_shared = np.hsplit(np.nan_to_num(slopes.T), [len(own)])
            misfits = residuals, rows.is_detected, pull
            pieces.append((misfits, by_own, by_shared, *_unexplained(by_own, by_shared)))
        sizes = np.abs(np.vstack([piece[2] for piece in pieces])).max(axis=0)
        common, common_loose = _inverse_root(np.vstack([piece[3] for piece in pieces]), sizes)
        curvatures = []
        for misfits, by_own, _, remaining, response in pieces:
            alone, own_loose = _inverse_root(by_own, np.abs(by_own).max(axis=0))
            root = np.zeros((len(parameters.names), alone.shape[1] + common.shape[1]))
            root[own] = np.hstack([alone, -response @ common])
            root[shared, alone.shape[1] :] = common
            loose = np.zeros(len(parameters.names), bool)
            follows = np.abs(response) * np.abs(by_own).max(axis=0)[:, None] > 1e-4 * sizes
            loose[own] = own_loose | follows[:, common_loose].any(axis=1)
            loose[shared] = common_loose
            basis = np.hstack([by_own @ alone, remaining @ common])
            curvatures.append(Curvature(*misfits, basis, root, loose, common.shape[1]))
        return curvatures

    @property
    def _pools(self) -> list[list[int]]:
        """The groups that have one scatter."""
        indices = list(range(len(self.values)))
        is_one = self.forward.parameters.shared or self.likelihood.is_coupled
        return [indices] if is_one else [[i] for i in indices]

    def _roots(self, widenings: Sequence[tuple[list[int], Widening]]) -> list[np.ndarray]:
        roots = [part.root for part in self.curvatures]
        for pool, wider in widenings:
            for i, factor in zip(pool, wider.factors, strict=True):
                roots[i] = roots[i] @ factor
        rows = self.likelihood
        if rows.limits is not None and not (rows.has_bars or rows.is_counted):
            for pool in self._pools:
                for i, column in zip(pool, self._doubt_from_the_noise(pool), strict=True):
                    roots[i] = np.column_stack([roots[i], column])
        return [root * scatter for root, scatter in zip(roots, self.scatters, strict=True)]

    @cached_property
    def _orders(self) -> list[int | None]:
        """None for the time, and each input that orders the rows otherwise."""
        rows, form = self.likelihood, self.forward
        if rows.time is None or rows.whitening is not None:  # a given covariance says all
            return []
        order = np.lexsort((rows.time, rows.group_of_rows))
        is_inside = np.diff(rows.group_of_rows[order]) == 0
        inputs = form.inputs_in(form.expr) if isinstance(form, Form) else []
        steps = {i: np.diff(rows.X[order, i])[is_inside] for i in inputs}
        others = [i for i, own in steps.items() if (own < 0).any() and (own > 0).any()]
        # An input's own error is part of the residual, and so makes a trend along that input.
        errors = np.zeros(rows.X.shape[1]) if rows.X_sigma is None else rows.X_sigma.mean(axis=0)
        blurred = {i for i in inputs if errors[i] > _BLURRED * np.ptp(rows.X[:, i])}
        least = _LEAST_POINTS * rows.is_textbook
        in_time = [None] if blurred <= {*others} and len(order) >= least else []
        others = [i for i in others if len(np.unique(rows.X[:, i])) >= least]
        return [*in_time, *(i for i in others if i not in blurred)]

    @cached_property
    def _widenings(self) -> list[tuple[list[int], Widening]]:
        """For the sets of groups that have memory."""
        rows, series = self.likelihood, dict[int, list[Series]]()
        if rows.time is None or not self._orders:
            return []
        order, sizes = np.argsort(rows.time, kind="stable"), np.abs(rows.y / rows.errors)
        places = np.empty((len(self._orders), len(order)), int)
        for found, column in zip(places, self._orders, strict=True):  # ties go by the time
            along = rows.time if column is None else rows.X[:, column]
            found[order] = grid_positions(along[order], rows.group_of_rows[order])
        for i, (part, own) in enumerate(zip(self.curvatures, rows.members, strict=True)):
            seen = np.isfinite(part.pulls)
            if seen.any() and self.scatters[i] > _EXACT * sizes[own].mean():
                basis, residuals = part.basis[seen], part.pulls[seen] / self.scatters[i]
                series[i] = [Series(basis, residuals, at - at.min()) for at in places[:, own[seen]]]
        is_large = min(map(len, rows.members)) >= _ROWS_FOR_OWN_MEMORY
        is_apart = is_large and len(rows.members) <= _GROUPS_WITH_OWN_MEMORY
        pools = [[i for i in p if i in series] for p in (self._pools if is_apart else [[*series]])]
        shared, widenings = self.curvatures[0].shared, []
        for pool in filter(None, pools):
            orders = [*zip(*(series[i] for i in pool), strict=True)]
            if wider := widening(orders, shared, np.array(self.scatters)[pool]):
                widenings.append((pool, wider))
        is_short = rows.is_textbook and len(rows.y) < _FEW_ROWS
        return [] if is_short and self._ratios(widenings).max(initial=1) < _SLIGHT else widenings

    @np.errstate(all="ignore")
    def _ratios(self, widenings: Sequence[tuple[list[int], Widening]]) -> np.ndarray:
        ratios = self._errors(self._roots(widenings)) / self._errors(self._roots([]))
        return np.where(np.isfinite(ratios), ratios, 1.0)

    def _doubt_from_the_noise(self, pool: Sequence[int]) -> list[np.ndarray]:
        """With limits, the size of the noise moves the parameters: one more column of each root."""
        parts = [self.curvatures[i] for i in pool]
        moves = [part.residuals @ part.basis for part in parts]
        owns = [move[: len(move) - parts[0].shared] for move in moves]
        common = np.sum([move[len(own) :] for move, own in zip(moves, owns, strict=True)], axis=0)
        known = sum(part.residuals @ part.residuals + part.is_detected.sum() for part in parts)
        known -= sum(own @ own for own in owns) + common @ common
        pairs = zip(parts, owns, strict=True)
        return [part.root @ np.r_[own, common] / np.sqrt(known) for part, own in pairs]

    def _errors(self, roots: Sequence[np.ndarray]) -> np.ndarray:
        errors = np.array([np.hypot.reduce(root, axis=1, initial=0) for root in roots])
        return np.where([part.loose for part in self.curvatures], np.nan, errors)


def band(forward: ForwardMap, values: np.ndarray, root: np.ndarray, X: np.ndarray) -> np.ndarray:
    """The standard deviation of the prediction on each row, from one of `Fit.roots`."""
    predicted, slopes = forward.linearise(X, values, range(len(values)))
    parts = root.T @ slopes if len(values) else slopes
    return np.where(np.isfinite(predicted), np.hypot.reduce(parts, axis=0, initial=0), np.nan)


def move_without(slopes: np.ndarray, pull: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """How the residuals of a block of rows grow if it is left out of the fit, to first order.

    `gram` is the normal matrix of all rows. At the minimum, the others balance the block's `pull`.
    """
    return np.asarray(slopes @ np.linalg.solve(gram - slopes.T @ slopes, pull))


def _moves_without_blocks(part: Curvature, order: np.ndarray) -> np.ndarray:
    """By how many errors each row's prediction moves if its block is left out of the fit."""
    moves, pulls = np.empty(len(order)), np.nan_to_num(part.pulls)
    gram = (1 + 1e-12) * np.eye(part.basis.shape[1])
    for block in np.array_split(order, BLOCKS):
        basis = part.basis[block]
        moves[block] = move_without(basis, pulls[block] @ basis, gram)
    return moves


def _unexplained(own: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes by shared parameters, less what a group's own can imitate; and how these do it."""
    sizes = np.abs(own).max(axis=0) + 1e-300
    response = np.linalg.lstsq(own / sizes, shared, rcond=None)[0] / sizes[:, None]
    return shared - own @ response, response


def _inverse_root(slopes: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with R @ R.T = inv(slopes.T @ slopes) where the data are firm, and the loose parameters."""
    count, sizes = slopes.shape[1], np.where(sizes > 0, sizes, 1.0)
    if not count:
        return np.zeros((0, 0)), np.zeros(0, bool)
    _, singular, axes = np.linalg.svd(np.linalg.qr(slopes / sizes, mode="r"))
    singular = np.pad(singular, (0, count - len(singular)))
    firm = singular > _SMALLEST_SINGULAR_VALUE * max(singular[0], 1.0)
    return axes[firm].T / singular[firm] / sizes[:, None], (np.abs(axes[~firm]) > 1e-4).any(axis=0)


def _freedom(parts: Sequence[Curvature]) -> float:
    """The leverages add up to the number of parameters that the data determine."""
    return round(sum(float(np.sum(1 - part.leverages[part.is_detected])) for part in parts), 6)


def _reduced_chi2(parts: Sequence[Curvature]) -> float:
    squares = sum(float(np.sum(part.residuals[part.is_detected] ** 2)) for part in parts)
    return squares / freedom if (freedom := _freedom(parts)) > 1e-3 else math.nan
