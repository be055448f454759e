"""`phye2e predict`."""

import math
from pathlib import Path

import numpy as np

from phye2e import files
from phye2e.cli.columns import group_labels
from phye2e.cli.options import Source
from phye2e.discovery import saved
from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Result
from phye2e.errors import InputError
from phye2e.report.outputs import csv_text, fit_path, text_cell
from phye2e.report.terminal import tell
from phye2e.tables import Column, Table
from phye2e.tables.body import describe_lines
from phye2e.units.spelling import read_unit


def predict_file(fit: Path, source: Source, index: int | None, out: Path | None) -> None:
    """One row of CSV for each row of the table: the formula's inputs, then its value."""
    result, _ = saved.load(fit_path(fit))
    used = result.equation(index).expr.variables
    table = source.read(expect=result.names[used[0]] if used else None)
    notes = list(table.notes)
    X = np.zeros((len(table.lines), len(result.inputs)))
    for i in used:
        X[:, i] = _values(_column(table, result.inputs[i]), result.inputs[i], notes)
    columns = {result.inputs[i].title(): _cells(X[:, i]) for i in used}
    labels = _labels(table, result)
    rows = np.isfinite(X).all(axis=1) & (True if labels is None else labels != "")
    predicted = np.full(len(X), np.nan)
    predicted[rows] = result.predict(X[rows], index, None if labels is None else labels[rows])
    if labels is not None:
        columns = {str(result.group_column or "group"): list(map(text_cell, labels)), **columns}
    columns[result.target.title("_predicted")] = _cells(predicted)
    if blank := table.lines[~np.isfinite(predicted)].tolist():
        notes.append(f"no value for {describe_lines(blank)}: a cell is missing or out of range")
    for note in notes:
        tell("note", note)
    text = csv_text(list(columns), zip(*columns.values(), strict=True))
    if out is None:
        print(text, end="")
    else:
        files.write_text(out, text)


def _column(table: Table, variable: Variable) -> Column:
    known = variable.header and any(c.header == variable.header for c in table.columns)
    return table.column(str(variable.header) if known else variable.name, by_position=False)


def _values(column: Column, variable: Variable, notes: list[str]) -> np.ndarray:
    """The column in the unit that the formula was fitted in."""
    values = column.numbers()
    if (column.kind == "date") != bool(variable.origin):
        wanted = "dates" if variable.origin else "numbers"
        raise InputError(f"column {column.name!r} must hold {wanted}, as it did in the fit")
    # With the very same header, the fit's unit stands: --units may have overridden the header's.
    if (
        column.unit is None
        or variable.unit is None
        or column.header == variable.header != column.name
    ):
        return variable.counted(values)
    given, fitted = read_unit(column.unit), read_unit(variable.unit)
    if given == fitted:
        return variable.counted(values)
    if given.unit != fitted.unit:
        raise InputError(f"column {column.name!r} is in {column.unit}, but was in {variable.unit}")
    notes.append(f"converted {column.name!r} from {column.unit} to {variable.unit}")
    return (values * given.factor + given.offset - fitted.offset) / fitted.factor


def _labels(table: Table, result: Result) -> np.ndarray | None:
    if not result.groups:
        return None
    return group_labels(table.column(result.group_column or "group", by_position=False))


def _cells(values: np.ndarray) -> list[str]:
    return [repr(value) if math.isfinite(value) else "" for value in values.tolist()]
