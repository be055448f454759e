"""Figure 4, upper half: the plasma pressure."""

from textwrap import fill

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator

from phye2e.cases.analysis import profile
from phye2e.cases.attempts import Attempt
from phye2e.cases.studies.plasma import TEST_RADIUS, WANG
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import Sheet, bands, metric, name_of
from phye2e.figures.studies.tables import skeleton_text

SHARE = "Share of the cells used"


def draw(sheet: Sheet, figure: SubFigure, results: Results) -> None:
    forms, upper, lower = bands(figure, 0.4, 1.4, 1)
    _forms(sheet, forms.subplots(), results)
    error, size, radial = upper.subplots(1, 3)
    sheet.panel(error, "c", "Far error", xlabel=SHARE, ylabel="Mean MSE (nPa$^2$)", yscale="log")
    sheet.panel(size, "", "Plasma formulas' size", xlabel=SHARE, ylabel="Complexity (nodes)")
    sheet.against_variation(error, results, "train_share", "test_mse")
    sheet.against_variation(size, results, "train_share", "complexity")
    upper.legend(*error.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    _profiles(sheet, radial, results)
    _maps(sheet, lower, results)


def _ours_and_wang(results: Results) -> list[Attempt]:
    return results.main[:1] + [attempt for attempt in results.published if attempt.variant == WANG]


def _forms(sheet: Sheet, ax: Axes, results: Results) -> None:
    sheet.panel(ax, "b", "Formulas for the pressure")
    attempts = _ours_and_wang(results)
    sheet.texts(ax, {name_of(a): skeleton_text(a.law(results.study)) for a in attempts})


def _shown_map(results: Results) -> str:
    """The map in the middle of the range of activity."""
    labels = sorted(results.rows["group"].unique())
    return labels[(len(labels) - 1) // 2]


def _profiles(sheet: Sheet, ax: Axes, results: Results) -> None:
    cells = results.rows[results.rows["group"] == _shown_map(results)]
    axes = {"xlabel": "r (Earth radii)", "ylabel": "Pressure (nPa)", "yscale": "log"}
    sheet.panel(ax, "e", "PhyE2E by training radius", **axes)
    sheet.points(ax, "Data", cells["r"], cells["P"], markersize=1.5, label=None)
    radii = np.linspace(cells["r"].min(), cells["r"].max(), 60)
    shades = colormaps["plasma"](np.linspace(0, 0.8, len(results.variations)))
    for attempt, shade in zip(results.variations, shades, strict=True):
        curve = profile(attempt.law(results.study), cells, "r", radii)
        sheet.line(ax, f"r < {attempt.variation or TEST_RADIUS:g}", radii, curve, color=shade)
    ax.set_ylim(cells["P"].min() / 3, cells["P"].max() * 2)
    ax.legend(ncols=1 + len(shades) // 6)


def _maps(sheet: Sheet, figure: SubFigure, results: Results) -> None:
    cells = results.rows[results.rows["group"] == _shown_map(results)]
    best = sorted(results.baselines, key=lambda a: np.nan_to_num(metric(a, "test_mse"), nan=np.inf))
    maps = {f"Data of the map {_shown_map(results)}": cells["P"].to_numpy()}
    for attempt in _ours_and_wang(results) + results.published[:1] + best[:1]:
        maps[name_of(attempt)] = attempt.law(results.study).predict(cells)
    x, y = -cells["r"] * np.cos(cells["theta"]), cells["r"] * np.sin(cells["theta"])
    norm = LogNorm(cells["P"].min(), cells["P"].max())
    axes = figure.subplots(1, len(maps), sharey=True)
    for ax, (name, pressure) in zip(axes, maps.items(), strict=True):
        sheet.panel(ax, "d" if ax is axes[0] else "", fill(name, 19), xlabel="X (Earth radii)")
        colors = sheet.cells(ax, x, y, pressure, norm)
    axes[0].set_ylabel("Y (Earth radii)")
    ticks = LogLocator(subs=(1, 3))
    figure.colorbar(
        colors, ax=axes, label="Pressure (nPa)", ticks=ticks, format="%g"
    ).minorticks_off()
