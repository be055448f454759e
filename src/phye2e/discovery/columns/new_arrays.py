"""The rows that the estimator is to predict, score or plot, in the units of its fit."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_consistent_length

from phye2e.discovery import arrays
from phye2e.discovery.columns.definitions import column_like
from phye2e.discovery.columns.new_rows import fitted_columns
from phye2e.discovery.dataset import Observations, Variable
from phye2e.discovery.result import Result
from phye2e.errors import InputError
from phye2e.tables import Column
from phye2e.tables.containers import named_columns
from phye2e.tables.labels import plain_name


def observations(
    estimator: Any, X: Any, y: Any, groups: Any, time: Any, index: int | None = None
) -> Observations:
    """With NaN where a value is masked or cannot be derived. `y` may be None, or a name."""
    result: Result = estimator.result_
    arrays.check_alignment(X=X, y=y, groups=groups, time=time)
    labels = None if groups is None else arrays.group_values(groups)
    if result.recipe.sources:
        return _from_raw_columns(result, _by_name(estimator, X), y, labels, time, index)
    X = arrays.predict_data(estimator, X, result.inputs)
    values = np.full(len(X), np.nan) if y is None else arrays.target_values(y, result.target)
    has_time = time is not None and not isinstance(time, str)
    times = (
        arrays.target_values(time, clock) if (clock := result.time_column) and has_time else None
    )
    check_consistent_length(X, values, times)
    return Observations(X, values, labels, time=times)


def _from_raw_columns(
    result: Result,
    given: dict[str, Any],
    y: Any,
    labels: np.ndarray | None,
    time: Any,
    index: int | None,
) -> Observations:
    clock, target, rows = result.time_column, result.target, len(next(iter(given.values())))
    if clock and time is not None:
        given[clock.name] = given.get(time) if isinstance(time, str) else time
    if isinstance(y, str) and y != target.name:
        raise InputError(f"y names {y!r}, but the fit's target is {target.name!r}")
    if y is not None and not isinstance(y, str):
        given[result.recipe.observed or target.name] = y
    if labels is not None and len(labels) != rows:
        raise InputError(f"there are {len(labels)} group labels for {rows} rows")
    if labels is None:
        result.row_groups(np.empty(rows), None)

    def read(variable: Variable) -> Column:
        array = given.get(variable.name, given.get(variable.header or variable.name))
        if array is None:
            remedy = "pass it as time=" if clock and variable.name == clock.name else "add it to X"
            raise InputError(f"the formula needs the column {variable.name!r}; {remedy}")
        values = arrays.target_values(array, variable)
        if len(values) != rows:
            raise InputError(f"{variable.name!r} has {len(values)} values for {rows} rows")
        return column_like(variable, values)

    def values(variable: Variable) -> np.ndarray:
        return fitted_columns(result, [variable], read, labels, rows)[variable].values

    X, needed = np.full((rows, len(result.inputs)), np.nan), result.equation(index).expr.variables
    for i, variable in enumerate(result.inputs):
        try:
            X[:, i] = values(variable)
        except InputError:
            if i in needed:
                raise
    observed = np.full(rows, np.nan)
    if y is not None:
        is_derived = isinstance(y, str) or result.recipe.observed
        observed = values(target) if is_derived else read(target).values
    times = values(clock) if clock and given.get(clock.name) is not None else None
    return Observations(X, observed, labels, time=times)


def _by_name(estimator: Any, X: Any) -> dict[str, Any]:
    """The columns of a table by their own names, and those of an array by the fit's."""
    named = [(plain_name(name), column) for name, column in named_columns(X) or ()]
    names, count = getattr(estimator, "feature_names_in_", None), estimator.n_features_in_
    if names is not None and named and all(isinstance(name, str) for name, _ in named):
        return dict(named)
    X = np.asarray(X) if isinstance(X, list | tuple) else X
    if np.shape(X)[1:] != (count,):
        raise InputError(f"X has shape {np.shape(X)}, but had {count} columns in the fit")
    columns = [column for _, column in named] or [X[:, i] for i in range(count)]
    return dict(
        zip([f"x{i}" for i in range(count)] if names is None else names, columns, strict=True)
    )
