"""The Kalman filter and smoother of a linear system whose first states are observed.

The gains do not depend on the data, so one pass finds them, and any number of columns are then
whitened with them. Observations are taken one at a time, and nothing is inverted.
"""

import math

from numpy import ndarray

from phye2e.formula.compiled import kernel


@kernel
def find_gains(
    transitions: ndarray,
    process: ndarray,
    variances: ndarray,
    initial: ndarray,
    is_first: ndarray,
    scratch: ndarray,
    covariances: ndarray,
    gains: ndarray,
    precisions: ndarray,
) -> float:
    """Returns half the log-determinant. `precisions` is 1/deviation of each innovation, or 0."""
    nodes, states = transitions.shape[:2]
    now, product, total = scratch[0], scratch[1], 0.0
    for k in range(nodes):
        for i in range(states):
            for j in range(states):
                if is_first[k]:
                    now[i, j] = initial[i] if i == j else 0.0
                covariances[k, i, j] = now[i, j]
        for o in range(variances.shape[1]):
            precisions[k, o] = 0.0
            if variances[k, o] < math.inf:
                variance = max(now[o, o], 0.0) + variances[k, o]
                precisions[k, o] = 1.0 / math.sqrt(variance)
                total += 0.5 * math.log(variance)
                for i in range(states):
                    gains[k, o, i] = now[i, o] / variance
                for i in range(states):
                    for j in range(states):
                        now[i, j] -= gains[k, o, i] * gains[k, o, j] * variance
        for i in range(states):
            for j in range(states):
                value = 0.0
                for m in range(states):
                    value += transitions[k, i, m] * now[m, j]
                product[i, j] = value
        for i in range(states):
            for j in range(i + 1):
                value = process[k, i, j]
                for m in range(states):
                    value += product[i, m] * transitions[k, j, m]
                now[i, j] = now[j, i] = value
    return total


@kernel
def whiten(
    transitions: ndarray,
    gains: ndarray,
    precisions: ndarray,
    is_first: ndarray,
    directions: ndarray,
    inputs: ndarray,
    offsets: ndarray,
    scratch: ndarray,
    out: ndarray,
) -> None:
    """The standardised innovations (nodes, observed, columns) that each column of inputs causes.

    After node k the states are pushed by `directions[k] @ inputs[k]`. The first column's
    observations are shifted by `offsets`.
    """
    nodes, states = transitions.shape[:2]
    columns = inputs.shape[2]
    for k in range(nodes):
        now = scratch[k % 2]
        after = scratch[1 - k % 2]
        if is_first[k]:
            for i in range(states):
                for c in range(columns):
                    now[i, c] = 0.0
        for o in range(precisions.shape[1]):
            precision, innovation = precisions[k, o], out[k, o]
            if precision == 0.0:
                for c in range(columns):
                    innovation[c] = 0.0
                continue
            for c in range(columns):
                innovation[c] = now[o, c] * precision
            innovation[0] += offsets[k, o] * precision
            for i in range(states):
                gain = gains[k, o, i] / precision
                for c in range(columns):
                    now[i, c] -= gain * innovation[c]
        for i in range(states):
            for c in range(columns):
                after[i, c] = 0.0
            for j in range(states):
                weight = transitions[k, i, j]
                if weight != 0.0:
                    for c in range(columns):
                        after[i, c] += weight * now[j, c]
            for j in range(inputs.shape[1]):
                weight = directions[k, i, j]
                if weight != 0.0:
                    for c in range(columns):
                        after[i, c] += weight * inputs[k, j, c]


@kernel
def smooth(
    transitions: ndarray,
    covariances: ndarray,
    gains: ndarray,
    precisions: ndarray,
    is_first: ndarray,
    pushes: ndarray,
    innovations: ndarray,
    scratch: ndarray,
    out: ndarray,
) -> None:
    """The states given all observations, from the pushes and the innovations that they left.

    An innovation is the prediction less the observation, as `whiten` gives it.
    """
    nodes, states = transitions.shape[:2]
    observed, now, other = precisions.shape[1], scratch[0], scratch[1]
    for k in range(nodes):
        for i in range(states):
            out[k, i] = now[i] = 0.0 if is_first[k] else other[i]
        for o in range(observed):
            if precisions[k, o] != 0.0:
                for i in range(states):
                    now[i] -= gains[k, o, i] * innovations[k, o] / precisions[k, o]
        for i in range(states):
            other[i] = pushes[k, i]
            for j in range(states):
                other[i] += transitions[k, i, j] * now[j]
    for k in range(nodes - 1, -1, -1):
        for i in range(states):
            now[i] = 0.0
            if k + 1 < nodes and not is_first[k + 1]:
                for j in range(states):
                    now[i] += transitions[k, j, i] * other[j]
        for o in range(observed - 1, -1, -1):
            if precisions[k, o] != 0.0:
                value = innovations[k, o] * precisions[k, o]
                for i in range(states):
                    value += gains[k, o, i] * now[i]
                now[o] -= value
        for i in range(states):
            other[i] = now[i]
            for j in range(states):
                out[k, i] += covariances[k, i, j] * now[j]
