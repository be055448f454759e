"""The programs that the stages share within one view: the most accurate of each cost."""

import math

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.search import trees
from phye2e.search.programs.rounding import round_powers
from phye2e.search.programs.view import ScoredPrograms, View

UNCLAIMED = ""  # the stage of a pool's first member, until a stage works on the pool
_BAND = 4.0  # nats of cost
_PER_BAND = 16
_PER_SHAPE = 4
_HASH = np.random.default_rng(0).integers(1, 2**40, trees.MAX_NODES)


def _rank_within(keys: np.ndarray) -> np.ndarray:
    """How many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    ranks = np.empty(len(keys), int)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return ranks


def fingerprints(scored: ScoredPrograms) -> np.ndarray:
    """Equal for programs that are almost surely the same function."""
    return np.asarray(np.round(np.log(scored.losses) * 3e3))


class Pool:
    def __init__(self, view: View) -> None:
        self.view = view
        self.members = view.score(trees.number(1.0, view.frame.width)[None])
        self.stages = np.array([UNCLAIMED], object)

    def add(self, scored: ScoredPrograms, stage: str | np.ndarray) -> None:
        merged = ScoredPrograms.joined([self.members, scored])
        stages = np.concatenate(
            [self.stages, np.broadcast_to(np.array(stage, object), len(scored.costs))]
        )
        keep = np.argsort(merged.costs, kind="stable")
        keep = keep[(merged.lengths[keep] < math.inf) | (keep == 0)]
        keep = keep[_rank_within(fingerprints(merged)[keep]) == 0]
        keep = keep[np.argsort(merged.losses[keep], kind="stable")]
        bands = (np.minimum(merged.costs[keep], 1e3) // _BAND).astype(int)
        shapes = trees.ops(merged.programs[keep]) @ _HASH[: merged.programs.shape[1]]
        varied = _rank_within(shapes + bands) < _PER_SHAPE
        keep = keep[varied][_rank_within(bands[varied]) < _PER_BAND]
        self.members, self.stages = merged.take(keep), stages[keep]

    def mark(self) -> float:
        """The best trade of error against cost among the members; lower is better."""
        return float((np.log(self.members.losses) + 0.04 * self.members.costs).min())

    def standing(self, scored: ScoredPrograms) -> np.ndarray:
        """The log of each loss over the lowest in the pool at no greater cost."""
        order = np.argsort(self.members.costs, kind="stable")
        lowest = np.minimum.accumulate(self.members.losses[order])
        place = np.searchsorted(self.members.costs[order], scored.costs, side="right") - 1
        return np.asarray(np.log(scored.losses / lowest[np.maximum(place, 0)]))

    def try_out(
        self, programs: np.ndarray, relax: np.ndarray | bool, stage: str, finalists: int = 24
    ) -> ScoredPrograms:
        """Race the fits in three heats, and round the powers of the winners."""
        first = self.view.score(programs, relax, iterations=3)
        hopefuls = self._most_promising(first, max(2 * finalists, len(programs) // 4))
        second = self.view.refit(first.programs[hopefuls], 7)
        final = self.view.refit(second.programs[self._most_promising(second, finalists)], 40)
        rounded = round_powers(self.view, final.programs)
        self.add(ScoredPrograms.joined([second, final, rounded]), stage)
        for field, better in zip(first, second, strict=True):
            field[hopefuls] = better
        return first

    def _most_promising(self, scored: ScoredPrograms, count: int) -> np.ndarray:
        # Rounding will make a relaxed program cheaper, so it is judged by its leaves.
        leaves = (scored.programs[..., at.OP] == at.TERM).sum(axis=1)
        hopeful = scored._replace(costs=np.minimum(scored.costs, 9.0 * leaves))
        order = np.argsort(self.standing(hopeful), kind="stable")
        order = order[scored.losses[order] < math.inf]
        return np.asarray(order[_rank_within(fingerprints(scored)[order]) == 0][:count])

    def select(self, count: int, rng: np.random.Generator, rivals: int = 6) -> np.ndarray:
        """Tournaments, each with its own price of complexity, so that winners span the front."""
        members = self.members
        entrants = rng.integers(len(members.costs), size=(count, rivals))
        price = np.exp(rng.uniform(math.log(0.05), math.log(0.7), (count, 1)))
        marks = np.log(members.losses[entrants]) + price * members.costs[entrants]
        return np.asarray(entrants[np.arange(count), marks.argmin(axis=1)])

    def frontier(self) -> np.ndarray:
        """The members that nothing cheaper is as accurate as, shortest description first."""
        index = np.flatnonzero(
            (self.standing(self.members) <= 0) & (self.members.lengths < math.inf)
        )
        return np.asarray(index[np.argsort(self.members.lengths[index], kind="stable")])
