"""First formulas, read from a flexible model: its main effects joined, and its interactions."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from phye2e.problem import Problem
from phye2e.selection import yardstick
from phye2e.stages.effects.curves import Curves
from phye2e.stages.effects.terms import PLAIN, Factor, Sum, Term

_ROWS, _LEVELS = 100, 9
_LEAST_SHARE = 0.01  # of the variance of the model, for an effect worth a term
_MOST_EFFECTS, _MOST_PAIRS = 5, 3
_NODE_PRICE = 0.015  # of an effect's variance


def seeds(problem: Problem, curves: Curves) -> Iterator[Sum]:
    """The sum and the product of the main effects, and sums with a strong pair as a product."""
    predict, sample = (
        yardstick.trained(replace(problem, groups=None)),
        problem.X[:: 1 + len(problem.y) // _ROWS],
    )
    levels = np.quantile(problem.X, np.linspace(0.03, 0.97, _LEVELS), axis=0)

    def dependence(*columns: int) -> np.ndarray:
        """The mean prediction on a grid of these columns."""
        grid = np.stack(np.meshgrid(*levels.T[list(columns)], indexing="ij"), axis=-1)
        rows = np.tile(sample[:: len(columns) ** 2], (*grid.shape[:-1], 1, 1))
        rows[..., list(columns)] = grid[..., None, :]
        X = rows.reshape(-1, rows.shape[-1])
        return predict(Problem(X, X[:, 0])).reshape(rows.shape[:-1]).mean(axis=-1)

    effects = {j: dependence(j) for j in np.unique(curves.along).tolist()}
    total = sum(effect.var() for effect in effects.values())
    strong = sorted(effects, key=lambda j: -effects[j].var())[:_MOST_EFFECTS]
    strong = [j for j in strong if effects[j].var() > _LEAST_SHARE * total]
    if not strong:
        return
    shapes = {j: _nearest_curve(problem, curves, j, levels[:, j], effects[j]) for j in strong}
    mean = float(problem.y.mean())
    terms = {j: Term(slope, (curve,)) for j, (curve, slope, _) in shapes.items()}
    factors = {
        j: Factor(PLAIN, (terms[j].times(1 / level), Term(1.0)))
        for j, (*_, level) in shapes.items()
    }
    for count in {min(2, len(strong)), len(strong)}:
        yield (*(terms[j] for j in strong[:count]), Term(mean))
        yield (Term(mean, tuple(factors[j] for j in strong[:count])),)

    def interaction(pair: tuple[int, int]) -> float:
        surface = dependence(*pair)
        return float(np.var(surface - surface.mean(axis=0) - surface.mean(axis=1)[:, None]))

    for i, j in sorted(combinations(strong, 2), key=interaction, reverse=True)[:_MOST_PAIRS]:
        others = [terms[k] for k in strong if k not in (i, j)]
        for k, factor in ((i, shapes[j][0]), (i, factors[j]), (j, factors[i])):
            yield terms[k].times(1.0, factor), Term(mean)
            yield terms[k].times(1.0, factor), *others, Term(mean)


def _nearest_curve(
    problem: Problem, curves: Curves, column: int, levels: np.ndarray, effect: np.ndarray
) -> tuple[Factor, float, float]:
    """The short curve that is most like a main effect, with its slope and its intercept."""
    own, target = (
        np.flatnonzero(curves.along == column),
        np.interp(problem.X[:, column], levels, effect),
    )
    values = curves.values[own].astype(float)
    centred = values - values.mean(axis=1, keepdims=True)
    slopes = centred @ target / (centred**2).sum(axis=1)
    shares = slopes * (centred @ target) / (len(target) * target.var() + 1e-300)
    best = int((shares - _NODE_PRICE * curves.nodes[own]).argmax())
    intercept = float(target.mean() - slopes[best] * values[best].mean())
    return (
        curves.factors[own[best]],
        float(slopes[best] / curves.sizes[own[best]]),
        intercept or 1.0,
    )
