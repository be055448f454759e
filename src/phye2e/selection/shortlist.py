"""The different formulas that the data allow, and where a measurement would tell them apart."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.fitting import fit_constants
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.ranking import Ranked

LONGEST = 5
_COMPARED = 40
_SAME_CURVE = 5e-3  # standard deviations
_LEAST_PROBABILITY = 1e-5
_NEGLIGIBLE = 3e-3
_CHANCE_GAIN = 6.0  # in chi-squared, for each further constant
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
            is_as_free = len(order[members[0]].expr.constants) == count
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
    return [Entry(ranked, min(probability / total, 1.0)) for ranked, probability in entries]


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
            for value in _beyond(problem.bounds[0, column], problem.bounds[1, column], reach):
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


def _beyond(low: float, high: float, reach: float) -> list[float]:
    """Values across a range, or else on each side of it. An input keeps its sign."""
    if not reach:
        return np.linspace(low, high, 25).tolist()
    below, above = low - reach * (high - low), high + reach * (high - low)
    return [max(below, low / (1 + 3 * reach)) if low >= 0 else below, above]
