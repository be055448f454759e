"""The noise model. Its knee is the size of y at which noise turns from additive to relative."""

import math

import numpy as np
from scipy.spatial import KDTree

from phye2e.search.problem import Problem, typical_size

ADDITIVE_PREFERENCE = 8.0  # nats of evidence needed to leave plain least squares
_EXACT = 2e-9


def knees(problem: Problem) -> list[float]:
    """The models to choose from. The first is the one that a search starts with."""
    sizes = np.abs(problem.y[problem.y != 0])
    errors_given = problem.noise == "auto" and problem.weights is not None
    if problem.noise == "additive" or errors_given or not len(sizes):
        return [math.inf]
    one_sign = (problem.y > 0).all() or (problem.y < 0).all()
    low = 0.1 * sizes.min() if one_sign else np.quantile(sizes, 0.1)
    relative = float(max(low, 1e-100 * sizes.max(), 1e-130))
    if problem.noise == "relative":
        return [relative]
    return [relative, *np.quantile(sizes, [0.5, 0.9]).tolist(), math.inf]


def rounding_error(problem: Problem) -> float:
    """The relative residual that counts as exact, given the digits that the target was saved with."""
    y = problem.y[problem.y != 0][:200].tolist()
    digits = next((d for d in range(1, 11) if all(float(f"{v:.{d}g}") == v for v in y)), 17)
    if digits == 17 and all(float(np.float32(v)) == v for v in y if abs(v) < 1e38):
        digits = 7
    return max(_EXACT, 5 * 10.0**-digits) if digits >= 6 else _EXACT


def looks_like_noise(problem: Problem, residuals: np.ndarray, used: tuple[int, ...]) -> bool:
    """Whether a row's residual tells nothing about those of its neighbours."""
    X = problem.X[:, list(used) or slice(None)]
    ranks = X.argsort(axis=0).argsort(axis=0) / len(X)
    if problem.groups is not None:
        ranks = np.column_stack([ranks, 10.0 * problem.groups])
    neighbours = KDTree(ranks).query(ranks, k=4)[1]
    itself = neighbours == np.arange(len(X))[:, None]
    errors = np.tanh(residuals / (3 * typical_size(residuals)))
    products = errors * np.where(itself, 0.0, errors[neighbours]).sum(axis=1)
    return bool(products.sum() < 3.0 * np.sqrt((products**2).sum()))
