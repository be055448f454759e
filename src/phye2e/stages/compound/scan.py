"""Starts for many listed functions at once.

Each function is evaluated once, on fixed values of u. For each scale and centre the curve is
interpolated onto those values, so that one matrix product fits every function at every start.
"""

from typing import NamedTuple

import numpy as np

from phye2e.stages.compound.arguments import Argument

_POSITIVE = np.concatenate(
    [np.geomspace(2e-3, 1, 44)[:-1], np.geomspace(1, 50, 48)[:-1], np.geomspace(50, 3e3, 18)]
)
_FEWEST_NODES = 5
_LARGEST = np.float32(1e15)


class Starts(NamedTuple):
    """For each function, the best row of an argument's starts and the variance left there."""

    rows: np.ndarray
    left: np.ndarray


class Scan:
    """A curve as each start of an argument sees it. `x` ascends, and `weights` are 1/sigma**2."""

    def __init__(self, argument: Argument, x: np.ndarray, y: np.ndarray, weights: np.ndarray):
        centres, scales, powers = argument.starts.T[:, :, None]
        u = ((x - centres) / scales) ** powers
        nodes = np.concatenate([-_POSITIVE[::-1], _POSITIVE])
        is_relative = (y > 0).all() and weights.max() > 30 * weights.min()
        curve, logs = np.log(y) if is_relative else y, np.log(weights)
        shares, targets = np.zeros((2, len(u), len(nodes)))
        for own, share, target in zip(u, shares, targets, strict=True):
            order = np.argsort(own)
            inside = np.flatnonzero((nodes >= own[order[0]]) & (nodes <= own[order[-1]]))
            if len(inside) >= _FEWEST_NODES and np.mean(np.abs(own) > _POSITIVE[-1]) < 0.2:
                # Each row is shared between the two nodes around it.
                place = np.interp(own, nodes[inside], np.arange(len(inside)))
                counts = np.maximum(1 - np.abs(place - np.arange(len(inside))[:, None]), 0).sum(1)
                share[inside] = counts * np.exp(np.interp(nodes[inside], own[order], logs[order]))
                values = np.interp(nodes[inside], own[order], curve[order])
                target[inside] = np.exp(values) if is_relative else values
        is_usable, is_used = shares.any(axis=1), shares.any(axis=0)
        self.starts, self.nodes = argument.starts[is_usable], nodes[is_used]
        shares, targets = (each[is_usable][:, is_used].T for each in (shares, targets))
        shares /= shares.sum(axis=0)
        centred = targets - (shares * targets).sum(axis=0)
        self._shares, self._plain, self._centred = (
            _single(each) for each in (shares, _pulls(shares, targets), _pulls(shares, centred))
        )

    def best(self, values: np.ndarray, has_offset: bool) -> Starts:
        """`values` has each function at the nodes, with shape (functions, nodes)."""
        curves = values.astype(np.float32)
        sizes = np.abs(curves)
        is_defined = sizes < _LARGEST
        curves = np.where(is_defined & (sizes * _LARGEST > 1), curves, np.float32(0))
        norms = np.where(is_defined, curves * curves, 1e3 * _LARGEST**2) @ self._shares
        if has_offset:
            norms = np.maximum(norms - (curves @ self._shares) ** 2, 1e-4 * norms)
        explained = (curves @ (self._centred if has_offset else self._plain)) ** 2
        explained /= norms + np.float32(1e-35)
        rows = explained.argmax(axis=1)
        return Starts(rows, np.nan_to_num(1 - explained[np.arange(len(rows)), rows], nan=1.0))


def _pulls(shares: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return np.asarray(shares * targets / np.sqrt((shares * targets**2).sum(axis=0) + 1e-300))


def _single(values: np.ndarray) -> np.ndarray:
    """Without the tiny numbers on which single precision is slow."""
    return np.ascontiguousarray(np.where(np.abs(values) > 1e-20, values, 0), np.float32)
