"""The options of `phye2e dynamics` and `phye2e simulate`. The work is imported when one runs."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from phye2e.cli.definitions import definitions
from phye2e.cli.file_options import Dates, Decimal, Encoding, File, Missing, Sheet
from phye2e.discovery.settings import MAX_COMPLEXITY, STAGES


def dynamics(
    context: typer.Context,
    file: File,
    time: Annotated[str, Option(metavar="COLUMN", help="The times.")],
    target: Annotated[list[str], Option(metavar="A,B", help="The states, up to six.")],
    columns: Annotated[
        list[str] | None, Option(metavar="A,B", help="The measured drivers; by default none.")
    ] = None,
    order: Annotated[int, Option(metavar="N", help="2 if only positions were recorded.")] = 1,
    group: Annotated[
        str | None, Option(metavar="COLUMN", help="The runs, each with its own start.")
    ] = None,
    units: Annotated[
        list[str] | None, Option(metavar="A=UNIT,...", help='Such as "x=m,t=s".')
    ] = None,
    missing: Missing = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    dates: Dates = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds to spend.")] = None,
    effort: Annotated[
        float | None, Option(metavar="N", help="A repeatable budget, about a second each.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = 0,
    form: Annotated[
        list[str] | None,
        Option(metavar="STATE=FORMULA", help='An equation to fit as typed, as "x=a*x - ?f(y)".'),
    ] = None,
    start: Annotated[
        list[str] | None, Option(metavar="NAME=X,...", help="Starts for the forms' constants.")
    ] = None,
    bounds: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH,...", help="Either end may be left out.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Option(metavar="NAME=X,...", help="Constants that keep a value.")
    ] = None,
    function: Annotated[
        list[str] | None, Option(metavar="F(U)=FORMULA", help="A function for the forms.")
    ] = None,
    assume: Annotated[
        list[str] | None, Option(metavar="TEXT", help='Such as "x_dot = 0 at x = 0".')
    ] = None,
    operators: Annotated[
        str | None, Option(metavar="LIST", help='Those allowed beside + and *, as "/,sin".')
    ] = None,
    max_complexity: Annotated[
        int, Option(metavar="N", help="The most nodes in an equation.")
    ] = MAX_COMPLEXITY,
    noise: Annotated[str, Option(metavar="KIND", help="auto, additive or relative.")] = "auto",
    outliers: Annotated[
        str, Option(metavar="RULE", help="auto leaves outliers out; keep fits them all.")
    ] = "auto",
    stages: Annotated[
        str, Option(metavar="LIST", help="The stages to ask for free formulas.")
    ] = ",".join(STAGES),
    as_json: Annotated[bool, Option("--json", help="Print the system as one JSON object.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the system, a plot and report.html here.")
    ] = None,
) -> None:
    """Find the differential equations behind a time series. Ctrl-C keeps the best so far."""
    from phye2e.cli import assignments, options, systems

    source = options.Source(file, missing or [], decimal, encoding, sheet, dates)
    selection = systems.Selection(
        time, target, columns or [], order, group, options.units(units or [])
    )
    settings = {
        "effort": effort,
        "time_limit": time_limit,
        "seed": seed,
        "start": assignments.numbers("--start", start),
        "bounds": assignments.intervals("--bounds", bounds),
        "fixed": assignments.numbers("--fixed", fixed),
        "functions": definitions("--function", function),
        "assume": assume,
        "operators": None if operators is None else options.items(operators),
        "max_complexity": max_complexity,
        "noise": noise,
        "outliers": outliers,
        "stages": options.items(stages),
    }
    systems.fit_file(source, selection, form or [], settings, as_json, out, context.obj)


def simulate(
    system: Annotated[
        Path, Argument(metavar="SYSTEM", help="A system.json, or the folder of --out.")
    ],
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="A table of the times and the drivers.")
    ] = None,
    start: Annotated[
        list[str] | None,
        Option(
            metavar="A=X,...",
            help="By default the file's first row, or the fit's start at its own time.",
        ),
    ] = None,
    until: Annotated[
        float | None, Option(metavar="T", help="The last time, where there is no file.")
    ] = None,
    rows: Annotated[int, Option(metavar="N", help="The times up to --until.")] = 201,
    index: Annotated[int, Option(metavar="N", help="Another system of the shortlist.")] = 0,
    missing: Missing = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    dates: Dates = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
) -> None:
    """Integrate a saved system, as CSV."""
    from phye2e.cli import assignments, options, systems

    source = options.Source(file, missing or [], decimal, encoding, sheet, dates) if file else None
    first = assignments.numbers("--start", start) or {}
    systems.simulate_file(system, source, first, until, rows, index, out)
