"""The covariance of the target's errors: from a file, from a matrix, or from `uncertainties`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phye2e import limits
from phye2e.discovery.dataset import Dataset
from phye2e.errors import InputError

ASYMMETRY = 1e-4  # in a correlation, as printed digits may leave


def read_covariance(path: Path) -> np.ndarray:
    """From .npy or text. The text may have labels, or be one number a line after the size."""
    try:
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise InputError(f"it is over the limit of {limits.MAX_FILE_BYTES:,} bytes")
        if path.suffix == ".npy":
            return np.asarray(np.load(path, allow_pickle=False), dtype=float)
        return _from_text(path.read_text(encoding="utf-8-sig", errors="replace"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, EOFError) as error:
        raise InputError(f"{path} is no covariance matrix: {error}") from error


def _from_text(text: str) -> np.ndarray:
    if ";" in text:
        text = text.replace(",", ".")
    lines = (line.partition("#")[0].strip() for line in text.splitlines())
    rows = [re.split(r"\s*[,;]\s*|\s+", line) for line in lines if line]
    if rows and all(len(row) == 1 for row in rows):
        size = int(len(rows) ** 0.5)
        if len(rows) == size**2 or (len(rows) == size**2 + 1 and float(rows[0][0]) == size):
            return np.array(rows[-(size**2) :], dtype=float).reshape(size, size)
    width = len(rows[-1]) if rows else 0
    has_labels = len(rows) == width and width > 1 and not _is_number(rows[0][0])
    if has_labels or len(rows) == width + 1:
        rows = [row[has_labels:] for row in rows[1:]]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise ValueError(f"its {len(rows):,} rows do not have {len(rows):,} numbers each")
    return np.array(rows, dtype=float)


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", cell))


def carried_correlation(y: Any, rows: np.ndarray) -> np.ndarray | None:
    """Between some numbers of the `uncertainties` package; None if they are independent."""
    items = np.asarray(getattr(y, "magnitude", y)).ravel()
    if items.dtype != object or not all(hasattr(x, "error_components") for x in items[rows]):
        return None
    places: dict[Any, int] = {}
    entries = [
        (row, places.setdefault(cause, len(places)), slope * cause.std_dev / item.std_dev)
        for row, item in enumerate(items[rows])
        for cause, slope in item.derivatives.items()
        if slope and cause.std_dev
    ]
    if len(entries) == len(places):
        return None
    _check_size(len(rows))
    from scipy.sparse import csr_array

    numbers, causes, shares = zip(*entries, strict=True)
    root = csr_array((shares, (numbers, causes)), shape=(len(rows), len(places)))
    return np.asarray((root @ root.T).toarray())


def with_covariance(data: Dataset, matrix: np.ndarray, rows: np.ndarray, count: int) -> Dataset:
    """`matrix` is for `count` rows, of which `data` holds `rows`."""
    if matrix.shape != (count, count):
        shape = " by ".join(map(str, matrix.shape))
        raise InputError(f"the covariance is {shape}, but there are {count:,} rows")
    _check_size(len(rows))
    matrix = matrix[np.ix_(rows, rows)]
    if not (np.isfinite(matrix).all() and (np.diag(matrix) > 0).all()):
        raise InputError("the covariance must be finite, with positive variances on its diagonal")
    sigma = np.sqrt(np.diag(matrix))
    correlation = matrix / sigma / sigma[:, None]
    if np.abs(correlation - correlation.T).max() > ASYMMETRY:
        raise InputError("the covariance is not symmetric")
    try:
        is_firm = np.diag(np.linalg.cholesky(correlation)).min() > 1e-7
    except np.linalg.LinAlgError:
        is_firm = False
    if not is_firm:
        raise InputError(
            "the covariance is not positive definite: each row needs some error of its own"
        )
    return replace(data, covariance=(matrix + matrix.T) / 2, sigma=sigma)


def _check_size(rows: int) -> None:
    if rows**2 > limits.MAX_CELLS:
        most = int(limits.MAX_CELLS**0.5)
        raise InputError(f"a covariance of {rows:,} rows is over the limit of {most:,}")
