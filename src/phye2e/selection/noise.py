"""The noise model. Its knee is the size of y at which noise turns from additive to relative."""

import math

import numpy as np
from scipy.spatial import KDTree

from phye2e.problem import Problem, typical_size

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


def saved_digits(problem: Problem) -> int:
    """How many significant digits the target was saved with; 17 if more than ten."""
    y = problem.y[problem.y != 0][:200].tolist()
    digits = next(
        (
            d
            for d in range(1, 11)
            if all(math.isclose(float(f"{v:.{d}g}"), v, rel_tol=1e-14) for v in y)
        ),
        17,
    )
    return (
        7
        if digits == 17 and all(abs(v) < 1e38 and float(np.float32(v)) == v for v in y)
        else digits
    )


def rounding_error(problem: Problem) -> float:
    """The relative residual that counts as exact. A few digits are no sign of a computed target."""
    digits = saved_digits(problem)
    return max(_EXACT, 5 * 10.0**-digits) if digits >= 6 else _EXACT


def neighbour_correlation(problem: Problem, residuals: np.ndarray, used: tuple[int, ...]) -> float:
    """How much a row's residual says about those of its neighbours; 0 if that may be chance."""
    X = problem.X[:, list(used) or slice(None)]
    ranks = X.argsort(axis=0, kind="stable").argsort(axis=0) / len(X)
    if problem.groups is not None:
        ranks = np.column_stack([ranks, 10.0 * problem.groups])
    neighbours = KDTree(ranks).query(ranks, k=min(3, len(X)))[1].reshape(len(X), -1)
    others = neighbours != np.arange(len(X))[:, None]
    errors = np.tanh(residuals / (5 * typical_size(residuals)))
    products = errors * (errors[neighbours] * others).sum(axis=1)
    if not products.sum() > 3.5 * np.sqrt((products**2).sum()):
        return 0.0
    return float(products.sum() / (errors**2 @ others.sum(axis=1)))
