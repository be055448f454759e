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
from phye2e.selection.precision import saved_digits
from phye2e.selection.ranking import Ranked

_FRONT_ROWS = 3000
_FIRST_ROWS, _LATER_ROWS = 256, 1500
_TIDY_EFFORT = 1e-3  # for each node of a formula
_WEIGHING_EFFORT = 2e-3  # for each formula
_FIRST_REVIEW = 0.05  # most exact laws are found before this much work
_MOST_SWITCHES = 6
_FAR_OUT = 7.0  # standard deviations


class Workspace:
    def __init__(self, problem: Problem, budget: Budget, seed: int, optimizer: str = "lm") -> None:
        self.budget, self.rng = budget, np.random.default_rng(seed)
        self.problem = problem.sample(_FRONT_ROWS, self.rng)
        self.front = Front(self.problem, optimizer)
        self._groups = len(problem.group_rows)
        self._sample = self.problem.sample(_FIRST_ROWS * self._groups, self.rng)
        self.published: set[tuple[int, float]] = set()
        self.held_until = 0.0
        self.awaits: set[str] = set()  # the turns that an inexact answer must wait for
        self._reviewed: Ranked | None = None
        self._switches = self._charged_formulas = 0
        self._charged_passes = 0.0
        # A target that was rounded, unless to whole numbers, has no exact relations.
        self.may_be_exact = saved_digits(self.problem.y) >= 10 or not (self.problem.y % 1).any()
        self.pools = [self.new_pool(frame) for frame in self._first_frames()]
        self._first_count = len(self.pools)

    def _first_frames(self) -> list[Frame]:
        plain, dimensions = plain_frame(self.problem), self.problem.dimensions
        columns = [symbol.variables[0] for symbol in plain.symbols]
        reduced = dimensions and reduced_frame(
            self.problem, plain.features, dimensions[0][columns], dimensions[1]
        )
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

    def hold(self) -> None:
        """The work so far does not count as waiting for a better formula."""
        self.held_until = self.budget.work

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
        """Switch to the noise model that the leader suggests, and in time to more rows."""
        front, rows, stale = self.front, len(self._sample.y), False
        if self.budget.work > _FIRST_REVIEW and not front.is_exact():
            stale = self._follow_noise(front.leader())
        weighed, passes = front.work_of_weighing
        effort = (
            _WEIGHING_EFFORT * (1 + len(self.problem.y) / 700) * (weighed - self._charged_formulas)
        )
        self.budget.spend(effort, passes - self._charged_passes)
        self._charged_formulas, self._charged_passes = weighed, passes
        wanted = min(len(self.problem.y), _LATER_ROWS)
        if self.budget.work > 0.25 * self.budget.planned and rows < 0.7 * wanted:
            rows, stale = wanted, True
        if stale:
            self._sample = front.scorer.problem.sample(max(rows, _FIRST_ROWS), self.rng)
            self.pools = [self._carried_over(pool) for pool in self.pools]

    def _follow_noise(self, leader: Ranked) -> bool:
        """Rebuilding the pools is dear, so only for a change that matters to the fits."""
        is_new = not self._reviewed or leader.length < self._reviewed.length - 3
        if not is_new or self._switches >= _MOST_SWITCHES or not leader.expr.variables:
            return False
        front, self._reviewed = self.front, leader
        squares, aside = leader.errors(self.problem) ** 2, np.zeros_like(self.front.aside)
        aside[leader.reading.wild] = True
        aside &= ~(squares < _FAR_OUT**2)
        if not self._are_slips(aside, squares):
            aside = front.aside & aside if (front.aside & ~aside).any() else front.aside
        knee = leader.reading.noise.knee
        if knee == front.knee and (aside == front.aside).all():
            return False
        self._switches += 1
        front.adopt(knee, aside)
        return True

    def _are_slips(self, wild: np.ndarray, squares: np.ndarray) -> bool:
        """Whether they outweigh the other rows, and are not only the worst of a long tail."""
        newly = wild & ~self.front.aside
        groups_survive = all(
            (~wild[rows]).sum() >= min(3, len(rows)) for rows in self.problem.group_rows
        )
        is_tail = ((squares > 12) & ~wild).sum() > max(1, 0.5 * wild.sum())
        return groups_survive and not is_tail and not squares[newly].sum() < 0.3 * len(squares)

    def _carried_over(self, old: Pool) -> Pool:
        pool = self.new_pool(old.view.frame)
        keep = np.argsort(old.standing(old.members), kind="stable")[: self.batch_size(pool, 200)]
        pool.add(pool.view.refit(old.members.programs[keep]), old.stages[keep])
        return pool
