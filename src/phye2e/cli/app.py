"""The command line. Only options are declared here; the work is imported when a command runs."""

import atexit
import gc
import io
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from phye2e import __version__
from phye2e.cli.dynamics import dynamics, simulate
from phye2e.cli.file_options import Dates, Decimal, Encoding, File, Missing, Sheet
from phye2e.discovery.settings import MAX_COMPLEXITY, STAGES, Settings
from phye2e.errors import InputError

BAD_INPUT = 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Where = Annotated[
    list[str] | None, Option(metavar="CONDITION", help='The rows to use, as "t < 120 and B > 0".')
]
SavedFit = Annotated[Path, Argument(metavar="FIT", help="A fit.json, or the folder of --out.")]
Index = Annotated[
    int | None, Option(metavar="N", help="A formula of the front other than the chosen one.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"phye2e {__version__}")
        raise typer.Exit


@app.callback()
def phye2e(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find a short, unit-consistent formula in a table of measurements."""


@app.command()
def fit(
    context: typer.Context,
    file: File,
    target: Annotated[str, Option(metavar="COLUMN", help="The column to explain.")],
    columns: Annotated[
        list[str] | None, Option(metavar="A,B", help="The inputs; by default every other column.")
    ] = None,
    units: Annotated[
        list[str] | None, Option(metavar="A=UNIT,...", help='Such as "a=au,P=day".')
    ] = None,
    sigma: Annotated[
        str | None, Option(metavar="COLUMN", help="The target's errors, or LOWER,UPPER.")
    ] = None,
    variance: Annotated[
        str | None, Option(metavar="COLUMN", help="The target's errors, as sigma^2.")
    ] = None,
    weight: Annotated[
        str | None, Option(metavar="COLUMN", help="The target's errors, as 1/sigma^2.")
    ] = None,
    x_sigma: Annotated[
        list[str] | None, Option(metavar="A=COLUMN", help="The errors of an input.")
    ] = None,
    group: Annotated[
        str | None, Option(metavar="COLUMN", help="Fit one form, with constants for each label.")
    ] = None,
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="Orders the rows. It is no input unless named.")
    ] = None,
    let: Annotated[
        list[str] | None, Option(metavar="NAME=FORMULA", help='A derived column, as "w=lag(u, 3)".')
    ] = None,
    where: Where = None,
    test: Annotated[
        str | None, Option(metavar="CONDITION", help="Rows that are only scored, never fitted.")
    ] = None,
    limits: Annotated[
        str | None, Option(metavar="COLUMN", help="Flags upper (<) and lower (>) limits.")
    ] = None,
    covariance: Annotated[
        Path | None, Option(metavar="FILE", help="The covariance matrix of the target's errors.")
    ] = None,
    missing: Missing = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    dates: Dates = None,
    time_limit: Annotated[float | None, Option(metavar="S", help="Seconds to spend.")] = None,
    effort: Annotated[
        float | None, Option(metavar="N", help="A repeatable budget, 1 to 2 seconds each.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = 0,
    exhaustive: Annotated[
        bool, Option("--exhaustive", help="Spend the whole budget, even on a settled answer.")
    ] = False,
    form: Annotated[
        str | None, Option(metavar="FORMULA", help='Fit this, as "A*exp(-t/tau) + ?bg(t)".')
    ] = None,
    start: Annotated[
        list[str] | None, Option(metavar="NAME=X,...", help="Starts for the form's constants.")
    ] = None,
    bounds: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH,...", help="Either end may be left out.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Option(metavar="NAME=X,...", help="Constants that keep a value.")
    ] = None,
    shared: Annotated[
        list[str] | None, Option(metavar="NAME,...", help="Constants common to all groups.")
    ] = None,
    assume: Annotated[
        list[str] | None, Option(metavar="STATEMENT", help='Such as "y > 0" or "even in x".')
    ] = None,
    derive: Annotated[
        list[str] | None,
        Option(metavar="NAME=FORMULA", help='A function of the constants, as "f=1/P".'),
    ] = None,
    function: Annotated[
        list[str] | None,
        Option(metavar="F(U)=FORMULA", help='Your own, as "L(u)=1/tanh(u) - 1/u".'),
    ] = None,
    guess: Annotated[
        list[str] | None, Option(metavar="FORMULA", help='Start from one, as "a*exp(-b*t)".')
    ] = None,
    constants_only: Annotated[
        bool, Option("--constants-only", help="Only fit the constants of the guesses.")
    ] = False,
    warm_start: Annotated[
        Path | None, Option(metavar="FIT", help="Start from the front of a saved fit.")
    ] = None,
    operators: Annotated[
        str | None, Option(metavar="LIST", help='Those allowed, as "+,-,*,/,exp".')
    ] = None,
    max_complexity: Annotated[
        int, Option(metavar="N", help="The most nodes in a formula.")
    ] = MAX_COMPLEXITY,
    max_constants: Annotated[
        int | None, Option(metavar="N", help="The most fitted constants.")
    ] = None,
    noise: Annotated[
        str, Option(metavar="KIND", help="auto, additive, relative or counts.")
    ] = "auto",
    outliers: Annotated[
        str, Option(metavar="RULE", help="auto leaves outliers out; keep fits them all.")
    ] = "auto",
    cyclic: Annotated[
        list[str] | None, Option(metavar="A=PERIOD", help="An input that repeats, as MLT=24.")
    ] = None,
    strict_units: Annotated[
        bool, Option("--strict-units", help="Allow no constant to carry a unit.")
    ] = False,
    stages: Annotated[str, Option(metavar="LIST", help="The stages to run.")] = ",".join(STAGES),
    prior_complexity: Annotated[
        int | None, Option(metavar="N", help="A hint: the formula's likely size.")
    ] = None,
    prior_operators: Annotated[
        str | None, Option(metavar="LIST", help="A hint: operators it likely has.")
    ] = None,
    prior_constants: Annotated[
        str | None, Option(metavar="LIST", help="A hint: constants it likely has.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="PATH", help="Other transformer weights.")
    ] = None,
    front: Annotated[
        bool, Option("--front", help="Show the best formula of each size, not the shortlist.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print the fit as one JSON object.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the fit, a plot and report.html here.")
    ] = None,
) -> None:
    """Find the formula for one column of a table. Ctrl-C keeps the best so far."""
    from phye2e.cli import assignments, options
    from phye2e.cli.columns import Selection
    from phye2e.cli.definitions import definitions
    from phye2e.cli.fit import fit_file
    from phye2e.cli.rows import RowOptions

    settings = Settings(
        effort=effort,
        time_limit=time_limit,
        stages=() if constants_only else options.items(stages),
        seed=seed,
        operators=None if operators is None else options.items(operators),
        max_complexity=max_complexity,
        max_constants=max_constants,
        noise=noise,
        guesses=guess,
        priors=options.priors(prior_complexity, prior_operators, prior_constants),
        strict_units=strict_units,
        checkpoint=checkpoint,
        outliers=outliers,
        cyclic=assignments.numbers("--cyclic", cyclic),
        exhaustive=exhaustive,
        form=form,
        start=assignments.numbers("--start", start),
        bounds=assignments.intervals("--bounds", bounds),
        fixed=assignments.numbers("--fixed", fixed),
        shared=options.items(",".join(shared or ())),
        assume=assume,
        let=definitions("--let", let),
        derive=definitions("--derive", derive),
        functions=definitions("--function", function),
    )
    source = options.Source(file, missing or [], decimal, encoding, sheet, dates)
    selection = Selection(
        target,
        columns or [],
        options.units(units or []),
        sigma,
        group,
        x_sigma or [],
        variance=variance,
        weight=weight,
    )
    rows = RowOptions(time, where or [], test, limits, covariance)
    fit_file(source, selection, rows, settings, warm_start, as_json, front, out, context.obj)


@app.command()
def predict(
    fit: SavedFit,
    file: File,
    index: Index = None,
    band: Annotated[
        bool, Option("--band", help="Add the standard deviation of the formula's value.")
    ] = False,
    rivals: Annotated[
        bool, Option("--rivals", help="Add a band that also allows for the shortlist's formulas.")
    ] = False,
    missing: Missing = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    dates: Dates = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write here, not to standard output.")
    ] = None,
) -> None:
    """Evaluate a saved formula on the rows of a table, as CSV."""
    from phye2e.cli.options import Source
    from phye2e.cli.predict import predict_file

    source = Source(file, missing or [], decimal, encoding, sheet, dates)
    predict_file(fit, source, index, band or rivals, rivals, out)


@app.command()
def score(
    fit: SavedFit,
    file: File,
    index: Index = None,
    where: Where = None,
    sigma: Annotated[
        str | None, Option(metavar="COLUMN", help="The target's errors, or LOWER,UPPER.")
    ] = None,
    missing: Missing = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    dates: Dates = None,
    as_json: Annotated[bool, Option("--json", help="Print the scores as JSON.")] = False,
) -> None:
    """Say how well a saved formula predicts the rows of a table."""
    from phye2e.cli.options import Source
    from phye2e.cli.score import score_file

    source = Source(file, missing or [], decimal, encoding, sheet, dates)
    score_file(fit, source, index, where or [], sigma, as_json)


app.command()(dynamics)
app.command()(simulate)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with one line and exit status 2."""
    if arguments is None:  # the process is ours
        # Collecting amid the imports and at the exit takes a seventh of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Greek name in an ASCII locale
    try:
        command = shlex.join(["phye2e", *(sys.argv[1:] if arguments is None else arguments)])
        app(arguments, prog_name="phye2e", obj=command)
    except (InputError, OSError) as error:
        from phye2e.report.terminal import tell

        tell("error", str(error))
        sys.exit(BAD_INPUT)
