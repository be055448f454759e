"""The rows that a plot shows: few enough to draw, and to keep with an estimator."""

from typing import NamedTuple

import numpy as np

from phye2e.discovery.dataset import Dataset

PLOTTED_ROWS = 5000


class Points(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray  # zeros, if there are none
    aside: np.ndarray  # whether the fit set each row aside
    sigma: np.ndarray | None = None
    X_sigma: np.ndarray | None = None


def is_aside(data: Dataset, outliers: tuple[int, ...]) -> np.ndarray:
    return np.isin(np.arange(len(data.y)) if data.positions is None else data.positions, outliers)


def plotted_points(data: Dataset, outliers: tuple[int, ...]) -> Points:
    """A random sample, as every nth row could miss a group or alias a wave."""
    aside, rng = is_aside(data, outliers), np.random.default_rng(0)
    kept, wild = np.flatnonzero(~aside), np.flatnonzero(aside)
    parts = [rng.choice(part, min(len(part), PLOTTED_ROWS), replace=False) for part in (kept, wild)]
    rows = np.sort(np.concatenate(parts))
    groups = np.zeros(len(rows), int) if data.groups is None else data.groups[rows]
    errors = [None if each is None else each[rows] for each in (data.sigma, data.X_sigma)]
    return Points(data.X[rows], data.y[rows], groups, aside[rows], *errors)
