"""Errors whose covariance is given: generalised least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phye2e.errors import InputError
from phye2e.fitting.forward import ForwardMap
from phye2e.fitting.parameters import Parameters


def whitening(covariance: np.ndarray, limits: np.ndarray | None) -> np.ndarray:
    """The matrix that makes the residuals independent, once each is divided by its own error.

    A limit is judged given the detections, and apart from the other limits.
    """
    from scipy.linalg import solve_triangular

    sizes = np.sqrt(np.diag(covariance))
    correlation = covariance / sizes / sizes[:, None]
    is_limit = np.zeros(len(sizes), bool) if limits is None else limits != 0
    seen, unseen = np.flatnonzero(~is_limit), np.flatnonzero(is_limit)
    try:
        lower = np.linalg.cholesky(correlation[np.ix_(seen, seen)])
    except np.linalg.LinAlgError:
        lower = np.zeros((len(seen), len(seen)))
    matrix = np.eye(len(sizes))
    if is_definite := bool((np.diag(lower) > 1e-7).all()):
        inverse = solve_triangular(lower, np.eye(len(seen)), lower=True)
        common = correlation[np.ix_(unseen, seen)] @ inverse.T
        matrix[np.ix_(seen, seen)], matrix[np.ix_(unseen, seen)] = inverse, -common @ inverse
        left = 1 - (common**2).sum(axis=1)
    if not (is_definite and (left > 1e-14).all()):
        raise InputError(
            "the covariance is not positive definite: it gives some combination of rows no error"
        )
    matrix[unseen] /= np.sqrt(left)[:, None]
    return matrix


@dataclass(frozen=True, eq=False)
class Joined:
    """All groups as one forward map, since a covariance couples them. `members` are their rows."""

    forward: ForwardMap
    members: Sequence[np.ndarray]

    @cached_property
    def places(self) -> np.ndarray:
        """Shape (groups, parameters): where each stands among the parameters of the whole."""
        inner = self.forward.parameters
        numbers = np.arange(len(self.members) * len(inner.names)).reshape(len(self.members), -1)
        numbers[:, list(inner.shared)] = inner.shared
        return np.unique(numbers, return_inverse=True)[1].reshape(numbers.shape)

    @cached_property
    def parameters(self) -> Parameters:
        inner = self.forward.parameters
        which = self.packed(np.arange(len(inner.names))).astype(int)
        return Parameters(tuple(inner.names[i] for i in which), inner.low[which], inner.high[which])

    def packed(self, values: np.ndarray) -> np.ndarray:
        packed = np.empty(self.places.max(initial=-1) + 1)
        packed[self.places] = values
        return packed

    def linearise(
        self, X: np.ndarray, values: np.ndarray, by: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        free = self.forward.parameters.free if len(by) else []
        predicted, slopes = np.empty(len(X)), np.zeros((len(values), len(X)))
        for rows, places in zip(self.members, self.places, strict=True):
            found = self.forward.linearise(X[rows], values[places], free)
            predicted[rows], slopes[np.ix_(places[free], rows)] = found
        return predicted, slopes[list(by)]
