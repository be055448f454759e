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
from phye2e.selection.precision import saved_digits, target_digits

_FRONT_ROWS = 3000
_FIRST_ROWS, _LATER_ROWS = 256, 1500
_TIDY_EFFORT = 1e-3  # for each node of a formula
_WEIGHING_EFFORT = np.array([2e-3, 5e-4])  # for each law, and for each approximation
_FIRST_REVIEW = 0.05  # most exact laws are found before this much work
_FIRST_JUDGEMENT, _MANY_ROWS = 0.5, 500  # on fewer rows, a hard law gets this much work first
_MOST_SWITCHES = 6
_FAR_OUT = 7.0  # standard deviations


class Workspace:
    def __init__(self, problem: Problem, budget: Budget, seed: int, optimizer: str = "lm") -> None:
        self.budget, self.rng = budget, np.random.default_rng(seed)
        problem = problem.with_sampled_groups()
        self.whole, self.problem = problem, problem.sample(_FRONT_ROWS, self.rng)
        self.front = Front(self.problem, optimizer)
        self._groups = len(problem.group_rows)
        self._sample = self.problem.sample(_FIRST_ROWS * self._groups, self.rng)
        self.published: set[tuple[int, float]] = set()
        self.held_until = 0.0
        self.awaits: set[str] = set()  # the turns that an inexact answer must wait for
        self._reviewed: Candidate | None = None
        self._switches, self._charged = 0, np.zeros(3)
        # A target that was rounded, unless to whole numbers, has no exact relations.
        self.may_be_exact = target_digits(problem) >= 10 or not (self.problem.y % 1).any()
        digits = [target_digits(problem), *map(saved_digits, self.problem.X.T)]
        self._is_unrounded = min(digits) >= 10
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
        return Pool(View(self._sample, frame, self.front.crossover, self.budget))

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
            is_due = self.budget.work > _FIRST_JUDGEMENT or len(self.problem.y) > _MANY_ROWS
            if is_due and not self._seems_computed():
                was_observational = front.ranking.is_observational
                front.ranking.judge_the_table()
                if front.ranking.is_observational != was_observational:
                    self._reviewed, self._switches = None, 0
            stale = self._follow_noise(front.leader())
        done, self._charged = front.work_of_weighing - self._charged, front.work_of_weighing
        size = 1 + len(self.problem.y) / 700 + (self._groups - 1) / 3
        self.budget.spend(_WEIGHING_EFFORT @ done[:2] * size, done[2])
        wanted = min(len(self.problem.y), _LATER_ROWS)
        if self.budget.work > 0.25 * self.budget.planned and rows < 0.7 * wanted:
            rows, stale = wanted, True
        if stale:
            self._sample = front.scorer.problem.sample(max(rows, _FIRST_ROWS), self.rng)
            self.pools = [self._carried_over(pool) for pool in self.pools]

    def _seems_computed(self) -> bool:
        """Nothing is rounded and the rows are independent, so a large misfit means a hard law."""
        ranking = self.front.ranking
        if not self._is_unrounded or ranking.is_observational:
            return False
        return not ranking.residuals_of(self.front.leader()).have_memory

    def _follow_noise(self, leader: Candidate) -> bool:
        """Rebuilding the pools is dear, so only for a change that matters to the fits."""
        is_new = not self._reviewed or leader.length < self._reviewed.length - 3
        if not is_new or self._switches >= _MOST_SWITCHES or not leader.expr.variables:
            return False
        front, self._reviewed = self.front, leader
        squares, outliers = leader.errors(self.problem) ** 2, np.zeros_like(front.outliers)
        outliers[leader.noise_fit.outliers] = True
        if not front.ranking.is_observational:
            outliers &= ~(squares < _FAR_OUT**2)
            if not self._are_clear(outliers, squares):
                outliers &= front.outliers
        crossover = leader.noise_fit.noise.crossover
        if crossover == front.crossover and (outliers == front.outliers).all():
            return False
        self._switches += 1
        front.adopt(crossover, outliers)
        return True

    def _are_clear(self, outliers: np.ndarray, squares: np.ndarray) -> bool:
        """Whether they outweigh the other rows, and are not only the worst of a long tail."""
        newly = outliers & ~self.front.outliers
        groups_survive = all(
            (~outliers[rows]).sum() >= min(3, len(rows)) for rows in self.problem.group_rows
        )
        is_tail = ((squares > 12) & ~outliers).sum() > max(1, 0.5 * outliers.sum())
        return groups_survive and not is_tail and not squares[newly].sum() < 0.3 * len(squares)

    def _carried_over(self, old: Pool) -> Pool:
        pool = self.new_pool(old.view.frame)
        keep = np.argsort(old.standing(old.members), kind="stable")[: self.batch_size(pool, 200)]
        pool.add(pool.view.refit(old.members.programs[keep]), old.stages[keep])
        return pool
