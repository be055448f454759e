"""Buckingham's theorem: y is a monomial of its unit times a function of dimensionless groups."""

from fractions import Fraction
from itertools import combinations
from math import lcm

import numpy as np


def _awkwardness(powers: np.ndarray) -> float:
    return float(np.abs(powers).sum() + np.count_nonzero(powers) + 3 * np.count_nonzero(powers % 1))


def _whole(powers: np.ndarray) -> np.ndarray:
    factor = lcm(*(Fraction(power).limit_denominator(24).denominator for power in powers))
    return np.round(powers * factor)


def reduce_dimensions(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The powers of the simplest such monomial, and of the simplest independent groups.

    None if no monomial has the target's unit, so that some constant must carry one.
    """
    if not x.any():
        return None if y.any() else (np.zeros(len(x)), np.eye(len(x)))
    count, rank = len(x), int(np.linalg.matrix_rank(x))
    if np.linalg.matrix_rank(np.vstack([x, y])) > rank:
        return None
    monomials, groups = set(), set()
    for subset in map(list, combinations(range(count), rank)):
        solution, _, subset_rank, _ = np.linalg.lstsq(x[subset].T, np.vstack([x, y]).T, rcond=1e-9)
        if subset_rank == rank:
            powers = np.zeros((count + 1, count))
            powers[:, subset] = solution.T
            monomials.add(tuple(powers[-1].round(9)))
            groups |= {
                tuple(group) for group in (np.eye(count) - powers[:-1]).round(9) if group.any()
            }
    basis = np.zeros((0, count))
    for group in sorted((_whole(np.array(g)) for g in sorted(groups)), key=_awkwardness):
        if len(basis) < count - rank and np.linalg.matrix_rank([*basis, group]) > len(basis):
            basis = np.vstack([basis, group])
    return min(map(np.array, sorted(monomials)), key=_awkwardness), basis
