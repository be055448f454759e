"""Sparse least squares by a beam of orthogonal matching pursuits."""

from typing import NamedTuple

import numpy as np

from phye2e.stages.projection.kernels.matching import best_columns, project_out

_DEPENDENT = 1e-13  # a column with less of its squared norm left is in the span already
_EXACT = 1e-20


class Solution(NamedTuple):
    entries: tuple[int, ...]
    coefficients: np.ndarray  # of the fixed columns, then of the entries
    error: float  # relative to the target


def orthonormal(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis, as rows, of the span of the finite rows."""
    norms = np.linalg.norm(rows, axis=1)
    usable = (norms > 0) & np.isfinite(norms)
    _, strengths, basis = np.linalg.svd(rows[usable] / norms[usable, None], full_matrices=False)
    return np.asarray(basis[strengths > 1e-9])


def penalties(costs: np.ndarray, rows: int) -> np.ndarray:
    """The factor on the squared error that is worth each cost."""
    return np.asarray(np.exp(2 * costs / max(rows, 30)))


def pursue(
    columns: np.ndarray,
    costs: np.ndarray,
    target: np.ndarray,
    root_weights: np.ndarray,
    fixed: np.ndarray,
    depth: int,
    beam: int,
    scarce: np.ndarray | None = None,
) -> list[Solution]:
    """The best few choices found for each number of columns up to `depth`.

    `columns` and `fixed` have one row for each column. A choice holds at most two of those
    that `scarce` marks.
    """
    if not beam:
        return []
    basis = orthonormal(fixed * root_weights)
    residuals = (target * root_weights)[None]
    total = float((residuals**2).sum())
    residuals = residuals - residuals @ basis.T @ basis
    products = (np.vstack([residuals, basis]) * root_weights) @ columns.T
    full_norms = np.einsum("ij,ij,j->i", columns, columns, root_weights**2)
    overlaps, norms = products[:1], (full_norms - (products[1:] ** 2).sum(axis=0))[None]
    prices, floors = penalties(costs, len(target)), _DEPENDENT * full_norms
    bases, choices, spent, found = basis[None], [tuple[int, ...]()], np.ones(1), []
    for count in range(1, min(depth, len(target) - len(basis) - 2) + 1):
        for state, choice in enumerate(choices):
            if scarce is not None and scarce[list(choice)].sum() >= 2:
                norms[state, scarce] = 0.0
        shape = len(choices), beam if count == 1 else max(2, beam // 3)
        best, marks = np.zeros(shape, np.int64), np.full(shape, np.inf)
        best_columns(overlaps, norms, floors, prices, (residuals**2).sum(axis=1), best, marks)
        states, entries = _best_extensions(best, marks * spent[:, None], choices, beam)
        if not states:
            break
        choices = [(*choices[s], entry) for s, entry in zip(states, entries, strict=True)]
        bases, spent = bases[states], spent[states] * prices[entries]
        new = columns[entries] * root_weights
        for _ in range(2):  # once more for the digits that the first pass loses
            new -= np.einsum("bkn,bk->bn", bases, np.einsum("bkn,bn->bk", bases, new))
        new /= np.linalg.norm(new, axis=1, keepdims=True)
        steps = (new * residuals[states]).sum(axis=1)
        residuals = residuals[states] - steps[:, None] * new
        bases = np.concatenate([bases, new[:, None]], axis=1)
        found += choices[: max(1, beam // (2 * count))]
        if count == depth or (residuals**2).sum(axis=1).min() < _EXACT * total:
            break
        products = (new * root_weights) @ columns.T
        updated = np.empty_like(products)
        project_out(overlaps, norms, np.array(states), steps, products, updated)
        overlaps, norms = updated, products
    return [solve(columns, target, root_weights, fixed, choice) for choice in found]


def _best_extensions(
    best: np.ndarray, marks: np.ndarray, choices: list[tuple[int, ...]], beam: int
) -> tuple[list[int], list[int]]:
    found: dict[frozenset[int], tuple[int, int]] = {}
    for flat in np.argsort(marks, axis=None, kind="stable").tolist():
        state, entry = flat // best.shape[1], int(best.flat[flat])
        if len(found) < beam and marks.flat[flat] < np.inf:
            found.setdefault(frozenset((*choices[state], entry)), (state, entry))
    return [state for state, _ in found.values()], [entry for _, entry in found.values()]


def solve(
    columns: np.ndarray,
    target: np.ndarray,
    root_weights: np.ndarray,
    fixed: np.ndarray,
    choice: tuple[int, ...],
) -> Solution:
    """Least squares, without the entries that others made needless."""
    design, goal = np.vstack([fixed, columns[list(choice)]]) * root_weights, target * root_weights
    norms = np.linalg.norm(design, axis=1) + 1e-300
    weights = np.linalg.lstsq((design / norms[:, None]).T, goal)[0]
    error = np.linalg.norm(goal - weights / norms @ design) / np.linalg.norm(goal)
    needed = np.abs(weights) > 1e-8 * np.abs(weights).max()
    needed[: len(fixed)] = True
    entries = tuple(entry for entry, keep in zip(choice, needed[len(fixed) :], strict=True) if keep)
    return Solution(entries, (weights / norms)[needed], float(error))
