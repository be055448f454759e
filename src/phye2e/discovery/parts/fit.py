"""From a form with unknown parts to a result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.discovery.assumed import obeys, with_obedient_formulas
from phye2e.discovery.constants.uncertainty import equation_of
from phye2e.discovery.constraining import constrained, constrained_result
from phye2e.discovery.dataset import Dataset, symbols
from phye2e.discovery.forms.fit import result_of
from phye2e.discovery.parts.assembly import STAGE, Whole, fit_whole, likelihood_with
from phye2e.discovery.parts.search import PartSearch, Progress
from phye2e.discovery.parts.units import text_of
from phye2e.discovery.refutation import refutations
from phye2e.discovery.remarks import NOISE_NOTES, outlier_note
from phye2e.discovery.result import Equation, Part, Result
from phye2e.fitting.conventions import conventional
from phye2e.fitting.fitter import fit
from phye2e.fitting.likelihood import Likelihood
from phye2e.formula.export import with_signs_folded
from phye2e.selection.candidate import Candidate
from phye2e.selection.shortlist import shortlist
from phye2e.stages.run import steady_arithmetic

_SURELY_OUT = 6.0  # standard deviations, on rows that were not weighed one by one
_BY_CHANCE = 4.0  # in chi-squared, for a longer formula to earn its place on the front
_MOST_SIZES = 12


def fit_parts(
    search: PartSearch, data: Dataset, notes: Sequence[str], progress: Progress | None = None
) -> Result:
    """`data` is what the search was made with."""
    with steady_arithmetic():
        search.run(progress)
        return _result(search, data, list(notes))


def _result(search: PartSearch, data: Dataset, notes: list[str]) -> Result:
    assembly, stated = search.assembly, search.settings.noise
    rivals = shortlist(assembly.ranking) if assembly.ranking else assembly.order()[:1]
    outliers = _outliers(search, rivals[0])
    kept = data.take(np.delete(np.arange(len(data.y)), outliers)) if len(outliers) else data
    likelihood = likelihood_with(replace(kept, X_sigma=None), stated, assembly.noise)
    wholes: dict[Candidate, Whole] = {}
    for candidate in [*rivals, *_best_of_each_size(search, rivals)]:
        whole = assembly.whole(candidate)
        named = whole.fit.values[:, : len(search.template.start)]
        refitted = fit_whole(search.template, whole.choices, likelihood, named)
        if not search.admits(refitted):
            refitted = whole._replace(fit=replace(refitted.fit, values=whole.fit.values))
        if refitted.is_sound or not wholes:
            wholes[candidate] = refitted
    equations = {c: _equation(whole, kept) for c, whole in wholes.items()}
    likelihood = likelihood_with(kept, stated, assembly.noise)
    best = wholes[rivals[0]] = _polished(search, wholes[rivals[0]], likelihood)
    if len(outliers):
        notes.append(outlier_note(data, outliers))
    if stated == "auto" and assembly.noise.name in NOISE_NOTES and not _is_exact(best):
        notes.append(NOISE_NOTES[assembly.noise.name].format(data.target.name))
    result = result_of(best.form, best.fit, kept, notes)
    assumptions = search.assumptions
    # No part could mend it, so the typed constants may have to.
    if assumptions and not obeys(assumptions, best.exprs):
        found = constrained(best.form, best.fit, assumptions, search.deadline)
        if found:
            result = constrained_result(best.form, best.fit, found, assumptions, kept, notes)
            choices = search.template.updated(best.choices, found.values)
            best = wholes[rivals[0]] = Whole(choices, best.form, found)
    equations[rivals[0]] = replace(result.best, stage=STAGE, name=_title(best))
    listed = [candidate for candidate in rivals if candidate in equations]
    for candidate in listed:
        probability = candidate.probability if len(rivals) > 1 else 1.0
        equations[candidate] = replace(equations[candidate], probability=probability)
    answer = equations[rivals[0]]
    front = _front(answer, [(equations[c], _squares(wholes[c], best)) for c in wholes])
    names = [symbols(data.inputs)[column] for column in assembly.columns]
    refuted = refutations(assembly.ranking, lambda expr: expr, names)
    refuted += [warning for own in search.refuted.values() for warning in own]
    result = replace(
        result,
        front=tuple(front),
        chosen=front.index(answer),
        shortlist=tuple(equations[candidate] for candidate in listed),
        parts=tuple(_part(search, name, best, data) for name in search.names),
        rows=len(data.y),
        validation=f"{result.validation}; the search saw every row",
        outliers=tuple(outliers.tolist()),
        warnings=(*refuted, *result.warnings),
        interrupted=search.interrupted,
        is_empirical=assembly.ranking.is_observational,
    )
    return with_obedient_formulas(result, search.assumptions)


def _polished(search: PartSearch, whole: Whole, likelihood: Likelihood) -> Whole:
    """At its exact minimum, and with the usual signs unless the user's starts have chosen some."""
    form, template = whole.form, search.template
    found = fit(form, likelihood, whole.fit.values, compiled=True, deadline=search.deadline)
    options = [replace(found, timed_out=False)]
    if len(found.values) == 1 and not search.settings.start and found.misfit < math.inf:
        usual = conventional(form, found.likelihood, found.values[0])
        options.insert(0, replace(options[0], values=usual[None]))
    for option in options:
        polished = Whole(template.updated(whole.choices, option.values), form, option)
        if polished.is_sound and search.admits(polished):
            return polished
    return whole


def _outliers(search: PartSearch, leader: Candidate) -> np.ndarray:
    assembly = search.assembly
    is_out = np.zeros(len(assembly.full.y), bool)
    if len(assembly.outliers) and not assembly.ranking.is_observational:
        is_out[assembly.measured] = (
            np.abs(leader.errors(assembly.full))[assembly.measured] > _SURELY_OUT
        )
        is_out[assembly.rows] = False
    is_out[assembly.rows[assembly.outliers]] = True
    return np.flatnonzero(is_out)


def _best_of_each_size(search: PartSearch, rivals: Sequence[Candidate]) -> list[Candidate]:
    """Those of the front, as far as the sample shows it."""
    assembly, listed = search.assembly, {candidate.form for candidate in rivals}
    reference, found, least = assembly.whole(rivals[0]), [], math.inf
    errors = {c: _squares(assembly.whole(c), reference) for c in assembly.ranking.order()}
    for candidate in sorted(errors, key=lambda c: (c.expr.complexity, errors[c])):
        if errors[candidate] < least - _BY_CHANCE:
            least = errors[candidate]
            found += [candidate] * (candidate.form not in listed)
    return found[: _MOST_SIZES if search.seconds_left > 0 else 2]


def _squares(whole: Whole, reference: Whole) -> float:
    """Chi-squared, with the errors that the reference leaves."""
    rows = reference.fit.likelihood
    floor = 1e-24 * np.sum((rows.y / rows.errors) ** 2) + 1e-300
    misfit = replace(whole.fit, likelihood=rows).misfit
    return float(len(rows.y) * (misfit + floor) / (reference.fit.misfit + floor))


def _is_exact(whole: Whole) -> bool:
    rows = whole.fit.likelihood
    return bool(whole.fit.misfit < 1e-16 * np.sum((rows.y / rows.errors) ** 2))


def _front(answer: Equation, found: Sequence[tuple[Equation, float]]) -> list[Equation]:
    """By rising size and falling error, with the answer among them."""
    size, own = answer.expr.complexity, found[0][1]
    front, least = [], math.inf
    for equation, squares in sorted(found, key=lambda pair: (pair[0].expr.complexity, pair[1])):
        is_shorter = equation.expr.complexity < size
        if equation is answer or (
            equation.expr.complexity != size and squares < least and (squares > own) == is_shorter
        ):
            front.append(equation)
            least = min(least, squares)
    return front


def _equation(whole: Whole, data: Dataset) -> Equation:
    exprs = [whole.form.at(values) for values in whole.fit.values]
    return replace(equation_of(whole.fit, exprs, data, STAGE), name=_title(whole))


def _title(whole: Whole) -> str | None:
    titles = [f"{name}: {choice.title}" for name, choice in whole.choices.items() if choice.title]
    return "; ".join(titles) or None


def _part(search: PartSearch, name: str, best: Whole, data: Dataset) -> Part:
    """Its arguments are written in the names of the columns and the constants."""
    template, names = search.template, [*symbols(data.inputs), *best.form.parameters.names]
    arguments = [template.expand(u, best.choices, {}) for u in template.calls[name][0].args]
    texts = tuple(text_of(with_signs_folded(argument), names) for argument in arguments)
    return Part(name, texts, best.choices[name].exprs, search.variables[name][1].unit)
