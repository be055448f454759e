"""`phye2e predict`."""

import math
import re
from pathlib import Path

import numpy as np

from phye2e import files
from phye2e.cli.new_rows import NewRows
from phye2e.cli.options import Source
from phye2e.discovery import saved
from phye2e.report.outputs import csv_text, text_cell
from phye2e.report.terminal import tell
from phye2e.tables import Column
from phye2e.tables.body import describe_lines
from phye2e.tables.cells import LOWER, UPPER
from phye2e.tables.times import SECONDS_A_DAY


def predict_file(
    fit: Path, source: Source, index: int | None, band: bool, rivals: bool, out: Path | None
) -> None:
    """One row of CSV for each row of the table: what is known of it, then the formula's value."""
    result, _ = saved.load(fit)
    new = NewRows.read(result, source, index)
    table, notes, labels, X = new.table, new.notes, new.labels, new.inputs(index)
    used = result.equation(index).expr.variables
    columns = _times(new) | {result.inputs[i].title(): _cells(X[:, i]) for i in used}
    if observed := new.optional(result.target):
        columns[result.target.title()] = _observed_cells(observed)
    rows = np.isfinite(X).all(axis=1) & (True if labels is None else labels != "")
    predicted = np.full(len(X), np.nan)
    asked = X[rows], index, None if labels is None else labels[rows]
    predicted[rows] = result.predict(*asked)
    if labels is not None:
        columns = {str(result.group_column or "group"): list(map(text_cell, labels)), **columns}
    columns[result.target.title("_predicted")] = _cells(predicted)
    if band:
        deviations = np.full(len(X), np.nan)
        deviations[rows] = result.band(*asked, rivals)
        columns[result.target.title("_std")] = _cells(deviations)
    if blank := table.lines[~np.isfinite(predicted)].tolist():
        cause = "a cell is missing or out of range"
        if any(re.search(r"\b(lag|rate|mean)\s*\(", d.formula) for d in result.recipe.definitions):
            cause += ", or a lag, rate or mean needs rows that the file lacks"
        notes.append(f"no value for {describe_lines(blank)}: {cause}")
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


def _times(new: NewRows) -> dict[str, list[str]]:
    """The fit's time, or else the table's dates if they are no input."""
    time = new.result.time_column
    if time and not time.origin:
        column = new.optional(time)
        return {time.title(): _cells(column.values)} if column else {}
    used = {new.result.names[i] for i in new.result.best.expr.variables}
    dated = [column for column in new.table.columns if column.kind == "date" and not column.fault]
    dated = [c for c in dated if (c.name == time.name if time else c.name not in used)]
    return {column.name: _date_cells(column.values) for column in dated[-1:]}


def _date_cells(days: np.ndarray) -> list[str]:
    """To the day, the second or the millisecond, as far as that loses nothing."""
    ticks = np.rint(np.nan_to_num(days) * SECONDS_A_DAY * 1000).astype(np.int64)
    unit = "ms" if (ticks % 1000).any() else "s" if (ticks % (1000 * SECONDS_A_DAY)).any() else "D"
    texts = ticks.astype("datetime64[ms]").astype(f"datetime64[{unit}]").astype(str)
    return list(np.where(np.isfinite(days), texts, "").tolist())


def _observed_cells(column: Column) -> list[str]:
    sides = [0] * len(column.values) if column.limits is None else column.limits.tolist()
    cells = zip(_cells(column.values), sides, strict=True)
    return [cell and {UPPER: "<", LOWER: ">"}.get(side, "") + cell for cell, side in cells]


def _cells(values: np.ndarray) -> list[str]:
    return [repr(value) if math.isfinite(value) else "" for value in values.tolist()]
