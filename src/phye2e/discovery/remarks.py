"""What the user should know about how the answer was chosen."""

import numpy as np

from phye2e.discovery.dataset import Dataset
from phye2e.discovery.preparation import Plan
from phye2e.discovery.result import Equation
from phye2e.selection.aliases import alias_note
from phye2e.selection.calibration import FIXED
from phye2e.selection.conclusion import Conclusion
from phye2e.selection.evidence.noise_fit import RED, SMOOTH, WHITE
from phye2e.selection.next_measurement import TELLING, telling_point
from phye2e.stages.run import Outcome

_LISTED = 20
_CLOSE = 0.15  # the runner-up's probability over the leader's
NOISE_NOTES = {
    "relative": "errors grow with {}, so relative errors were fitted",
    "mixed": "errors grow with {} where it is large, so relative errors were fitted there",
    "counts": "errors grow as the root of {}, so counting errors were fitted",
}


def notes(plan: Plan, conclusion: Conclusion, timed_out: bool) -> list[str]:
    found, leader, name = [], conclusion.residuals.leader, plan.data.target.name
    rows = outliers(plan, conclusion)
    if len(rows):
        found.append(outlier_note(plan.data, rows))
    if conclusion.is_exact or not plan.settings.stages:
        return found
    if timed_out and conclusion.shortlist[0].expr.variables:
        found.append("the time ran out before the search had settled; more may find a better law")
    if plan.problem.noise == "auto" and leader.noise_fit.noise.name in NOISE_NOTES:
        text = NOISE_NOTES[leader.noise_fit.noise.name].format(name)
        found.append(f"{text}; R2 need not rise with size")
    if leader.noise_fit.kind == SMOOTH:
        found.append(
            f"a smooth misfit of {100 * leader.noise_fit.misfit_size:.2g}% of the spread of {name} "
            "remains, so the law holds only roughly"
            + ", unless that is only the memory of the noise"
            * conclusion.residuals.have_memory
        )
    if leader.noise_fit.kind == RED:
        found.append("the residuals are red noise: neighbouring rows err alike")
    rivals = conclusion.rivals
    found += _alias_notes(plan, conclusion)
    may_advise = plan.settings.model_selection != "paper" and not is_empirical(plan, conclusion)
    if may_advise and rivals[1:] and rivals[1].probability > _CLOSE * rivals[0].probability:
        found.append(_tie_note(plan, conclusion))
    return found


def is_empirical(plan: Plan, conclusion: Conclusion) -> bool:
    """Whether no law is exact: a real share of the variance is left, and it is not plain noise."""
    leader, rows = conclusion.residuals.leader, len(conclusion.kept)
    if not (plan.settings.stages and leader.expr.variables) or rows < FIXED.least_rows:
        return False
    is_rough = leader.noise_fit.kind != WHITE or conclusion.none_of_these > 0.5
    is_far = leader.noise_fit.unexplained > FIXED.least_unexplained
    # However close it comes, a doubted formula of a record with memory is judged by its forecasts.
    is_doubted = conclusion.residuals.have_memory and conclusion.none_of_these > 0.5
    return conclusion.ranking.is_observational or (is_rough and is_far) or is_doubted


def outliers(plan: Plan, conclusion: Conclusion) -> np.ndarray:
    is_outlier = np.ones(len(plan.data.y), bool)
    is_outlier[conclusion.kept] = False
    return np.flatnonzero(is_outlier)


def outlier_note(data: Dataset, rows: np.ndarray) -> str:
    if data.lines is not None:
        noun, numbers, suffix = "line", data.lines[rows], ""
    else:
        noun, suffix = "row", ", counting from 0"
        numbers = rows if data.positions is None else data.positions[rows]
    listed = ", ".join(map(str, numbers[:_LISTED].tolist()))
    more = f" and {len(rows) - _LISTED:,} more" * (len(rows) > _LISTED)
    plural = "s" * (len(rows) > 1)
    return f"set aside {len(rows):,} outlier{plural}: {noun}{plural} {listed}{more}{suffix}"


def _alias_notes(plan: Plan, conclusion: Conclusion) -> list[str]:
    first, *others = (plan.conversion.to_user(rival.expr) for rival in conclusion.rivals)
    names = [variable.name for variable in plan.data.inputs]
    found = [alias_note(first, other, plan.data.X, names) for other in others]
    return [f"formula {i} of the shortlist: {note}" for i, note in enumerate(found, 2) if note]


def _tie_note(plan: Plan, conclusion: Conclusion) -> str:
    first, second = conclusion.rivals[:2]
    point, gap = telling_point(first, second, conclusion.ranking.problem)
    fact = "the data cannot tell the first two formulas of the shortlist apart"
    if gap < TELLING / 4:
        return f"{fact}, and no measurement near them would at this precision"
    settings = []
    for i in sorted({*first.expr.variables, *second.expr.variables}):
        scale, column = plan.conversion.inputs[i], plan.conversion.columns[i]
        value = (point[i] - float(scale.shift)) / float(scale.factor)
        variable, span = plan.data.inputs[column], np.ptp(plan.data.X[:, column]) or 1.0
        digits = 3 + int(np.log10(max(abs(value) / span, 1.0)))
        unit = "" if variable.unit in (None, "", "1") else f" {variable.unit}"
        settings.append(f"{variable.name} = {float(f'{value:.{digits}g}'):.15g}{unit}")
    where = ", ".join(settings)
    return f"{fact}; measure at {where}, where they differ by {gap:.2g} standard deviations"


def warnings(plan: Plan, conclusion: Conclusion, best: Equation, outcome: Outcome) -> list[str]:
    name, rows = plan.data.target.name, len(plan.data.y)
    if np.all(plan.data.y == plan.data.y[0]):
        return [f"{name} is the same on every row"]
    if not best.expr.variables and outcome.timed_out:
        return [f"the time ran out before a formula beat the mean of {name}; allow more"]
    if not best.expr.variables and outcome.interrupted:
        return [f"the search was interrupted before a formula beat the mean of {name}"]
    if not best.expr.variables:
        return [f"no formula beats the mean of {name}: the data show no law that the search found"]
    if best.r2 is None:
        return ["the formula overflows or is undefined on some rows"]
    if best.held_out_r2 is not None and best.held_out_r2 <= 0 and len(conclusion.kept) == rows:
        return [f"on rows it was not fitted to, the formula does not beat the mean of {name}"]
    if rows <= sum(len(expr.constants) for expr in best.exprs) + 1:
        return [f"the formula has nearly as many constants as the data have rows ({rows})"]
    return []
