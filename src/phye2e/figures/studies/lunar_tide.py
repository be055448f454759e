"""Figure 5, lower half: the radial electric field."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure

from phye2e.cases.rows import part
from phye2e.cases.studies.lunar_tide import sides
from phye2e.figures import style
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import Sheet, bands

LABELS = {"L": "L (Earth radii)", "MLT": "MLT (h)", "LLT": "LLT (h)"}
FIELD = "$E_r$ (mV/m)"
MAP_BINS = 36


def draw(sheet: Sheet, figure: SubFigure, results: Results) -> None:
    upper, lower = bands(figure, 1, 0.95)
    error, size, scatter = upper.subplots(1, 3)
    sheet.panel(error, "f", "Test cells", xlabel="MSE ((mV/m)$^2$)", xscale="log")
    sheet.panel(size, "", "Field formulas' size", xlabel="Complexity (nodes)")
    sheet.ranking(error, results, "test_mse")
    sheet.ranking(size, results, "complexity", named=False)
    test = part(results.rows, "test")
    sheet.panel(scatter, "", "Each test cell", xlabel=f"Data, {FIELD}", ylabel=f"PhyE2E, {FIELD}")
    sheet.points(scatter, "Cells", test["Er"], results.law.predict(test), markersize=1.5)
    scatter.axline((0, 0), slope=1, color=style.color("phye2e"))
    _maps(sheet, lower, results)


def _maps(sheet: Sheet, figure: SubFigure, results: Results) -> None:
    """Means over the third coordinate, of the data and of the formula on the same cells."""
    rows = results.rows.assign(predicted=results.law.predict(results.rows))
    norm = Normalize(*np.quantile(rows["Er"], [0.005, 0.995]))
    *axes, radial = figure.subplots(1, 5, width_ratios=[1, 1, 1, 1, 1.5])
    for pair, vertical in zip((axes[:2], axes[2:]), ("L", "LLT"), strict=True):
        bins = [pd.cut(rows[name], MAP_BINS, labels=False).to_numpy() for name in ("MLT", vertical)]
        means = rows.groupby(bins)[["MLT", vertical, "Er", "predicted"]].mean()
        for ax, column, name in zip(pair, ("Er", "predicted"), ("Data", "PhyE2E"), strict=True):
            labels = {"xlabel": LABELS["MLT"], "ylabel": LABELS[vertical], "xticks": [0, 12, 24]}
            sheet.panel(ax, "g" if ax is axes[0] else "", f"{name}, by {vertical}", **labels)
            colors = sheet.cells(ax, means["MLT"], means[vertical], means[column], norm)
    figure.colorbar(colors, ax=axes, label=FIELD)
    _day_and_night(sheet, radial, rows)


def _day_and_night(sheet: Sheet, ax: Axes, rows: pd.DataFrame) -> None:
    sheet.panel(ax, "", "Data, PhyE2E (lines)", xlabel=LABELS["L"])
    for (side, cells), color in zip(sides(rows).items(), style.PALETTE[::3], strict=False):
        shells = pd.cut(cells["L"], MAP_BINS, labels=False).to_numpy()
        means = cells.groupby(shells)[["L", "Er", "predicted"]].mean()
        sheet.points(ax, f"Data, {side}", means["L"], means["Er"], color=color, label=None)
        sheet.line(ax, side, means["L"], means["predicted"], color=color)
    ax.legend(handlelength=1)
