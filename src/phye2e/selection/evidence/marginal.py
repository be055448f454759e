"""The marginal likelihood of a law: its likelihood, integrated over the constants by Laplace.

It is summed over the noise models, with and without outliers, and over residuals that are
independent, have a smooth misfit, or are red noise.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from phye2e.fitting.batch import Batch, Rows
from phye2e.fitting.memory import LEAST_ROWS
from phye2e.fitting.noise import NoiseModel, noise_models, resolution
from phye2e.formula.tree import Expr
from phye2e.problem import Problem, typical_size
from phye2e.selection.calibration import FIXED
from phye2e.selection.evidence.laplace import Clock, Linearised, agreement, integrate
from phye2e.selection.evidence.misfit import SmoothMisfit
from phye2e.selection.evidence.noise_fit import RED, SMOOTH, WHITE, Evidence, NoiseFit
from phye2e.selection.evidence.outliers import find_outliers, naming_costs, outlier_costs
from phye2e.selection.poles import has_hidden_pole, runs_away
from phye2e.selection.precision import ROUNDING
from phye2e.selection.prior.constants import prior_widths

_MOST_GROUPS_WITH_CORRELATION = 16


def allowed_noise(problem: Problem) -> list[NoiseModel]:
    bars = 0.0 if problem.weights is None else problem.weights.mean() ** -0.5
    return noise_models(problem.y, problem.noise, bars)


class MarginalLikelihood:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.noises = problem, allowed_noise(problem)
        self.rows = Rows(problem.likelihood)
        y, groups = problem.y, self.rows.groups
        self._y_spread = float(np.clip(y, *np.quantile(y, [0.02, 0.98])).std())
        self._floor = ROUNDING * float(typical_size(y))
        # Without this, a coarse target that is mostly one value would be exact but for outliers.
        self._coarseness = max(0.3 * resolution(y), self._floor)
        # A fit that is closer than the rounding of the rows is so by luck.
        rounding = min(problem.y_step / math.sqrt(12), FIXED.coarsest_step * y.std())
        self._rounding = max(rounding, self._floor)
        self._naming = naming_costs(len(y))
        self._may_correlate = len(groups) <= _MOST_GROUPS_WITH_CORRELATION and all(map(len, groups))
        # A misfit follows only the inputs that a formula uses, so it cannot stand in for another.
        self._misfit = cache(lambda group, used: SmoothMisfit(problem.X[groups[group]][:, used]))

    @np.errstate(all="ignore")
    def fit(
        self, formulas: Sequence[Sequence[Expr]], doubtful_rows: np.ndarray
    ) -> list[list[NoiseFit]]:
        """Each formula has an `Expr` for each group. `doubtful_rows` masks likely outliers."""
        clean = Batch.of(self.rows, formulas, self.noises)
        everyone = np.arange(len(clean.noises))
        robust = clean.take(everyone)
        clean.fit(1 / clean.cautious_spreads())
        clean.settle(2)
        batches = [(clean, everyone)]
        if not self.problem.keep_outliers and len(self._naming) > 1:
            # On a few rows an outlier drags the fit along, and shows only at the given constants.
            doubtful = _has_doubtful_rows(clean) | _has_doubtful_rows(robust) | doubtful_rows.any()
            if len(index := np.flatnonzero(doubtful)):
                batches.append(self._without_outliers(robust.take(index), index, doubtful_rows))
        fits: list[list[NoiseFit]] = [[] for _ in formulas]
        for batch, index in batches:
            rough, owners = self._rough_costs(batch), index // len(self.noises)
            for owner in np.unique(owners):
                own, expr = np.flatnonzero(owners == owner), formulas[owner][0]
                for i in self._worth_weighing(batch, own, rough):
                    if rough[i] < math.inf and (fit := self._evidence(batch, i, expr)):
                        fits[owner].append(fit)
        return fits

    def _worth_weighing(self, batch: Batch, own: np.ndarray, rough: np.ndarray) -> list[int]:
        """The noise model that is best if the rows are independent, and one other.

        Red noise can pass for uneven errors, so even ones are that other if they come near.
        """
        best, *others = own[np.argsort(rough[own], kind="stable")].tolist()
        reach = rough[best] + FIXED.false_unevenness * len(self.problem.y)
        even = [i for i in others if not batch.noises[i].power and rough[i] < reach]
        return [best, *(even or others)[:1]]

    def _without_outliers(
        self, batch: Batch, index: np.ndarray, doubtful_rows: np.ndarray
    ) -> tuple[Batch, np.ndarray]:
        if doubtful_rows.any():
            batch.fit(~doubtful_rows / batch.cautious_spreads())
        batch.settle(3, is_robust=True)
        outliers = find_outliers(
            batch.residuals, batch.spreads, batch.constants, self._y_spread, self._coarseness
        )
        found = np.flatnonzero(outliers.any(axis=1))
        batch = batch.take(found)
        batch.kept = ~outliers[found]
        batch.settle(2)
        return batch, index[found]

    def _outlier_cost(self, batch: Batch, i: int, deviation: float) -> float:
        outliers = ~batch.kept[i]
        deviations = np.maximum(deviation * batch.spreads[i, outliers], self._coarseness)
        each = outlier_costs(batch.residuals[i, outliers], deviations, self._y_spread)
        return float(each.sum() + self._naming[len(each)])

    def _rough_costs(self, batch: Batch) -> np.ndarray:
        logs, deviations = batch.log_likelihoods(self._floor)
        costs = [noise.cost for noise in batch.noises] - logs
        for i in np.flatnonzero(~batch.kept.all(axis=1)).tolist():
            costs[i] += self._outlier_cost(batch, i, deviations[i])
        costs[~np.isfinite(batch.predicted).all(axis=1) | np.isnan(costs)] = math.inf
        return np.asarray(costs)

    def _evidence(self, batch: Batch, i: int, expr: Expr) -> NoiseFit | None:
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
        may_correlate = self._may_correlate and size >= 1e3 * self._floor
        parts = []
        for group, members in enumerate(self.rows.groups):
            own = members[kept[members]]
            slopes = batch.slopes(i, group)[kept[members]] * ones[own, None]
            slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
            widths = prior_widths(expr, constants[group], self.problem)
            norms = np.sqrt((slopes**2).sum(axis=0)) + 1e-300
            slopes *= np.maximum(widths, FIXED.least_effect * total * math.sqrt(len(own)) / norms)
            if not np.isfinite(slopes).all():
                return None
            is_curve = may_correlate and self.problem.X.shape[1] == 1
            is_series = is_curve and len(own) >= LEAST_ROWS
            used = (0,) if is_curve else expr.variables if may_correlate else ()
            modes = self._misfit(group, used).modes(kept[members]) if used else None
            clock = Clock.along(self.problem.X[own, 0]) if is_series else None
            has_bars = self.problem.weights is not None
            parts.append(Linearised(errors[own], slopes, modes, clock, has_bars))
        data, occam, variances = integrate(parts, rows, max(freedom, 1), (least / size) ** 2)
        data += rows * math.log(size)
        noise, outliers = batch.noises[i], np.flatnonzero(~kept)
        if overshoot := noise.overshoot(self.rows.y[kept], batch.predicted[i, kept]):
            data += 0.5 * overshoot * (typical / size) ** 2
        if noise.size:
            data -= agreement(size / typical * np.sqrt(variances) / noise.size, max(freedom, 1))
        if len(outliers):
            data += self._outlier_cost(batch, i, size / typical)
        unexplained = 1 / max(total, 1.0) ** 2
        shares = unexplained * np.array([0, np.clip(1 - variances[SMOOTH] / variances[0], 0, 1), 1])
        alike = batch.constants[i], noise.cost, noise.power > 0, len(outliers) > 0, len(parts)
        count, cost, uneven, has_outliers, groups = (np.full(3, float(part)) for part in alike)
        # Red noise is rough. What a smooth curve describes better is a misfit, and pays as one.
        cost[RED] += FIXED.roughness * max(np.nan_to_num(data[RED] - data[SMOOTH]), 0.0)
        # A smooth curve in what is left is a law, and tells against a formula that explains little.
        gain = max(np.nan_to_num(data[WHITE] - data[SMOOTH]) + FIXED.smooth_handicap, 0.0)
        cost[WHITE] += FIXED.against_flatness * gain * unexplained
        if not expr.variables:
            cost[SMOOTH] = math.inf
        # A pole or a runaway may belong to the law itself, but never to a fair approximation of it.
        if may_correlate and self._is_unfair(expr, constants):
            cost[[SMOOTH, RED]] = math.inf
        kinds = np.array([WHITE, SMOOTH, RED])
        evidence = Evidence(data, occam, count, cost, uneven, has_outliers, kinds, shares, groups)
        deviation, residuals = size / typical * math.sqrt(variances[0]), batch.residuals[i].copy()
        return NoiseFit(noise, constants, outliers, residuals, deviation, unexplained, evidence)

    def _is_unfair(self, expr: Expr, constants: Sequence[Sequence[float]]) -> bool:
        """A short law may well be steep, but a long formula of several inputs must not run away."""
        X, y = self.problem.X, self.problem.y
        is_long = len(expr.variables) > 1 and expr.complexity > FIXED.long_formula
        return any(
            runs_away(expr.with_constants(values), X[rows], y[rows])
            if is_long
            else has_hidden_pole(expr.with_constants(values), X[rows])
            for values, rows in zip(constants, self.rows.groups, strict=True)
        )


def _has_doubtful_rows(batch: Batch) -> np.ndarray:
    return np.asarray((np.abs(batch.robust_errors()) > FIXED.doubtful).any(axis=1))


def _rms(values: np.ndarray) -> float:
    largest = float(np.abs(values).max()) or 1.0
    return largest * math.sqrt(np.mean((values / largest) ** 2))
