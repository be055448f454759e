"""Names, and plain numbers for scikit-learn, out of any table or array."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from phye2e.errors import InputError, concerning
from phye2e.tables.containers import Unpacked, is_dataframe, named_columns, unpack
from phye2e.tables.labels import plain_name


def group_values(groups: Any) -> np.ndarray:
    """The labels as a plain array. A date is labelled as it prints."""
    unpacked = unpack(groups)
    return unpacked.values if unpacked.kind == "plain" else np.asarray(groups).astype(str)


def name_of(array: Any) -> str | None:
    columns = named_columns(array)
    if columns:
        name = columns[0][0]
    else:  # astropy keeps the name of a quantity's column in its `info`
        name = getattr(array, "name", None) or getattr(getattr(array, "info", None), "name", None)
    name = plain_name(name)
    return name if isinstance(name, str) and name else None


def column_labels(X: Any) -> tuple[str, ...]:
    return tuple(str(plain_name(name)) for name, _ in named_columns(X) or ())


def check_order(given: Sequence[str], fitted: Sequence[str]) -> None:
    """scikit-learn compares only names that are strings, and not numbers or tuples."""
    if given != fitted and sorted(given) == sorted(fitted):
        raise InputError(
            f"the columns' order is {', '.join(given)}, but was {', '.join(fitted)} in the fit"
        )


def speaks_by_position(estimator: Any, *arguments: Any) -> bool:
    """Whether the caller writes x0, x1, ... for columns whose names are no plain strings."""
    texts = [getattr(estimator, "form", None) or "", *(getattr(estimator, "guesses", None) or ())]
    for mapping in (getattr(estimator, "cyclic", None), *arguments):
        texts += map(plain_name, mapping) if isinstance(mapping, Mapping) else ()
    words = set(re.findall(r"\w+", " ".join(map(str, texts))))
    labels = estimator._column_labels
    return words.isdisjoint(labels) and not words.isdisjoint(f"x{i}" for i in range(len(labels)))


def plain_table(X: Any, with_names: bool) -> tuple[Any, list[Unpacked] | None]:
    """X for scikit-learn, and its columns if they carry more than numbers.

    `with_names` turns names that are enums or NumPy's strings into those that scikit-learn keeps.
    """
    named = named_columns(X)
    if named and with_names and all(isinstance(plain_name(name), str) for name, _ in named):
        named = [(plain_name(name), column) for name, column in named]
        if is_dataframe(X) and any(type(name) is not str for name in X.columns):
            X = X.set_axis(pd.Index([name for name, _ in named], tupleize_cols=False), axis=1)
    elif named and hasattr(X, "dims") and not hasattr(X, "data_vars") and not is_dataframe(X):
        named = None  # an array of xarray, taken by position
    if named is None:
        if issparse(X) or (whole := _whole_or_by_column(X)) is None:
            return X, None
        named = list(enumerate(whole))
    columns = [real_column(name, column) for name, column in named]
    if is_dataframe(X) and all(column.is_bare for column in columns):
        return X, None
    for (name, _), column in zip(named, columns, strict=True):
        if column.values.ndim != 1:
            raise InputError(f"column {name!r} holds arrays; give each component a column")
    table = pd.DataFrame(dict(enumerate(map(_filled, columns))))
    return table.set_axis([name for name, _ in named], axis=1), columns


def _whole_or_by_column(X: Any) -> list[Unpacked] | None:
    """The columns of an array or of a list of rows; None if scikit-learn can take it as it is."""
    if isinstance(X, list | tuple) and X and isinstance(X[0], list | tuple):
        if all(isinstance(item, int | float | str) for item in X[0]):
            return None
        return [unpack(list(column)) for column in zip(*X, strict=True)]
    if (
        isinstance(X, np.ndarray) and X.dtype.kind == "O" and X.ndim == 2
    ):  # each column may be of its own kind
        columns = [unpack(X[:, i]) for i in range(X.shape[1])]
    elif (whole := unpack(X)).values.ndim == 2:
        columns = [whole.part((slice(None), i)) for i in range(whole.values.shape[1])]
    elif whole.is_bare:
        return None
    else:
        raise InputError(f"X must be a 2D array, not {whole.values.shape}; use X.reshape(-1, 1)")
    return None if all(column.is_bare for column in columns) else columns


def plain_target(y: Any, name: str) -> tuple[Any, list[Unpacked] | None]:
    if y is None or issparse(y):
        return y, None
    columns = named_columns(y)
    if columns and len(columns) > 1:
        return y, None
    observed = real_column(name, columns[0][1] if columns else y)
    if observed.values.shape[1:] == (1,) and not observed.is_bare:
        observed = observed.part((slice(None), 0))
    return (y, None) if observed.is_bare else (_filled(observed), [observed])


def real_column(name: object, array: Any) -> Unpacked:
    with concerning(f"column {name!r}"):
        column = array if isinstance(array, Unpacked) else unpack(array)
    if column.values.dtype.kind == "c":
        raise InputError(
            f"Complex data not supported: column {name!r} is complex; "
            "fit its real part, imaginary part, modulus or phase"
        )
    return column


def _filled(column: Unpacked) -> np.ndarray:
    """The values, with a harmless number under the mask, in this machine's byte order."""
    values = column.values.astype(column.values.dtype.newbyteorder("="))
    values[column.masked] = 0
    return values


def checked_columns(X: np.ndarray, columns: list[Unpacked] | None) -> list[Unpacked]:
    """The columns that scikit-learn has passed, each with what it carried."""
    if columns is None:
        return [Unpacked(values, np.broadcast_to(False, len(X))) for values in X.T]
    return [replace(column, values=values) for column, values in zip(columns, X.T, strict=True)]


def one_a_row(name: str, array: Any, rows: int) -> Unpacked:
    unpacked = unpack(array)
    if unpacked.values.shape != (rows,):
        raise InputError(f"{name} has shape {unpacked.values.shape}, but there are {rows} rows")
    return replace(unpacked, values=group_values(array)) if name == "groups" else unpacked
