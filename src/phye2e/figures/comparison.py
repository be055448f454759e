"""Figure 2, which compares the methods, and the picture of accuracy against time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from phye2e.benchmark.protocol import NOT_RUN
from phye2e.benchmark.suites import column_names
from phye2e.benchmark.summary import summarize
from phye2e.corpus.records import MAX_VARIABLES
from phye2e.figures import charts
from phye2e.figures.style import color, heading, label, marker, page, panels, save, title
from phye2e.formula.parser import parse

STATISTICS = {
    "variables": "Number of variables",
    "complexity": "Complexity (nodes)",
    "depth": "Depth (levels)",
    "operators": "Operator",
}
POPULATIONS = {"seeds": ("Feynman laws", color("data")), "stage2": ("Language model", "black")}
# What divides the laws in panel d: its axis, and the highest count in each level but the last.
COUNTS = {
    "size": ("Complexity of the law (nodes)", (10, 15, 20)),
    "variables": ("Variables", (2, 4, 6)),
    "unary": ("Unary operators", (0, 1, 2)),
    "binary": ("Binary operators", (3, 6, 9)),
}


def _levels(tops: tuple[int, ...]) -> tuple[str, ...]:
    lows = [min(1, tops[0]), *(top + 1 for top in tops)]
    spans = (
        f"{low}-{top}" if low < top else str(top) for low, top in zip(lows, tops, strict=False)
    )
    return (*spans, f"{lows[-1]}+")


LEVELS = {column: (_levels(tops), name) for column, (name, tops) in COUNTS.items()}
LEVELS["difficulty"] = (charts.DIFFICULTIES, "Difficulty")
LEVELS["skeleton"] = (("seen", "unseen"), "Skeleton, in this run's training split")


def draw_figure2(
    fits: pd.DataFrame, distributions: str, divergences: str, stem: str, note: str
) -> None:
    table = summarize(fits)
    series = charts.series_of(table)
    bars_height = 0.7 + charts.ROW_HEIGHT * len(series)
    heights = [1.8, bars_height, bars_height, 1.45 * len(LEVELS)]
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


def with_levels(fits: pd.DataFrame) -> pd.DataFrame:
    """Each fit with the level of its law under each of `COUNTS`."""
    laws = {text: parse(text, column_names(MAX_VARIABLES)) for text in fits["truth"].unique()}
    arities = {text: [len(node.args) for node in law.walk()] for text, law in laws.items()}
    counts = {
        "size": fits["true_complexity"],
        "variables": fits["truth"].map(lambda text: len(laws[text].variables)),
        "unary": fits["truth"].map(lambda text: arities[text].count(1)),
        "binary": fits["truth"].map(lambda text: arities[text].count(2)),
    }
    return fits.assign(
        **{
            column: np.array(LEVELS[column][0])[np.searchsorted(tops, counts[column])]
            for column, (_, tops) in COUNTS.items()
        }
    )


def _by_level(part: FigureBase, fits: pd.DataFrame) -> pd.DataFrame:
    heading(part, "d", "Symbolic accuracy by the law's size, parts and difficulty")
    fits = with_levels(fits)
    axes = part.subplots(len(LEVELS), 2, sharey=True)
    tables = []
    for row, (column, (levels, name)) in zip(axes, LEVELS.items(), strict=True):
        tables.append(summarize(fits, [column]))
        for ax, suite in zip(row, charts.SUITES, strict=True):
            laws = fits[fits["suite"] == suite].groupby(column)["law"].nunique()
            _grouped_bars(ax, tables[-1].query("suite == @suite").set_index(column), levels)
            ax.set_xticks(range(len(levels)), [f"{v}\nn={laws.get(v, 0)}" for v in levels])
            ax.set(xlabel=name, xlim=(-0.5, len(levels) - 0.5))
        row[0].set(ylabel="Accuracy (%)", ylim=(-4, 104))
    for ax, name in zip(axes[0], charts.SUITES.values(), strict=True):
        ax.set_title(name)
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
        title(ax, "", charts.SUITE_NAMES[suite])
    axes[0, -1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    if absent := [label(method) for method in table.query("status == @NOT_RUN")["method"].unique()]:
        note += f" Not run: {', '.join(absent)}."
    save(figure, table, stem, note)
