"""The different formulas that the data allow, and where a measurement would tell them apart."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.fitting import fit_constants
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import CALIBRATED
from phye2e.selection.poles import beyond
from phye2e.selection.ranking import Ranked

LONGEST = 5
_COMPARED = 40
_SAME_CURVE = 5e-3  # standard deviations
_LEAST_PROBABILITY = 1e-5
_NEGLIGIBLE = 3e-3
_CHANCE_GAIN = 6.0  # in chi-squared, for each further constant
_ROUGHLY = 0.02  # the most of the variance that a rough law may leave
_UNLIKELY, _MOST_ROUGH = 0.02, 2  # the probability below which an entry yields to one; how many
TELLING = 4.0  # standard deviations between two predictions


class Entry(NamedTuple):
    ranked: Ranked
    probability: float


def merged(
    order: Sequence[Ranked], problem: Problem, preferred: Collection[Expr] = ()
) -> list[Entry]:
    """One entry for all spellings of a curve, written as a shape if it is one; likeliest first."""
    odds = np.exp([order[0].length - ranked.length for ranked in order])
    classes: list[tuple[np.ndarray, np.ndarray, list[int]]] = []
    for i, ranked in enumerate(order[:_COMPARED]):
        predicted, count = ranked.predict(problem), len(ranked.expr.constants)
        for curve, tolerance, members in classes:
            first = order[members[0]].expr  # far from zero, a*x is as flat as a constant
            is_as_free = len(first.constants) == count and first.variables == ranked.expr.variables
            if is_as_free and np.mean(((predicted - curve) / tolerance) ** 2) < 1:
                members.append(i)
                break
        else:
            tolerance = _SAME_CURVE * ranked.deviations(problem) + 1e-9 * np.abs(predicted)
            classes.append((predicted, tolerance + 1e-300, [i]))
    # Which other spellings the search came upon is chance, so only the likeliest counts.
    total = sum(odds[members[0]] for _, _, members in classes) + odds[_COMPARED:].sum()
    entries = []
    for _, _, members in classes:
        wanted = [i for i in members if order[i].hypothesis.form in preferred]
        shaped = wanted or [i for i in members if order[i].hypothesis.composition]
        entries.append(Entry(order[(shaped or members)[0]], float(odds[members[0]] / total)))
    return entries


def shortlist(
    order: Sequence[Ranked], problem: Problem, preferred: Collection[Expr] = ()
) -> list[Entry]:
    """Without those that only add needless constants to a likelier one."""
    entries: list[Entry] = []
    total = 1.0
    for entry in merged(order, problem, preferred):
        is_full = len(entries) == LONGEST
        if entries and entry.probability < (_NEGLIGIBLE if is_full else _LEAST_PROBABILITY):
            break
        if any(_adds_nothing(entry.ranked, other.ranked, problem) for other in entries):
            total -= entry.probability
        elif not is_full:
            entries.append(entry)
    if order[0].may_not_be_clean(len(problem.y)):
        entries = _with_rough_laws(entries, order, problem)
    return [Entry(ranked, min(probability / total, 1.0)) for ranked, probability in entries]


def _with_rough_laws(
    entries: list[Entry], order: Sequence[Ranked], problem: Problem
) -> list[Entry]:
    """Precise data refute the simple law that they nearly follow, but its user wants to see it."""
    leader, rough = order[0], []
    y = np.delete(problem.y, leader.reading.wild)
    for ranked in order:
        if ranked.hypothesis.composition and _elaborateness(ranked) < _elaborateness(leader) - 3:
            left = np.mean((y - np.delete(ranked.predict(problem), leader.reading.wild)) ** 2)
            if left < _ROUGHLY * y.var():
                as_seen = _elaborateness(ranked) + 4 * math.log(left / y.var() + 1e-4)
                rough.append((as_seen, ranked))
    firm = [entry for entry in entries if entry.probability >= _UNLIKELY] or entries[:1]
    added = [
        Entry(ranked, entries[0].probability * math.exp(leader.length - ranked.length))
        for _, ranked in sorted(rough, key=lambda pair: pair[0])[:_MOST_ROUGH]
        if ranked.length > leader.length - math.log(entries[-1].probability / firm[0].probability)
        and all(ranked.hypothesis is not entry.ranked.hypothesis for entry in entries)
    ]
    chosen = [*firm, *added, *entries[len(firm) :]][:LONGEST]
    return sorted(chosen, key=lambda entry: -entry.probability)


def _elaborateness(ranked: Ranked) -> float:
    return ranked.hypothesis.prior.cost(CALIBRATED) + 2 * len(ranked.expr.constants)


def _adds_nothing(later: Ranked, earlier: Ranked, problem: Problem) -> bool:
    """A special case is news only if it is a law of its own, such as a square of a free power."""
    factors = [factor for term in later.hypothesis.composition or () for factor in term]
    is_pinned = any(len(factor.free) < len(factor.pinned) > 1 for factor in factors)
    return _only_extends(later, earlier, problem) or (
        is_pinned and _only_extends(earlier, later, problem)
    )


def _only_extends(longer: Ranked, shorter: Ranked, problem: Problem) -> bool:
    extra = len(longer.expr.constants) - len(shorter.expr.constants)
    if extra <= 0:
        return False
    curve, deviations, rows = (
        shorter.predict(problem),
        shorter.deviations(problem),
        problem.group_rows[0],
    )
    gain = np.sum(((longer.predict(problem) - curve) / deviations) ** 2)
    if not gain < _CHANCE_GAIN * extra * len(problem.group_rows):
        return False
    weights = (deviations[rows].min() / deviations[rows]) ** 2
    (fit,) = fit_constants([longer.expr], problem.X[rows], curve[rows], weights)
    return bool(fit.loss * weights.mean() < (1e-4 * deviations[rows].min()) ** 2)


def telling_point(first: Ranked, second: Ranked, problem: Problem) -> tuple[np.ndarray, float]:
    """The inputs nearest to the data at which two formulas differ by several standard deviations.

    If there are none, those at which they differ most. Also returns that difference.
    """
    X, best = problem.X[problem.group_rows[0]], (problem.X[0], 0.0)
    X, bars = X[:: math.ceil(len(X) / 30)], float(np.median(problem.row_weights)) ** -0.5
    used = sorted({*first.expr.variables, *second.expr.variables} - problem.cyclic)
    for reach in (0.0, 0.15, 0.4, 1.0):
        points = [X]
        for column in used:
            low, high = problem.bounds[:, column]
            for value in beyond(low, high, reach) if reach else np.linspace(low, high, 25):
                points.append(np.where(np.arange(X.shape[1]) == column, value, X))
        grid = np.concatenate(points)
        a, b = evaluate(first.expr, grid), evaluate(second.expr, grid)
        spreads = first.reading.noise.spread(np.maximum(np.abs(a), np.abs(b)))
        gaps = np.abs(a - b) / (spreads * first.reading.deviation * bars)
        gaps = np.nan_to_num(gaps, posinf=0.0)
        if gaps.max() > best[1]:
            best = grid[gaps.argmax()], float(gaps.max())
        if best[1] >= TELLING:
            break
    return best
