"""Have the network read a table, write formulas for it, and fit them, all on the budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.fitting.programs import fitted_values
from phye2e.formula.program import Objective, encode
from phye2e.formula.terms import Term
from phye2e.formula.tree import Expr
from phye2e.model.priors import Priors
from phye2e.model.propose import Reading
from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.scorer import Scorer
from phye2e.stages.protocol import Context

_STARTS = 3
_SHORT_FIT, _FINISHED, _LAG = 12, 6, 1.5  # iterations; formulas; times the least loss
_EFFORT_A_SPELLING, _EFFORT_A_START = 7e-4, 1.2e-3


def first_group(workspace: Workspace) -> Problem:
    problem = workspace.front.scorer.problem  # without the rows set aside
    return problem.take(problem.group_rows[0][:: 1 + len(problem.group_rows[0]) // 400])


def read(workspace: Workspace, context: Context, problem: Problem) -> Reading:
    seed = int(workspace.rng.integers(2**31))
    table = problem.X, problem.y, problem.x_units, problem.y_unit
    return Reading(*table, seed=seed, priors=context.priors, checkpoint=context.checkpoint)


def solve_part(workspace: Workspace, context: Context, part: Problem, width: int) -> list[Expr]:
    """Fitted formulas, best first, without the user's hints, which are about the whole formula."""
    priors = context.priors and Priors(unit_mask=context.priors.unit_mask)
    reading = read(workspace, replace(context, priors=priors), part)
    return fit(workspace, part, reading, list(decode(workspace, reading, width)))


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
