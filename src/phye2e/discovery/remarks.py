"""What the user should know about how the answer was chosen."""

import numpy as np

from phye2e.discovery.dataset import Dataset
from phye2e.discovery.preparation import Plan
from phye2e.discovery.result import Equation
from phye2e.selection.conclusion import Conclusion
from phye2e.selection.shortlist import TELLING, telling_point

_LISTED = 20
_CLOSE = 0.15  # the runner-up's probability over the leader's
_NOISE_NOTES = {
    "relative": "errors grow with {}, so relative errors were fitted",
    "mixed": "errors grow with {} where it is large, so relative errors were fitted there",
    "counts": "errors grow as the root of {}, so counting errors were fitted",
}


def notes(plan: Plan, conclusion: Conclusion) -> list[str]:
    found, leader, name = [], conclusion.leader, plan.data.target.name
    wild = outliers(plan, conclusion)
    if len(wild):
        found.append(_outlier_note(plan.data, wild))
    if conclusion.is_exact or not plan.settings.stages:
        return found
    if plan.problem.noise == "auto" and leader.reading.noise.name in _NOISE_NOTES:
        text = _NOISE_NOTES[leader.reading.noise.name].format(name)
        found.append(f"{text}; R2 need not rise with size")
    if leader.has_misfit and leader.expr.variables:
        found.append(
            f"a smooth misfit of {100 * leader.misfit_size:.2g}% of the spread of {name} remains, "
            "so the law holds only roughly; the standard errors are "
            f"{conclusion.inflation:.2g} times those of the scatter alone"
        )
    entries = conclusion.entries
    is_ours = plan.settings.model_selection != "paper"
    if is_ours and entries[1:] and entries[1].probability > _CLOSE * entries[0].probability:
        found.append(_tie_note(plan, conclusion))
    return found


def outliers(plan: Plan, conclusion: Conclusion) -> np.ndarray:
    is_wild = np.ones(len(plan.data.y), bool)
    is_wild[conclusion.kept] = False
    return np.flatnonzero(is_wild)


def _outlier_note(data: Dataset, wild: np.ndarray) -> str:
    if data.lines is not None:
        noun, numbers, suffix = "line", data.lines[wild], ""
    else:
        noun, suffix = "row", ", counting from 0"
        numbers = wild if data.positions is None else data.positions[wild]
    listed = ", ".join(map(str, numbers[:_LISTED].tolist()))
    more = f" and {len(wild) - _LISTED:,} more" * (len(wild) > _LISTED)
    plural = "s" * (len(wild) > 1)
    return f"set aside {len(wild):,} outlier{plural}: {noun}{plural} {listed}{more}{suffix}"


def _tie_note(plan: Plan, conclusion: Conclusion) -> str:
    first, second = (entry.ranked for entry in conclusion.entries[:2])
    point, gap = telling_point(first, second, conclusion.sample)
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


def warnings(plan: Plan, best: Equation) -> list[str]:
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
