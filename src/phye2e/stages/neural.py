"""The transformer, and divide and conquer, as stages of the search. Torch loads on first use."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.scorer import Scorer

if TYPE_CHECKING:
    from phye2e.divide.division import Division
    from phye2e.divide.strategy import Strategy
    from phye2e.model.priors import Priors

_CANDIDATES, _PART_CANDIDATES, _TIDIED = 96, 24, 8
_CANDIDATES_ALONE = 512  # when no other stage shares the budget
_EFFORT_A_CANDIDATE, _ORACLE_EFFORT = 3e-3, 0.7
_DIVISIONS = 4  # later ones are seldom right
_TORCH_IMPORT_SECONDS = 2.5


@dataclass
class NeuralStages:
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
