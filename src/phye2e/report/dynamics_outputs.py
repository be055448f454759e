"""A found system in the terminal, and in the files of --out."""

import math
import re
import sys
from collections.abc import Iterable
from itertools import repeat
from pathlib import Path

from rich.console import Console

from phye2e import files
from phye2e.dynamics import saved
from phye2e.dynamics.record import Record
from phye2e.dynamics.result import Integration, SystemResult
from phye2e.formula.export import to_python, to_text, with_signs_folded
from phye2e.report.outputs import csv_text, text_cell
from phye2e.report.pdflatex import for_pdflatex
from phye2e.report.terminal import DIGITS, UNWRAPPED, constants_table, plain, plain_table
from phye2e.report.wording import printable, probability_text, r2_text


def show(result: SystemResult) -> None:
    console = Console(highlight=False, width=None if sys.stdout.isatty() else UNWRAPPED)
    for line in (*result.form_lines(), *result.part_lines(DIGITS)):
        console.print(plain(line, "bold"), soft_wrap=True)
    if meanings := legend(result):
        console.print(plain(f"with {meanings}"), soft_wrap=True)
    constants, agreement, systems = result.constants, result.agreement, result.shortlist
    tables = [
        {
            "state": [state.name for state in result.names.states],
            "R2 of the integration": [r2_text(own.r2) for own in agreement],
            "RMS error": [f"{own.rms:.3g}" for own in agreement],
            "noise": [own.noise for own in agreement],
        },
    ]
    if len(systems) > 1:
        tables.append(
            {
                "index": list(map(str, range(len(systems)))),
                "probability": [probability_text(system.probability) for system in systems],
                "system": ["; ".join(result.lines(i, 4)) for i in range(len(systems))],
            }
        )
    if constants:
        console.print("", constants_table(constants, repeat(DIGITS)))
    for table in tables:
        console.print("", plain_table(table))


def legend(result: SystemResult) -> str:
    """Each name in the equations, with its column and unit where that says something."""
    names = result.names
    used = {i for rate in result.system().rates for i in rate.variables}
    used |= {*range(len(names.states)), len(names.columns) - 1}
    parts = []
    for symbol, variable in ((names.symbols[i], names.columns[i]) for i in sorted(used)):
        meaning = "" if symbol == variable.name else f' is "{variable.name}"'
        meaning += "" if variable.unit in (None, "", "1") else f" in {variable.unit}"
        meaning += f" since {variable.origin}" if variable.origin else ""
        parts += [symbol + meaning] if meaning else []
    return ", ".join(parts)


def python_source(result: SystemResult) -> str:
    """A module for `solve_ivp`. The user's names are only data in it, so none can be run."""
    names, rates = result.names, result.system().rates
    variables = [f"state[{i}]" for i in range(len(names.phase))]
    variables += [*(f"drivers[{i}]" for i in range(len(names.drivers))), "t"]
    bodies = variables[len(names.states) : len(names.phase)]
    bodies += [to_text(with_signs_folded(rate), variables, module="np.") for rate in rates]
    # The module of an ordinary formula starts with the imports that its functions need.
    columns = [column.name for column in names.columns]
    head = to_python(sum(rates[1:], rates[0]), columns).partition("\n\n\ndef ")[0]
    lists = [
        f"{title} = {[variable.name for variable in own]!r}"
        for title, own in (("STATE", names.phase), ("DRIVERS", names.drivers))
    ]
    return (
        re.sub(r"(?m)^COLUMNS = .*$", lambda _: "\n".join(lists), head)
        + "\n\n\ndef rates(t, state, drivers=()):\n"
        + '    """`drivers` holds their values, or is a function of t that gives them."""\n'
        + "    drivers = drivers(t) if callable(drivers) else drivers\n    return [\n"
        + "".join(f"        {body},\n" for body in bodies)
        + "    ]\n"
    )


def write_outputs(
    result: SystemResult,
    record: Record,
    integration: Integration,
    source: str,
    command: str,
    folder: Path,
) -> None:
    from phye2e.report import dynamics_page, dynamics_plot

    lines = [*result.lines(), *(f"# with {own}" for own in [legend(result)] if own)]
    lines += [f"# fitted to {result.rows:,} rows of {source}"]
    with files.atomic_files(folder, saved.SYSTEM_FILE) as new:
        saved.save(result, new / saved.SYSTEM_FILE, data_source=source)
        files.write_text(new / "equations.txt", "".join(printable(line) + "\n" for line in lines))
        files.write_text(new / "equations.tex", for_pdflatex(result.latex()) + "\n")
        files.write_text(new / "equations.py", python_source(result))
        files.write_text(new / "integration.csv", _integration_csv(record, integration))
        dynamics_plot.save_plot(result, record, integration, source, new / "system.png")
        page = dynamics_page.render(result, record, integration, source, command)
        files.write_text(new / "report.html", page)


def number_cells(values: Iterable[float]) -> list[str]:
    return [repr(value) if math.isfinite(value) else "" for value in values]


def _integration_csv(record: Record, integration: Integration) -> str:
    names, labels = record.names, [[text_cell(label)] for label in record.run_labels] or [[]]
    header = ["run"] * bool(record.run_labels) + [v.title() for v in (names.time, *names.phase)]
    rows = zip(
        integration.runs.tolist(), integration.t.tolist(), integration.path.tolist(), strict=True
    )
    return csv_text(
        header, ([*labels[run], *number_cells([t, *row])] for run, t, row in rows if t == t)
    )
