"""Improve a system one part at a time: propose on the weak form, and judge by integrating."""

import math
from collections.abc import Sequence
from itertools import combinations, islice

import numpy as np

from phye2e.dynamics.noise import Noise
from phye2e.dynamics.prior import prior_cost
from phye2e.dynamics.proposals import Proposer
from phye2e.dynamics.ranking import Ranked, Ranking
from phye2e.dynamics.shooting import Shooting, Shot, with_noise
from phye2e.dynamics.smoothing import Smoothed
from phye2e.dynamics.system import System, Term
from phye2e.dynamics.weak_form import Proposal
from phye2e.search.budget import Budget

# The columns of a part's library and the width of its beam, as the search widens.
WIDTHS = ((500, 8), (2500, 12), (9000, 20))
_FITTED, _FITTED_PAIRS, _RETUNED = 14, 12, 2
_MARGIN = 14.0  # nats by which a proposal may be behind and still be fitted, as ties may gain them
_STRICTER = 1.6  # e-folds less process noise, so that a missing term cannot hide in it
_HOPELESS = 60.0
_MOST_SWEEPS = 6


class Search:
    def __init__(self, proposer: Proposer, ranking: Ranking, budget: Budget) -> None:
        self.proposer, self.ranking, self.budget = proposer, ranking, budget
        self.proposals: dict[int, list[Proposal]] = {}
        self._explored: dict[object, float] = {}

    def start(self, system: System, smooth: Smoothed) -> None:
        """From a spline, where the parts know nothing of each other."""
        path, starts = smooth.path, [system] * 3
        noises = [_wandering(smooth.noise, share) for share in (1.5, 0.25)]
        shooting = Shooting(system, noises[0], self.budget, self.ranking.most_steps)
        filtered = shooting.at(system.values, path)
        if filtered is None:
            return
        shots = [with_noise(Shot(system, path, noises[0], filtered), noise) for noise in noises]
        for part in range(len(system.parts)):
            found = [self.proposer.propose(shot, part, *WIDTHS[0]) for shot in shots]
            # Errors in the spline make long sums look better than they are.
            short = min(found[0], key=lambda p: p.cost + 3 * (p.cost - p.misfit))
            chosen = (short, found[0][0], found[1][0])
            starts = [s.with_part(part, p.terms) for s, p in zip(starts, chosen, strict=True)]
        if system.named or any(system.parts):
            starts.append(system)
        for start in {start.key: start for start in starts}.values():
            self.fit_afresh(start, smooth)
        if not self.ranking.entries:
            self.fit_afresh(system, smooth)

    def fit_afresh(self, system: System, smooth: Smoothed) -> None:
        """Process noise holds the path to the record while the constants are still rough."""
        for level in (-1.5, 0.5):
            if ranked := self.ranking.fit(system, smooth.path, smooth.noise.with_process(level)):
                self.ranking.retune(ranked)
                return

    def try_relaxing(self, part: int) -> None:
        """Start one equation again, as that of a fast state which follows the others.

        Such a state is nearly at rest on every row, so a regression on its rate misses the pull.
        """
        shot = self.ranking.leader.shot
        if (state := shot.system.template.parts[part].state) is None or self.budget.is_spent():
            return
        unit = np.eye(shot.system.template.columns, dtype=int)
        powers = [0 * unit[0], *unit[:-1], *(unit[:-1] + unit[state])]
        pull, gains = 1 / shot.noise.grid.step, np.zeros(len(powers))
        gains[[0, 1 + state]] = pull * np.median(shot.path[:, state]), -pull
        terms = [Term(tuple(p.tolist()), None, g) for p, g in zip(powers, gains, strict=True)]
        levels = shot.noise.levels[2].copy()
        levels[state] = max(levels[state], -1.5)
        noise = shot.noise.with_process(levels)
        if ranked := self.ranking.fit(shot.system.with_part(part, terms), shot.path, noise):
            self.vary(self.ranking.retune(ranked), part, *WIDTHS[0])

    def forget(self) -> None:
        """After the rows or the noise have changed, what was tried may be tried again."""
        self._explored.clear()
        self.proposals.clear()
        self.ranking.forget_trials()

    def improve(self, columns: int, beam: int) -> None:
        """Sweep over the parts until none has a better sum."""
        for _ in range(_MOST_SWEEPS):
            before = self.ranking.lowest
            for part in range(len(self.ranking.leader.shot.system.parts)):
                if not self.budget.is_spent():
                    self.vary(self.ranking.leader, part, columns, beam)
            self._pair()
            if self.ranking.lowest > before - 1.0 or self.budget.is_spent():
                return

    def vary(self, base: Ranked, part: int, columns: int, beam: int) -> None:
        shot, ranking = base.shot, self.ranking
        key = shot.system.key, part, columns, len(self.proposer.found[part])
        if base.cost > self._explored.get(key, math.inf) - 10:
            return
        self._explored[key] = base.cost
        shots = [shot]
        state = shot.system.template.parts[part].state
        if (
            wanders := shot.noise.has_process
            & [state in (None, i) for i in range(len(shot.noise.has_process))]
        ).any():
            shots.append(
                with_noise(
                    shot, shot.noise.with_process(shot.noise.levels[2] - _STRICTER * wanders)
                )
            )
        fitted: list[Ranked] = []
        for own in shots:
            proposals = self.proposer.propose(own, part, columns, beam)
            if own is shot:
                self.proposals[part] = proposals
            fitted += self._best(self._fit(own, part, proposals), bool(own.noise.has_process.any()))
        for ranked in fitted:
            if ranked.shot.noise.has_process.any() or ranked.cost < base.cost - 3:
                ranking.retune(ranked)

    def _best(self, fitted: Sequence[Ranked], is_rough: bool) -> list[Ranked]:
        """Those that deserve a noise model of their own."""
        return sorted(fitted, key=lambda ranked: ranked.cost)[: _RETUNED if is_rough else 1]

    def _fit(self, shot: Shot, part: int, proposals: Sequence[Proposal]) -> list[Ranked]:
        limits, system = self.ranking.limits, shot.system
        allowed = (p for p in proposals if limits.may_hold(system.with_part(part, p.terms), part))
        proposals = (
            list(islice(allowed, 3 * _FITTED)) if limits.assumptions else None
        ) or proposals
        best = proposals[0].cost
        near = [p for p in proposals if p.cost < best + _MARGIN][:_FITTED]
        # Far from the truth the linear forecast is rough, so the best of each length is tried too.
        by_length = {sum(len(t.values) for t in p.terms): p for p in proposals[::-1]}
        reach = _MARGIN + 0.3 * abs(proposals[0].misfit)
        near += [p for p in by_length.values() if p.cost < best + reach and p not in near]
        fitted, lowest = list[Ranked](), math.inf
        for proposal in near:
            system = shot.system.with_part(part, proposal.terms)
            if fitted and self.budget.is_spent():
                break
            if self.ranking.is_new(system, shot.noise, shot.misfit + proposal.misfit):
                ranked = self.ranking.fit(
                    system, shot.path, shot.noise, min(lowest, shot.misfit + 1e4) + _HOPELESS
                )
                if ranked:
                    fitted.append(ranked)
                    lowest = min(lowest, ranked.shot.misfit)
        return fitted

    def _pair(self) -> None:
        """Change two parts at once, where they then share a term or a factor."""
        leader = self.ranking.leader
        system, prices = leader.shot.system, self.ranking.prices
        options: list[tuple[float, int, System]] = []
        near = {
            i: [p for p in own[:60] if p.cost < own[0].cost + 25]
            for i, own in self.proposals.items()
        }
        extra = {
            (i, p): p.cost - near[i][0].cost - prior_cost(system.with_part(i, p.terms), prices)
            for i in near
            for p in near[i]
        }
        for i, j in combinations(near, 2):
            had = _marks(system.parts[i]) | _marks(system.parts[j])
            seconds = [(q, _marks(q.terms) - had) for q in near[j]]
            for p in near[i]:
                marks = _marks(p.terms)
                for q in (q for q, own in seconds if own & marks):
                    both = system.with_part(i, p.terms).with_part(j, q.terms)
                    cost = extra[i, p] + extra[j, q] + leader.prior + prior_cost(both, prices)
                    options.append((cost, len(options), both))
        for cost, _, both in sorted(options)[:_FITTED_PAIRS]:
            if (
                cost < _MARGIN
                and not self.budget.is_spent()
                and self.ranking.is_new(both, leader.shot.noise, leader.shot.misfit)
            ):
                self.ranking.fit(
                    both, leader.shot.path, leader.shot.noise, leader.shot.misfit + _HOPELESS
                )


def _marks(terms: Sequence[Term]) -> set[object]:
    return {term.factor.family if term.factor else term.powers for term in terms}


def _wandering(noise: Noise, share: float) -> Noise:
    """Process noise that moves a state by this share of its noise in each interval."""
    step, order = noise.grid.step, noise.grid.order
    typical = np.median(noise.deviations / noise.activity, axis=0) / step**order
    return noise.with_process(np.log(share**order * typical / order**3))
