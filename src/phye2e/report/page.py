"""report.html: one file that works offline, and holds no script."""

import io
import math
import platform
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import combinations
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from phye2e import __version__
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.result import Constant, Equation, Part, Result, predict_by_group
from phye2e.formula.export import with_signs_folded
from phye2e.report import plot, wording
from phye2e.report.mathml import MINUS, TIMES, arguments_markup, equation_pieces, name_markup
from phye2e.report.part_plot import draw_part
from phye2e.report.points import Points, outlier_mask
from phye2e.report.style import style

LISTED_ROWS, LISTED_CONSTANTS, LISTED_GROUPS = 50, 300, 6
STRONG_CORRELATION = 0.8
LIBRARIES = ("numpy", "scipy", "numba", "matplotlib")


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("phye2e.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda v: wording.printable(v) if type(v) is str else v,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "r2": wording.short_r2,
        "probability": wording.probability_text,
        "unit": unit_markup,
    }
    return environment.get_template(name)


def render(result: Result, data: Dataset, points: Points, source: str, command: str) -> str:
    best = result.best
    with style():
        return template("report.html").render(
            result=result,
            source=source,
            command=command,
            versions=library_versions(),
            is_form=best.stage == "form",
            with_names=_with_names(result),
            with_values=[
                (label, _with_values(result, best, group))
                for group, label in enumerate(result.groups[:LISTED_GROUPS] or [None])
            ],
            units=list(_units(result)),
            legend=wording.legend(result),
            constants=constant_columns(
                result.constants[:LISTED_CONSTANTS], wording.value_digits(result, 2)
            ),
            correlations=list(_correlations(result)),
            figure=svg_markup(plot.draw_fit(Figure(), result, points)),
            plotted_rows=int((~points.tested).sum()),
            is_time_series=plot.is_time_series(result, points),
            has_close_up=plot.close_up(result, points) is not None,
            has_limits=bool(points.sides.any()),
            definitions=wording.definitions(result),
            independent_rows=wording.independent_rows(result),
            approximation=wording.approximation_text(result, "R²"),
            ladder=_ladder(result) if result.is_empirical else None,
            parts=[_part(result, part, points) for part in result.parts],
            derived=_derived(result),
            outliers=_outliers(result, data),
            shortlist=[
                (
                    c,
                    _with_values(result, c),
                    svg_markup(plot.draw_contender(Figure(), result, c, points)),
                )
                for c in _rivals(result)
            ],
        )


def library_versions() -> str:
    libraries = [f"{name} {version(name)}" for name in LIBRARIES]
    return ", ".join([f"phye2e {__version__}", f"Python {platform.python_version()}", *libraries])


def svg_markup(figure: Figure) -> Markup:
    """matplotlib escapes the text in it."""
    text = io.StringIO()
    figure.savefig(
        text,
        bbox_inches="tight",
        format="svg",
        dpi=200,
        metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
    )
    return Markup(text.getvalue()[text.getvalue().index("<svg") :])


def math_markup(*pieces: str) -> Markup:
    return Markup("<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces))


def _rivals(result: Result) -> tuple[Equation, ...]:
    has_rivals = len(result.contenders) > 1 or result.none_of_these
    return result.contenders if has_rivals and wording.has_telling_odds(result) else ()


def _with_values(result: Result, equation: Equation, group: int = 0) -> Markup:
    expr, digits = equation.for_reader(group=group)
    return math_markup(*equation_pieces(result.target.name, expr, result.names, digits))


def _with_names(result: Result) -> Markup | None:
    if (form := wording.named_formula(result)) is None:
        return None
    names = [*result.names, *form.parameters.names]
    return math_markup(*equation_pieces(result.target.name, form.expr, names))


def _units(result: Result) -> Iterator[Markup]:
    for variable in (result.target, *(result.inputs[i] for i in result.best.expr.variables)):
        if unit := unit_markup(
            f"days since {variable.origin}" if variable.origin else variable.unit
        ):
            yield math_markup(name_markup(variable.name)) + " in " + unit


def constant_columns(constants: Sequence[Constant], digits: Sequence[int]) -> dict[str, list[Any]]:
    """The table's columns that are not blank."""
    columns: dict[str, list[Any]] = {
        "Constant": [math_markup(name_markup(c.name)) for c in constants],
        "Group": [c.group for c in constants],
        "Value": [
            measured_markup(c.value, c.standard_error, n)
            for c, n in zip(constants, digits, strict=False)
        ],
        "Unit": [unit_markup(c.unit) for c in constants],
        "Error from the bars": [
            c.error_from_bars and measured_markup(c.error_from_bars, None, 2) for c in constants
        ],
        "In SI": [_in_si(c, n) for c, n in zip(constants, digits, strict=False)],
        "Note": [
            c.note or ("error undetermined" if c.standard_error is None else "") for c in constants
        ],
    }
    return {title: cells for title, cells in columns.items() if any(cells)}


def _derived(result: Result) -> dict[str, list[Any]]:
    derived = result.derived[:LISTED_CONSTANTS]
    columns: dict[str, list[Any]] = {
        "Quantity": [d.name for d in derived],
        "Group": [d.group for d in derived],
        "Value": [
            "undefined"
            if d.value is None
            else measured_markup(
                d.value,
                d.standard_error,
                wording.told_digits(d.value, d.standard_error, 2 if d.standard_error else 4),
            )
            for d in derived
        ],
        "Unit": [unit_markup(d.unit) for d in derived],
        "Formula": [d.formula for d in derived],
    }
    return {title: cells for title, cells in columns.items() if any(cells)}


def _ladder(result: Result) -> list[tuple[str, list[Any]]]:
    indices = wording.ladder(result)
    rungs = [result.front[i] for i in indices]
    return [
        ("Index", [f"{i} (chosen)" if i == result.chosen else str(i) for i in indices]),
        ("Size", [equation.expr.complexity for equation in rungs]),
        ("Held-out R²", [wording.short_r2(equation.held_out_r2) for equation in rungs]),
        ("Formula", [_with_values(result, equation) for equation in rungs]),
    ]


def _part(result: Result, part: Part, points: Points) -> dict[str, Any]:
    head = name_markup(part.name) + arguments_markup(part.symbols) + "<mo>=</mo>"
    terms = equation_pieces(part.name, with_signs_folded(part.exprs[0]), part.symbols, 4)[1:]
    figure = draw_part(Figure(), result, part, points)
    pairs = zip(part.symbols, part.arguments, strict=True)
    return {
        "formula": math_markup(head, *terms),
        "unit": part.unit,
        "arguments": [f"{symbol} = {text}" for symbol, text in pairs if symbol != text],
        "figure": figure and svg_markup(figure),
    }


def measured_markup(value: float, error: float | None, digits: int) -> Markup:
    """Such as (6.674 ± 0.015) x 10^-11, with the error to the value's last place."""
    if not error:
        digits = max(digits, 6 * (error == 0))
    decade = wording.decade(value)
    last = min(
        decade - digits + 1, wording.decade(error) - 1 if error and error > abs(value) else decade
    )
    decade = max(decade, wording.decade(error)) if error else decade
    power = 0 if -4 < decade < 5 or last <= 0 <= decade else decade
    numbers = [f"{n / 10.0**power:.{max(power - last, 0)}f}" for n in (value, error or 0)]
    if error and not float(numbers[1]):  # exact data: the error lies beyond the last place
        return measured_markup(value, None, digits) + " ± " + measured_markup(error, None, 2)
    text = " ± ".join(numbers[: 1 + bool(error)])
    if power:
        text = f"{f'({text})' if error else text} {TIMES} 10<sup>{power}</sup>"
    return Markup(text.replace("-", MINUS))


def _in_si(constant: Constant, digits: int) -> Markup | None:
    if constant.si_value is None or not wording.is_news_in_si(constant):
        return None
    return (
        measured_markup(constant.si_value, None, digits)
        + " "
        + unit_markup(wording.si_unit_text(constant))
    )


def unit_markup(text: str | None) -> Markup:
    """With raised powers, and thin spaces for products."""

    def raised(match: re.Match[str]) -> str:
        return f"<sup>{(match[1] or match[2]).replace('-', MINUS)}</sup>"

    safe = str(escape(wording.printable("" if text in (None, "1") else str(text))))
    return Markup(
        re.sub(r"(?:\*\*|\^)(?:\((-?[\d/]+)\)|(-?[\d.]+))", raised, safe).replace("*", "&thinsp;")
    )


def _correlations(result: Result) -> Iterator[tuple[Markup, Markup, str]]:
    """The strong ones, of a fit without groups."""
    if len(result.covariances) != 1 or not result.constants:
        return
    rows = [
        (math_markup(name_markup(constant.name)), np.array(row) / math.hypot(*row))
        for constant, row in zip(result.constants, result.covariances[0].root, strict=True)
        if constant.standard_error
    ]
    for (first, a), (second, b) in combinations(rows, 2):
        if abs(a @ b) >= STRONG_CORRELATION:
            yield first, second, f"{a @ b:+.3f}".replace("-", MINUS)


def _outliers(result: Result, data: Dataset) -> list[tuple[str, list[Any]]]:
    """The columns of their table."""
    rows = np.flatnonzero(outlier_mask(data, result.outliers))[:LISTED_ROWS]
    groups = None if data.groups is None else data.groups[rows]
    predicted = predict_by_group(result.best.exprs, data.X[rows], groups)
    columns = [("Row", rows + 1) if data.lines is None else ("Line", data.lines[rows])]
    columns += [(result.inputs[i].title(), data.X[rows, i]) for i in result.best.expr.variables]
    columns.append((result.target.title(), data.y[rows]))
    cells = [(title, [f"{value:.12g}" for value in values]) for title, values in columns]
    return [*cells, ("The formula gives", [f"{value:.5g}" for value in predicted])]
