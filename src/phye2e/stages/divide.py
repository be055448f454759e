"""Divide and conquer as a stage. The transformer solves the parts."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from phye2e.formula.tree import Expr
from phye2e.search.workspace import Workspace
from phye2e.stages.protocol import Context
from phye2e.stages.transformer.proposing import first_group, solve_part

_ORACLE_EFFORT = 0.7
_DIVISIONS = 4  # later ones are seldom right
_PART_BEAM = 24
_TORCH_IMPORT_SECONDS = 2.5


def is_too_late(workspace: Workspace, context: Context) -> bool:
    needed = 0.3 if "torch" in sys.modules else _TORCH_IMPORT_SECONDS
    return context.torch_is_optional and workspace.budget.seconds_left < needed


def divide(workspace: Workspace, context: Context) -> Iterator[None]:
    from phye2e.divide.conquer import divide_and_conquer
    from phye2e.divide.strategy import DEFAULT_STRATEGY

    problem = first_group(workspace)
    if is_too_late(workspace, context) or problem.X.shape[1] < 2:
        return

    def solve(X: np.ndarray, y: np.ndarray, columns: Sequence[int]) -> Expr | None:
        units = problem.x_units and tuple(problem.x_units[j] for j in columns)
        part = replace(problem, X=X, y=y, weights=None, groups=None, x_units=units)
        return next(iter(solve_part(workspace, context, part, _PART_BEAM)), None)

    def should_stop() -> bool:
        return workspace.budget.is_spent() or is_too_late(workspace, context)

    seed = int(workspace.rng.integers(2**31))
    workspace.budget.spend(_ORACLE_EFFORT)
    found = divide_and_conquer(
        problem.X,
        problem.y,
        solve,
        seed=seed,
        should_stop=should_stop,
        strategy=context.strategy or DEFAULT_STRATEGY,
    )
    for division, formula in islice(found, _DIVISIONS):
        context.divisions.append(division)
        workspace.seed([formula], "divide")
        workspace.offer(formula, "divide")
        yield
