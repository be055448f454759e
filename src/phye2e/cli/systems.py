"""The work of `phye2e dynamics` and `phye2e simulate`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phye2e import files, limits
from phye2e.cli.columns import fitted_values, group_labels, variables_of
from phye2e.cli.definitions import definitions
from phye2e.cli.options import Source, column_list
from phye2e.discovery.dataset import encode_groups
from phye2e.dynamics import saved
from phye2e.dynamics.record import Names, Record, check_times, checked_record
from phye2e.dynamics.result import SystemResult
from phye2e.dynamics.simulation import failure, simulate
from phye2e.errors import InputError
from phye2e.report import dynamics_outputs
from phye2e.report.outputs import check_writable, csv_text
from phye2e.report.terminal import tell
from phye2e.tables import Table
from phye2e.tables.body import describe_lines


@dataclass(frozen=True)
class Selection:
    """Columns, as the user named them."""

    time: str
    states: Sequence[str]
    drivers: Sequence[str]
    order: int
    group: str | None
    units: Mapping[str, str]


def fit_file(
    source: Source,
    selection: Selection,
    typed: Sequence[str],
    options: Mapping[str, Any],
    as_json: bool,
    out: Path | None,
    command: str,
) -> None:
    table = source.read(expect=selection.time)
    notes = list(table.notes)
    record = _record(table, selection, notes)
    if out is not None:
        check_writable(out)
    for warning in table.warnings:
        tell("warning", warning)
    # Imported late: only the search needs numba.
    from phye2e.dynamics.fit import dynamics_settings, fit_record, forms_by_state

    is_bare = len(typed) == 1 and "=" not in typed[0]
    forms = forms_by_state(record.names, typed[0] if is_bare else definitions("--form", typed))
    result, integration = fit_record(record, forms, dynamics_settings(forms, **options), notes)
    name = "standard input" if source.path == "-" else Path(source.path).name
    if as_json:
        print(saved.to_json(result, data_source=name))
    else:
        dynamics_outputs.show(result)
    for kind, messages in (("note", result.notes), ("warning", result.warnings)):
        for message in messages:
            tell(kind, message)
    if out is not None:
        dynamics_outputs.write_outputs(result, record, integration, name, command, out)


def _record(table: Table, selection: Selection, notes: list[str]) -> Record:
    states, drivers = (column_list(table, own) for own in (selection.states, selection.drivers))
    columns = [table.column(selection.time), *states, *drivers]
    variables = variables_of(table, columns, selection.units, notes)
    values = np.column_stack(
        [v.counted(c.numbers()) for v, c in zip(variables, columns, strict=True)]
    )
    if (time := variables[0]).origin and time.unit == "day":
        notes.append(
            f"{time.name!r} is counted in days, so every rate is per day, in a typed form too; "
            f'--units "{time.name}=min" counts it in minutes'
        )
    end, runs = 1 + len(states), None
    if selection.group is not None:
        labels = group_labels(table.column(selection.group))
        if (unlabelled := labels == "").any():
            raise InputError(
                f"there is no run in {describe_lines(table.lines[unlabelled].tolist())}"
            )
        runs = encode_groups(labels)
    names = Names(variables[0], tuple(variables[1:end]), tuple(variables[end:]), selection.order)
    return checked_record(
        names, values[:, 0], values[:, 1:end], values[:, end:], notes, runs, table.lines
    )


def simulate_file(
    path: Path,
    source: Source | None,
    start: Mapping[str, float],
    until: float | None,
    rows: int,
    index: int,
    out: Path | None,
) -> None:
    """One row of CSV for each time: the time, the states, and any velocities."""
    result = saved.load(saved.system_path(path))
    names, notes = result.names, list[str]()
    if (source is None) == (until is None):
        raise InputError("give either a file of times, or --until")
    measured: dict[str, float] = {}
    if source is None:
        t, drivers = _even_times(result, until or 0.0, rows), np.empty((rows, 0))
    else:
        t, drivers, measured = _from_file(source, names, notes)
    first = _start(result, start, measured, t[0], notes)
    values = simulate(names, result.system(index).rates, t, first, drivers)
    for note in notes:
        tell("note", note)
    if warning := failure(t, values):
        tell("warning", warning)
    header = [variable.title() for variable in (names.time, *names.phase)]
    text = csv_text(
        header, map(dynamics_outputs.number_cells, np.column_stack([t, values]).tolist())
    )
    if out is None:
        print(text, end="")
    else:
        files.write_text(out, text)


def _even_times(result: SystemResult, until: float, rows: int) -> np.ndarray:
    first = result.starts[0].time
    if drivers := ", ".join(variable.name for variable in result.names.drivers):
        raise InputError(f"the system is driven by {drivers}, so it needs a file that has them")
    if not first < until < np.inf:
        raise InputError(f"--until must be after the first time of the fit, {first:.12g}")
    if not 2 <= rows <= limits.MAX_ROWS:
        raise InputError(f"--rows must lie between 2 and {limits.MAX_ROWS:,}")
    return np.linspace(first, until, rows)


def _from_file(
    source: Source, names: Names, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """The times, the drivers, and those states that the first row has."""
    table = source.read(expect=names.time.name)
    notes += table.notes
    values = np.column_stack([fitted_values(table, v, notes) for v in (names.time, *names.drivers)])
    kept = np.isfinite(values).all(axis=1)
    if not kept.any():
        raise InputError("no row has the time and all drivers")
    if not kept.all():
        lines = describe_lines(table.lines[~kept].tolist())
        notes.append(
            f"the time or a driver is missing in {lines}; the drivers are interpolated there"
        )
    check_times(values[kept, 0], np.zeros(kept.sum()), table.lines[kept], "line")
    present = [v for v in names.phase if any(column.name == v.name for column in table.columns)]
    firsts = {v.name: float(fitted_values(table, v, notes)[kept][0]) for v in present}
    return values[kept, 0], values[kept, 1:], {name: x for name, x in firsts.items() if x == x}


def _start(
    result: SystemResult,
    given: Mapping[str, float],
    measured: Mapping[str, float],
    time: float,
    notes: list[str],
) -> np.ndarray:
    names, fitted = [variable.name for variable in result.names.phase], result.starts[0]
    for name in given.keys() - set(names):
        raise InputError(f"--start names {name!r}, but the states are {', '.join(names)}")
    known = {**measured, **given}
    if missing := [name for name in names if name not in known]:
        if time != fitted.time:
            raise InputError(
                f"--start needs a value for {', '.join(missing)}: the file's first row has none, "
                "and the fitted start is for another time"
            )
        known = dict(zip(names, fitted.state, strict=True)) | known
    start = [known[name] for name in names]
    if len(given) < len(names):
        notes.append(f"starting from {result.names.state_text(start)}")
    return np.array(start)
