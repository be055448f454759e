"""Run the chosen stages on one problem. This is where the model and `divide` meet the search."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from phye2e.errors import InputError
from phye2e.formula.compiled import mark_compiled
from phye2e.formula.tree import Expr
from phye2e.search.budget import Budget
from phye2e.search.front import Front
from phye2e.search.genetic import genetic_programming
from phye2e.search.guesses import fit_guess
from phye2e.search.mcts import monte_carlo_tree_search
from phye2e.search.problem import Problem
from phye2e.search.projection import projection_search
from phye2e.search.pursuit import pursue
from phye2e.search.relations import exact_solutions
from phye2e.search.scheduler import Progress, Turn, schedule
from phye2e.search.scorer import Scorer
from phye2e.search.workspace import Workspace

if TYPE_CHECKING:
    from phye2e.divide.division import Division
    from phye2e.divide.strategy import Strategy
    from phye2e.model.priors import Priors

# Each stage's share of the work, and the work done before it joins. Cheap stages go first.
_PLAN = {
    "projection": (0.48, 0.0),
    "genetic": (0.39, 0.2),
    "mcts": (0.05, 1.0),
    "transformer": (0.04, 2.0),
    "divide": (0.04, 5.0),
}
_CANDIDATES, _PART_CANDIDATES, _TIDIED = 96, 24, 8
_CANDIDATES_ALONE = 512  # when no other stage shares the budget
_EFFORT_A_CANDIDATE, _ORACLE_EFFORT = 3e-3, 0.7
_DIVISIONS = 4  # later ones are seldom right
_TORCH_IMPORT_SECONDS = 2.5


class Outcome(NamedTuple):
    front: Front
    divisions: list[Division]
    interrupted: bool


@dataclass
class _NeuralStages:
    workspace: Workspace
    priors: Priors | None
    checkpoint: str | os.PathLike[str] | None
    strategy: Strategy | None
    is_optional: bool  # whether other stages can answer if there is no time to load torch
    divisions: list[Division] = field(default_factory=list)

    def _is_too_late(self) -> bool:
        needed = 0.3 if "torch" in sys.modules else _TORCH_IMPORT_SECONDS
        return self.is_optional and self.workspace.budget.seconds_left < needed

    def _beam(self) -> int:
        affordable = int(0.5 * self.workspace.budget.planned / _EFFORT_A_CANDIDATE)
        return max(
            _PART_CANDIDATES,
            min(affordable, _CANDIDATES if self.is_optional else _CANDIDATES_ALONE),
        )

    def _first_group(self) -> Problem:
        problem = self.workspace.problem
        return problem.take(problem.group_rows[0][:: 1 + len(problem.group_rows[0]) // 400])

    def _predict(self, problem: Problem, count: int, priors: Priors | None) -> list[Expr]:
        """The transformer's formulas with their constants fitted, best first."""
        from phye2e.model.propose import propose

        budget, seed = self.workspace.budget, int(self.workspace.rng.integers(2**31))
        skeletons = propose(
            *(problem.X, problem.y, problem.x_units, problem.y_unit),
            count=count,
            seed=seed,
            priors=priors,
            checkpoint=self.checkpoint,
        )
        scorer = Scorer(problem, self.workspace.front.knee, self.workspace.front.scorer.optimizer)
        fits = scorer.fit_skeletons(skeletons, starts=4 if scorer.optimizer == "lm" else 1)
        budget.spend(_EFFORT_A_CANDIDATE * count, scorer.passes)
        return fits

    def transformer(self) -> Iterator[None]:
        if self._is_too_late():
            return
        formulas = self._predict(self._first_group(), self._beam(), self.priors)
        self.workspace.seed(formulas, "transformer")
        for formula in formulas[:_TIDIED]:
            self.workspace.offer(formula, "transformer")
            yield

    def divide(self) -> Iterator[None]:
        from phye2e.divide.conquer import divide_and_conquer
        from phye2e.divide.strategy import DEFAULT_STRATEGY

        workspace, problem = self.workspace, self._first_group()
        if self._is_too_late() or problem.X.shape[1] < 2:
            return

        def solve(X: np.ndarray, y: np.ndarray, columns: Sequence[int]) -> Expr | None:
            units = problem.x_units and tuple(problem.x_units[j] for j in columns)
            part = replace(problem, X=X, y=y, weights=None, groups=None, x_units=units)
            return next(iter(self._predict(part, _PART_CANDIDATES, None)), None)

        def should_stop() -> bool:
            return workspace.budget.is_spent() or self._is_too_late()

        seed = int(workspace.rng.integers(2**31))
        workspace.budget.spend(_ORACLE_EFFORT)
        found = divide_and_conquer(
            problem.X,
            problem.y,
            solve,
            seed=seed,
            should_stop=should_stop,
            strategy=self.strategy or DEFAULT_STRATEGY,
        )
        for division, formula in islice(found, _DIVISIONS):
            self.divisions.append(division)
            workspace.seed([formula], "divide")
            workspace.offer(formula, "divide")
            yield


@cache
def compile_kernels() -> ThreadpoolController:
    """Run every kernel once, so that compiling or loading them is not charged to a time limit."""
    X = np.linspace(1, 2, 16)[:, None]
    Workspace(Problem(X, X[:, 0]), Budget(1, None), 0)
    columns, ones = np.cos(X * np.arange(1, 5)).T.copy(), np.ones(len(X))
    pursue(columns, ones[:4], X[:, 0], ones, columns[:0], depth=2, beam=1)
    exact_solutions(columns, X[:, 0] ** 9, ones, columns[:0], anchors=1)
    mark_compiled()
    return ThreadpoolController()


def search(
    problem: Problem,
    *,
    stages: Sequence[str] = tuple(_PLAN),
    effort: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    guesses: Sequence[Expr] = (),
    priors: Priors | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    optimizer: str = "lm",
    strategy: Strategy | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Fill a front. Ctrl-C ends the search and keeps what it has found."""
    if unknown := sorted(set(stages) - set(_PLAN)):
        raise InputError(f"unknown stage {unknown[0]!r}; the stages are {', '.join(_PLAN)}")
    # Matrix products on one thread each sum in one order, however many cores there are.
    with compile_kernels().limit(limits=1), np.errstate(all="ignore"):
        workspace = Workspace(problem, Budget(effort, time_limit), seed, optimizer)
        _start(workspace, guesses, only_guesses=not stages)
        is_optional = not set(stages) <= {"transformer", "divide"}
        neural = _NeuralStages(workspace, priors, checkpoint, strategy, is_optional)
        steps = {
            "projection": projection_search(workspace),
            "genetic": genetic_programming(workspace),
            "mcts": monte_carlo_tree_search(workspace),
            "transformer": neural.transformer(),
            "divide": neural.divide(),
        }
        # Without projection the paper's order holds: the network first, then refinement.
        delays = (
            {}
            if "projection" in stages
            else {"genetic": 1.0, "mcts": 0.5, "transformer": 0.0, "divide": 0.1}
        )
        turns = [
            Turn(name, steps[name], share, delays.get(name, delay))
            for name, (share, delay) in _PLAN.items()
            if name in stages
        ]
        try:
            if turns:
                schedule(workspace, turns, progress)
        except KeyboardInterrupt:
            return Outcome(workspace.front.discounted(), neural.divisions, True)
        return Outcome(workspace.front.discounted(), neural.divisions, False)


def _start(workspace: Workspace, guesses: Sequence[Expr], only_guesses: bool) -> None:
    if guesses and workspace.problem.noise == "auto" and only_guesses:
        workspace.front = Front(workspace.problem, np.inf, workspace.front.scorer.optimizer)
    front = workspace.front
    for guess in guesses:
        fitted = fit_guess(front.scorer, guess)
        if not only_guesses:
            workspace.seed([fitted.expr], "guess")
            workspace.offer(fitted.expr, "guess")
        front.add(fitted)
    if guesses and only_guesses and not front:
        raise InputError("no guess is within the limits and defined on every row")
    if not (guesses and only_guesses):
        front.add_constant()
