"""A linear state-space model, with the Kalman filter that whitens its residuals."""

from typing import NamedTuple

import numpy as np

from phye2e.dynamics.kernels import kalman


class Linearisation(NamedTuple):
    """How small changes to a path and to the constants carry from each node to the next."""

    transitions: np.ndarray  # (nodes, states, states)
    pushes: np.ndarray  # (nodes, states, 1 + constants): the path's defect, then each constant's
    offsets: np.ndarray  # (nodes, observed): the path less the record
    is_first: np.ndarray


class Filter:
    """`process` is the covariance added in each interval, and `initial` the variance of a start."""

    def __init__(
        self, linear: Linearisation, variances: np.ndarray, process: np.ndarray, initial: np.ndarray
    ) -> None:
        nodes, states = linear.transitions.shape[:2]
        self.linear, self._covariances = linear, np.empty((nodes, states, states))
        self._gains, self._precisions = (
            np.empty((*variances.shape, states)),
            np.empty(variances.shape),
        )
        self.half_log_determinant = kalman.find_gains(
            linear.transitions,
            process,
            variances,
            initial,
            linear.is_first,
            np.empty((2, states, states)),
            self._covariances,
            self._gains,
            self._precisions,
        )
        identity = np.zeros((nodes, states, states)) + np.eye(states)
        both = self._whiten(identity, linear.pushes, linear.offsets)
        self.residuals, self.slopes = both[:, 0], both[:, 1:]

    def responses(self, directions: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The change in the residuals from each column of pushes, `directions @ inputs`."""
        return self._whiten(directions, inputs, np.zeros(self._precisions.shape))

    def correction(self, step: np.ndarray) -> np.ndarray:
        """The most probable change to the path, after this change to the constants."""
        linear = self.linear
        out = np.empty(linear.pushes.shape[:2])
        kalman.smooth(
            linear.transitions,
            self._covariances,
            self._gains,
            self._precisions,
            linear.is_first,
            (linear.pushes.reshape(out.size, -1) @ np.append(1.0, step)).reshape(out.shape),
            (self.residuals + self.slopes @ step).reshape(self._precisions.shape),
            np.empty((2, linear.pushes.shape[1])),
            out,
        )
        return out

    def _whiten(
        self, directions: np.ndarray, inputs: np.ndarray, offsets: np.ndarray
    ) -> np.ndarray:
        columns = inputs.shape[2]
        out = np.empty((*self._precisions.shape, columns))
        kalman.whiten(
            self.linear.transitions,
            self._gains,
            self._precisions,
            self.linear.is_first,
            np.ascontiguousarray(directions),
            np.ascontiguousarray(inputs),
            offsets,
            np.empty((2, directions.shape[1], columns)),
            out,
        )
        return out.reshape(-1, columns)
