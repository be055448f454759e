"""Rebuild a formula from its surrogate sub-formulas: the paper's Theorem 3."""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from phye2e.divide.division import Division, Group
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, const, num, var

Function = Callable[[np.ndarray], np.ndarray]


def overlap_counts(groups: Sequence[Group]) -> dict[Group, int]:
    """Inclusion and exclusion: how often each intersection of groups is added, in the net.

    The theorem has a term for each of the 2^m sets of groups, but a term depends only on the
    set's intersection, and most cancel.
    """
    counts: Counter[Group] = Counter()
    for group in groups:
        for other, count in list(counts.items()):
            counts[tuple(column for column in other if column in group)] -= count
        counts[group] += 1
    return {overlap: count for overlap, count in counts.items() if count}


def held_at(anchor: np.ndarray, X: np.ndarray, free: Group) -> np.ndarray:
    """The rows of X with every column outside `free` at the anchor's value."""
    return np.where(np.isin(np.arange(len(anchor)), free), X, anchor)


def aggregate(division: Division, surrogates: Sequence[Expr], anchor: np.ndarray) -> Expr:
    """The whole formula. Each surrogate is written in the table's own columns.

    Surrogates agree where their groups overlap, so the shortest stands for the theorem's mean.
    """
    counts = overlap_counts(division.groups)
    parts = []
    for overlap in counts:
        pairs = zip(surrogates, division.groups, strict=True)
        covering = [surrogate for surrogate, group in pairs if set(overlap) <= set(group)]
        fixed = {i: const(value) for i, value in enumerate(anchor) if i not in overlap}
        parts.append(min(covering, key=lambda expr: expr.complexity).substitute(fixed))
    return _combine(division, parts, list(counts.values()))


def aggregate_values(
    division: Division, function: Function, anchor: np.ndarray, X: np.ndarray
) -> np.ndarray:
    """What `aggregate` would give on X if every surrogate of `function` were found exactly."""
    counts = overlap_counts(division.groups)
    values = function(np.vstack([held_at(anchor, X, overlap) for overlap in counts]))
    formula = _combine(division, [var(i) for i in range(len(counts))], list(counts.values()))
    return to_numpy(formula)(values.reshape(len(counts), -1).T)


def _combine(division: Division, parts: Sequence[Expr], counts: Sequence[int]) -> Expr:
    """Products are rebuilt as products, not through logarithms, so factors may change sign."""
    sigma = division.sigma
    join, repeat = (
        (operator.mul, operator.pow) if sigma.is_product else (operator.add, operator.mul)
    )
    terms = [
        sigma.undo(part) if count == 1 else repeat(sigma.undo(part), num(count))
        for part, count in zip(parts, counts, strict=True)
    ]
    return sigma.apply(reduce(join, terms))
