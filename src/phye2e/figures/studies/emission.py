"""Figure 5, upper half: the Fe X contribution functions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from phye2e.cases.studies.emission import HOT_FROM, LINES, ratios
from phye2e.figures import style
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import Sheet, bands

UNIT = "G (erg cm$^3$ s$^{-1}$ sr$^{-1}$)"


def draw(sheet: Sheet, figure: SubFigure, results: Results) -> None:
    upper, lower = bands(figure, 1, 1)
    error, ratio_error, size = upper.subplots(1, 3)
    sheet.panel(error, "b", "Hot rows, both lines", xlabel="RMS error (dex)", xscale="log")
    sheet.panel(ratio_error, "", "Hot rows, ratio", xlabel="MSE", xscale="log")
    sheet.panel(size, "", "Emission formulas' size", xlabel="Complexity (nodes)")
    sheet.ranking(error, results, "test_rms_dex")
    sheet.ranking(ratio_error, results, "ratio_mse", named=False)
    sheet.ranking(size, results, "complexity", named=False)
    *lines, ratio = lower.subplots(1, 3)
    for ax, line, letter in zip(lines, LINES, ("c", ""), strict=True):
        axes = {"xlabel": "Temperature (MK)", "ylabel": UNIT, "yscale": "log"}
        sheet.panel(ax, letter, f"{line} (shade: test)", **axes)
        _line(sheet, ax, results, results.rows[results.rows["group"] == line])
    _ratio(sheet, ratio, results)


def _spread(values: pd.Series) -> np.ndarray:
    """The lowest, a low and the highest of a grid's values."""
    grid = np.sort(values.unique())
    return np.unique(grid[[0, len(grid) // 5, -1]])


def _line(sheet: Sheet, ax: Axes, results: Results, rows: pd.DataFrame) -> None:
    for density, color in zip(_spread(rows["n"]), style.PALETTE[2:], strict=False):
        cut = rows[rows["n"] == density].sort_values("T")
        name = f"n = {density:.0e} cm$^{{-3}}$"
        sheet.points(ax, f"Table, {name}", cut["T"] / 1e6, cut["G"], color=color, label=None)
        sheet.line(ax, name, cut["T"] / 1e6, results.law.predict(cut), color=color)
    ax.axvspan(HOT_FROM / 1e6, rows["T"].max() / 1e6, color="#F0F0F0", zorder=0)
    ax.set_ylim(rows["G"].min() / 300, rows["G"].max() * 5)
    ax.legend(loc="lower left", handlelength=1, borderaxespad=0.1)


def _ratio(sheet: Sheet, ax: Axes, results: Results) -> None:
    table = ratios(results.law, results.rows)
    axes = {"xlabel": "Electron density (cm$^{-3}$)", "ylabel": "G(175) / G(174)", "xscale": "log"}
    sheet.panel(ax, "d", "Table (dots), PhyE2E (lines)", **axes)
    for temperature, color in zip(_spread(table["T"]), style.PALETTE[2:], strict=False):
        cut = table[table["T"] == temperature].sort_values("n")
        name = f"T = {temperature / 1e6:.1f} MK"
        sheet.points(ax, f"Table, {name}", cut["n"], cut["G"], color=color, label=None)
        sheet.line(ax, name, cut["n"], cut["predicted"], color=color)
    ax.set_ylim(0, 1.5 * table["G"].max())
    ax.legend(loc="upper left")
