"""Have the network read a table, write formulas for it, and fit them, all on the budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.fitting.programs import fit_from_starts, fitted_values
from phye2e.formula.algebra import Term
from phye2e.formula.program import encode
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
    problem = workspace.front.scorer.problem  # without the outliers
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
    scorer = Scorer(problem, workspace.front.crossover, workspace.front.scorer.optimizer)
    if not terms or not (objective := scorer.first_objective):
        return []
    starts = [reading.writer.formulas(term, _STARTS) for term in terms]
    formulas = [formula for own in starts for formula in own]
    programs = encode(formulas)
    # Each term goes on from its best start, unless that lags far behind the others.
    losses = objective.fit(programs, _SHORT_FIT if scorer.optimizer == "lm" else 0, 1e-3)
    ends = np.cumsum([len(own) for own in starts])
    best = [rows[losses[rows].argmin()] for rows in np.split(np.arange(len(losses)), ends[:-1])]
    limit = max(_LAG * losses.min(), np.sort(losses[best])[:_FINISHED][-1])
    best = [row for row in best if losses[row] <= limit or scorer.optimizer != "lm"]
    programs, losses = fit_from_starts(
        objective, programs[best], 1, workspace.rng, scorer.optimizer
    )
    workspace.budget.spend(_EFFORT_A_START * len(terms), scorer.passes)
    lengths = {}
    for row, program, loss in zip(best, programs, losses * objective.scale**2, strict=True):
        expr = formulas[row].with_constants(fitted_values(program))
        lengths[expr] = float(scorer.code.length(loss, len(expr.constants))) + expr.complexity
    return sorted((e for e in lengths if lengths[e] < np.inf), key=lengths.__getitem__)
