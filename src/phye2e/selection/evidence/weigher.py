"""The evidence for a formula: its likelihood, integrated over its constants by Laplace's method.

A table can be read in several ways: with each noise model, with or without wild rows, and with or
without a smooth misfit. The evidence is the sum over these readings.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phye2e.formula.tree import Expr
from phye2e.problem import Problem, typical_size
from phye2e.selection.calibration import Calibration
from phye2e.selection.evidence.laplace import Linearised, integrate
from phye2e.selection.evidence.misfit import Misfit
from phye2e.selection.evidence.noise import (
    Noise,
    agreement,
    find_wild,
    naming_costs,
    noise_models,
    robust_scale,
    wild_costs,
)
from phye2e.selection.evidence.reweighting import Batch, Rows
from phye2e.selection.poles import has_hidden_pole
from phye2e.selection.precision import ROUNDING, resolution
from phye2e.selection.prior.constants import prior_widths

_MOST_GROUPS_WITH_MISFIT = 16
_SUSPECT = 2.8  # standard deviations
_LEAST_COST = 0.7  # nats for a constant that the data hardly determine
_READINGS = 2  # of each kind, clean and with wild rows
_SMALL_MISFIT = 0.01  # of the spread of y
_COARSEST = 0.03  # of the spread of y: beyond it the steps are the signal, as of a switch
_CLEAR = 2.5  # nats
_LEAST_EFFECT = 0.3  # a constant is expected to move y by at least this share of its spread


class Evidence(NamedTuple):
    """The parts of minus the log evidence. Each is an array, with an entry for each way."""

    data: np.ndarray  # minus the log likelihood
    occam: np.ndarray
    constants: np.ndarray  # how many
    noise: np.ndarray  # the cost of the noise model
    is_uneven: np.ndarray
    has_wild_rows: np.ndarray
    has_misfit: np.ndarray
    misfit_share: np.ndarray  # of the variance of y
    groups: np.ndarray  # each pays for its misfit, as it does for its constants

    def costs(self, numbers: Calibration, weight: float | np.ndarray = 1.0) -> np.ndarray:
        """`weight` is what each row counts for."""
        occam = self.occam + self.constants * (numbers.constant + 0.5 * np.log(weight))
        decades = 0.5 * np.log10(np.maximum(self.misfit_share / _SMALL_MISFIT**2, 1.0))
        misfit = numbers.misfit_decade * decades + numbers.misfit_share * self.misfit_share
        misfit = misfit * self.groups + numbers.misfit * self.has_misfit
        noise = self.noise + numbers.uneven * self.is_uneven + numbers.wild * self.has_wild_rows
        occam = np.maximum(occam, _LEAST_COST * self.constants)
        return np.asarray(weight * self.data + occam + misfit + noise)

    @staticmethod
    def joined(parts: Iterable["Evidence"]) -> "Evidence":
        return Evidence(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Reading:
    """A fit under one noise model. Its evidence has two ways: without a misfit, and with one."""

    noise: Noise
    constants: tuple[tuple[float, ...], ...]  # for each group
    wild: np.ndarray  # rows
    deviation: float  # of the residuals, in units of the noise model's spread
    evidence: Evidence

    @property
    def shows_misfit(self) -> bool:
        """By the data alone, whatever the prior on misfits."""
        white, smooth = self.evidence.data + self.evidence.occam
        return bool(white - smooth > _CLEAR)


class Weigher:
    """Finds the likely readings of formulas on one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.rows, self.noises = problem, Rows(problem), noise_models(problem)
        y = problem.y
        self._y_spread = float(np.clip(y, *np.quantile(y, [0.02, 0.98])).std())
        self._floor = ROUNDING * float(typical_size(y))
        # Without this, a coarse target that is mostly one value would be exact but for wild rows.
        self._coarseness = max(0.3 * resolution(y), self._floor)
        # A fit that is closer than the rounding of the rows is so by luck.
        self._rounding = max(min(problem.y_step / math.sqrt(12), _COARSEST * y.std()), self._floor)
        self._naming = naming_costs(len(y))

    @property
    def passes(self) -> float:
        return sum(objective.passes for objective in self.rows.objectives)

    @cached_property
    def _misfits(self) -> list[Misfit]:
        groups = self.rows.groups
        is_few = len(groups) <= _MOST_GROUPS_WITH_MISFIT and all(map(len, groups))
        return [Misfit(self.problem.X[rows]) for rows in groups] if is_few else []

    @np.errstate(all="ignore")
    def weigh(
        self, formulas: Sequence[Sequence[Expr]], suspects: np.ndarray
    ) -> list[list[Reading]]:
        """Each formula has an `Expr` for each group. `suspects` masks rows that may be wild."""
        clean = Batch.of(self.rows, formulas, self.noises)
        everyone = np.arange(len(clean.noises))
        robust = clean.take(everyone)
        clean.fit(1 / clean.cautious_spreads())
        clean.settle(2)
        batches = [(clean, everyone)]
        if not self.problem.keep_outliers and len(self._naming) > 1:
            # On a few rows a slip drags the fit along, and shows only at the constants as given.
            doubtful = _has_suspects(clean) | _has_suspects(robust) | suspects.any()
            if len(index := np.flatnonzero(doubtful)):
                batches.append(self._without_wild_rows(robust.take(index), index, suspects))
        readings: list[list[Reading]] = [[] for _ in formulas]
        for batch, index in batches:
            rough, owners = self._rough_costs(batch), index // len(self.noises)
            for owner in np.unique(owners):
                own = np.flatnonzero(owners == owner)
                for i in own[np.argsort(rough[own], kind="stable")][:_READINGS]:
                    if rough[i] < math.inf and (found := self._read(batch, i, formulas[owner][0])):
                        readings[owner].append(found)
        return readings

    def _without_wild_rows(
        self, batch: Batch, index: np.ndarray, suspects: np.ndarray
    ) -> tuple[Batch, np.ndarray]:
        if suspects.any():
            batch.fit(~suspects / batch.cautious_spreads())
        batch.resist(3)
        wild = find_wild(
            batch.residuals, batch.spreads, batch.constants, self._y_spread, self._coarseness
        )
        found = np.flatnonzero(wild.any(axis=1))
        batch = batch.take(found)
        batch.kept = ~wild[found]
        batch.settle(2)
        return batch, index[found]

    def _wild_cost(self, batch: Batch, i: int, deviation: float) -> float:
        wild = ~batch.kept[i]
        deviations = np.maximum(deviation * batch.spreads[i, wild], self._coarseness)
        each = wild_costs(batch.residuals[i, wild], deviations, self._y_spread)
        return float(each.sum() + self._naming[len(each)])

    def _rough_costs(self, batch: Batch) -> np.ndarray:
        kept, rows = batch.kept, batch.kept.sum(axis=1)
        squares = np.where(kept, (batch.residuals**2 + self._floor**2) / batch.spreads**2, 0.0)
        variances = squares.sum(axis=1) / rows
        costs = 0.5 * rows * (np.log(2 * math.pi * variances) + 1)
        costs += (np.log(batch.spreads) * kept).sum(axis=1) + [n.cost for n in batch.noises]
        for i in np.flatnonzero(~kept.all(axis=1)).tolist():
            costs[i] += self._wild_cost(batch, i, math.sqrt(variances[i]))
        costs[~np.isfinite(batch.predicted).all(axis=1) | np.isnan(costs)] = math.inf
        return np.asarray(costs)

    def _read(self, batch: Batch, i: int, expr: Expr) -> Reading | None:
        kept, constants = batch.kept[i], batch.values(i)
        rows, freedom = int(kept.sum()), int(kept.sum() - batch.constants[i])
        if freedom < min(2, rows - len(constants)):
            return None
        # In these units the spreads multiply to 1, and a residual is of order 1.
        typical = math.exp(np.log(batch.spreads[i, kept]).mean())
        spreads = batch.spreads[i] / typical
        least = self._rounding if batch.constants[i] else self._floor
        least = least if kept.all() else max(least, self._coarseness)
        size = math.hypot(_rms(batch.residuals[i, kept] / spreads[kept]), least)
        errors, ones = batch.residuals[i] / spreads / size, 1 / spreads / size
        weights = (ones[kept] / ones[kept].max()) ** 2
        total = _rms(
            (self.rows.y - np.average(self.rows.y[kept], weights=weights))[kept] * ones[kept]
        )
        is_exact = size < 1e3 * self._floor
        parts = []
        for group, members in enumerate(self.rows.groups):
            own = members[kept[members]]
            slopes = batch.slopes(i, group)[kept[members]] * ones[own, None]
            slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
            widths = prior_widths(expr, constants[group], self.problem)
            norms = np.sqrt((slopes**2).sum(axis=0)) + 1e-300
            slopes *= np.maximum(widths, _LEAST_EFFECT * total * math.sqrt(len(own)) / norms)
            if not np.isfinite(slopes).all():
                return None
            has_modes = self._misfits and not is_exact
            modes = self._misfits[group].modes(kept[members]) if has_modes else None
            parts.append(Linearised(errors[own], slopes, modes))
        data, occam, variances = integrate(parts, rows, max(freedom, 1), (least / size) ** 2)
        data += rows * math.log(size)
        noise, wild = batch.noises[i], np.flatnonzero(~kept)
        if overshoot := noise.overshoot(self.rows.y[kept], batch.predicted[i, kept]):
            data += 0.5 * overshoot * (typical / size) ** 2
        if noise.size:
            data -= agreement(size / typical * np.sqrt(variances) / noise.size, max(freedom, 1))
        if len(wild):
            data += self._wild_cost(batch, i, size / typical)
        shares = np.clip(1 - variances / variances[0], 0, 1) / max(total, 1.0) ** 2
        alike = batch.constants[i], noise.cost, noise.power > 0, len(wild) > 0, len(parts)
        count, cost, uneven, is_wild, groups = (np.full(2, float(part)) for part in alike)
        # Such a pole may belong to the law itself, but never to a fair approximation of it.
        if self._misfits and not is_exact and self._has_hidden_pole(expr, constants):
            cost[1] = math.inf
        ways = np.arange(2.0)
        evidence = Evidence(data, occam, count, cost, uneven, is_wild, ways, shares, groups)
        return Reading(noise, constants, wild, size / typical * math.sqrt(variances[0]), evidence)

    def _has_hidden_pole(self, expr: Expr, constants: Sequence[Sequence[float]]) -> bool:
        return any(
            has_hidden_pole(expr.with_constants(values), self.problem.X[rows])
            for values, rows in zip(constants, self.rows.groups, strict=True)
        )


def _has_suspects(batch: Batch) -> np.ndarray:
    errors = np.nan_to_num(batch.residuals / batch.spreads)
    return np.asarray((np.abs(errors) > _SUSPECT * robust_scale(errors, batch.constants)).any(1))


def _rms(values: np.ndarray) -> float:
    largest = float(np.abs(values).max()) or 1.0
    return largest * math.sqrt(np.mean((values / largest) ** 2))
