"""The unit of each column, and its numbers in that unit."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phye2e.discovery.dataset import Variable, date_origin
from phye2e.errors import InputError, concerning
from phye2e.tables.containers import Unpacked
from phye2e.units.ambiguity import settle
from phye2e.units.converting import assumption, convert, counts_turns
from phye2e.units.foreign import unit_text
from phye2e.units.quantities import is_difference
from phye2e.units.spelling import is_known, read_unit

Units = Sequence[str | None] | Mapping[str, str | None] | None


def listed_units(units: Units, names: Sequence[str]) -> Sequence[str | None]:
    if isinstance(units, Mapping):
        for name in units.keys() - set(names):
            raise InputError(f"X_units names {name!r}, but the columns are {', '.join(names)}")
        return [units.get(name) for name in names]
    units = [None] * len(names) if units is None else units
    if isinstance(units, str) or len(units) != len(names):
        raise InputError(f"X_units must be a list with one unit for each of {len(names)} columns")
    return units


def variable_of(
    name: str, column: Unpacked, given: Any, notes: list[str], doubts: list[str]
) -> Variable:
    """A unit that the caller names comes before the one that the array carries."""
    if column.kind == "date":
        return Variable(name, "day", origin=date_origin(column.values))
    unit = column.unit if given is None else unit_text(given)
    if unit is not None and (isinstance(given, str) or column.is_label or is_difference(name)):
        unit, note = settle(name, unit, is_typed=not column.is_label or given is not None)
        notes += [f"column {name!r}: {note}"] if note else []
    if given is None and unit is not None and not is_known(unit):
        notes.append(f"column {name!r}: {unit!r} is not a known unit, so it was not used")
        return Variable(name)
    if column.kind == "duration":
        notes.append(f"the durations in {name!r} are counted in {unit}")
    elif given is None or unit is None or column.unit in (None, unit):
        pass
    elif not column.is_label:
        notes.append(_conversion_note(name, str(column.unit), unit))
    elif _differ(settle(name, str(column.unit))[0], unit):
        doubts.append(
            f"the attributes of {name!r} give the unit {column.unit}, but its numbers were taken "
            f"to be in {unit}, as the call says, and were not converted"
        )
    return Variable(name, unit)


def _differ(one: str | None, other: str) -> bool:
    return (
        one is not None and is_known(one) and is_known(other) and read_unit(one) != read_unit(other)
    )


def _conversion_note(name: str, given: str, wanted: str) -> str:
    with concerning(f"column {name!r}"):
        assumed = assumption(given, wanted, name)
    return f"converted {name!r} from {given} to {wanted}" + (f"; {assumed}" if assumed else "")


def unlabelled(column: Unpacked) -> Unpacked:
    return replace(column, unit=None, is_label=False) if column.is_label else column


def in_unit_of(column: Unpacked, variable: Variable) -> np.ndarray:
    if column.unit is None or variable.unit is None or (variable.origin and column.kind == "date"):
        return variable.counted(column.numbers())
    with concerning(f"column {variable.name!r}"):
        return variable.counted(
            convert(column.numbers(), column.unit, variable.unit, variable.name)
        )


def as_fitted(column: Unpacked, variable: Variable) -> np.ndarray:
    name = variable.name
    if column.is_label:
        column = replace(column, unit=settle(name, str(column.unit), is_typed=False)[0])
    if (column.kind == "date") != bool(variable.origin):
        fitted, given = ("dates", "numbers") if variable.origin else ("numbers", "dates")
        message = f"column {name!r} held {fitted} in the fit: its {given} count as days since 1970"
        warnings.warn(message, stacklevel=4)
        return in_unit_of(column, variable)
    if variable.unit is None and column.kind == "duration":
        raise InputError(f"column {name!r} holds durations, but had no unit in the fit")
    if variable.unit is None and column.unit not in (None, "1") and is_known(column.unit):
        message = f"column {name!r} had no unit in the fit, so its unit {column.unit} is ignored"
        warnings.warn(message, stacklevel=4)
    values = in_unit_of(column, variable)
    if column.unit and variable.unit and column.unit != variable.unit:
        # A label may be out of date, and a hertz may have been meant as a radian a second.
        is_changed = not np.array_equal(values, column.numbers(), equal_nan=True)
        if is_changed and (column.is_label or counts_turns(column.unit, variable.unit, name)):
            warnings.warn(_conversion_note(name, column.unit, variable.unit), stacklevel=4)
    return values
