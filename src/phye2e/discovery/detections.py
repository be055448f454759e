"""Part the measured rows from those that are only limits. A search runs on the former."""

from dataclasses import replace

import numpy as np

from phye2e.discovery.dataset import Dataset
from phye2e.errors import InputError
from phye2e.limits import MIN_ROWS


def detections(data: Dataset) -> Dataset:
    """The rows keep their places, so that a limit is a gap in a series."""
    if data.limits is None:
        return data
    rows = detected_rows(data)
    groups = np.zeros(len(data.y), int) if data.groups is None else data.groups
    counts = np.bincount(groups[rows], minlength=groups.max() + 1)
    if counts.min() < MIN_ROWS:
        where = "" if data.groups is None else f" of group {data.group_labels[counts.argmin()]!r}"
        raise InputError(
            f"too few detections beside the limits{where}: {counts.min()}, "
            f"and a search needs {MIN_ROWS}"
        )
    return replace(_with_positions(data).take(rows), limits=None)


def detected_rows(data: Dataset) -> np.ndarray:
    return np.arange(len(data.y)) if data.limits is None else np.flatnonzero(data.limits == 0)


def without(data: Dataset, rows: np.ndarray) -> Dataset:
    """`rows` count among the detections alone."""
    if not len(rows):
        return data
    return _with_positions(data).take(np.delete(np.arange(len(data.y)), detected_rows(data)[rows]))


def _with_positions(data: Dataset) -> Dataset:
    return replace(data, positions=np.arange(len(data.y))) if data.positions is None else data
