"""From the arrays and tables of the estimator's callers to a `Dataset`.

Masks, units and times are taken off first. scikit-learn then checks the plain numbers.
"""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from phye2e.discovery.arrays.doubts import (
    bars_among_inputs,
    doubts_about_correlation,
    doubts_about_limits,
    doubts_about_order,
    fill_notes,
)
from phye2e.discovery.arrays.errors import has_covariance, input_errors, input_sigma, target_sigma
from phye2e.discovery.arrays.plain import (
    check_order,
    checked_columns,
    column_labels,
    name_of,
    one_a_row,
    plain_table,
    plain_target,
    real_column,
    speaks_by_position,
)
from phye2e.discovery.arrays.units import (
    Units,
    as_fitted,
    in_unit_of,
    listed_units,
    unlabelled,
    variable_of,
)
from phye2e.discovery.dataset import Dataset, Variable, encode_groups
from phye2e.errors import InputError
from phye2e.limits import MIN_ROWS
from phye2e.tables.containers import Unpacked
from phye2e.tables.labels import by_label
from phye2e.tables.meaning.counts import doubt_about_counts
from phye2e.tables.meaning.weights import doubt_about_weights


def fit_data(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    groups: Any = None,
    X_sigma: Any = None,
    X_units: Units = None,
    y_units: str | None = None,
) -> tuple[Dataset, list[str]]:
    """The data and the notes on it. Masked rows and rows of zero weight are left out."""
    notes: list[str] = []
    given, name = y, name_of(y) or "y"
    doubts = doubts_about_order(X, y, sample_weight, groups, X_sigma)
    estimator._column_labels = column_labels(X)
    X, columns = plain_table(X, not speaks_by_position(estimator, X_units, X_sigma))
    y, carried = plain_target(y, name)
    X, y = validate_data(estimator, X, y, dtype=np.float64, y_numeric=True)
    names = list(getattr(estimator, "feature_names_in_", [f"x{i}" for i in range(X.shape[1])]))
    columns = checked_columns(X, columns)
    (observed,) = checked_columns(y.astype(float)[:, None], carried)
    weights = None if sample_weight is None else one_a_row("sample_weight", sample_weight, len(y))
    labels = None if groups is None else one_a_row("groups", groups, len(y))
    errors = input_errors(X_sigma, columns, names)
    rows = _kept_rows([*columns, observed, labels, *errors], weights, notes)

    units = listed_units(by_label(X_units, names), names)
    # Where the caller's unit overrules a label, `predict` must not go by that label either.
    estimator._overruled_units = {
        (name, column.unit)
        for name, column, unit in zip(names, columns, units, strict=True)
        if column.is_label and unit is not None
    }
    inputs = tuple(
        variable_of(name, column.part(rows), unit, notes, doubts)
        for name, column, unit in zip(names, columns, units, strict=True)
    )
    target = variable_of(name, observed.part(rows), y_units, notes, doubts)
    *columns, observed = (unlabelled(column) for column in (*columns, observed))
    if any(not column.is_bare for column in columns):
        X = np.column_stack(list(map(in_unit_of, columns, inputs)))
    X, y = X[rows], in_unit_of(observed, target)[rows]
    data = Dataset(
        X,
        y,
        inputs,
        target,
        target_sigma(weights and weights.part(rows), observed.part(rows), y, target, notes, doubts),
        *_groups(labels and labels.part(rows), groups),
        X_sigma=input_sigma([e and e.part(rows) for e in errors], X, inputs),
        positions=None if isinstance(rows, slice) else np.flatnonzero(rows),
        error_bars=bars_among_inputs(X, y, inputs, target),
    )
    if observed.is_correlated and (weights or has_covariance(given, data)):
        observed = replace(observed, is_correlated=False)
    doubts += doubts_about_correlation([*columns, observed], [*names, name])
    doubts += doubts_about_limits(data)
    if data.sigma is not None and (label := name_of(sample_weight)):
        doubts += filter(None, [doubt_about_weights(label, name, data.sigma, data.X, data.y)])
    if getattr(estimator, "noise", None) == "counts":
        doubts += filter(None, [doubt_about_counts(name, target.unit, y)])
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return data, [*doubts, *notes, *fill_notes(data)]


def predict_data(estimator: Any, X: Any, inputs: Sequence[Variable]) -> np.ndarray:
    """X in the units of the fit, with NaN where it is masked."""
    is_named = hasattr(estimator, "feature_names_in_")
    if not is_named:
        check_order(column_labels(X), getattr(estimator, "_column_labels", ()))
    X, columns = plain_table(X, is_named)
    X = validate_data(estimator, X, dtype=np.float64, reset=False)
    if columns is None and not any(variable.origin for variable in inputs):
        return np.asarray(X)
    overruled = getattr(estimator, "_overruled_units", ())
    columns = [
        unlabelled(column) if (variable.name, column.unit) in overruled else column
        for column, variable in zip(checked_columns(X, columns), inputs, strict=True)
    ]
    return np.column_stack(list(map(as_fitted, columns, inputs)))


def target_values(y: Any, target: Variable) -> np.ndarray:
    """y in the unit of the fit, with NaN where it is masked."""
    y, observed = plain_target(y, target.name)
    (column,) = checked_columns(np.asarray(y, dtype=float).reshape(-1, 1), observed)
    return as_fitted(column, target)


def read_column(
    name: str, array: Any, unit: Any, notes: list[str], doubts: list[str]
) -> tuple[Variable, np.ndarray]:
    """One column by itself, with NaN where it is masked. `unit` is the caller's, or None."""
    column = real_column(name, array)
    variable = variable_of(name, column, unit, notes, doubts)
    return variable, in_unit_of(unlabelled(column), variable)


def _kept_rows(
    columns: Sequence[Unpacked | None], weights: Unpacked | None, notes: list[str]
) -> np.ndarray | slice:
    masked = np.logical_or.reduce([column.masked for column in (*columns, weights) if column])
    if masked.any():
        notes.append(f"left out {masked.sum():,} of {len(masked):,} rows, which are masked")
        if (~masked).sum() < MIN_ROWS:
            raise InputError(f"too few rows: {notes[-1]}")
    kept = ~masked
    if weights is not None:
        values = weights.numbers()[kept]
        if not (np.isfinite(values).all() and (values >= 0).all()):
            raise InputError("sample_weight must be finite and not negative")
        if not values.any():
            raise InputError("every sample weight is zero")
        kept[kept] = values > 0
    return slice(None) if kept.all() else kept


def _groups(
    labels: Unpacked | None, groups: Any
) -> tuple[np.ndarray | None, tuple[str, ...], str | None]:
    if labels is None:
        return None, (), None
    if pd.isna(labels.values).any():
        raise InputError("groups has missing labels")
    return *encode_groups(labels.values), name_of(groups)
