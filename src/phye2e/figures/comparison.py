"""Figure 2, which compares the methods, and the picture of accuracy against time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from phye2e.benchmark.protocol import NOT_RUN
from phye2e.benchmark.summary import summarize
from phye2e.figures import charts
from phye2e.figures.style import color, heading, label, marker, page, panels, save, title

STATISTICS = {
    "variables": "Number of variables",
    "complexity": "Complexity (nodes)",
    "depth": "Depth (levels)",
    "operators": "Operator",
}
POPULATIONS = {"seeds": ("Feynman laws", color("data")), "stage2": ("Language model", "black")}
LEVELS = {
    "size": (("1-10", "11-15", "16-20", "21+"), "Complexity of the law (nodes)"),
    "difficulty": (charts.DIFFICULTIES, "Difficulty"),
}


def draw_figure2(
    fits: pd.DataFrame, distributions: str, divergences: str, stem: str, note: str
) -> None:
    table = summarize(fits)
    series = charts.series_of(table)
    bars_height = 0.7 + charts.ROW_HEIGHT * len(series)
    heights = [1.8, bars_height, bars_height, 3.7]
    figure = page(sum(heights))
    top, *middle, bottom = figure.subfigures(4, squeeze=False, height_ratios=heights).flat
    numbers = {"a": _corpus(top, pd.read_csv(distributions), pd.read_csv(divergences))}
    for part, letter, (suite, name) in zip(middle, "bc", charts.SUITES.items(), strict=True):
        numbers[letter] = table[table["suite"] == suite]
        heading(part, letter, name)
        for column, (ax, metric) in enumerate(
            zip(part.subplots(1, 6), charts.AXIS_LABELS, strict=True)
        ):
            charts.bars(ax, numbers[letter], metric, series, named=column == 0)
    numbers["d"] = _by_level(bottom, fits[fits["status"] != NOT_RUN])
    note += " Pale bars: consistent only if constants carry units."
    save(figure, pd.concat(numbers, names=["panel"]).reset_index(level=0), stem, note)


def _corpus(part: FigureBase, shares: pd.DataFrame, divergences: pd.DataFrame) -> pd.DataFrame:
    heading(part, "a", "The language model's formulas and their seeds")
    shares = shares[shares["population"].isin(POPULATIONS)]
    divergence = divergences[divergences["population"] == "stage2"].set_index("statistic")
    axes = part.subplots(1, 4, width_ratios=[1, 1.2, 1, 1.8])
    for ax, (statistic, name) in zip(axes, STATISTICS.items(), strict=True):
        rows = shares[shares["statistic"] == statistic]
        for shift, (population, (legend, shade)) in zip(
            (-0.2, 0.2), POPULATIONS.items(), strict=True
        ):
            own = rows[rows["population"] == population]
            ax.bar(
                _places(ax, own, rows) + shift, 100 * own["share"], 0.4, color=shade, label=legend
            )
        ax.set(xlabel=name, title=f"$D_{{JS}}$ = {divergence['js_divergence'][statistic]:.3f} bits")
    axes[0].set_ylabel("Share (%)")
    axes[-1].legend()
    return shares.merge(divergences, how="left")


def _places(ax: Axes, own: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Numbers stand at their value, and operators in order of frequency."""
    if (rows["statistic"] != "operators").all():
        ax.locator_params(axis="x", integer=True, nbins=5)
        return own["value"].to_numpy(float)
    order = rows.groupby("value")["share"].sum().sort_values(ascending=False).index
    ax.set_xticks(range(len(order)), order, rotation=90, fontsize=6.5)
    return order.get_indexer(own["value"])


def _by_level(part: FigureBase, fits: pd.DataFrame) -> pd.DataFrame:
    heading(part, "d", "Symbolic accuracy by complexity and by difficulty")
    sizes = pd.cut(fits["true_complexity"], [0, 10, 15, 20, np.inf], labels=LEVELS["size"][0])
    fits = fits.assign(size=sizes.astype(str))
    axes = part.subplots(2, 2, sharey=True)
    tables = []
    for row, (column, (levels, name)) in zip(axes, LEVELS.items(), strict=True):
        tables.append(summarize(fits, [column]))
        for ax, suite in zip(row, charts.SUITES, strict=True):
            laws = fits[fits["suite"] == suite].groupby(column)["law"].nunique()
            _grouped_bars(ax, tables[-1].query("suite == @suite").set_index(column), levels)
            ax.set_xticks(range(len(levels)), [f"{v}\nn={laws.get(v, 0)}" for v in levels])
            ax.set(xlabel=name, title=charts.SUITES[suite], xlim=(-0.5, len(levels) - 0.5))
        row[0].set(ylabel="Accuracy (%)", ylim=(-4, 104))
    part.legend(*axes[0, -1].get_legend_handles_labels(), loc="outside right center")
    return pd.concat(tables)


def _grouped_bars(ax: Axes, table: pd.DataFrame, levels: tuple[str, ...]) -> None:
    methods = table["method"].unique()
    width = 0.8 / max(len(methods), 1)
    for index, method in enumerate(methods):
        own = table[table["method"] == method].reindex(levels)
        places = np.arange(len(levels)) - 0.4 + (index + 0.5) * width
        ax.bar(places, own["symbolic"], 0.9 * width, color=color(method), alpha=0.6)
        ax.errorbar(
            places,
            own["symbolic"],
            own["symbolic_sem"].fillna(0),
            fmt=marker(method),
            color=color(method),
            label=label(method),
            elinewidth=0.6,
        )


def draw_accuracy_time(fits: pd.DataFrame, stem: str, note: str) -> None:
    table = summarize(fits)
    suites = table["suite"].unique()
    figure, axes = panels(1, len(suites), height=3.0)
    for ax, suite in zip(axes[0], suites, strict=True):
        charts.accuracy_against_time(ax, table[table["suite"] == suite])
        title(ax, "", charts.SUITES[suite])
    axes[0, -1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    if absent := [label(method) for method in table.query("status == @NOT_RUN")["method"].unique()]:
        note += f" Not run: {', '.join(absent)}."
    save(figure, table, stem, note)
