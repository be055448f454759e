"""Figure 3: the sunspot numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phye2e.cases.attempts import Attempt
from phye2e.cases.studies.solar_cycles import hathaway_fit
from phye2e.cases.studies.sunspot import ERAS, TRAIN_FROM, TRAIN_TO, long_term, slow_variation
from phye2e.figures import style
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import Sheet, bands, look, metric, name_of

AXES = {"xlabel": "Year", "ylabel": "Sunspot number"}
LAST_YEAR = 2031
NO_RINGS = "No data: the tree-ring record is not in this data source"


def draw(sheet: Sheet, figure: Figure, results: Results) -> None:
    top, ours, others, scores, bottom = bands(figure, 0.9, 1, 1.1, 1.5, 1.3)
    _hathaway(sheet, top.subplots(), results)
    _curves(sheet, ours.subplots(), results, results.main[:1] + results.published[:1], "Formulas")
    _curves(sheet, others.subplots(), results, results.baselines, "Baselines' formulas")
    avg, multi = scores.subplots(1, 2)
    sheet.panel(avg, "d", "Within each test cycle", xlabel="Avg-R")
    sheet.panel(multi, "", "Across the test cycles", xlabel="Multi-R")
    ranked = replace(results, attempts=results.attempts + _best_variant(results))
    sheet.ranking(avg, ranked, "avg_r")
    sheet.ranking(multi, ranked, "multi_r", named=False)
    series, eras = bottom.subplots(1, 2, width_ratios=[2, 1.15])
    sheet.panel(
        series,
        "e",
        "22-year means; thin: baselines, coloured as in c",
        xlabel="Year",
        ylabel="Relative to the mean",
    )
    sheet.panel(eras, "f", "Correlation with tree rings", xlabel="Era", ylabel="Pearson r")
    if results.independent.empty:
        style.blank(series, NO_RINGS)
        style.blank(eras, NO_RINGS)
    else:
        _millennium(sheet, series, results)
        _eras(sheet, eras, results)


def _best_variant(results: Results) -> list[Attempt]:
    """As in the paper, it is chosen by its score on the test cycles, which favours it."""
    swept = {attempt.method for attempt in results.sweeps}
    plain = [replace(a, variant="default") for a in results.baselines if a.method in swept]
    scored = [a for a in (*results.sweeps, *plain) if not np.isnan(metric(a, "avg_r"))]
    best = sorted(scored, key=lambda attempt: -metric(attempt, "avg_r"))[:1]
    return [replace(attempt, variant=f"best on test: {attempt.variant}") for attempt in best]


def _hathaway(sheet: Sheet, ax: Axes, results: Results) -> None:
    rows = results.rows
    sheet.panel(ax, "b", "Hathaway's curve, fitted to each cycle by itself", **AXES)
    sheet.points(ax, "Observed", rows["t"], rows["SN"], markersize=1.5)
    sheet.line(ax, "Hathaway", rows["t"], hathaway_fit(rows), color=style.color("reference"))
    ax.set_ylim(0, 1.2 * rows["SN"].max())
    ax.legend(ncols=2, loc="upper left")


def _curves(sheet: Sheet, ax: Axes, results: Results, attempts: list[Attempt], text: str) -> None:
    sheet.panel(ax, "c", f"{text}, fitted to the shaded years", **AXES)
    if not attempts:
        style.blank(ax, "No baseline gave a formula")
        return
    rows = results.rows[results.rows["t"] >= TRAIN_FROM]
    years = pd.DataFrame({"t": np.arange(TRAIN_FROM, LAST_YEAR, 0.25)})
    ax.axvspan(TRAIN_FROM, TRAIN_TO, color="#F0F0F0", zorder=0)
    sheet.points(ax, "Observed", rows["t"], rows["SN"], markersize=1.5)
    for attempt in attempts:
        predicted = attempt.law(results.study).predict(years)
        sheet.line(ax, name_of(attempt), years["t"], predicted, **look(results, attempt))
    ax.set(xlim=(TRAIN_FROM, LAST_YEAR), ylim=np.array([-0.1, 1.25]) * rows["SN"].max())
    ax.legend(ncols=6, loc="upper left", columnspacing=1)


def _millennium(sheet: Sheet, ax: Axes, results: Results) -> None:
    rings = results.independent
    record = slow_variation(rings.set_index("year")["phi_MeV"])
    curves = {"Tree rings": (record, {"color": style.color("data")})}
    for attempt in results.main[:1] + results.published[:1]:
        curve = long_term(attempt.law(results.study), rings)
        curves[name_of(attempt)] = (curve, look(results, attempt))
    for name, (curve, options) in curves.items():
        sheet.line(ax, name, curve.index, curve / curve.mean(), **options)
    ax.margins(y=0.25)
    ax.set_ylim(ax.get_ylim())  # most baselines diverge over a thousand years
    for attempt in results.baselines:
        curve, options = long_term(attempt.law(results.study), rings), look(results, attempt)
        thin = options | {"linewidth": 0.5, "zorder": 1, "label": None}
        sheet.line(ax, name_of(attempt), curve.index, curve / curve.mean(), **thin)
    ax.legend(ncols=3, loc="upper left")


def _eras(sheet: Sheet, ax: Axes, results: Results) -> None:
    ours, paper = results.report["analysis"], results.published[0].variant
    theirs = results.report["published_forms"][paper]["analysis"]
    series = {
        "PhyE2E": [ours["tree_ring_r"][era] for era in ERAS],
        paper: [theirs["tree_ring_r"][era] for era in ERAS],
        "Observed": [np.nan, np.nan, ours["tree_ring_r_observed"]],
    }
    sheet.bars(ax, series, list(ERAS))
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(ylim=(-1, 1.5), yticks=[-1, -0.5, 0, 0.5, 1])
    ax.legend(ncols=2, loc="upper left", borderaxespad=0, columnspacing=1)
