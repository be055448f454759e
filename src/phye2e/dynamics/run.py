"""The course of a search: from a spline to the ranked systems, widening only while it must."""

import math
from dataclasses import replace

import numpy as np

from phye2e.discovery.settings import Settings
from phye2e.dynamics.free_formulas import free_sums
from phye2e.dynamics.grid import Grid
from phye2e.dynamics.limits import Limits
from phye2e.dynamics.noise import ADDITIVE_CROSSOVER
from phye2e.dynamics.outliers import outliers_of
from phye2e.dynamics.prior import Precedents
from phye2e.dynamics.proposals import Proposer
from phye2e.dynamics.ranking import Ranking
from phye2e.dynamics.search import WIDTHS, Search
from phye2e.dynamics.shooting import Shot
from phye2e.dynamics.smoothing import Smoothed, smoothed
from phye2e.dynamics.system import System, Template
from phye2e.dynamics.typed import first_system
from phye2e.errors import InputError
from phye2e.fitting.memory import grid_positions, lag_one
from phye2e.search.budget import Budget

_UNRESOLVED, _ASSUMED_NOISE = 0.1, 0.01  # as shares of a state's size
_PLAIN, _LONG = 5.0, 7.5  # nats of prior: of a term that is no surprise, and of one that is
_MANY_TERMS = 5
_STAGE_EFFORT = 0.5
_KEPT, _MARGIN, _FINE = 16, 25.0, 2e-4
_TYPED_STEPS, _TYPED_TRIES = 300, 4


class Run:
    def __init__(self, template: Template, grid: Grid, settings: Settings, budget: Budget) -> None:
        self.template, self.settings, self.budget = template, settings, budget
        self.smooth = smooth = smoothed(grid, settings.noise, settings.outliers == "keep")
        self.limits = Limits(template.names, settings, grid.columns(smooth.path), smooth.rates)
        self.proposer = Proposer(template, smooth, self.limits, budget)
        self.ranking = Ranking(self.proposer.prices, settings.noise, self.limits, budget)
        self.search = Search(self.proposer, self.ranking, budget)
        if not template.parts:
            self.ranking.most_steps = _TYPED_STEPS

    @property
    def best(self) -> Shot:
        return self.ranking.leader.shot

    def begin(self, start: np.ndarray) -> None:
        splines = [self.smooth]
        # What the rows barely resolve looks like noise, so a spline through them gets a try too.
        if self.smooth.noise.levels[0].max() > math.log(_UNRESOLVED):
            splines.append(
                smoothed(self.smooth.noise.grid, self.settings.noise, True, _ASSUMED_NOISE)
            )
            splines[1] = _with_outliers(splines[1], self.smooth.noise.outliers)
        for smooth in splines:
            if self.ranking.entries and not self._is_rough():
                break
            for attempt in range(1 if self.template.parts else _TYPED_TRIES):
                system = first_system(self.template, start, smooth, self.settings.seed + attempt)
                self.search.start(system, smooth)
                if self.ranking.entries and not self.best.noise.has_process.any():
                    break
                if not np.isnan(start).any():
                    break
        if not self.ranking.entries:
            raise InputError(
                "the equations cannot be integrated along the record: they are undefined on it, "
                "blow up or are too stiff; give their constants starts or bounds"
            )

    def on_all_rows(self, grid: Grid, system: System) -> "Run":
        """A run on the whole record, whose only system is this one."""
        run = Run(self.template, grid, self.settings, self.budget)
        run.ranking.most_steps = _TYPED_STEPS
        run.search.fit_afresh(system, run.smooth)
        if not run.ranking.entries:
            raise InputError("the equations found on part of the record are undefined on the rest")
        run.review_outliers()
        if not self.ranking.may_wander:
            run.run_freely()
        run.conclude()
        return run

    def improve(self) -> None:
        self.review_outliers()
        if self.template.parts:
            self.search.improve(*WIDTHS[0])
            self.review_outliers()
        if self._is_disturbed():
            self.run_freely()
        if not self.template.parts:
            return
        if self.template.names.order == 1 and self.ranking.may_wander:
            for part in self._doubtful(_LONG):
                self.search.try_relaxing(part)
        self.search.improve(*WIDTHS[1])
        if self._doubtful(_PLAIN):
            self.search.improve(*WIDTHS[2])
        if self.settings.stages and (parts := self._doubtful(_LONG)):
            for part in parts:
                self._ask_the_stages(part)
            self.search.improve(*WIDTHS[1])
        if self.review_outliers():
            self.search.improve(*WIDTHS[1])

    def conclude(self) -> None:
        """Refit the best few under one noise model, with the integration made finer."""
        noise = self.ranking.retune(self.ranking.leader).shot.noise
        self.ranking.most_steps *= 2
        self.ranking.level(replace(noise, tolerance=_FINE), _KEPT, _MARGIN)

    def _is_rough(self) -> bool:
        noise = self.best.noise
        return bool(noise.has_process.any() or noise.levels[0].max() > math.log(_UNRESOLVED))

    def _doubtful(self, surprise: float) -> list[int]:
        """The parts that leave more than noise, are long, or have a term that few laws have."""
        system, wanders, doubtful = self.best.system, self.best.noise.has_process, []
        for i, (part, terms) in enumerate(zip(self.template.parts, system.parts, strict=True)):
            seen = Precedents(term for other, term in system.terms() if other < i)
            costs = [seen.of_term(term, self.proposer.prices[i]) for term in terms]
            is_rough = wanders.any() if part.state is None else wanders[part.state]
            if is_rough or len(costs) >= _MANY_TERMS or max(costs, default=0) > surprise:
                doubtful.append(i)
        return doubtful

    def _ask_the_stages(self, part: int) -> None:
        budget, shot = self.budget, self.best
        if budget.fraction > 0.8:
            return
        effort, seconds = _STAGE_EFFORT * budget.planned / 10, budget.seconds_left / 2
        own = replace(
            self.settings, effort=effort, time_limit=seconds if seconds < math.inf else None
        )
        self.proposer.found[part] += (sums := free_sums(shot, part, own))
        budget.spend(2 * effort)
        for terms in sums:
            system = shot.system.with_part(part, terms)
            ranked = self.ranking.fit(system, shot.path, shot.noise, shot.misfit + 200)
            if ranked and ranked.cost < self.ranking.lowest + 10 and shot.noise.has_process.any():
                self.ranking.retune(ranked)

    def review_outliers(self) -> bool:
        """Whether they changed. All systems are then refitted without the same measurements."""
        is_changed = False
        for _ in range(4 * (self.settings.outliers != "keep" and self.ranking.may_wander)):
            noise, outliers = self.best.noise, outliers_of(self.best)
            if (outliers == noise.outliers).all():
                break
            self.ranking.level(replace(noise, outliers=outliers), _KEPT, 4 * _MARGIN)
            self.ranking.retune(self.ranking.leader)
            self.search.forget()
            is_changed = True
        return is_changed

    def _is_disturbed(self) -> bool:
        """Whether a driven system is pushed about by more than its measurements scatter."""
        noise = self.best.noise
        if not (self.template.names.drivers and noise.has_process.any()):
            return False
        states = noise.levels.shape[1]
        wander = np.diagonal(noise.process, axis1=1, axis2=2)[:, :states]
        return bool((np.median(wander / noise.deviations**2, axis=0) > 0.25).any())

    def run_freely(self) -> None:
        """Judge from now on by integrating through the whole record, with no process noise.

        A step at a time, persistence would win. The residuals now have a memory, so the likelihood
        is tempered to the number of rows that count.
        """
        ranking, held = self.ranking, dict(self.ranking.entries)
        levels = self.best.noise.levels.copy()
        levels[0], levels[1], levels[2] = math.log(0.3), ADDITIVE_CROSSOVER, -np.inf
        noise = replace(self.best.noise, levels=levels)
        ranking.level(noise, _KEPT, 4 * _MARGIN)
        if self.best.noise is not noise or _explained(self.best) < 0.3:
            ranking.entries = held  # it has no attractor to return to
            return
        ranking.may_wander, ranking.kind = False, "additive"
        noise = ranking.retune(ranking.leader).shot.noise
        ranking.level(replace(noise, tempering=_tempering(self.best)), _KEPT)
        self.search.forget()


def _with_outliers(smooth: Smoothed, outliers: np.ndarray) -> Smoothed:
    return smooth._replace(noise=replace(smooth.noise, outliers=outliers))


def _explained(shot: Shot) -> float:
    observed = shot.noise.grid.observed
    errors = shot.path[:, : observed.shape[1]] - observed
    return float(np.min(1 - np.nanmean(errors**2, axis=0) / np.nanvar(observed, axis=0)))


def _tempering(shot: Shot) -> float:
    """By how much memory inflates the variance of a regression coefficient (Bartlett's formula)."""
    grid, factors = shot.noise.grid, []
    for values, path in zip(grid.observed.T, shot.path.T, strict=False):
        rows = np.isfinite(values)
        positions = grid_positions(grid.t[rows], np.cumsum(grid.is_first)[rows])
        both = lag_one((values - path)[rows], positions)[0] * lag_one(path[rows], positions)[0]
        factors.append(min((1 + both) / max(1 - both, 1e-9), rows.sum() / 30))
    return max(*factors, 1.0)
