"""Exact sparse fits by meeting in the middle, for the laws that a greedy choice walks past.

If a target is a sum of three columns, then with the target projected out those columns are
dependent in any random sketch of the rows. Scaled to one first coordinate, they are three
points on a line, and a hash of slopes finds them among millions of triples.
"""

import numpy as np

from phye2e.stages.projection.kernels.matching import collinear_triples
from phye2e.stages.projection.pursuit import Solution, orthonormal, solve

_SKETCH = 6
_MOST_HITS, _CHECKED = 4000, 12
_EXACT = 1e-9


def exact_solutions(
    columns: np.ndarray,
    target: np.ndarray,
    root_weights: np.ndarray,
    fixed: np.ndarray,
    anchors: int,
) -> list[Solution]:
    """Fits to rounding error by three columns, alone or beside any of the cheapest.

    Columns come cheapest first. One of the three is among the first `anchors`.
    """
    if not anchors:
        return []
    for helpers in ((), _cheap_span(columns, target, root_weights, fixed)):
        basis = orthonormal(np.vstack([fixed, columns[list(helpers)]]) * root_weights)
        triples = _triples(columns, target, root_weights, basis, anchors)
        solutions = [solve(columns, target, root_weights, fixed, (*helpers, *t)) for t in triples]
        if exact := [solution for solution in solutions if solution.error < _EXACT]:
            return sorted(
                exact, key=lambda solution: (len(solution.entries), sum(solution.entries))
            )[:3]
    return []


def _cheap_span(
    columns: np.ndarray, target: np.ndarray, root_weights: np.ndarray, fixed: np.ndarray
) -> tuple[int, ...]:
    """The cheapest columns, while they are clearly independent and do not explain the target."""
    rows = np.vstack([fixed, columns[: len(target) // 2], target]) * root_weights
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
    chosen = []
    for i in range(len(rows) - 1):
        size = np.linalg.norm(rows[i])
        if size > 1e-3:
            rows[i + 1 :] -= np.outer(rows[i + 1 :] @ rows[i] / size**2, rows[i])
            if np.linalg.norm(rows[-1]) < 1e-4:
                break
            chosen.append(i - len(fixed))
    return tuple(entry for entry in chosen if entry >= 0)


def _triples(
    columns: np.ndarray,
    target: np.ndarray,
    root_weights: np.ndarray,
    basis: np.ndarray,
    anchors: int,
) -> list[list[int]]:
    if len(target) < len(basis) + _SKETCH + 4 or len(columns) < 3:
        return []
    random = np.random.default_rng(0).standard_normal((_SKETCH, len(target)))
    directions = np.linalg.qr(np.vstack([basis, target * root_weights, random]).T)[0].T[
        len(basis) :
    ]
    sketch = (
        np.roll(directions, -1, axis=0) * root_weights
    ) @ columns.T  # the target's direction last
    sizes = np.einsum("ij,ij,j->i", columns, columns, root_weights**2)
    left = (sketch[:-1] ** 2).sum(axis=0) > 1e-16 * sizes
    if (alone := np.flatnonzero(~left & (sketch[-1] ** 2 > 1e-12 * sizes))).size:
        return [[entry] for entry in alone[:_CHECKED].tolist()]
    usable = np.flatnonzero(left)
    points = np.ascontiguousarray(sketch[1:, usable] / sketch[0, usable])
    order = np.argsort(points[0])
    gaps = np.abs(np.diff(points[:, order])) / np.abs(points[:, order[1:]])
    twins = np.flatnonzero((gaps[:-1].max(axis=0, initial=0) < 1e-8) & (gaps[-1] > 1e-6))
    hits = [usable[order[i : i + 2]].tolist() for i in twins[:_MOST_HITS]]
    table, out = (
        np.zeros(8 << len(usable).bit_length(), np.int32),
        np.empty((_MOST_HITS, 3), np.int64),
    )
    anchors = min(len(usable), anchors)
    found = collinear_triples(points, anchors, table, np.empty(len(usable), np.int64), out)
    return (
        sorted(hits, key=sum)[: _CHECKED // 2]
        + sorted(usable[out[:found]].tolist(), key=sum)[: _CHECKED // 2]
    )
