"""The transformer as a stage: a narrow beam at once, then wider ones while a misfit remains."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from phye2e.formula.fitting import fitted_values
from phye2e.formula.program import Objective, encode
from phye2e.formula.terms import Term
from phye2e.formula.tree import Expr
from phye2e.model.propose import Reading
from phye2e.model.reading import functions_of
from phye2e.model.tokens import FUNCTIONS
from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.scorer import Scorer
from phye2e.stages.protocol import Context

_BEAMS = (16, 96, 400, 1600)
_ALWAYS = 2  # of them run even if the best formula seems to leave only noise
_AT_ONCE, _STARTS, _TIDIED = 48, 3, 3
_SHORT_FIT, _FINISHED, _LAG = 12, 6, 1.5  # iterations; formulas; times the least loss
_LEAST_EMPHASIS, _MOST_EMPHASIS = 0.5, 3.0
_EFFORT_A_SPELLING, _EFFORT_A_START = 7e-4, 1.2e-3


def first_group(workspace: Workspace) -> Problem:
    problem = workspace.front.scorer.problem  # without the rows set aside
    return problem.take(problem.group_rows[0][:: 1 + len(problem.group_rows[0]) // 400])


def read(workspace: Workspace, context: Context, problem: Problem) -> Reading:
    seed = int(workspace.rng.integers(2**31))
    table = problem.X, problem.y, problem.x_units, problem.y_unit
    return Reading(*table, seed=seed, priors=context.priors, checkpoint=context.checkpoint)


def decode(workspace: Workspace, reading: Reading, width: int) -> dict[Term, float]:
    workspace.budget.spend(_EFFORT_A_SPELLING * width * len(reading.questions))
    return reading.terms(width)


def fit(
    workspace: Workspace, problem: Problem, reading: Reading, terms: Sequence[Term]
) -> list[Expr]:
    """The terms as formulas with their constants fitted, best first."""
    scorer = Scorer(problem, workspace.front.knee, workspace.front.scorer.optimizer)
    if scorer.optimizer == "lm" and scorer.first_objective and terms:
        formulas = _promising(scorer.first_objective, reading, terms)
    else:
        formulas = [reading.starts.formulas(term, 1)[0] for term in terms]
    fits = scorer.fit_skeletons(formulas, starts=1) if formulas else []
    workspace.budget.spend(_EFFORT_A_START * len(terms), scorer.passes)
    return fits


def _promising(objective: Objective, reading: Reading, terms: Sequence[Term]) -> list[Expr]:
    """Each term after a short fit from its best start, unless it lags far behind the others."""
    starts = [reading.starts.formulas(term, _STARTS) for term in terms]
    programs = encode([formula for formulas in starts for formula in formulas])
    losses = objective.fit(programs, _SHORT_FIT, 1e-3)
    ends = np.cumsum([len(formulas) for formulas in starts])
    best = [rows[losses[rows].argmin()] for rows in np.split(np.arange(len(losses)), ends[:-1])]
    limit = max(_LAG * losses.min(), np.sort(losses[best])[:_FINISHED][-1])
    return [
        formulas[0].with_constants(fitted_values(programs[row]))
        for formulas, row in zip(starts, best, strict=True)
        if losses[row] <= limit
    ]


def emphasis(odds: Mapping[Term, float]) -> dict[str, float]:
    """A factor on how often other stages try each function, rising with its probability."""
    shares, total = dict.fromkeys(FUNCTIONS, 0.0), sum(odds.values())
    for term, weight in odds.items() if total else ():
        for name in functions_of(term):
            shares[name] += weight / total
    shares["sin"] = shares["cos"] = min(shares["sin"] + shares["cos"], 1.0)  # a phase apart
    span = _MOST_EMPHASIS - _LEAST_EMPHASIS
    return {name: _LEAST_EMPHASIS + span * share for name, share in shares.items()}


def _is_a_clean_shape(workspace: Workspace) -> bool:
    front = workspace.front
    return bool(front.leader().hypothesis.composition and front.leaves_only_noise())


def transformer(workspace: Workspace, context: Context) -> Iterator[None]:
    problem = first_group(workspace)
    reading = read(workspace, context, problem)
    is_dense = problem.X.shape[1] <= 2  # with more inputs, a misfit too looks like noise
    tried: set[Term] = set()
    workspace.awaits.add("transformer")
    for turn, width in enumerate(_BEAMS):
        if turn == _ALWAYS or (turn and is_dense and _is_a_clean_shape(workspace)):
            workspace.awaits.discard("transformer")
        if turn >= _ALWAYS and is_dense and workspace.front.leaves_only_noise():
            return
        if len((kept := first_group(workspace)).y) != len(problem.y):  # wild rows were found
            problem, reading, tried = kept, read(workspace, context, kept), set()
        odds = decode(workspace, reading, width)
        context.emphasis.update(emphasis(odds))
        terms = [term for term in odds if term not in tried]
        tried.update(terms)
        for start in range(0, len(terms), _AT_ONCE):
            formulas = fit(workspace, problem, reading, terms[start : start + _AT_ONCE])
            workspace.seed(formulas, "transformer")
            for formula in formulas[:_TIDIED]:
                workspace.offer(formula, "transformer")
                yield
