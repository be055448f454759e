"""`phye2e fit`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from phye2e.cli.columns import Selection
from phye2e.cli.options import Source
from phye2e.cli.rows import RowOptions, expected_column, read_dataset
from phye2e.discovery import saved
from phye2e.discovery.dataset import Dataset, symbols
from phye2e.discovery.fit import Progress, fit_dataset
from phye2e.discovery.result import Result
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.formula.tree import Expr, var
from phye2e.report import outputs, terminal
from phye2e.tables.meaning.counts import doubt_about_counts


def fit_file(
    source: Source,
    selection: Selection,
    rows: RowOptions,
    settings: Settings,
    warm_start: Path | None,
    as_json: bool,
    front: bool,
    out: Path | None,
    command: str,
) -> None:
    started = time.perf_counter()
    before = None if warm_start is None else saved.load(warm_start)[0]
    data, notes, doubts = _read(source, selection, rows, settings, before)
    earlier = [] if before is None else _earlier_front(before, data)
    if out is not None:
        outputs.check_writable(out)
    told: list[str] = []

    @contextmanager
    def watch(early_notes: Sequence[str]) -> Iterator[Progress]:
        from phye2e.formula.compiled import is_compiled

        told.extend(early_notes)
        for note in early_notes:
            terminal.tell("note", note)
        if not is_compiled():
            terminal.tell("note", "compiling the search for this machine; only the first run waits")
        with terminal.progress_bar(symbols(data.inputs)) as progress:
            yield progress

    result = fit_dataset(data, settings, started, earlier, notes, watch)
    result = replace(result, warnings=(*doubts, *result.warnings))
    name = "standard input" if source.path == "-" else Path(source.path).name
    if as_json:
        print(saved.to_json(result, data_source=name))
    else:
        terminal.show(result, front)
    for note in result.notes:
        if note not in told:
            terminal.tell("note", note)
    if result.interrupted:
        terminal.tell("note", "the search was interrupted; this is the best formula so far")
    for warning in result.warnings:
        terminal.tell("warning", warning)
    if out is not None:
        outputs.write_outputs(result, data, name, command, out)


def _read(
    source: Source,
    selection: Selection,
    rows: RowOptions,
    settings: Settings,
    before: Result | None,
) -> tuple[Dataset, list[str], list[str]]:
    """The data, notes and warnings. The table's text is freed before the search."""
    table = source.read(expect=expected_column(selection.target, settings.let))
    formulas = [*settings.typed_texts, *(settings.let or {}).values(), *rows.conditions]
    table = table.with_short_names(formulas, selection.target)
    mentions = [before.names[i] for i in _used_columns(before)] if before else []
    selection = replace(selection, mentions=mentions)
    notes, warnings = list(table.notes), list(table.warnings)
    data = read_dataset(table, selection, rows, settings, notes, warnings)
    if settings.noise == "counts":
        warnings += filter(None, [doubt_about_counts(data.target.name, data.target.unit, data.y)])
    return data, notes, warnings


def _used_columns(result: Result) -> set[int]:
    return {i for equation in result.front for i in equation.expr.variables}


def _earlier_front(result: Result, data: Dataset) -> list[Expr]:
    """The saved formulas, over the present columns."""
    positions = {variable.name: i for i, variable in enumerate(data.inputs)}
    columns = {}
    for i in _used_columns(result):
        if result.names[i] not in positions:
            raise InputError(
                f"the warm start uses the column {result.names[i]!r}, which is no input"
            )
        columns[i] = var(positions[result.names[i]])
    return [equation.expr.substitute(columns) for equation in result.front]
