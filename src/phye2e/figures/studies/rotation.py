"""Figure 4, lower half: the Sun's differential rotation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from phye2e.cases.studies.rotation import POLAR_FROM, fit_to_shell
from phye2e.figures import style
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import Sheet, bands, look, name_of

AXES = {"xlabel": "Latitude (degrees)", "ylabel": "Rotation rate (µrad/s)"}
POINTS = "Training points"
NO_HMI = "No data: the HMI rotation rates are not in this data source"


def draw(sheet: Sheet, figure: SubFigure, results: Results) -> None:
    upper, lower = bands(figure, 1.25, 1)
    error, size, curves = upper.subplots(1, 3)
    mse = "MSE ((µrad/s)$^2$)"
    sheet.panel(error, "g", "Error on all points", xlabel=POINTS, ylabel=mse, yscale="log")
    sheet.panel(size, "", "Rotation formulas' size", xlabel=POINTS, ylabel="Complexity (nodes)")
    sheet.against_variation(error, results, "train_rows", "all_mse")
    sheet.against_variation(size, results, "train_rows", "complexity")
    upper.legend(*error.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    _pole_to_pole(sheet, curves, results)
    shells, polar = lower.subplots(1, 2)
    sheet.panel(shells, "i", "PhyE2E's form refitted to HMI, outside the shade", **AXES)
    labels = {"xlabel": "Radius (solar radii)", "ylabel": "RMS error (µrad/s)"}
    sheet.panel(polar, "j", "Refitted forms in the shaded latitudes", **labels)
    if results.independent.empty:
        style.blank(shells, NO_HMI)
        style.blank(polar, NO_HMI)
    else:
        _shells(sheet, shells, results)
        _polar_errors(sheet, polar, results)


def _pole_to_pole(sheet: Sheet, ax: Axes, results: Results) -> None:
    rows, degrees = results.rows, np.linspace(-90, 90, 181)
    sheet.panel(ax, "h", "From pole to pole", **AXES, xticks=[-90, -45, 0, 45, 90])
    for attempt in results.finished:
        rates = attempt.law(results.study).predict(pd.DataFrame({"lat": np.radians(degrees)}))
        sheet.line(ax, name_of(attempt), degrees, rates, **look(results, attempt))
    sheet.points(ax, "Data", np.degrees(rows["lat"]), rows["omega"], zorder=4)
    ax.set_ylim(0.8 * rows["omega"].min(), 1.04 * rows["omega"].max())


def _shells(sheet: Sheet, ax: Axes, results: Results) -> None:
    shells = results.independent.groupby("radius")
    for (radius, shell), color in zip(shells, style.PALETTE[2:], strict=False):
        degrees, name = np.degrees(shell["lat"]), f"{radius:.2f} solar radii"
        sheet.points(ax, f"HMI, {name}", degrees, shell["omega"], color=color, label=None)
        sheet.line(ax, name, degrees, fit_to_shell(results.law, shell).predict(shell), color=color)
    ax.axvspan(np.degrees(POLAR_FROM), 90, color="#F0F0F0", zorder=0)
    ax.legend()


def _polar_errors(sheet: Sheet, ax: Axes, results: Results) -> None:
    forms = [results.report, *results.report["published_forms"].values()]
    for attempt, form in zip(results.main[:1] + results.published, forms, strict=True):
        checks = form["analysis"]["hmi"]
        radii = [float(radius) for radius in checks]
        errors = np.array([check["polar_rms"] for check in checks.values()], dtype=float)
        marker = style.marker(attempt.method)
        sheet.line(ax, name_of(attempt), radii, errors, marker=marker, **look(results, attempt))
    ax.set_ylim(0, 1.45 * ax.get_ylim()[1])
    ax.legend(loc="upper right")
