"""What the stages share: the front, the budget, and a pool of programs for each frame."""

import math

import numpy as np

from phye2e.formula.program import stack
from phye2e.formula.tree import Expr
from phye2e.search import trees
from phye2e.search.budget import Budget
from phye2e.search.frame import Frame, plain_frame, reduced_frame
from phye2e.search.front import Candidate, Front
from phye2e.search.noise import saved_digits
from phye2e.search.pool import UNCLAIMED, Pool, fingerprints
from phye2e.search.problem import Problem
from phye2e.search.rounding import descend
from phye2e.search.view import View

_FRONT_ROWS = 3000
_FIRST_ROWS, _LATER_ROWS = 256, 1500
_SHORT = 30
_NOISE_ROWS = 100  # with fewer, any residuals look like noise
_GRACE = 0.1  # seconds past the limit in which the front is still filled
_TIDY_EFFORT = 1e-3  # for each node of a formula


class Workspace:
    def __init__(self, problem: Problem, budget: Budget, seed: int, optimizer: str = "lm") -> None:
        self.budget, self.rng = budget, np.random.default_rng(seed)
        self.problem = problem.sample(_FRONT_ROWS, self.rng)
        self.front = Front(self.problem, optimizer=optimizer)
        self._groups = len(problem.group_rows)
        self._sample = self.problem.sample(_FIRST_ROWS * self._groups, self.rng)
        self._published: set[tuple[int, float]] = set()
        self._noise_checked_at = math.inf
        # A target that was rounded, unless to whole numbers, has no exact relations.
        self.may_be_exact = saved_digits(self.problem) >= 10 or not (self.problem.y % 1).any()
        self._noise_verdict: tuple[Candidate | None, bool] = None, False
        plain = plain_frame(self.problem)
        reduced = problem.dimensions and reduced_frame(
            self.problem, plain.features, *problem.dimensions
        )
        frames = (
            [reduced, plain] if reduced and len(reduced.features) < len(plain.features) else [plain]
        )
        self.pools = [self.new_pool(frame) for frame in frames]
        self.plain = len(self.pools) - 1  # after it come the frames that are opened later

    def new_pool(self, frame: Frame) -> Pool:
        return Pool(View(self._sample, frame, self.front.knee, self.budget))

    def holds(self, pool: Pool) -> bool:
        """False once a pool has been replaced, for another noise model or more rows."""
        return pool in self.pools

    def is_noisy(self) -> bool:
        """Whether a short formula leaves only noise."""
        best, front = self.front.best(), self.front
        if best.expr.complexity > _SHORT or best.loss > 0.2 * front.scorer.code.variance:
            return False
        if best is not self._noise_verdict[0]:
            self._noise_verdict = (
                best,
                len(self.problem.y) >= _NOISE_ROWS and front.leaves_only_noise(),
            )
        return self._noise_verdict[1]

    def batch_size(self, pool: Pool, usual: int) -> int:
        """Fewer programs at a time on many rows, so that a step stays short."""
        rows = pool.view.columns.rows * len(pool.view.objectives)
        return math.ceil(usual * min(1.0, (_FIRST_ROWS / rows) ** 0.7))

    def promise(self, pool: Pool) -> float:
        """From 0 to 1: frames that do well, and have something to vary, deserve more work."""
        if not pool.view.frame.features:
            return 0.0
        lag = pool.mark() - min(other.mark() for other in self.pools)
        if pool is self.pools[self.plain] or not lag < math.inf:
            return 1 / (1 + lag**2) if lag < math.inf else 1.0
        # A new frame is worth the time that it needs to catch up.
        return 2 / (1 + lag**2) + (3.0 if self.pools.index(pool) > self.plain else 0.0) / (
            1 + 4 * pool.view.work
        )

    def choose_pool(self) -> Pool:
        odds = np.array([self.promise(pool) for pool in self.pools]) + 1e-9
        return self.pools[self.rng.choice(len(odds), p=odds / odds.sum())]

    def offer(self, expr: Expr, stage: str) -> Candidate | None:
        passes = self.front.scorer.passes
        candidate = self.front.offer(expr, stage)
        self.budget.spend(
            _TIDY_EFFORT * (candidate.expr if candidate else expr).complexity,
            self.front.scorer.passes - passes,
        )
        return candidate

    def seed(self, exprs: list[Expr], stage: str, pool: Pool | None = None) -> None:
        """Hand fitted formulas to the searches that build on them."""
        pool = pool or self.pools[self.plain]
        programs = [p for p in map(pool.view.frame.lift, exprs) if p is not None]
        if programs:
            pool.add(pool.view.score(stack(programs)), stage)

    def publish(self, pool: Pool, stage: str) -> None:
        """Shorten the pool's best program and offer it, if it may be the best so far."""
        pool.stages[pool.stages == UNCLAIMED] = stage
        best = pool.frontier()[:1]
        member = pool.members.take(best)
        if not len(best) or self._is_published(pool, int(best[0])):
            return
        leader = self.front.best()
        rival = pool.view.code.length(leader.loss, len(leader.expr.constants))
        # Inexact programs of high cost overtake each other all the time; they wait for `flush`.
        if member.losses[0] > 1e-4 * leader.loss and (
            member.lengths[0] > rival + member.costs[0] + 30 or member.costs[0] > 45
        ):
            return
        self._mark_published(pool, int(best[0]))
        pool.add(descend(pool.view, member), pool.stages[best[0]])
        self._offer_member(pool, int(pool.frontier()[0]))

    def flush(self, most: int) -> None:
        """Offer the pools' own fronts: the shortest descriptions first, then all sizes."""
        plain = self.pools[self.plain]
        ceiling = (
            plain.members.costs[plain.frontier()[:1]].sum() if self.front.is_exact() else math.inf
        )
        queue = []
        for pool in self.pools:
            index = pool.frontier()
            standing = np.min(
                [other.standing(pool.members.take(index)) * -1 for other in self.pools], axis=0
            )
            useful = index[(standing > -0.05) & (pool.members.costs[index] < ceiling)]
            useful = useful[pool.stages[useful] != UNCLAIMED]
            later = useful[3:][self.rng.permutation(len(useful[3:]))]
            queue += [
                (rank, pool, int(i))
                for rank, i in enumerate([*useful[:3], *later])
                if not self._is_published(pool, i)
            ]
        for _, pool, member in sorted(queue, key=lambda item: item[0])[:most]:
            if self.budget.seconds_left > -_GRACE:
                self._offer_member(pool, member, share=False)

    def _key(self, pool: Pool, index: int) -> tuple[int, float]:
        member = pool.members.take(np.array([index]))
        return int(min(member.costs[0], 1e3)), float(fingerprints(member)[0])

    def _is_published(self, pool: Pool, index: int) -> bool:
        return self._key(pool, index) in self._published

    def _mark_published(self, pool: Pool, index: int) -> None:
        self._published.add(self._key(pool, index))

    def _offer_member(self, pool: Pool, index: int, share: bool = True) -> None:
        self._mark_published(pool, index)
        program = trees.trimmed(pool.members.programs[index : index + 1])[0]
        candidate = self.offer(pool.view.frame.decode(program), pool.stages[index])
        if candidate and share and pool is not self.pools[self.plain]:
            self.seed([candidate.expr], candidate.stage)

    def review(self) -> None:
        """Switch to the noise model that the best formula suggests, and in time to more rows."""
        best = self.front.best()
        stale = False
        if (
            best.length < self._noise_checked_at - 5
            and best.expr.variables
            and not self.front.is_exact()
        ):
            knee = self.front.likeliest_knee()
            self.budget.spend(0.01)
            if stale := knee != self.front.knee:
                self.front = self.front.refit(self.problem, knee)
            self._noise_checked_at = self.front.best().length
        wanted = min(len(self.problem.y), _LATER_ROWS)
        if self.budget.work > 0.25 * self.budget.planned and len(self._sample.y) < 0.7 * wanted:
            self._sample, stale = self.problem.sample(wanted, self.rng), True
        if stale:
            self.pools = [self._carried_over(pool) for pool in self.pools]

    def _carried_over(self, old: Pool) -> Pool:
        pool = self.new_pool(old.view.frame)
        keep = np.argsort(old.standing(old.members), kind="stable")[: self.batch_size(pool, 200)]
        pool.add(pool.view.refit(old.members.programs[keep]), old.stages[keep])
        return pool
