"""The transformer as a stage. Torch loads on first use."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.scorer import Scorer
from phye2e.stages.protocol import Context

if TYPE_CHECKING:
    from phye2e.model.priors import Priors

_CANDIDATES, PART_CANDIDATES, _TIDIED = 96, 24, 8
_CANDIDATES_ALONE = 512  # when no other stage shares the budget
_EFFORT_A_CANDIDATE = 3e-3
_TORCH_IMPORT_SECONDS = 2.5


def is_too_late(workspace: Workspace, context: Context) -> bool:
    needed = 0.3 if "torch" in sys.modules else _TORCH_IMPORT_SECONDS
    return context.torch_is_optional and workspace.budget.seconds_left < needed


def _beam(workspace: Workspace, context: Context) -> int:
    affordable = int(0.5 * workspace.budget.planned / _EFFORT_A_CANDIDATE)
    return max(
        PART_CANDIDATES,
        min(affordable, _CANDIDATES if context.torch_is_optional else _CANDIDATES_ALONE),
    )


def first_group(workspace: Workspace) -> Problem:
    problem = workspace.problem
    return problem.take(problem.group_rows[0][:: 1 + len(problem.group_rows[0]) // 400])


def predict(
    workspace: Workspace, context: Context, problem: Problem, count: int, priors: Priors | None
) -> list[Expr]:
    """The transformer's formulas with their constants fitted, best first."""
    from phye2e.model.propose import propose

    budget, seed = workspace.budget, int(workspace.rng.integers(2**31))
    skeletons = propose(
        *(problem.X, problem.y, problem.x_units, problem.y_unit),
        count=count,
        seed=seed,
        priors=priors,
        checkpoint=context.checkpoint,
    )
    scorer = Scorer(problem, workspace.front.knee, workspace.front.scorer.optimizer)
    fits = scorer.fit_skeletons(skeletons, starts=4 if scorer.optimizer == "lm" else 1)
    budget.spend(_EFFORT_A_CANDIDATE * count, scorer.passes)
    return fits


def transformer(workspace: Workspace, context: Context) -> Iterator[None]:
    if is_too_late(workspace, context):
        return
    formulas = predict(
        workspace, context, first_group(workspace), _beam(workspace, context), context.priors
    )
    workspace.seed(formulas, "transformer")
    for formula in formulas[:_TIDIED]:
        workspace.offer(formula, "transformer")
        yield
