"""From the arrays and tables of the estimator's callers to a `Dataset`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from phye2e.discovery.dataset import Dataset, Variable, date_origin, encode_groups
from phye2e.errors import InputError

Units = Sequence[str | None] | Mapping[str, str | None] | None


def dates_as_days(X: Any) -> tuple[Any, list[int]]:
    """X with its date columns as days since 1970, and their positions."""
    if not isinstance(X, pd.DataFrame):
        return X, []
    dates = [i for i, dtype in enumerate(X.dtypes) if dtype.kind == "M"]
    X = X.copy(deep=False) if dates else X
    for i in dates:
        since = pd.to_datetime(X.iloc[:, i], utc=True) - pd.Timestamp(0, tz="UTC")
        X.isetitem(i, since / pd.Timedelta(days=1))
    return X, dates


def input_variables(
    X: np.ndarray, names: Sequence[str], units: Units, dates: Sequence[int]
) -> tuple[Variable, ...]:
    if isinstance(units, Mapping):
        for name in units.keys() - set(names):
            raise InputError(f"X_units names {name!r}, but the columns are {', '.join(names)}")
        units = [units.get(name) for name in names]
    units = [None] * len(names) if units is None else units
    if isinstance(units, str) or len(units) != len(names):
        raise InputError(f"X_units must be a list with one unit for each of {len(names)} columns")
    return tuple(
        Variable(name, "day", origin=date_origin(X[:, i]))
        if i in dates
        else Variable(name, unit_text(unit))
        for i, (name, unit) in enumerate(zip(names, units, strict=True))
    )


def unit_text(unit: object) -> str | None:
    """A unit as text; a pint unit serves as well as its name."""
    return None if unit is None else str(unit)


def counted(X: np.ndarray, inputs: Sequence[Variable]) -> np.ndarray:
    """X with each date column counted from its origin."""
    if not any(variable.origin for variable in inputs):
        return X
    return np.column_stack([variable.counted(X[:, i]) for i, variable in enumerate(inputs)])


def dataset(
    X: np.ndarray,
    y: np.ndarray,
    inputs: tuple[Variable, ...],
    target: Variable,
    sample_weight: Any,
    groups: Any,
) -> Dataset:
    """Rows of zero weight are left out."""
    rows: np.ndarray | slice = slice(None)
    sigma = None
    if sample_weight is not None:
        weights = _one_a_row("sample_weight", np.asarray(sample_weight, dtype=float), len(y))
        if not (np.isfinite(weights).all() and (weights >= 0).all()):
            raise InputError("sample_weight must be finite and not negative")
        if not weights.any():
            raise InputError("every sample weight is zero")
        rows = slice(None) if weights.all() else weights > 0
        sigma = weights[rows] ** -0.5
    indices = None
    labels: tuple[str, ...] = ()
    if groups is not None:
        values = _one_a_row("groups", np.asarray(groups), len(y))[rows]
        if pd.isna(values).any():
            raise InputError("groups has missing labels")
        indices, labels = encode_groups(values)
    column = getattr(groups, "name", None)
    column = column if isinstance(column, str) else None
    return Dataset(
        counted(X, inputs)[rows], y[rows], inputs, target, sigma, indices, labels, column
    )


def _one_a_row(name: str, values: np.ndarray, rows: int) -> np.ndarray:
    if values.shape != (rows,):
        raise InputError(f"{name} has shape {values.shape}, but there are {rows} rows")
    return values
