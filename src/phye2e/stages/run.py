"""Run the chosen stages on one problem."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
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
from phye2e.stages.divide import divide
from phye2e.stages.genetic import genetic_programming
from phye2e.stages.mcts import monte_carlo_tree_search
from phye2e.stages.projection.pursuit import pursue
from phye2e.stages.projection.relations import exact_solutions
from phye2e.stages.projection.stage import projection_search
from phye2e.stages.protocol import Context, Stage
from phye2e.stages.shapes.collapse import collapse
from phye2e.stages.shapes.stage import shape_search
from phye2e.stages.transformer.stage import transformer

if TYPE_CHECKING:
    from phye2e.divide.division import Division
    from phye2e.divide.strategy import Strategy
    from phye2e.model.priors import Priors

# Beside projection, divide and conquer solves nothing more, so it joins only long searches.
STAGES = {
    "projection": Stage(projection_search, share=0.48, delay=0.0, paper_delay=0.0),
    "shapes": Stage(shape_search, share=3.0, delay=1e-3, paper_delay=0.0, wide_delay=1.0),
    "genetic": Stage(genetic_programming, share=0.39, delay=0.2, paper_delay=1.0),
    "mcts": Stage(monte_carlo_tree_search, share=0.05, delay=1.0, paper_delay=0.5),
    "transformer": Stage(transformer, share=0.12, delay=0.05, paper_delay=0.0),
    "divide": Stage(divide, share=0.04, delay=12.0, paper_delay=0.1),
}


class Outcome(NamedTuple):
    front: Front
    divisions: list[Division]
    interrupted: bool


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
    stages: Sequence[str] = tuple(STAGES),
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
        is_paper, is_wide = "projection" not in stages, problem.X.shape[1] > 2
        turns = [
            Turn(
                name,
                steps(workspace, context),
                share,
                (paper if is_paper else delay) + wide * is_wide,
            )
            for name, (steps, share, delay, paper, wide) in STAGES.items()
            if name in stages
        ]
        if "shapes" in stages:  # this part of it does not wait on many inputs
            turns.append(Turn("collapse", collapse(workspace, context), share=0.5, delay=0.15))
        try:
            if turns:
                schedule(workspace, turns, progress, exhaustive)
        except KeyboardInterrupt:
            return Outcome(workspace.front, context.divisions, True)
        return Outcome(workspace.front, context.divisions, False)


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
