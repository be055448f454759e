"""Which pairs of variables are separable under an operator: the paper's Lemma 1."""

import itertools
import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phye2e.divide.sigma import Sigma
from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr

Pair = tuple[int, int]

THRESHOLDS_FILE = Path(__file__).with_name("thresholds.json")
_ALPHA_MIN, _ALPHA_MAX = 2, 10
_ROUNDING = 1e-9
_LEAST_EFFECT = 0.01  # of the strongest variable's; the slope of an idle one is only noise


class Derivatives(NamedTuple):
    """A function's values, gradients and Hessians at the rows of `X`."""

    X: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    hessians: np.ndarray


def interactions(at: Derivatives, sigma: Sigma) -> dict[Pair, float]:
    """The paper's J: each pair's median absolute mixed derivative of sigma's inverse of f.

    Each variable is measured in its standard deviations, and the result in the geometric mean of
    the pair's own slopes. So J does not depend on units, and is not small just because the two
    variables have little effect.
    """
    spreads = at.X.std(axis=0)
    gradients, hessians = at.gradients * spreads, at.hessians * spreads * spreads[:, None]
    with np.errstate(all="ignore"):
        slope, curvature = sigma.inverse_derivatives(at.values)
        mixed = curvature[:, None, None] * gradients[:, :, None] * gradients[:, None, :]
        mixed += slope[:, None, None] * hessians
        effects = _median(np.abs(slope[:, None] * gradients))
        effects += _LEAST_EFFECT * effects.max()
        strengths = _median(np.abs(mixed)) / np.outer(np.sqrt(effects), np.sqrt(effects))
    pairs = itertools.combinations(range(len(spreads)), 2)
    return {pair: float(strengths[pair]) for pair in pairs if np.isfinite(strengths[pair])}


def _median(values: np.ndarray) -> np.ndarray:
    return np.median(np.where(np.isnan(values), np.inf, values), axis=0)


def separable_at(strengths: dict[Pair, float], threshold: float) -> frozenset[Pair]:
    return frozenset(pair for pair, strength in strengths.items() if strength <= threshold)


def adaptive_sets(strengths: dict[Pair, float]) -> list[frozenset[Pair]]:
    """Each distinct set of pairs under a threshold from 2 to 10 times the least interaction."""
    least = max(min(strengths.values(), default=0.0), _ROUNDING)
    low, high = _ALPHA_MIN * least, _ALPHA_MAX * least
    thresholds = [low, *sorted(value for value in strengths.values() if low < value <= high)]
    return list(dict.fromkeys(separable_at(strengths, threshold) for threshold in thresholds))


@cache
def fixed_threshold(sigma: Sigma) -> float:
    """The constant that `phye2e.divide.calibration` chose for this operator."""
    return json.loads(THRESHOLDS_FILE.read_text())["operators"][str(sigma)]["threshold"]


def exact_pairs(expr: Expr, X: np.ndarray, sigma: Sigma) -> frozenset[Pair]:
    """The separable pairs of a known formula, without derivatives or an oracle.

    For a separable pair, the effects of moving one variable and of moving the other add up. Each
    moves part of the way to its value in another row, so as to stay in the formula's domain.
    """
    moved = X + 0.3 * (np.roll(X, 1, axis=0) - X)

    def corner(*columns: int) -> np.ndarray:
        points = np.where(np.isin(np.arange(X.shape[1]), columns), moved, X)
        return sigma.inverse(evaluate(expr, points))

    def is_separable(i: int, j: int) -> bool:
        base, first, second, both = corner(), corner(i), corner(j), corner(i, j)
        with np.errstate(invalid="ignore"):
            effects = np.abs(first - base) + np.abs(second - base)
            excess = np.abs(both - first - second + base) - _ROUNDING * effects
            return bool(_median(excess - 1e-14 * np.abs(base)) <= 0)

    return frozenset(p for p in itertools.combinations(range(X.shape[1]), 2) if is_separable(*p))
