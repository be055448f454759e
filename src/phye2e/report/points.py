"""The rows that a plot shows: few enough to draw, and to keep with an estimator."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phye2e.discovery.dataset import Dataset, Observations, encode_groups, group_label
from phye2e.discovery.result import Result

PLOTTED_ROWS = 5000
PLOTTED_TIMES = 10_000  # a time series is drawn as a line, which a thin sample would misshape


class Points(NamedTuple):
    """Estimators were pickled with these by position, so a new field goes last."""

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray  # zeros, if there are none
    is_outlier: np.ndarray
    sigma: np.ndarray | None = None
    X_sigma: np.ndarray | None = None
    time: np.ndarray | None = None
    limits: np.ndarray | None = None
    is_tested: np.ndarray | None = None

    @property
    def sides(self) -> np.ndarray:
        return np.zeros(len(self.y), int) if self.limits is None else self.limits

    @property
    def tested(self) -> np.ndarray:
        return np.zeros(len(self.y), bool) if self.is_tested is None else self.is_tested

    def take(self, rows: np.ndarray) -> "Points":
        return Points._make(None if field is None else field[rows] for field in self)


def outlier_mask(data: Dataset, outliers: tuple[int, ...]) -> np.ndarray:
    return np.isin(np.arange(len(data.y)) if data.positions is None else data.positions, outliers)


def plotted_points(data: Dataset, outliers: tuple[int, ...]) -> Points:
    """The fitted rows and the test rows."""
    groups = np.zeros(len(data.y), int) if data.groups is None else data.groups
    is_outlier = outlier_mask(data, outliers)
    fitted = Points(
        data.X, data.y, groups, is_outlier, data.sigma, data.X_sigma, data.time, data.limits
    )
    if data.test is None:
        return _sample(fitted)
    parts = [_sample(fitted), _sample(_complete(data.test, data.group_labels))]
    joined = Points._make(_joined(parts, name) for name in Points._fields)
    return joined._replace(is_tested=np.repeat([False, True], [len(part.y) for part in parts]))


def observed_points(result: Result, rows: Observations) -> Points:
    """Other rows than the fit's. An input that they lack altogether is not drawn."""
    lacking = np.isnan(rows.X).all(axis=0)
    points = _complete(replace(rows, X=np.where(lacking, 0.0, rows.X)), result.groups)
    return points._replace(X=np.where(lacking, np.nan, points.X))


def _complete(rows: Observations, labels: tuple[str, ...]) -> Points:
    kept = np.isfinite(rows.X).all(axis=1) & np.isfinite(rows.y)
    if rows.labels is not None:
        kept &= np.isin(list(map(group_label, rows.labels.tolist())), labels)
    rows, none = rows.take(kept), np.zeros(kept.sum(), int)
    groups = none if rows.labels is None else encode_groups(rows.labels, labels)[0]
    return Points(rows.X, rows.y, groups, none > 0, rows.sigma, None, rows.time, rows.limits)


def _sample(points: Points) -> Points:
    """A random one, as every nth row could miss a group or alias a wave."""
    rng, most = np.random.default_rng(0), PLOTTED_ROWS if points.time is None else PLOTTED_TIMES
    parts = [np.flatnonzero(points.is_outlier == is_outlier) for is_outlier in (False, True)]
    rows = np.sort(np.concatenate([rng.choice(p, min(len(p), most), replace=False) for p in parts]))
    return points.take(rows)


def _joined(parts: list[Points], name: str) -> np.ndarray | None:
    """Zeros stand in where only one of the parts has the field."""
    fields = [getattr(part, name) for part in parts]
    known = next((field for field in fields if field is not None), None)
    if known is None:
        return None
    blanks = [np.zeros((len(part.y), *known.shape[1:]), known.dtype) for part in parts]
    return np.concatenate([b if f is None else f for f, b in zip(fields, blanks, strict=True)])
