"""Run the search on a prepared problem, and report its front in the user's terms."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from phye2e.discovery import remarks, scores
from phye2e.discovery.assumed import read_assumptions, with_obedient_formulas
from phye2e.discovery.constants import with_constants
from phye2e.discovery.detections import detected_rows, without
from phye2e.discovery.goodness import scored
from phye2e.discovery.guesses import constant_names
from phye2e.discovery.preparation import Plan
from phye2e.discovery.quantities import apart_from, with_usual_quantities
from phye2e.discovery.refutation import refutations
from phye2e.discovery.reranking import first_plan, reranked
from phye2e.discovery.result import Result, Yardstick
from phye2e.discovery.writing.natural import natural
from phye2e.formula.tree import Expr
from phye2e.selection import yardstick
from phye2e.selection.candidate import Candidate
from phye2e.selection.conclusion import Conclusion, conclude
from phye2e.shapes import origin
from phye2e.stages import run as stages

# Refitting and scoring a front on all rows, measured on two cores. It comes out of the time limit.
FINISHING_SECONDS_A_ROW, _FINISHING_SECONDS_A_GROUP = 5e-6, 5e-3
Progress = Callable[[float, str, Expr], None]


def run(plan: Plan, started: float, progress: Progress | None = None) -> Result:
    """The time limit counts from `started`, a reading of `time.perf_counter`."""
    outcome = _search(first_plan(plan), started, progress)
    with stages.steady_arithmetic():
        given = {expr.skeleton for expr in plan.starts[: len(plan.guesses)]}
        conclusion = conclude(outcome.front, plan.problem, plan.settings.model_selection, given)
        again = partial(_search, started=started, progress=progress)
        conclusion = reranked(plan, conclusion, given, None if outcome.interrupted else again)
        conclusion = conclusion.cut_short() if outcome.timed_out else conclusion
        result = _result(plan, outcome, conclusion, given)
        refuted = refutations(outcome.front.ranking, plan.conversion.to_user, result.variables)
    result = replace(result, warnings=(*refuted, *result.warnings))
    return with_obedient_formulas(result, read_assumptions(plan.data, plan.settings.assume))


def _result(
    plan: Plan, outcome: stages.Outcome, conclusion: Conclusion, given: set[Expr]
) -> Result:
    outliers = remarks.outliers(plan, conclusion)
    data = plan.data.take(conclusion.kept) if len(outliers) else plan.data
    best = conclusion.shortlist[0]
    candidates = list(dict.fromkeys([*conclusion.front, *conclusion.shortlist]))
    validation = scores.Validation(plan.problem, plan.held_out, conclusion)
    held_out, is_empirical = validation.scores(candidates), remarks.is_empirical(plan, conclusion)
    flexible = validation.flexible_score() if is_empirical else None
    equations = {}
    for candidate, score in zip(candidates, held_out, strict=True):
        formula = [plan.conversion.to_user(expr) for expr in candidate.exprs]
        if candidate.expr.skeleton not in given:  # a guess stays as it was typed
            formula = natural(formula, data.X)
        equations[candidate] = scored(formula, candidate.stage, score, data)
    # A fit can park a pole on a row, where converting the units then tips it over.
    front = [c for c in conclusion.front if c is best or equations[c].loss is not None]
    front.sort(key=lambda candidate: equations[candidate].expr.complexity)
    searched_names = [data.inputs[i].name for i in plan.conversion.columns]
    result = Result(
        inputs=data.inputs,
        target=data.target,
        front=tuple(equations[candidate] for candidate in front),
        chosen=front.index(best),
        constants=(),
        rows=len(plan.whole.y),
        validation=validation.method,
        groups=data.group_labels,
        group_column=data.group_column,
        divisions=tuple(dict.fromkeys(d.describe(searched_names) for d in outcome.divisions)),
        notes=(*plan.notes, *remarks.notes(plan, conclusion, outcome.timed_out)),
        warnings=tuple(remarks.warnings(plan, conclusion, equations[best], outcome)),
        interrupted=outcome.interrupted,
        shortlist=tuple(
            replace(equations[c], name=_title(c), probability=c.probability)
            for c in conclusion.shortlist
        ),
        outliers=tuple(detected_rows(plan.whole)[outliers].tolist()),
        yardstick=None if flexible is None else Yardstick(yardstick.NAME, flexible),
        effective_rows=conclusion.effective_rows,
        is_empirical=is_empirical,
        none_of_these=conclusion.none_of_these if plan.settings.stages else None,
        timed_out=outcome.timed_out,
    )
    exprs = [
        searched if plan.conversion.to_user(searched) == shown else plan.conversion.to_search(shown)
        for searched, shown in zip(best.exprs, equations[best].exprs, strict=True)
    ]
    names = _constant_names(plan, best, equations[best].expr)
    fitted = without(plan.whole, outliers)
    result = with_constants(result, exprs, names, fitted, conclusion.problem, plan.conversion)
    return with_usual_quantities(result, best.origin)


def _title(candidate: Candidate) -> str | None:
    if not candidate.expr.variables:
        return "constant"
    return origin.title(candidate.origin) if candidate.origin else None


def _constant_names(plan: Plan, best: Candidate, shown: Expr) -> list[str]:
    if not (names := best.origin and origin.constant_names(best.origin)):
        return constant_names(shown, plan.guesses)
    return apart_from({variable.name for variable in (*plan.data.inputs, plan.data.target)}, names)


def _search(plan: Plan, started: float, progress: Progress | None) -> stages.Outcome:
    settings = plan.settings
    problem = plan.problem.take(plan.searched)
    seconds = settings.time_limit
    if seconds is not None:
        reserved = time.perf_counter() - started + FINISHING_SECONDS_A_ROW * len(plan.data.y)
        reserved += _FINISHING_SECONDS_A_GROUP * len(problem.group_rows)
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
        exhaustive=settings.exhaustive,
        progress=report if progress else None,
    )
