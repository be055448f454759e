"""`phye2e score`."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from phye2e.cli import error_bars
from phye2e.cli.new_rows import NewRows, raw_names
from phye2e.cli.options import Source
from phye2e.cli.rows import bars_from, chosen_rows, errors_in, owner_of_errors
from phye2e.discovery import saved
from phye2e.discovery.columns.formulas import Formulas
from phye2e.discovery.dataset import Observations
from phye2e.discovery.goodness import scorable, scores_on
from phye2e.discovery.guesses import names_in
from phye2e.errors import InputError
from phye2e.formula.functions import read_functions
from phye2e.report.terminal import tell
from phye2e.report.wording import printable, scores_text


def score_file(
    fit: Path,
    source: Source,
    index: int | None,
    where: Sequence[str],
    sigma: str | None,
    as_json: bool,
) -> None:
    """How well a saved formula predicts a table. Nothing is refitted, and no outlier left out."""
    result, _ = saved.load(fit)
    new = NewRows.read(result, source, index, where)
    (target,) = new.columns([result.target])
    whole = Observations(new.inputs(index), target.values, new.labels, None, target.limits)
    chosen = _chosen(new, where)
    whole = replace(whole.take(chosen), sigma=_errors(new, sigma, chosen))
    rows = scorable(result, whole, index)
    reason = "each lacks a value, is a limit, or is in no fitted group"
    if not len(rows.y):
        raise InputError(f"no row can be scored: {reason}")
    if skipped := len(whole.y) - len(rows.y):
        new.notes.append(f"{skipped:,} of {len(whole.y):,} rows were not scored: {reason}")
    scores = scores_on(result, rows, index)
    for note in new.notes:
        tell("note", note)
    undefined = scores.undefined and f"the formula is undefined on {scores.undefined:,} rows"
    for warning in (*new.table.warnings, result.extrapolation(rows.X, index), undefined):
        if warning:
            tell("warning", warning)
    print(
        json.dumps(asdict(scores), indent=2)
        if as_json
        else printable(scores_text(scores, result.target.unit))
    )


def _chosen(new: NewRows, where: Sequence[str]) -> np.ndarray:
    """A condition may name the fit's derived columns."""
    result, table = new.result, new.table
    derived = new.derived([name for condition in where for name in names_in(condition)])
    table = replace(table, columns=(*table.columns, *derived))
    formulas = Formulas(table, read_functions(dict(result.recipe.functions)))
    formulas.go_by(new.optional(result.time_column) if result.time_column else None, new.labels)
    return chosen_rows(formulas, where, new.notes)


def _errors(new: NewRows, sigma: str | None, rows: np.ndarray) -> np.ndarray | None:
    """As in the fit, a raw column's errors carry over to a target that is derived from it."""
    result, derived = new.result, new.derived([sigma] if sigma else [])
    table = replace(new.table, columns=(*new.table.columns, *derived))
    bars, power = error_bars.target_columns(table, sigma, None, None)
    (target,) = new.columns([result.target])
    sources = [
        table.column(name) for name in raw_names(result, [target.name]) if name != target.name
    ]
    if bars and not derived and (owner := owner_of_errors(bars[0], target, sources)):
        barred = replace(owner, bars=bars_from(owner, bars, power))
        columns = tuple(barred if column is owner else column for column in new.table.columns)
        (target,) = NewRows(result, replace(table, columns=columns)).columns([result.target])
        bars = []
    return errors_in(target, bars, power, rows)
