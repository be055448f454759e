"""From the arrays and tables of the estimator's callers to a record, a start and drivers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phye2e.discovery.arrays import group_values, read_column, target_values
from phye2e.discovery.dataset import Variable, encode_groups
from phye2e.dynamics.record import Names, Record, checked_record
from phye2e.errors import InputError
from phye2e.tables.containers import named_columns
from phye2e.tables.labels import misalignment, plain_name

Units = Mapping[str, Any] | Sequence[Any] | None


def read_record(
    t: Any, states: Any, drivers: Any, groups: Any, t_units: Any, units: Units, order: int
) -> tuple[Record, list[str], list[str]]:
    """The record, the notes on it, and the doubts about it."""
    notes: list[str] = []
    doubts = list(filter(None, [misalignment({"t": t, "states": states, "drivers": drivers})]))
    columns = [*_columns(states, "x", "states"), *(driving := _columns(drivers, "u", "drivers"))]
    listed = _listed(units, [name for name, _ in columns])
    read = [
        _numbers(name, array, unit, notes, doubts)
        for (name, array), unit in zip(columns, listed, strict=True)
    ]
    is_free = all(name != "t" for name, _ in columns)
    time, times = _numbers("t" if is_free else "time", t, t_units, notes, doubts)
    for variable, values in read:
        if len(values) != len(times):
            raise InputError(
                f"there are {len(times):,} times but {len(values):,} rows of {variable.name!r}"
            )
    count, variables = len(columns) - len(driving), tuple(variable for variable, _ in read)
    table = np.array([values for _, values in read]).reshape(len(read), len(times)).T
    names = Names(time, variables[:count], variables[count:], order)
    runs = None if groups is None else encode_groups(group_values(groups))
    record = checked_record(names, times, table[:, :count], table[:, count:], notes, runs)
    return record, notes, doubts


def read_start(names: Names, start: Any) -> np.ndarray:
    """From a mapping or a row of a table, by name; or from a list, with the velocities last."""
    wanted = ", ".join(variable.name for variable in names.phase)
    if hasattr(start, "keys") and any(isinstance(key, str) for key in start.keys()):  # noqa: SIM118
        for name in (v.name for v in names.phase if v.name not in start):
            raise InputError(f"the start has no {name!r}; it needs {wanted}")
        start = [start[variable.name] for variable in names.phase]
    values = list(start) if np.iterable(start) else [start]
    if len(values) != len(names.phase):
        raise InputError(
            f"the start has {len(values)} value(s), but needs one for each of {wanted}"
        )
    return np.concatenate(list(map(_as_fitted, values, names.phase)))


def read_times(names: Names, t: Any) -> np.ndarray:
    return _as_fitted(t, names.time)


def read_drivers(names: Names, drivers: Any, t: np.ndarray) -> np.ndarray:
    """By name, or by position if they have none. A number stands for a steady driver."""
    if not names.drivers:
        return np.empty((len(t), 0))
    wanted = ", ".join(variable.name for variable in names.drivers)
    given = dict(_columns(drivers, "", "drivers"))
    if all(name.isdecimal() for name in given) and len(given) == len(names.drivers):
        given = {v.name: array for v, array in zip(names.drivers, given.values(), strict=True)}
    columns = []
    for variable in names.drivers:
        if variable.name not in given:
            raise InputError(f"there is no driver {variable.name!r}; the system needs {wanted}")
        values = _as_fitted(given[variable.name], variable)
        if len(values) not in (1, len(t)):
            raise InputError(
                f"there are {len(t):,} times but {len(values):,} rows of {variable.name!r}"
            )
        columns.append(np.broadcast_to(values, len(t)))
    return np.column_stack(columns)


def _as_fitted(array: Any, variable: Variable) -> np.ndarray:
    try:
        return target_values(array if np.ndim(array) else np.atleast_1d(array), variable)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{variable.name!r} must hold numbers: {error}") from error


def _columns(table: Any, letter: str, what: str) -> list[tuple[str, Any]]:
    """Columns without names are x0, x1, ... or u0, u1, ..."""
    if table is None:
        return []
    named = list(table.items()) if isinstance(table, Mapping) else named_columns(table)
    if named is None:
        whole = table if hasattr(table, "ndim") else np.asarray(table)
        if whole.ndim not in (1, 2):
            raise InputError(f"the {what} must be a table, with a row for each time")
        columns = [whole] if whole.ndim == 1 else [whole[:, i] for i in range(whole.shape[1])]
        named = [(getattr(table, "name", None) or i, column) for i, column in enumerate(columns)]
    return [
        (own if isinstance(own := plain_name(name), str) else f"{letter}{i}", column)
        for i, (name, column) in enumerate(named)
    ]


def _listed(units: Units, names: Sequence[str]) -> Sequence[Any]:
    if units is None:
        return [None] * len(names)
    if isinstance(units, Mapping):
        for name in units.keys() - set(names):
            raise InputError(f"units names {name!r}, but the columns are {', '.join(names)}")
        return [units.get(name) for name in names]
    units = [units] if isinstance(units, str) else units
    if len(units) != len(names):
        raise InputError(f"units must be a mapping, or a list for {', '.join(names)}")
    return units


def _numbers(
    name: str, array: Any, unit: Any, notes: list[str], doubts: list[str]
) -> tuple[Variable, np.ndarray]:
    try:
        variable, values = read_column(name, array, unit, notes, doubts)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name!r} must hold numbers: {error}") from error
    if values.shape[1:] not in ((), (1,)) or not values.ndim:
        raise InputError(f"{name!r} must be one column, but has the shape {values.shape}")
    return variable, values.ravel()
