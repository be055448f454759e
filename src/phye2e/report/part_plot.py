"""A plot of an unknown part of a form by itself, along each of its arguments."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phye2e.discovery.dataset import Variable
from phye2e.discovery.result import Part, Result
from phye2e.errors import InputError
from phye2e.formula.export import to_numpy
from phye2e.formula.functions import read_functions
from phye2e.formula.parser import parse
from phye2e.report.points import Points
from phye2e.report.style import AS_TEXT, CURVE_POINTS, INK, MOST_CURVES, colour, spans_decades
from phye2e.report.wording import printable

MOST_TICKS = 300


def draw_part(figure: Figure, result: Result, part: Part, points: Points) -> Figure | None:
    """Ticks show where the rows lie. None if an argument is no formula of inputs and constants."""
    try:
        arguments = _arguments(result, part, points)
    except InputError:
        return None
    shown = part.exprs[0].variables or range(len(part.arguments))[:1]
    figure.set_size_inches(min(3.6 * len(shown), 9), 2.5)
    figure.set_layout_engine("constrained")
    for axes, i in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        _draw_along(axes, part, arguments, points.groups, i, bool(result.groups))
        text = part.arguments[i]
        title = (
            result.inputs[result.variables.index(text)].title()
            if text in result.variables
            else text
        )
        axes.set_xlabel(printable(title), **AS_TEXT)
        axes.set_ylabel(printable(Variable(part.name, part.unit).title()), **AS_TEXT)
        medians = np.nanmedian(arguments, axis=0)
        if held := [f"{part.symbols[j]} = {medians[j]:.4g}" for j in shown if j != i]:
            caption = textwrap.fill(printable(f"at {', '.join(held)}"), 40)
            axes.set_title(caption, fontsize=8.5, color="0.35", **AS_TEXT)
    return figure


def _arguments(result: Result, part: Part, points: Points) -> np.ndarray:
    """Shaped (rows, arguments)."""
    groups = max(len(result.groups), 1)
    names = [constant.name for constant in result.constants[: len(result.constants) // groups]]
    values = np.reshape([constant.value for constant in result.constants], (groups, len(names)))
    table = np.hstack([points.X, values[points.groups]])
    functions = read_functions(dict(result.recipe.functions))
    exprs = [
        parse(text, [*result.variables, *names], functions=functions) for text in part.arguments
    ]
    return np.column_stack([to_numpy(expr)(table) for expr in exprs])


def _draw_along(
    axes: Axes, part: Part, arguments: np.ndarray, groups: np.ndarray, i: int, by_group: bool
) -> None:
    is_log = spans_decades(arguments[:, i])
    axes.set_xscale("log" if is_log else "linear")
    for group in np.unique(groups)[:MOST_CURVES]:
        x = arguments[groups == group, i]
        X = np.tile(np.nanmedian(arguments, axis=0), (CURVE_POINTS, 1))
        X[:, i] = (np.geomspace if is_log else np.linspace)(
            np.nanmin(x), np.nanmax(x), CURVE_POINTS
        )
        expr = part.exprs[min(group, len(part.exprs) - 1)]
        axes.plot(X[:, i], to_numpy(expr)(X), color=colour(group) if by_group else INK, lw=1.4)
        ticks = x[:: len(x) // MOST_TICKS + 1]
        where = {"transform": axes.get_xaxis_transform(), "color": colour(group), "alpha": 0.4}
        axes.plot(ticks, np.full(len(ticks), 0.025), "|", ms=6, mew=0.7, **where)  # type: ignore[arg-type]
    axes.margins(y=0.12)
