"""The labels that pandas and xarray put on rows and columns."""

from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np


def plain_name(label: Any) -> Any:
    """An enum, a NumPy string or bytes as a `str`. Any other label stays as it is."""
    if isinstance(label, Enum):
        label = label.value if isinstance(label.value, str) else label.name
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    return str.__str__(label) if isinstance(label, str) else label


def by_label(values: Any, names: list[str]) -> Any:
    """A mapping, or a series that is indexed by these names, as a dictionary; else as it is."""
    if isinstance(values, Mapping):
        return {plain_name(label): value for label, value in values.items()}
    index = row_labels(values)
    if index is None or values.ndim != 1 or len(index) > len(names):
        return values
    labels = list(map(plain_name, index))
    return dict(zip(labels, np.asarray(values), strict=True)) if {*labels} <= {*names} else values


def row_labels(array: Any) -> Any:
    """The pandas index of the rows, or None if they have no labels."""
    if hasattr(type(array), "set_axis"):  # pandas
        return array.index
    if hasattr(type(array), "indexes") and hasattr(array, "sizes"):  # xarray
        first = (
            next(iter(array.data_vars.values()), array) if hasattr(array, "data_vars") else array
        )
        return array.indexes.get(next(iter(first.dims), None))
    return None


def misalignment(arrays: Mapping[str, Any]) -> str | None:
    """A warning if arrays of one length label their rows differently."""
    labelled = [(name, i) for name, a in arrays.items() if (i := row_labels(a)) is not None]
    for name, index in labelled[1:]:
        first, reference = labelled[0]
        if len(index) != len(reference) or index.equals(reference):
            continue
        # Rows that are merely numbered from 0 contradict no labels of another kind.
        is_unlabelled = _counts_from_zero(index) or _counts_from_zero(reference)
        if is_unlabelled and (index.dtype.kind in "iu") != (reference.dtype.kind in "iu"):
            continue
        pairs = enumerate(zip(reference, index, strict=True))
        if differing := next(((row, a, b) for row, (a, b) in pairs if str(a) != str(b)), None):
            row, one, other = differing
            return (
                f"the indexes of {first} and {name} disagree (row {row} is labelled {one} in one "
                f"and {other} in the other), and the rows were paired by position; to align them "
                f"by label, pass {name}.loc[...] with the index of {first}"
            )
    return None


def _counts_from_zero(index: Any) -> bool:
    return index.dtype.kind in "iu" and bool((index == np.arange(len(index))).all())
