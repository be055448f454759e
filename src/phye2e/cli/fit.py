"""`phye2e fit`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from phye2e.cli.columns import Selection, select
from phye2e.cli.options import Source
from phye2e.discovery import saved
from phye2e.discovery.dataset import Dataset, symbols
from phye2e.discovery.fit import Progress, fit_dataset
from phye2e.discovery.settings import Settings
from phye2e.errors import InputError
from phye2e.formula.tree import Expr, var
from phye2e.report import outputs, terminal


def fit_file(
    source: Source,
    selection: Selection,
    settings: Settings,
    warm_start: Path | None,
    as_json: bool,
    front: bool,
    out: Path | None,
) -> None:
    started = time.perf_counter()
    data, notes = _read(source, selection)
    earlier = [] if warm_start is None else _earlier_front(warm_start, data)
    told: list[str] = []

    @contextmanager
    def watch(early_notes: Sequence[str]) -> Iterator[Progress]:
        from phye2e.formula.compiled import is_compiled

        if out is not None:
            outputs.check_writable(out)
        told.extend(early_notes)
        for note in early_notes:
            terminal.tell("note", note)
        if not is_compiled():
            terminal.tell("note", "compiling the search for this machine; only the first run waits")
        with terminal.progress_bar(symbols(data.inputs)) as progress:
            yield progress

    result = fit_dataset(data, settings, started, earlier, notes, watch)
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
        outputs.write_outputs(result, data, name, out)


def _read(source: Source, selection: Selection) -> tuple[Dataset, list[str]]:
    """A function of its own, so that the table's text is freed before the search."""
    table = source.read(expect=selection.target)
    notes = list(table.notes)
    return select(table, selection, notes), notes


def _earlier_front(path: Path, data: Dataset) -> list[Expr]:
    """The saved formulas, over the present columns."""
    result, _ = saved.load(outputs.fit_path(path))
    positions = {variable.name: i for i, variable in enumerate(data.inputs)}
    columns = {}
    for i in {i for equation in result.front for i in equation.expr.variables}:
        if result.names[i] not in positions:
            raise InputError(f"{path} uses the column {result.names[i]!r}, which is not an input")
        columns[i] = var(positions[result.names[i]])
    return [equation.expr.substitute(columns) for equation in result.front]
