"""Sparse least squares by a beam of orthogonal matching pursuits."""

from typing import NamedTuple

import numpy as np

_DEPENDENT = 1e-13  # a column with less of its squared norm left is in the span already
_EXACT = 1e-20


class Solution(NamedTuple):
    entries: tuple[int, ...]
    coefficients: np.ndarray  # of the fixed columns, then of the entries


def orthonormal(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis, as rows, of the span of the finite rows."""
    norms = np.linalg.norm(rows, axis=1)
    usable = (norms > 0) & np.isfinite(norms)
    _, strengths, basis = np.linalg.svd(rows[usable] / norms[usable, None], full_matrices=False)
    return np.asarray(basis[strengths > 1e-9])


def pursue(
    columns: np.ndarray,
    costs: np.ndarray,
    target: np.ndarray,
    root_weights: np.ndarray,
    fixed: np.ndarray,
    depth: int,
    beam: int,
    scarce: int = 0,
) -> list[list[Solution]]:
    """For each number of columns up to `depth`, the best choices found, best first.

    `columns` and `fixed` have one row for each column. A choice holds at most two of the
    last `scarce` columns.
    """
    basis = orthonormal(fixed * root_weights)
    residuals = (target * root_weights)[None]
    total = float((residuals**2).sum())
    residuals = residuals - residuals @ basis.T @ basis
    products = (np.vstack([residuals, basis]) * root_weights) @ columns.T
    full_norms = np.einsum("ij,ij,j->i", columns, columns, root_weights**2)
    overlaps, norms = products[:1], (full_norms - (products[1:] ** 2).sum(axis=0))[None]
    penalties = np.exp(2 * costs / max(len(target), 30))
    bases, choices, spent, levels = basis[None], [tuple[int, ...]()], np.ones(1), []
    for _ in range(min(depth, len(target) - len(basis) - 2)):
        errors = (residuals**2).sum(axis=1)
        marks = errors[:, None] - overlaps * overlaps / norms
        np.maximum(marks, 1e-14 * errors[:, None], out=marks)
        marks *= penalties
        marks[~(norms > _DEPENDENT * full_norms)] = np.inf
        for state, choice in enumerate(choices):
            if scarce and sum(entry >= len(columns) - scarce for entry in choice) >= 2:
                marks[state, -scarce:] = np.inf
        states, entries = _best_extensions(marks, spent, choices, beam)
        if not states:
            break
        choices = [(*choices[s], entry) for s, entry in zip(states, entries, strict=True)]
        bases, spent, new = (
            bases[states],
            spent[states] * penalties[entries],
            columns[entries] * root_weights,
        )
        for _ in range(2):  # once more for the digits that the first pass loses
            new -= np.einsum("bkn,bk->bn", bases, np.einsum("bkn,bn->bk", bases, new))
        new /= np.linalg.norm(new, axis=1, keepdims=True)
        steps = (new * residuals[states]).sum(axis=1, keepdims=True)
        residuals, bases = (
            residuals[states] - steps * new,
            np.concatenate([bases, new[:, None]], axis=1),
        )
        levels.append(choices)
        if (residuals**2).sum(axis=1).min() < _EXACT * total or len(levels) == depth:
            break
        products = (new * root_weights) @ columns.T
        overlaps, norms = overlaps[states] - steps * products, norms[states] - products * products
    return [
        [
            _solve(columns, target, root_weights, fixed, choice)
            for choice in level[: max(2, beam // (2 * k))]
        ]
        for k, level in enumerate(levels, 1)
    ]


def _best_extensions(
    marks: np.ndarray, spent: np.ndarray, choices: list[tuple[int, ...]], beam: int
) -> tuple[list[int], list[int]]:
    each = min(beam if len(marks) == 1 else max(2, beam // 3), marks.shape[1])
    best = np.argpartition(marks, each - 1, axis=1)[:, :each]
    totals = np.take_along_axis(marks, best, axis=1) * spent[:, None]
    found: dict[frozenset[int], tuple[int, int]] = {}
    for flat in np.argsort(totals, axis=None, kind="stable").tolist():
        state, entry = flat // each, int(best.flat[flat])
        if len(found) < beam and np.isfinite(totals.flat[flat]):
            found.setdefault(frozenset((*choices[state], entry)), (state, entry))
    return [state for state, _ in found.values()], [entry for _, entry in found.values()]


def _solve(
    columns: np.ndarray,
    target: np.ndarray,
    root_weights: np.ndarray,
    fixed: np.ndarray,
    choice: tuple[int, ...],
) -> Solution:
    """Least squares, without the entries that later ones made needless."""
    design = np.vstack([fixed, columns[list(choice)]]) * root_weights
    norms = np.linalg.norm(design, axis=1) + 1e-300
    weights = np.linalg.lstsq((design / norms[:, None]).T, target * root_weights)[0]
    needed = np.abs(weights) > 1e-9 * np.abs(weights).max()
    needed[: len(fixed)] = True
    entries = tuple(entry for entry, keep in zip(choice, needed[len(fixed) :], strict=True) if keep)
    return Solution(entries, (weights / norms)[needed])
