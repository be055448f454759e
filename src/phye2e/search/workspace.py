"""What the stages share: the front, the budget, and a pool of programs for each frame."""

import math

import numpy as np

from phye2e.formula.program import stack
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.search.budget import Budget
from phye2e.search.frames.frame import Frame, plain_frame, reduced_frame
from phye2e.search.programs.pool import Pool
from phye2e.search.programs.view import View
from phye2e.selection.front import Candidate, Front
from phye2e.selection.noise import saved_digits

_FRONT_ROWS = 3000
_FIRST_ROWS, _LATER_ROWS = 256, 1500
_TIDY_EFFORT = 1e-3  # for each node of a formula


class Workspace:
    def __init__(self, problem: Problem, budget: Budget, seed: int, optimizer: str = "lm") -> None:
        self.budget, self.rng = budget, np.random.default_rng(seed)
        self.problem = problem.sample(_FRONT_ROWS, self.rng)
        self.front = Front(self.problem, optimizer=optimizer)
        self._groups = len(problem.group_rows)
        self._sample = self.problem.sample(_FIRST_ROWS * self._groups, self.rng)
        self.published: set[tuple[int, float]] = set()
        self._noise_checked_at = math.inf
        # A target that was rounded, unless to whole numbers, has no exact relations.
        self.may_be_exact = saved_digits(self.problem) >= 10 or not (self.problem.y % 1).any()
        self.pools = [self.new_pool(frame) for frame in self._first_frames()]
        self._first_count = len(self.pools)

    def _first_frames(self) -> list[Frame]:
        plain, dimensions = plain_frame(self.problem), self.problem.dimensions
        reduced = dimensions and reduced_frame(self.problem, plain.features, *dimensions)
        if reduced and len(reduced.features) < len(plain.features):
            return [reduced, plain]
        return [plain]

    @property
    def plain_pool(self) -> Pool:
        return self.pools[self._first_count - 1]

    @property
    def later_pools(self) -> list[Pool]:
        return self.pools[self._first_count :]

    def new_pool(self, frame: Frame) -> Pool:
        return Pool(View(self._sample, frame, self.front.knee, self.budget))

    def holds(self, pool: Pool) -> bool:
        """False once a pool has been replaced, for another noise model or more rows."""
        return pool in self.pools

    def batch_size(self, pool: Pool, usual: int) -> int:
        """Fewer programs at a time on many rows, so that a step stays short."""
        rows = pool.view.columns.rows * len(pool.view.objectives)
        return math.ceil(usual * min(1.0, (_FIRST_ROWS / rows) ** 0.7))

    def promise(self, pool: Pool) -> float:
        """Frames that do well, and have something to vary, deserve more work."""
        if not pool.view.frame.features:
            return 0.0
        lag = pool.mark() - min(other.mark() for other in self.pools)
        if not lag < math.inf:
            return 1.0
        merit = (1 if pool is self.plain_pool else 2) / (1 + lag**2)
        # A new frame is worth the time that it needs to catch up.
        novelty = 3 / (1 + 4 * pool.view.work) if pool in self.later_pools else 0.0
        return merit + novelty

    def choose_pool(self) -> Pool:
        odds = np.array([self.promise(pool) for pool in self.pools]) + 1e-9
        return self.pools[self.rng.choice(len(odds), p=odds / odds.sum())]

    def offer(self, expr: Expr, stage: str) -> Candidate | None:
        passes = self.front.scorer.passes
        candidate = self.front.offer(expr, stage)
        nodes = (candidate.expr if candidate else expr).complexity
        self.budget.spend(_TIDY_EFFORT * nodes, self.front.scorer.passes - passes)
        return candidate

    def seed(self, exprs: list[Expr], stage: str) -> None:
        """Hand fitted formulas to the searches that build on them."""
        pool = self.plain_pool
        programs = [p for p in map(pool.view.frame.lift, exprs) if p is not None]
        if programs:
            pool.add(pool.view.score(stack(programs)), stage)

    def review(self) -> None:
        """Switch to the noise model that the best formula suggests, and in time to more rows."""
        best, stale = self.front.best(), False
        has_improved = best.length < self._noise_checked_at - 5 and best.expr.variables
        if has_improved and not self.front.is_exact():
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
