"""Exact sparse fits of many terms, by pursuit among columns that were first made unlike.

An exact relation survives any invertible mixing of the rows. Monomials are all much alike, which
misleads a greedy choice; mixed so that they spread evenly over all directions, they do not.
"""

import numpy as np

from phye2e.stages.projection.pursuit import Solution, solve

_SAMPLE, _ROUNDS = 1500, 2
_FLOOR = 1e-7  # of the largest variance; it bounds how far each round magnifies rounding errors
_CLIFF = 1e-3
_EXACT = 1e-11
_PRICE = 0.02


def _normalised(columns: np.ndarray) -> np.ndarray:
    columns /= np.sqrt(np.einsum("ij,ij->i", columns, columns))[:, None]
    return columns


def whitened(columns: np.ndarray) -> np.ndarray:
    """Each round weighs the columns equally again, as Tyler's estimator of scatter does."""
    sample = _normalised(columns[:: 1 + len(columns) // _SAMPLE].copy())
    mixing = np.eye(columns.shape[1])
    for _ in range(_ROUNDS):
        variances, axes = np.linalg.eigh(sample.T @ sample)
        axes /= np.sqrt(np.maximum(variances / variances[-1], _FLOOR))
        sample, mixing = _normalised(sample @ axes), mixing @ axes
    return _normalised(columns @ mixing).astype(np.float32)


def relations(
    columns: np.ndarray, costs: np.ndarray, targets: np.ndarray, depth: int
) -> list[tuple[int, Solution]]:
    """Each of the columns `targets` that is exactly a sum of `depth` others or fewer."""
    white, odds = whitened(columns), np.exp(-_PRICE * costs).astype(np.float32)
    each, ones = np.arange(len(targets)), np.ones(columns.shape[1])
    residuals, bases = white[targets], np.zeros((len(targets), depth, len(ones)), np.float32)
    overlaps = residuals @ white.T
    norms = np.ones_like(overlaps)
    norms[each, targets] = 0.0
    chosen, found = np.zeros((len(targets), depth), int), []
    is_open = np.ones(len(targets), bool)
    for step in range(depth):
        best = (overlaps**2 * odds * (norms > 1e-4) / np.maximum(norms, 1e-4)).argmax(axis=1)
        chosen[:, step], new = best, white[best]
        for _ in range(2):
            new -= (new[:, None] @ bases.transpose(0, 2, 1) @ bases)[:, 0]
        bases[:, step] = _normalised(new)
        shares = (new * residuals).sum(axis=1, keepdims=True)
        before = np.linalg.norm(residuals, axis=1)
        residuals -= shares * new
        # An approximation improves bit by bit, and a true relation all at once.
        is_done = is_open & (np.linalg.norm(residuals, axis=1) < _CLIFF * before)
        for i in np.flatnonzero(is_done):
            choice = tuple(chosen[i, : step + 1].tolist())
            rows = 1 / np.abs(columns[[targets[i], *choice]]).max(axis=0).clip(1e-300)
            solution = solve(columns, columns[targets[i]], rows, columns[:0], choice)
            found += [(int(targets[i]), solution)] * (solution.error < _EXACT)
        is_open &= ~is_done
        products = new @ white.T
        overlaps -= shares * products
        norms -= products**2
    return found
