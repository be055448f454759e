"""Run the search on a prepared problem, and report its front in the user's terms."""

import math
import time
from collections.abc import Callable

import numpy as np

from phye2e.discovery import scores
from phye2e.discovery.constants import describe_constants
from phye2e.discovery.guesses import constant_names, skeleton
from phye2e.discovery.preparation import Plan
from phye2e.discovery.result import Equation, Result
from phye2e.formula.tree import Expr
from phye2e.selection.front import Candidate, Front
from phye2e.stages import run as stages

# Refitting and scoring a front on all rows, measured on two cores. It comes out of the time limit.
FINISHING_SECONDS_A_ROW = 5e-6
Progress = Callable[[float, str, Expr], None]


def run(plan: Plan, started: float, progress: Progress | None = None) -> Result:
    """The time limit counts from `started`, a reading of `time.perf_counter`."""
    data = plan.data
    outcome = _search(plan, started, progress)
    front, held_out, validation = _validate(plan, outcome.front)
    best = front.best(plan.settings.model_selection)
    candidates = list(held_out)
    equations = {c: _equation(plan, c, held_out[c]) for c in candidates}
    candidates.sort(key=lambda candidate: equations[candidate].expr.complexity)
    names = constant_names(equations[best].expr, plan.guesses)
    searched_names = [data.inputs[i].name for i in plan.conversion.columns]
    return Result(
        inputs=data.inputs,
        target=data.target,
        front=tuple(equations[candidate] for candidate in candidates),
        chosen=candidates.index(best),
        constants=describe_constants(
            _by_group(plan, best), names, data, plan.problem, plan.conversion, front.knee
        ),
        rows=len(data.y),
        validation=validation,
        groups=data.group_labels,
        group_column=data.group_column,
        divisions=tuple(dict.fromkeys(d.describe(searched_names) for d in outcome.divisions)),
        notes=(*plan.notes, *_noise_notes(plan, front)),
        warnings=tuple(_warnings(plan, equations[best])),
        interrupted=outcome.interrupted,
    )


def _search(plan: Plan, started: float, progress: Progress | None) -> stages.Outcome:
    settings = plan.settings
    problem = plan.problem.take(plan.searched) if len(plan.held_out) else plan.problem
    seconds = settings.time_limit
    if seconds is not None:
        reserved = time.perf_counter() - started + FINISHING_SECONDS_A_ROW * len(plan.data.y)
        seconds = max(seconds - reserved, seconds / 2)

    def report(fraction: float, stage: str, best: Candidate) -> None:
        if progress:
            progress(fraction, stage, plan.conversion.to_user(best.expr))

    return stages.search(
        problem,
        stages=tuple(settings.stages),
        effort=settings.effort,
        time_limit=seconds,
        seed=settings.seed,
        guesses=plan.starts,
        priors=settings.priors,
        checkpoint=settings.checkpoint,
        optimizer=settings.optimizer,
        progress=report if progress else None,
    )


def _validate(plan: Plan, front: Front) -> tuple[Front, dict[Candidate, float | None], str]:
    """The front fitted to all rows, each formula's score on unseen rows, and how it was got."""
    if not len(plan.held_out):
        if len(plan.data.y) >= scores.ROWS_TO_HOLD_OUT:
            front = front.refit(plan.problem)  # the search may have worked on a sample
        candidates = front.pareto()
        formulas = [_by_group(plan, candidate) for candidate in candidates]
        values = scores.cross_validate(formulas, plan.problem, front.knee, plan.settings.seed)
        validation = "cross-validation of the constants; the search saw every row"
        return front, dict(zip(candidates, values, strict=True)), validation
    held = plan.problem.take(plan.held_out)
    searched = {skeleton(candidate.expr): candidate for candidate in front.pareto()}

    def score(final: Candidate) -> float | None:
        """With the constants of the searched rows; the refit may have promoted a newcomer."""
        before = searched.get(skeleton(final.expr)) or front.scorer.fit(
            final.expr, final.stage, final.group_constants
        )
        return scores.held_out_score(_by_group(plan, before), held)

    refitted = front.refit(plan.problem)
    by_candidate = {candidate: score(candidate) for candidate in refitted.pareto()}
    return refitted, by_candidate, f"{len(plan.held_out):,} rows that the search did not see"


def _by_group(plan: Plan, candidate: Candidate) -> list[Expr]:
    if not candidate.group_constants:
        return [candidate.expr] * max(len(plan.data.group_labels), 1)
    return [candidate.expr.with_constants(values) for values in candidate.group_constants]


def _equation(plan: Plan, candidate: Candidate, held_out_r2: float | None) -> Equation:
    formula = [plan.conversion.to_user(expr) for expr in _by_group(plan, candidate)]
    return scores.scored(formula, candidate.stage, held_out_r2, plan.data)


def _noise_notes(plan: Plan, front: Front) -> list[str]:
    if plan.problem.noise != "auto" or front.knee == math.inf or front.is_exact():
        return []
    name = plan.data.target.name
    return [f"errors grow with {name}, so relative errors were fitted; R2 need not rise with size"]


def _warnings(plan: Plan, best: Equation) -> list[str]:
    name, rows = plan.data.target.name, len(plan.data.y)
    if np.all(plan.data.y == plan.data.y[0]):
        return [f"{name} is the same on every row"]
    if not best.expr.variables:
        return [f"no formula beats the mean of {name}: the data show no law that the search found"]
    if best.r2 is None:
        return ["the formula overflows or is undefined on some rows"]
    if best.held_out_r2 is not None and best.held_out_r2 <= 0:
        return [f"on rows it was not fitted to, the formula does not beat the mean of {name}"]
    if rows <= sum(len(expr.constants) for expr in best.exprs) + 1:
        return [f"the formula has nearly as many constants as the data have rows ({rows})"]
    return []
