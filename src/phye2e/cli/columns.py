"""Pick the target, the inputs and the complete rows out of a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from phye2e.cli.options import items
from phye2e.discovery.dataset import Dataset, Variable, date_origin, encode_groups, group_label
from phye2e.errors import InputError
from phye2e.limits import MIN_ROWS
from phye2e.tables import Column, Table
from phye2e.tables.body import describe_lines
from phye2e.tables.cells import is_missing
from phye2e.units.spelling import read_unit

ERROR_BAR = re.compile(r"(?P<of>.+?)[_ ]?(?:err|error|unc)|(?:e|err|error)_(?P<after>.+)", re.I)
# A column with a few entries, such as remarks, would cost most of the rows.
LEAST_FILLED = 0.5
COMMON_FILL_VALUES = (-99, -99.9, -99.99, -999, -999.9, -9999, 999.9, 9999, 9999.9, 99999, -1e31)


@dataclass(frozen=True)
class Selection:
    """Columns, as the user named them."""

    target: str
    columns: Sequence[str] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    sigma: str | None = None
    group: str | None = None


def select(table: Table, selection: Selection, notes: list[str]) -> Dataset:
    """The data to fit. Whatever is left out is added to `notes`."""
    target = table.column(selection.target)
    sigma = None if selection.sigma is None else table.column(selection.sigma)
    group = None if selection.group is None else table.column(selection.group)
    units = {table.column(name): unit for name, unit in selection.units.items()}
    inputs = _inputs(table, selection.columns, target, {sigma, group}, notes)
    numeric = [*inputs, target, *([sigma] if sigma else [])]
    notes += [f"column {c.name!r}: {c.note}" for c in numeric if c.note and c not in units]
    labels = None if group is None else group_labels(group)
    rows = _complete_rows(table, numeric, labels, notes)
    variables = {column: _variable(column, units.get(column), rows) for column in numeric}
    notes += _suspected_fill_values(numeric, rows)
    indices, names = (None, ()) if labels is None else encode_groups(labels[rows])
    data = Dataset(
        X=np.column_stack([variables[c].counted(c.values[rows]) for c in inputs]),
        y=variables[target].counted(target.values[rows]),
        inputs=tuple(variables[column] for column in inputs),
        target=variables[target],
        groups=indices,
        group_labels=names,
        group_column=group.name if group else None,
    )
    if sigma is None:
        return data
    return replace(
        data, sigma=_errors(sigma.values[rows], variables[sigma], data, table.lines[rows])
    )


def group_labels(column: Column) -> np.ndarray:
    """Each row's label, or "" where it has none."""
    if column.kind == "number" and not column.fault:
        distinct, positions = np.unique(column.values, return_inverse=True)
        return np.array(["" if np.isnan(v) else group_label(v) for v in distinct])[positions]
    # "Na" and "None" are labels here, although they would be missing numbers.
    blank = {cell for cell in set(column.cells) if is_missing(cell) and not cell.strip().isalpha()}
    return np.array(["" if cell in blank else cell.strip() for cell in column.cells], dtype=object)


def _inputs(
    table: Table, wanted: Sequence[str], target: Column, taken: set[Column | None], notes: list[str]
) -> list[Column]:
    target.numbers()
    if target in taken:
        raise InputError(f"the target {target.name!r} cannot also be the errors or the groups")
    if wanted:
        whole = {name for column in table.columns for name in (column.name, column.header)}
        names = [name for text in wanted for name in ([text] if text in whole else items(text))]
        inputs = list(dict.fromkeys(map(table.column, names)))
        if target in inputs:
            raise InputError(f"the target {target.name!r} cannot also be an input")
    else:
        inputs = []
        for column in (c for c in table.columns if c is not target and c not in taken):
            if reason := _reason_to_skip(column, table, target):
                notes.append(f"skipped column {column.name!r}: {reason}")
            else:
                inputs.append(column)
    if not inputs:
        raise InputError(
            "; ".join([f"no column of numbers is left to explain {target.name!r}", *notes])
        )
    return inputs


def _reason_to_skip(column: Column, table: Table, target: Column) -> str | None:
    if column.kind in ("text", "empty"):
        return column.fault or f"it is {column.kind}"
    if column.fault:
        return None  # numbers with a slip among them: an error, not a silent loss of an input
    values = column.values
    if np.isfinite(values).sum() < LEAST_FILLED * np.isfinite(target.values).sum():
        return "most of it is missing (--columns includes it)"
    unnamed = not column.header or column.header.startswith("Unnamed: ")
    if unnamed and target.header and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return "it numbers the rows (--columns includes it)"
    match = ERROR_BAR.fullmatch(column.name)
    if match and any(c.name == (match["of"] or match["after"]) for c in table.columns):
        return "it looks like an error bar (--sigma or --columns uses it)"
    return None


def _complete_rows(
    table: Table, numeric: Sequence[Column], labels: np.ndarray | None, notes: list[str]
) -> np.ndarray:
    present = {column.name: np.isfinite(column.numbers()) for column in numeric}
    if labels is not None:
        present["the groups"] = labels != ""
    rows = np.logical_and.reduce(list(present.values()))
    dropped = []
    if not rows.all():
        where = ", ".join(name for name, filled in present.items() if not filled.all())
        lines = describe_lines(table.lines[~rows].tolist())
        dropped = [f"dropped {(~rows).sum():,} of {len(rows):,} rows, missing {where}: {lines}"]
    if rows.sum() < MIN_ROWS:
        reason = f"too few rows: there are {rows.sum()}, and a fit needs {MIN_ROWS}"
        raise InputError("; ".join([reason, *dropped]))
    notes += dropped
    return np.asarray(rows)


def _variable(column: Column, unit: str | None, rows: np.ndarray) -> Variable:
    header = column.header if column.header.startswith(column.name) else None
    if column.kind != "date":
        return Variable(column.name, column.unit if unit is None else unit, header)
    if unit not in (None, "day", "days", "d"):
        raise InputError(f"column {column.name!r} holds dates, which are counted in days")
    return Variable(column.name, "day", header, date_origin(column.values[rows]))


def _suspected_fill_values(columns: Sequence[Column], rows: np.ndarray) -> list[str]:
    notes = []
    for column in columns:
        values = column.values[rows]
        for extreme in {values.min(), values.max()} & set(COMMON_FILL_VALUES):
            if np.abs(values[values != extreme]).max(initial=0) < abs(extreme) / 2:
                notes.append(
                    f"column {column.name!r} holds {extreme:g}; if that is a fill value, "
                    f"add --missing={extreme:g}"
                )
    return notes


def _errors(values: np.ndarray, own: Variable, data: Dataset, lines: np.ndarray) -> np.ndarray:
    """The error bars, in the target's unit."""
    unit = data.target.unit
    if own.unit == "%" and unit != "%":
        values = values / 100 * np.abs(data.y)
    elif own.unit is not None and unit is not None:
        given, wanted = read_unit(own.unit), read_unit(unit)
        if given.unit != wanted.unit:
            raise InputError(f"the errors are in {own.unit}, but the target is in {unit}")
        values = values * (given.factor / wanted.factor)
    if not (values > 0).all():
        where = describe_lines(lines[values <= 0].tolist())
        raise InputError(f"the errors in {own.name!r} must be positive, but are not on {where}")
    return values
