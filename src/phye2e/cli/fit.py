"""`phye2e fit`."""

import time
from dataclasses import replace
from pathlib import Path

from phye2e.cli.columns import Selection, select
from phye2e.cli.options import Source
from phye2e.discovery import saved
from phye2e.discovery.dataset import Dataset, symbols
from phye2e.discovery.result import Result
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
    out: Path | None,
) -> None:
    started = time.perf_counter()
    data, notes = _read(source, selection)
    earlier = [] if warm_start is None else _earlier_front(warm_start, data)
    result = _search(data, settings, earlier, notes, started, out)
    name = "standard input" if source.path == "-" else Path(source.path).name
    if as_json:
        print(saved.to_json(result, data_source=name))
    else:
        terminal.show(result)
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


def _search(
    data: Dataset,
    settings: Settings,
    earlier: list[Expr],
    notes: list[str],
    started: float,
    out: Path | None,
) -> Result:
    # Imported late, so that a slip in the file is reported without waiting for numba.
    from phye2e.discovery.preparation import prepare
    from phye2e.discovery.run import run
    from phye2e.formula.compiled import is_compiled

    plan = prepare(data, settings, earlier)
    plan = replace(plan, notes=(*notes, *plan.notes))
    if out is not None:
        outputs.check_writable(out)
    for note in plan.notes:
        terminal.tell("note", note)
    if not is_compiled():
        terminal.tell("note", "compiling the search for this machine; only the first run waits")
    with terminal.progress_bar(symbols(data.inputs)) as progress:
        return run(plan, started, progress)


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
