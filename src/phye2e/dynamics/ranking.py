"""Whole systems, ranked by their prior and the marginal likelihood of the record."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from phye2e.dynamics.integration import MOST_STEPS
from phye2e.dynamics.limits import Limits
from phye2e.dynamics.noise import Noise, tuned
from phye2e.dynamics.prior import Prices, prior_cost
from phye2e.dynamics.shooting import Residuals, Shooting, Shot, with_noise
from phye2e.dynamics.system import System
from phye2e.dynamics.ties import best_ties
from phye2e.dynamics.units import slot_unit
from phye2e.dynamics.validation import optimism
from phye2e.search.budget import Budget

_WORTH_TYING = 40.0  # nats behind the leader
_BROKEN_LIMIT = 1e6


class Ranked(NamedTuple):
    """`shot` has no ties, as it is what the search goes on from. `cost` counts those of `tied`."""

    shot: Shot
    tied: System
    prior: float
    tie_cost: float
    cost: float


def fit_cost(shot: Shot) -> float:
    """Minus the log marginal likelihood. A system that runs freely is also cross-validated."""
    return shot.misfit + shot.occam + (optimism(shot) if shot.noise.tempering > 1 else 0.0)


class Ranking:
    """A system that breaks the user's limits ranks below all that keep them."""

    def __init__(self, prices: Sequence[Prices], kind: str, limits: Limits, budget: Budget) -> None:
        self.prices, self.kind, self.limits, self._budget = prices, kind, limits, budget
        self.entries: dict[object, Ranked] = {}
        self._tried: dict[object, float] = {}
        self.may_wander, self.most_steps = True, MOST_STEPS

    @property
    def leader(self) -> Ranked:
        return min(self.entries.values(), key=lambda ranked: ranked.cost)

    @property
    def lowest(self) -> float:
        return self.leader.cost if self.entries else math.inf

    def order(self) -> list[Ranked]:
        return sorted(self.entries.values(), key=lambda ranked: ranked.cost)

    def is_new(self, system: System, noise: Noise, expected: float) -> bool:
        """Whether it was never fitted under like noise, or is now expected to do clearly better."""
        key = system.key, np.round(noise.levels[2] / 1.5).tobytes(), noise.tempering
        if is_new := expected < self._tried.get(key, math.inf) - 8.0:
            self._tried[key] = expected
        return is_new

    def forget_trials(self) -> None:
        self._tried.clear()

    def fit(
        self, system: System, path: np.ndarray, noise: Noise, hopeless: float = math.inf
    ) -> Ranked | None:
        shooting = Shooting(system, noise, self._budget, self.most_steps)
        shot = shooting.approach(path, hopeless)
        if shot is None and hopeless == math.inf:
            shot = Residuals(shooting, path).minimum(steps=12)
        return self.add(shot) if shot else None

    def add(self, shot: Shot) -> Ranked | None:
        system = shot.system
        prior = prior_cost(system, self.prices)
        cost, tied, tie_cost = fit_cost(shot) + prior, system, 0.0
        if not math.isfinite(cost):
            return None
        if cost < self.lowest + _WORTH_TYING and not system.ties:
            tied, gained, tie_cost = best_ties(shot, partial(slot_unit, system.template))
            cost -= gained
        ranked = Ranked(shot, tied, prior, tie_cost, cost + self.penalty(tied))
        if system.key not in self.entries or cost < self.entries[system.key].cost:
            self.entries[system.key] = ranked
        return ranked

    def penalty(self, system: System) -> float:
        return _BROKEN_LIMIT * self.limits.broken(system)

    def retune(self, ranked: Ranked) -> Ranked:
        """The same system under the noise that suits it best."""
        for _ in range(3):
            shot = ranked.shot
            noise = tuned(
                shot.noise.around(shot.path), shot.filtered.linear, self.kind, self.may_wander
            )
            self._budget.spend(6e-5 * shot.path.size)
            if (refitted := self.fit(shot.system, shot.path, noise)) is None:
                break
            ranked, gain = min(ranked, refitted, key=lambda r: r.cost), ranked.cost - refitted.cost
            if gain < 10:
                break
        return ranked

    def level(self, noise: Noise, count: int, margin: float = math.inf) -> None:
        """Keep the best few alone, all refitted under this noise, so that they compare fairly."""
        order = self.order()
        best, self.entries = [r for r in order[:count] if r.cost <= order[0].cost + margin], {}
        for ranked in best:
            if ranked.shot.noise is noise:
                self.add(ranked.shot)
            elif not self.fit(ranked.shot.system, ranked.shot.path, noise) and not self.entries:
                self.add(with_noise(ranked.shot, noise))
        if not self.entries:
            self.entries[order[0].shot.system.key] = order[0]
