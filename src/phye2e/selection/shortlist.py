"""The different formulas that the data allow, each with its probability."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from phye2e.fitting.programs import fit_constants
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import CALIBRATED, FIXED, Calibration
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.noise_fit import WHITE
from phye2e.selection.ranking import Ranking
from phye2e.shapes.origin import is_everyday, is_special_case, untied

LONGEST, _FIRM = 5, 3
_COMPARED = 40


def shortlist(ranking: Ranking, preferred: Collection[Expr] = ()) -> list[Candidate]:
    """Without those that only add needless constants to a likelier one.

    The probabilities are among the formulas found.
    """
    order, problem = ranking.order(), ranking.problem
    entries: list[Candidate] = []
    total = 1.0
    for entry in merged(order, problem, preferred):
        is_full = len(entries) == LONGEST
        is_untied = bool(entries) and entry.form == untied(entries[0].origin)
        if (
            entries
            and not is_untied
            and entry.probability < (FIXED.negligible if is_full else FIXED.least_probability)
        ):
            continue
        if any(_adds_nothing(entry, other, problem) for other in entries):
            total -= entry.probability
        elif not is_full:
            entries.append(entry)
    entries = _with_rough_laws(entries, ranking)
    return [replace(entry, probability=min(entry.probability / total, 1.0)) for entry in entries]


def merged(
    order: Sequence[Candidate], problem: Problem, preferred: Collection[Expr] = ()
) -> list[Candidate]:
    """One entry for all spellings of a curve, written as a shape if it is one; likeliest first."""
    odds = np.exp([order[0].length - candidate.length for candidate in order])
    classes: list[list[int]] = []
    for i, candidate in enumerate(order[:_COMPARED]):
        twins = (c for c in classes if _is_same_curve(order[c[0]], candidate, problem))
        if members := next(twins, None):
            members.append(i)
        else:
            classes.append([i])
    # Which other spellings the search came upon is chance, so only the likeliest counts.
    total = sum(odds[members[0]] for members in classes) + odds[_COMPARED:].sum()
    entries = []
    for members in classes:
        wanted = [i for i in members if order[i].form in preferred]
        shapes = [i for i in members if is_everyday(order[i].origin)]
        shown = (wanted or shapes or [i for i in members if order[i].origin] or members)[0]
        entries.append(replace(order[shown], probability=float(odds[members[0]] / total)))
    return entries


def _is_same_curve(first: Candidate, other: Candidate, problem: Problem) -> bool:
    # Far from zero, a*x is as flat as a constant.
    is_as_free = len(first.expr.constants) == len(other.expr.constants)
    if not is_as_free or first.expr.variables != other.expr.variables:
        return False
    gaps = other.noise_fit.residuals - first.noise_fit.residuals
    tolerance = FIXED.same_curve * first.deviations(problem) + 1e-9 * np.abs(problem.y) + 1e-300
    return bool(np.mean((gaps / tolerance) ** 2) < 1)


def _with_rough_laws(entries: list[Candidate], ranking: Ranking) -> list[Candidate]:
    """Precise data refute the simple law that they nearly follow, but its user wants to see it.

    These are the everyday shapes that would lead if the rows were few.
    """
    order, problem, first = ranking.order(), ranking.problem, entries[0]
    listed = [entry for entry in entries[:_FIRM] if entry.probability >= FIXED.unlikely] or [first]
    # The leader's aliases have its form.
    kin = first.form, untied(first.origin)
    listed += [entry for entry in entries if entry.form in kin and entry not in listed]
    reach = math.inf if ranking.tempering < 1 else -math.log(FIXED.least_probability)
    shapes = [c for c in order if is_everyday(c.origin) and c.length < first.length + reach]
    shapes = [c for c in shapes if len(c.expr.constants) <= len(first.expr.constants) + 1]
    for rows in FIXED.few_rows:
        weight = min(rows / len(problem.y), ranking.tempering * min(rows / FIXED.few_rows[0], 1))
        fresh = (
            shape
            for shape in sorted(shapes, key=lambda shape: shape.posterior_length(weight))
            if not any(_is_same_curve(entry, shape, problem) for entry in listed)
            and not any(_adds_nothing(shape, entry, problem) for entry in listed)
        )
        if len(listed) < LONGEST and (rough := next(fresh, None)):
            odds = math.exp(min(order[0].length - rough.length, 0.0))
            listed.append(replace(rough, probability=first.probability * odds))
    rest = [e for e in entries if not any(_is_same_curve(e, other, problem) for other in listed)]
    return sorted([*listed, *rest][:LONGEST], key=lambda entry: -entry.probability)


def _adds_nothing(later: Candidate, earlier: Candidate, problem: Problem) -> bool:
    """A special case is news only if it is a law of its own, such as a square of a free power."""
    if later.form == untied(earlier.origin):
        return False
    return _only_extends(later, earlier, problem) or (
        is_special_case(later.origin) and _only_extends(earlier, later, problem)
    )


def _only_extends(longer: Candidate, shorter: Candidate, problem: Problem) -> bool:
    extra = len(longer.expr.constants) - len(shorter.expr.constants)
    if extra <= 0:
        return False
    curve, deviations = shorter.predict(problem), shorter.deviations(problem)
    gain = np.sum(((longer.predict(problem) - curve) / deviations) ** 2)
    if not gain < FIXED.chance_gain * extra * len(problem.group_rows):
        return False
    rows = problem.group_rows[0]
    weights = (deviations[rows].min() / deviations[rows]) ** 2
    (fit,) = fit_constants([longer.expr], problem.X[rows], curve[rows], weights)
    return bool(fit.loss * weights.mean() < (1e-4 * deviations[rows].min()) ** 2)


def doubts(ranking: Ranking) -> np.ndarray:
    """The signs that the law is none of the formulas found, in the order of their weights."""
    leader, rows = ranking.order()[0], len(ranking.problem.y)
    constants = len(leader.expr.constants)
    return np.array(
        [
            1.0,
            ranking.is_observational,
            leader.noise_fit.kind != WHITE,
            math.log(max(FIXED.rows_to_tell / max(rows - constants, 1), 1.0)),
            min(leader.prior.cost(CALIBRATED) + 2 * constants, 60.0) / 10,
        ]
    )


def none_of_these(ranking: Ranking, numbers: Calibration = CALIBRATED) -> float:
    """The probability that the law was not found: a logistic function of the doubts."""
    if not ranking.order()[0].expr.variables:
        return 0.0
    return 1 / (1 + math.exp(-doubts(ranking) @ numbers.unfound))
