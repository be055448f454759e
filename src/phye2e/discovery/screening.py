"""Choose the columns that the search sees."""

from collections.abc import Collection

import numpy as np

from phye2e import limits
from phye2e.discovery.dataset import Dataset
from phye2e.errors import InputError

SAMPLED_ROWS = 1000
ROWS_FOR_CURVES = 80


def choose_columns(
    data: Dataset, rows: np.ndarray, required: Collection[int], notes: list[str]
) -> list[int]:
    """Drop constant and repeated columns, then keep the most telling, judged on `rows`."""
    if len(required) > limits.SEARCHED_COLUMNS:
        raise InputError(f"a search takes {limits.SEARCHED_COLUMNS} columns, not {len(required)}")
    columns = _informative(data, required, notes)
    if len(columns) <= limits.SEARCHED_COLUMNS:
        return columns
    rows = rows[:: len(rows) // SAMPLED_ROWS + 1]
    scores = relevance(data.X[rows][:, columns], data.y[rows])
    scores[np.isin(columns, list(required))] = np.inf
    best = np.argsort(-scores, kind="stable")[: limits.SEARCHED_COLUMNS]
    kept = sorted(columns[i] for i in best)
    names = ", ".join(data.inputs[i].name for i in kept)
    notes.append(f"of {len(columns)} columns, screening kept these {len(kept)}: {names}")
    return kept


def _informative(data: Dataset, required: Collection[int], notes: list[str]) -> list[int]:
    kept: list[int] = []
    by_start: dict[tuple[bytes, str | None], int] = {}
    for i, variable in enumerate(data.inputs):
        values = data.X[:, i]
        start = values[:: len(values) // SAMPLED_ROWS + 1]
        twin = by_start.setdefault((start.tobytes(), variable.unit), i)
        if i in required:
            kept.append(i)
        elif i in data.error_bars:
            notes.append(f"left out {variable.name!r}, which looks like an error bar")
        elif (start == start[0]).all() and (values == values[0]).all():
            notes.append(f"left out {variable.name!r}, which is constant")
        elif twin != i and np.array_equal(values, data.X[:, twin]):
            notes.append(f"left out {variable.name!r}, a copy of {data.inputs[twin].name!r}")
        else:
            kept.append(i)
    return kept


def relevance(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How much each column explains that the others do not, as a product or as a sum.

    A correlation with y alone would miss a weak factor beside a strong one, so each view of the
    target is fitted by forward selection, and a column scores its best gain in any of them.
    """
    linear, logs, ranks = _bounded(X), _logs(X), _ranks(X)
    views = [(_logs(y), [logs]), (_bounded(y), [linear])]
    if len(y) >= ROWS_FOR_CURVES:
        curves = [linear, logs, ranks, ranks**2, ranks**3]
        # The square reveals the factors of a term such as a*b, whose mean hides them.
        views += [(t, curves) for t in (_logs(y), _bounded(y), _ranks(y), _ranks(y) ** 2)]
    return np.max([_gains(np.stack(terms, axis=-1), target) for target, terms in views], axis=0)


def _gains(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Each column's drop in the Bayesian information criterion when it was selected."""
    rows, columns, size = terms.shape
    terms = np.ascontiguousarray((terms - terms.mean(axis=0)).transpose(1, 0, 2))
    terms /= np.linalg.norm(terms, axis=1, keepdims=True) + 1e-300
    residual = target - target.mean()
    floor = 1e-12 * (residual @ residual) + 1e-300
    gains = np.full(columns, -np.inf)
    for _ in range(min(limits.SEARCHED_COLUMNS, max(rows // (2 * size), 1))):
        gram = terms.transpose(0, 2, 1) @ terms + 1e-10 * np.eye(size)
        overlap = residual @ terms  # (columns, size)
        explained = (overlap * np.linalg.solve(gram, overlap[..., None])[..., 0]).sum(axis=1)
        best = int(np.where(np.isfinite(gains), -1, explained).argmax())
        directions, strengths, _ = np.linalg.svd(terms[best], full_matrices=False)
        directions = directions[:, strengths > 1e-6]
        before = residual @ residual + floor
        residual = residual - directions @ (residual @ directions)
        terms -= directions @ (directions.T @ terms)
        gains[best] = rows * np.log(before / (residual @ residual + floor)) - size * np.log(rows)
    return gains


def _bounded(values: np.ndarray) -> np.ndarray:
    largest = np.abs(values).max(axis=0)
    return values / np.where(largest > 0, largest, 1)


def _logs(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values)
    smallest = np.where(sizes > 0, sizes, np.finfo(float).max).min(axis=0)
    return np.log(np.maximum(sizes, smallest))


def _ranks(values: np.ndarray) -> np.ndarray:
    """From -1 to 1. Equal values share a rank, or the order of the rows would seem to matter."""
    if values.ndim == 2:
        return np.column_stack([_ranks(column) for column in values.T])
    return 2 * np.searchsorted(np.sort(values), values) / len(values) - 1
