"""Upper and lower limits. Such a row counts by the chance that y lies on its side of the limit.

`gaps` are the prediction less y, in errors. `sides` are -1 for an upper limit, +1 for a lower one
and 0 for a detection.
"""

import math

import numpy as np

_SIZES = (1e-14, 1e6)  # between which the noise is sought, in units of the errors so far
# In chi-squared: what a limit within two errors of the true formula costs, and one at two errors.
_USUAL_COST, _NO_COST, _BY_CHANCE = 1.2, 0.05, 10.0
_FAR = 1e3  # errors


def censored(gaps: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Residuals whose squares are -2 log(chance) at a limit, and their slopes by the gaps."""
    log_chance, hazard = _tail(sides * gaps)
    roots = np.sqrt(-2 * log_chance)
    return np.where(sides, -sides * roots, gaps), np.where(sides, hazard / (roots + 1e-300), 1.0)


def information(gaps: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """What each row tells of its prediction: 1 for a detection, and 0 for a limit far away."""
    hazard = _tail(sides * gaps)[1]
    return np.where(sides, (hazard * (hazard + sides * gaps)).clip(0, 1), 1.0)


def pulls(gaps: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """The gaps; at a limit, the one that is expected of a row on that side of it."""
    return np.where(sides, -sides * _tail(sides * gaps)[1], gaps)


def are_contradicted(gaps: np.ndarray, sides: np.ndarray) -> bool:
    """Whether limits are less likely than those of a formula that runs through their level."""
    margins = np.nan_to_num((sides * gaps)[sides != 0], nan=-_FAR)
    costs = -2 * _tail(margins.clip(-_FAR, _FAR))[0]
    return bool(costs.sum() > _USUAL_COST * np.sum(costs > _NO_COST) + _BY_CHANCE)


def drawn(gaps: np.ndarray, sides: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each limit, a value on its side of it: the distance from the limit, in errors."""
    from scipy.special import ndtri_exp

    log_chance = _tail(sides * gaps)[0] + np.log1p(-rng.random(len(gaps)))
    return np.asarray(gaps - sides * ndtri_exp(log_chance))


def likeliest_sizes(gaps: np.ndarray, sides: np.ndarray, pools: np.ndarray) -> np.ndarray:
    """For each pool of rows, the factor on its errors that has the greatest likelihood."""
    is_limit, count = sides != 0, pools.max() + 1
    detections = np.bincount(pools, ~is_limit)
    squares = np.bincount(pools, np.where(is_limit, 0.0, gaps**2))
    margins, pools = (sides * gaps)[is_limit], pools[is_limit]
    low, high = (np.full(count, math.log(size)) for size in _SIZES)
    for _ in range(40):  # the slope of the likelihood changes its sign once
        sizes = np.exp(middle := (low + high) / 2)
        scaled = margins / sizes[pools]
        pull = squares / sizes**2 - np.bincount(pools, scaled * _tail(scaled)[1], count)
        low, high = np.where(pull > detections, [middle, high], [low, middle])
    return np.asarray(sizes)


def _tail(margins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the normal distribution function, and its slope."""
    from scipy.special import erfcx, log_ndtr

    return log_ndtr(margins), math.sqrt(2 / math.pi) / erfcx(-margins / math.sqrt(2))
