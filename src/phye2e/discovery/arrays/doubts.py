"""What the caller may not have meant: rows out of order, flags, fills, bars among the inputs."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phye2e.discovery.arrays.plain import column_labels
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.tables import Column
from phye2e.tables.containers import Unpacked
from phye2e.tables.labels import by_label, misalignment
from phye2e.tables.meaning.censoring import describe_limits, find_limit_flags
from phye2e.tables.meaning.error_bars import find_error_bars
from phye2e.tables.meaning.fill_values import suspected_fills


def check_alignment(**arrays: Any) -> None:
    """Warn if the arrays of one call label their rows differently."""
    if doubt := misalignment(arrays):
        warnings.warn(doubt, stacklevel=3)


def doubts_about_order(X: Any, y: Any, sample_weight: Any, groups: Any, X_sigma: Any) -> list[str]:
    arrays = {"X": X, "y": y, "sample_weight": sample_weight, "groups": groups}
    if isinstance(X_sigma, Mapping):
        arrays |= {f"X_sigma[{name!r}]": errors for name, errors in X_sigma.items()}
    elif by_label(X_sigma, list(column_labels(X))) is X_sigma:
        arrays["X_sigma"] = X_sigma
    return list(filter(None, [misalignment(arrays)]))


def doubts_about_correlation(columns: Sequence[Unpacked], names: Sequence[str]) -> list[str]:
    correlated = [
        repr(name)
        for i, (name, column) in enumerate(zip(names, columns, strict=True))
        if column.is_correlated
        or (
            column.sources
            and any(column.sources & c.sources for c in (*columns[:i], *columns[i + 1 :]))
        )
    ]
    if not correlated:
        return []
    return [
        f"the uncertainties of {' and '.join(correlated)} are correlated, as by a common "
        "calibration, but were fitted as independent, so the errors of the constants may be wrong"
    ]


def doubts_about_limits(data: Dataset) -> list[str]:
    columns = _as_columns(data.X, data.y, data.inputs, data.target)
    return [
        f"column {column.name!r} flags {limits}, which were fitted as measurements; "
        "give the flags to fit(limits=...), and leave them out of X"
        for column, _, sides in find_limit_flags(columns)
        if column is not columns[-1] and (limits := describe_limits(sides))
    ]


def _as_columns(
    X: np.ndarray, y: np.ndarray, inputs: Sequence[Variable], target: Variable
) -> list[Column]:
    return [
        Column(variable.name, variable.name, "number", values, (), variable.unit)
        for variable, values in zip((*inputs, target), (*X.T, y), strict=True)
    ]


def bars_among_inputs(
    X: np.ndarray, y: np.ndarray, inputs: Sequence[Variable], target: Variable
) -> tuple[int, ...]:
    """The caller chose these columns, so only a bar that is named after its column is one."""
    columns = _as_columns(X, y, inputs, target)
    bars = [bar for bar in find_error_bars(columns, columns[-1]) if bar.owner]
    return tuple(columns.index(bar.column) for bar in bars) if len(bars) < len(inputs) else ()


def fill_notes(data: Dataset) -> list[str]:
    return [
        f"column {variable.name!r} holds {suspect}; if that is a fill value, mask it"
        for variable, values in zip((*data.inputs, data.target), (*data.X.T, data.y), strict=True)
        for suspect in suspected_fills(values)
    ]
