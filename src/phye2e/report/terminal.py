"""What the terminal shows. Names go through `plain`, so that none is read as markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from phye2e.discovery.result import Constant, Part, Result
from phye2e.formula.export import to_text, with_signs_folded
from phye2e.formula.tree import Expr
from phye2e.report.wording import (
    approximation_text,
    definitions,
    has_telling_odds,
    independent_rows,
    is_news_in_si,
    ladder,
    legend,
    named_formula,
    printable,
    probability_text,
    r2_text,
    scores_text,
    short_r2,
    si_unit_text,
    told_digits,
    value_digits,
)

DIGITS = 6
SHOWN_CONSTANTS = 60
# Output to a file or a pipe is never wrapped, so that a formula can be copied whole.
UNWRAPPED = 10_000


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style=style)


def tell(kind: str, message: str) -> None:
    """A note, a warning or an error, on standard error."""
    print(f"{kind}: {printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(names: Sequence[str]) -> Iterator[Callable[[float, str, Expr], None]]:
    """A live bar on a terminal; in a log, a line for each quarter of the budget."""
    console = Console(stderr=True)
    line = TextColumn(
        "{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)
    )
    columns = (BarColumn(20), TimeElapsedColumn(), line)
    live, quarters = console.is_terminal, set()
    with Progress(*columns, console=console, transient=True, expand=True, disable=not live) as bar:
        task = bar.add_task("starting", total=1)

        def update(fraction: float, stage: str, best: Expr) -> None:
            description = printable(f"{stage}: {to_text(with_signs_folded(best), names, 4)}")
            bar.update(task, completed=fraction, description=description)
            if not live and int(4 * fraction) not in quarters:
                quarters.add(int(4 * fraction))
                tell(f"{fraction:.0%}", description)

        yield update


def show(result: Result, front: bool = False) -> None:
    """The chosen formula, its constants, the shortlist or the front, and the divisions found."""
    console = Console(highlight=False, width=None if sys.stdout.isatty() else UNWRAPPED)
    for line, style in _headline(result):
        console.print(plain(line, style), soft_wrap=True)
    if result.constants:
        console.print()
        for line in _constants_heading(result):
            console.print(plain(line), soft_wrap=True)
        console.print(
            constants_table(result.constants[:SHOWN_CONSTANTS], value_digits(result, DIGITS))
        )
    if len(result.constants) > SHOWN_CONSTANTS:
        console.print(
            f"The other {len(result.constants) - SHOWN_CONSTANTS} are in --json or --out."
        )
    if result.derived:
        console.print("", _derived_table(result))
    if len(result.derived) > SHOWN_CONSTANTS:
        console.print(f"The other {len(result.derived) - SHOWN_CONSTANTS} are in --json or --out.")
    rungs = ladder(result) if result.is_empirical else []
    shows_front = front or len(rungs) > 1
    if front:
        console.print("", _front_table(result))
    elif shows_front:
        console.print("\nFrom the simplest to the most accurate:", _ladder_table(result, rungs))
    if not front and has_telling_odds(result):
        console.print("", _shortlist_table(result))
    console.print()
    console.print(
        plain(f"{'* chosen. ' * shows_front}Held out: {result.validation}."), soft_wrap=True
    )
    for division in result.divisions:
        console.print(plain(f"Division found: {division}"), soft_wrap=True)


def _headline(result: Result) -> Iterator[tuple[str, str]]:
    best = result.best
    yield f"{result.target.name} = {result.printed(best, DIGITS)}", "bold"
    if result.groups:
        yield f"with the constants of group {result.groups[0]}, one of {len(result.groups)}", ""
    if meanings := legend(result):
        yield f"with {meanings}", ""
    for part in result.parts:
        yield _part_line(part), "bold"
    for definition in definitions(result):
        yield f"where {definition}", ""
    if result.assumptions:
        yield f"assuming {'; '.join(result.assumptions)}", ""
    chi2 = "" if best.reduced_chi2 is None else f", reduced chi-squared {best.reduced_chi2:.4g}"
    scores = f"R2 {r2_text(best.r2)}, held-out R2 {r2_text(best.held_out_r2)}{chi2}"
    kept = f"{result.rows - len(result.outliers):,} of " if result.outliers else ""
    yield (
        ", ".join(
            filter(None, (scores, f"on {kept}{result.rows:,} rows", independent_rows(result)))
        ),
        "",
    )
    if result.test is not None:
        yield f"test rows: {scores_text(result.test, result.target.unit)}", ""
    if result.is_empirical:
        yield approximation_text(result), ""


def _constants_heading(result: Result) -> Iterator[str]:
    """Where each constant stands, unless that is plain or the user typed it."""
    form = named_formula(result)
    is_typed = result.best.stage == "form" and not result.parts
    if form and len(form.parameters.names) > 1 and not is_typed:
        names = [*result.variables, *form.parameters.names]
        yield f"The constants of {to_text(form.expr, names, as_typed=True)}:"


def _part_line(part: Part) -> str:
    line = f"?{part.name}({', '.join(part.symbols)}) = {part.text(digits=DIGITS)}"
    line += "" if part.unit in (None, "1") else f", in {part.unit}"
    pairs = zip(part.symbols, part.arguments, strict=True)
    return line + "".join(f", with {symbol} = {text}" for symbol, text in pairs if symbol != text)


def _derived_table(result: Result) -> Table:
    derived = result.derived[:SHOWN_CONSTANTS]
    return plain_table(
        {
            "derived": [d.name for d in derived],
            "group": [d.group or "" for d in derived],
            "value": [
                "undefined"
                if d.value is None
                else f"{d.value:.{told_digits(d.value, d.standard_error, DIGITS)}g}"
                for d in derived
            ],
            "standard error": [
                "undetermined" if d.standard_error is None else f"{d.standard_error:.2g}"
                for d in derived
            ],
            "unit": [d.unit or "" for d in derived],
            "formula": [d.formula for d in derived],
        }
    )


def constants_table(constants: Sequence[Constant], digits: Iterable[int]) -> Table:
    return plain_table(
        {
            "constant": [c.name for c in constants],
            "group": [c.group or "" for c in constants],
            "value": [f"{c.value:.{n}g}" for c, n in zip(constants, digits, strict=False)],
            "standard error": [
                "undetermined" if c.standard_error is None else f"{c.standard_error:.2g}"
                for c in constants
            ],
            "from the bars": [
                "" if c.error_from_bars is None else f"{c.error_from_bars:.2g}" for c in constants
            ],
            "unit": [c.unit or "" for c in constants],
            "in SI": list(map(si_text, constants)),
            "note": [c.note or "" for c in constants],
        }
    )


def si_text(constant: Constant) -> str:
    if constant.si_value is None or not is_news_in_si(constant):
        return ""
    return f"{constant.si_value:.{DIGITS}g} {si_unit_text(constant)}"


def _shortlist_table(result: Result) -> Table:
    rows = [
        (probability_text(e.probability), e.name or "", r2_text(e.r2), result.printed(e))
        for e in result.contenders
    ]
    if result.none_of_these is not None:
        rows.append((probability_text(result.none_of_these), "", "", "none of these"))
    titles = ("probability", "shape", "R2", "formula")
    return plain_table({title: [row[i] for row in rows] for i, title in enumerate(titles)})


def _ladder_table(result: Result, indices: Sequence[int]) -> Table:
    rungs = [result.front[i] for i in indices]
    return plain_table(
        {
            "index": _marked(result, indices),
            "size": [str(e.expr.complexity) for e in rungs],
            "R2": [short_r2(e.r2) for e in rungs],
            "held out": [short_r2(e.held_out_r2) for e in rungs],
            "formula": list(map(result.printed, rungs)),
        }
    )


def _marked(result: Result, indices: Sequence[int]) -> list[str]:
    return [f"{i}{' *' if i == result.chosen else ''}" for i in indices]


def _front_table(result: Result) -> Table:
    front = result.front
    return plain_table(
        {
            "index": _marked(result, range(len(front))),
            "size": [str(e.expr.complexity) for e in front],
            "R2": [r2_text(e.r2) for e in front],
            "held out": [r2_text(e.held_out_r2) for e in front],
            "chi2/dof": ["" if e.reduced_chi2 is None else f"{e.reduced_chi2:.4g}" for e in front],
            "stage": [e.stage for e in front],
            "formula": list(map(result.printed, front)),
        }
    )


def plain_table(columns: dict[str, list[str]]) -> Table:
    """A table of the columns that are not blank."""
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    headers = [Column(title, overflow="fold") for title in columns]
    table = Table(*headers, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(plain, row))
    return table
