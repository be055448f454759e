"""`phye2e predict`."""

import math
from pathlib import Path

import numpy as np

from phye2e import files
from phye2e.cli.columns import fitted_values, group_labels
from phye2e.cli.options import Source
from phye2e.discovery import saved
from phye2e.discovery.result import Result
from phye2e.report.outputs import csv_text, fit_path, text_cell
from phye2e.report.terminal import tell
from phye2e.tables import Table
from phye2e.tables.body import describe_lines


def predict_file(
    fit: Path, source: Source, index: int | None, band: bool, out: Path | None
) -> None:
    """One row of CSV for each row of the table: the formula's inputs, then its value."""
    result, _ = saved.load(fit_path(fit))
    used = result.equation(index).expr.variables
    table = source.read(expect=result.names[used[0]] if used else None)
    notes = list(table.notes)
    X = np.zeros((len(table.lines), len(result.inputs)))
    for i in used:
        X[:, i] = fitted_values(table, result.inputs[i], notes)
    columns = {result.inputs[i].title(): _cells(X[:, i]) for i in used}
    labels = _labels(table, result)
    rows = np.isfinite(X).all(axis=1) & (True if labels is None else labels != "")
    predicted = np.full(len(X), np.nan)
    asked = X[rows], index, None if labels is None else labels[rows]
    predicted[rows] = result.predict(*asked)
    if labels is not None:
        columns = {str(result.group_column or "group"): list(map(text_cell, labels)), **columns}
    columns[result.target.title("_predicted")] = _cells(predicted)
    if band:
        deviations = np.full(len(X), np.nan)
        deviations[rows] = result.band(*asked)
        columns[result.target.title("_std")] = _cells(deviations)
    if blank := table.lines[~np.isfinite(predicted)].tolist():
        notes.append(f"no value for {describe_lines(blank)}: a cell is missing or out of range")
    for note in notes:
        tell("note", note)
    for doubt in table.warnings:
        tell("warning", doubt)
    if warning := result.extrapolation(X[rows], index):
        tell("warning", warning)
    text = csv_text(list(columns), zip(*columns.values(), strict=True))
    if out is None:
        print(text, end="")
    else:
        files.write_text(out, text)


def _labels(table: Table, result: Result) -> np.ndarray | None:
    if not result.groups:
        return None
    return group_labels(table.column(result.group_column or "group", by_position=False))


def _cells(values: np.ndarray) -> list[str]:
    return [repr(value) if math.isfinite(value) else "" for value in values.tolist()]
