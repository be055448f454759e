"""The divisions that an oracle suggests, likeliest first."""

import numpy as np
from scipy.stats import rankdata

from phye2e.divide.aggregation import aggregate_values
from phye2e.divide.division import Division, split_groups
from phye2e.divide.oracle import Oracle, mismatch
from phye2e.divide.separability import (
    Derivatives,
    adaptive_sets,
    fixed_threshold,
    interactions,
    separable_at,
)
from phye2e.divide.strategy import Strategy

_SLACK = 2  # a rebuilt value sums several of the oracle's errors
_EXACT = 1e-6
_HOPELESS = 0.2
_MOST_GROUPS = 16


def choose_anchor(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A central row, where the oracle is best, and with a large y, which products divide by."""
    offsets = np.square(rankdata(X, axis=0) / (len(X) + 1) - 0.5).sum(axis=1)
    return X[np.where(np.abs(y) >= np.median(np.abs(y)), offsets, np.inf).argmin()]


def suggest_divisions(
    oracle: Oracle, X: np.ndarray, y: np.ndarray, strategy: Strategy
) -> list[Division]:
    """Algorithm 1 for each operator whose range holds y."""
    at = Derivatives(X, oracle(X), *oracle.derivatives(X))
    divisions = []
    for sigma in strategy.sigmas:
        if sigma.covers(y):
            strengths = interactions(at, sigma)
            if strategy.threshold == "fixed":
                sets = [separable_at(strengths, fixed_threshold(sigma))]
            else:
                sets = adaptive_sets(strengths)
            divisions += [Division(sigma, split_groups(X.shape[1], pairs)) for pairs in sets]
    return [division for division in divisions if 1 < len(division.groups) <= _MOST_GROUPS]


def rank_divisions(
    oracle: Oracle, X: np.ndarray, y: np.ndarray, strategy: Strategy
) -> list[Division]:
    """Judge each division by how well the oracle's own surrogates rebuild the oracle.

    Those that do so within its error come first, the ones with the smallest sub-problems ahead.
    Operators that give the same groups, as log and sqrt_log always do, are tried once.
    """
    anchor, values = choose_anchor(X, y), oracle(X)
    tolerance = max(_SLACK * oracle.error, _EXACT)
    ranks = {}
    for division in suggest_divisions(oracle, X, y, strategy):
        error = mismatch(aggregate_values(division, oracle, anchor, X), values)
        if error < _HOPELESS:
            sizes = sorted(map(len, division.groups), reverse=True)
            ranks[division] = (max(error, tolerance), sizes)
    distinct: dict[tuple, Division] = {}
    for division in sorted(ranks, key=ranks.__getitem__):
        distinct.setdefault((division.groups, division.sigma.is_product), division)
    return list(distinct.values())
