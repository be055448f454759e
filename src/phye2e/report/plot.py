"""The plot of a fit and its residuals."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phye2e import files
from phye2e.discovery.dataset import Dataset
from phye2e.discovery.result import Result, predict_by_group
from phye2e.formula.export import to_numpy
from phye2e.report.terminal import printable

PLOTTED_ROWS = 5000
CURVE_POINTS = 600
COLOURS = 10
# Labels hold the user's names, in which "$" must stay a dollar sign.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def save_plot(result: Result, data: Dataset, source: str, path: Path) -> None:
    """Against the input if the formula has one; otherwise measured against predicted."""
    rows = slice(None, None, len(data.y) // PLOTTED_ROWS + 1)
    X, y = data.X[rows], data.y[rows]
    groups = None if data.groups is None else data.groups[rows]
    predicted = predict_by_group(result.best.exprs, X, groups)
    used = result.best.expr.variables or (0,)
    x = X[:, used[0]] if len(used) == 1 else predicted
    figure = Figure(figsize=(7, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    colours = "C0" if groups is None else [f"C{group % COLOURS}" for group in groups]
    for axes, values in ((top, y), (bottom, y - predicted)):
        if data.sigma is not None:
            axes.errorbar(x, values, data.sigma[rows], fmt="none", ecolor="0.7", zorder=0)
        axes.scatter(x, values, s=12, c=colours)
    bottom.axhline(0, color="black", linewidth=0.8)
    if _spans_decades(x) and _spans_decades(y):
        top.set(xscale="log", yscale="log")
    _draw_formula(top, result, x, is_curve=len(used) == 1)
    across = result.inputs[used[0]].title() if len(used) == 1 else result.target.title(" predicted")
    bottom.set_xlabel(printable(across), **AS_TEXT)
    bottom.set_ylabel("residual")
    top.set_ylabel(printable(result.target.title()), **AS_TEXT)
    title = f"{result.target.name} = {result.printed(result.best)}"
    if result.groups:
        title += f" in group {result.groups[0]}"
        _name_groups(top, result.groups)
    top.set_title(textwrap.fill(printable(title), 80), fontsize=10, **AS_TEXT)
    figure.supxlabel(printable(f"Data: {source}"), fontsize=7, color="0.4", **AS_TEXT)
    with files.atomic_path(path) as partial, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name in a script that the font lacks
        figure.savefig(partial, dpi=150)


def _draw_formula(axes: Axes, result: Result, x: np.ndarray, is_curve: bool) -> None:
    x = x[np.isfinite(x)]
    space = np.geomspace if axes.get_xscale() == "log" else np.linspace
    grid = space(x.min(), x.max(), CURVE_POINTS)
    if not is_curve:
        axes.plot(grid, grid, color="black", linewidth=0.8)
        return
    X = np.broadcast_to(grid[:, None], (len(grid), len(result.inputs)))
    for group, expr in enumerate(result.best.exprs):
        axes.plot(
            grid, to_numpy(expr)(X), color=f"C{group % COLOURS}" if result.groups else "black"
        )


def _name_groups(axes: Axes, groups: tuple[str, ...]) -> None:
    if len(groups) <= COLOURS:
        dots = [axes.scatter([], [], s=12, c=f"C{i}") for i in range(len(groups))]
        for text in axes.legend(dots, list(map(printable, groups))).get_texts():
            text.set(**AS_TEXT)


def _spans_decades(values: np.ndarray) -> bool:
    return bool(values.min() > 0 and values.max() / 300 > values.min())
