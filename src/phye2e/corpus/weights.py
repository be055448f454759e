"""Weight formulas by a linear program, so that they are distributed like the seeds."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from phye2e.corpus.distributions import shares, tally
from phye2e.errors import InputError
from phye2e.formula.tree import Expr

MATCHED = ("variables", "depth", "operators")


def match_weights(
    exprs: Sequence[Expr], seeds: Sequence[Expr], regularization: float, max_ratio: float
) -> np.ndarray:
    """Weights that sum to 1 and minimise the total variation distances to the seeds.

    The distance to uniform weights is added, times `regularization`. That term is linear, so it
    would let all the moved weight pile up on a few formulas: no weight may pass `max_ratio`
    times the uniform one.
    """
    if not exprs:
        raise InputError("no formula passed the unit filter: sample more, or train for longer")
    if max_ratio < 1:
        raise InputError(f"max_ratio must be at least 1, not {max_ratio}")
    gaps = np.vstack([_gaps(exprs, seeds, statistic) for statistic in MATCHED])
    bins, count = gaps.shape
    # Weight = (1 + raised - lowered) / count, and each bin's gap = over - under.
    effect = sparse.csr_array(np.vstack([gaps, np.ones(count)]))
    slack = sparse.eye_array(bins + 1, bins)
    solution = linprog(
        np.repeat([regularization, 1.0], [2 * count, 2 * bins]),
        A_eq=sparse.hstack([effect, -effect, -slack, slack]),
        b_eq=np.append(-gaps.sum(axis=1), 0.0),
        bounds=[(0, max_ratio - 1)] * count + [(0, 1)] * count + [(0, None)] * (2 * bins),
        method="highs",
    )
    if not solution.success:
        raise RuntimeError(f"HiGHS found no weights: {solution.message}")
    weights = np.maximum(1 + solution.x[:count] - solution.x[count : 2 * count], 0)
    return weights / weights.sum()


def _gaps(exprs: Sequence[Expr], seeds: Sequence[Expr], statistic: str) -> np.ndarray:
    """Shape (bins, formulas); times the weights, each bin's share less the seeds' share.

    An operator's share is a ratio of two weighted sums. Multiplying through by the denominator,
    and scaling by the seeds' mean number of operators, keeps the program linear.
    """
    counts, target = tally(exprs, statistic).align(shares(seeds, statistic), axis=1, fill_value=0)
    excess = counts.to_numpy() - np.outer(counts.sum(axis="columns"), target)
    return excess.T / tally(seeds, statistic).sum(axis="columns").mean()


def resample(weights: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Indices in which each formula appears `count * weight` times, rounded up or down."""
    rng = np.random.default_rng(seed)
    edges = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) / count * edges[-1]
    return rng.permutation(np.searchsorted(edges, marks, side="right"))
