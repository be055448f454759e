"""Run the chosen stages on one problem."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from phye2e.errors import InputError
from phye2e.formula.compiled import is_compiled, mark_compiled
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.search.budget import Budget
from phye2e.search.scheduler import Progress, Turn, schedule
from phye2e.search.workspace import Workspace
from phye2e.selection.front import Front
from phye2e.selection.guesses import fit_guess
from phye2e.stages import SCHEDULE, STAGES
from phye2e.stages.projection.pursuit import pursue
from phye2e.stages.projection.relations import exact_solutions
from phye2e.stages.protocol import Context, Steps

if TYPE_CHECKING:
    from phye2e.divide.division import Division
    from phye2e.divide.strategy import Strategy
    from phye2e.model.priors import Priors

_STEPS: dict[str, Steps] = {
    name: resolve_name(f"phye2e.stages.{stage.steps}") for name, stage in SCHEDULE.items()
}
# The other stages look for a law, and keep little of their share where a table has none.
_OBSERVED_SHARES = {"effects": 1.0, "genetic": 1.5}


class Outcome(NamedTuple):
    front: Front
    divisions: list[Division]
    interrupted: bool
    timed_out: bool = False  # the clock ended the search before its answer had settled


@cache
def compile_kernels() -> ThreadpoolController:
    """Run every kernel once, so that none is compiled or loaded in the middle of a search."""
    X = np.linspace(1, 2, 16)[:, None]
    Workspace(Problem(X, X[:, 0]), Budget(1, None), 0)
    columns, ones = np.cos(X * np.arange(1, 5)).T.copy(), np.ones(len(X))
    pursue(columns, ones[:4], X[:, 0], ones, columns[:0], depth=2, beam=1)
    exact_solutions(columns, X[:, 0] ** 9, ones, columns[:0], anchors=1)
    mark_compiled()
    return ThreadpoolController()


@contextmanager
def steady_arithmetic() -> Iterator[None]:
    """Matrix products on one thread each sum in one order, however many cores there are."""
    with compile_kernels().limit(limits=1), np.errstate(all="ignore"):
        yield


def search(
    problem: Problem,
    *,
    stages: Sequence[str] = STAGES,
    effort: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    guesses: Sequence[Expr] = (),
    priors: Priors | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    optimizer: str = "lm",
    strategy: Strategy | None = None,
    exhaustive: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """Fill a front. Ctrl-C ends the search and keeps what it has found."""
    if unknown := sorted(set(stages) - set(STAGES)):
        raise InputError(f"unknown stage {unknown[0]!r}; the stages are {', '.join(STAGES)}")
    if not is_compiled():
        compile_kernels()
    budget = Budget(effort, time_limit)  # loading the kernels is on the clock; compiling is not
    with steady_arithmetic():
        workspace = Workspace(problem, budget, seed, optimizer)
        _start(workspace, guesses, only_guesses=bool(guesses) and not stages)
        is_optional = not set(stages) <= {"transformer", "divide"}
        context = Context(priors, checkpoint, strategy, is_optional)
        turns = _turns(stages, workspace, context)
        try:
            if turns:
                schedule(workspace, turns, progress, exhaustive)
            for name, stage in SCHEDULE.items():
                if stage.closes and (stage.part_of or name) in stages:
                    deque(_STEPS[name](workspace, context), maxlen=0)
        except KeyboardInterrupt:
            return Outcome(workspace.front, context.divisions, True)
        return Outcome(workspace.front, context.divisions, False, budget.ended_by_the_clock)


def _turns(chosen: Sequence[str], workspace: Workspace, context: Context) -> list[Turn]:
    is_paper, is_wide = "projection" not in chosen, workspace.problem.X.shape[1] > 2
    return [
        Turn(
            name,
            _STEPS[name](workspace, context),
            stage.share * (stage.wide_share if is_wide else 1.0),
            (stage.paper_delay if is_paper else stage.delay) + stage.wide_delay * is_wide,
            stage.after,
            _OBSERVED_SHARES.get(name, 0.1 if is_wide else 0.4),
        )
        for name, stage in SCHEDULE.items()
        if (stage.part_of or name) in chosen
    ]


def _start(workspace: Workspace, guesses: Sequence[Expr], only_guesses: bool) -> None:
    front = workspace.front
    for guess in guesses:
        fitted = fit_guess(front.scorer, guess)
        front.add(fitted)
        if not only_guesses:
            workspace.seed([fitted.expr], "guess")
            workspace.offer(fitted.expr, "guess")
    if not only_guesses:
        front.add(front.constant())
    elif not (front and front.ranking):
        raise InputError("no guess is within the limits and defined on every row")
