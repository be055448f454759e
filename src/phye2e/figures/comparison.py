"""Figure 2, which compares the methods, and the picture of accuracy against time."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from phye2e.benchmark.protocol import NOT_RUN
from phye2e.benchmark.suites import FROM_MODEL, FROM_RULES, column_names
from phye2e.benchmark.summary import RECORDED, summarize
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
LEVELS["skeleton"] = (("seen", "unseen"), "Skeleton, in the training split")
LEVELS["origin"] = ((FROM_MODEL, FROM_RULES), "Written by")
LEADING_OURS, LEADING_BASELINES = 2, 4


def draw_figure2(
    fits: pd.DataFrame,
    distributions: str,
    divergences: str,
    stem: str,
    note: str,
    ours: Collection[str],
) -> None:
    table = summarize(fits)
    series = charts.series_of(table)
    bars_height = 0.7 + charts.ROW_HEIGHT * len(series)
    heights = [1.8, bars_height, bars_height, 1.3 * len(LEVELS)]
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
    numbers["d"] = _by_level(bottom, fits[fits["status"] != NOT_RUN], leading(table, ours))
    note += " Pale bars: consistent only if more constants carry units than in the law."
    note += charts.records_note(table)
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


def leading(table: pd.DataFrame, ours: Collection[str]) -> list[str]:
    """The most accurate of our methods and of the baselines, among those fitted to every law."""
    methods = table.groupby("method", sort=False)
    is_whole = (methods["not_run"].sum() == 0) & (methods["fits"].min() > 0)
    ranked = methods["symbolic"].mean()[is_whole].sort_values(ascending=False, kind="stable").index
    baselines = [method for method in ranked if method not in ours][:LEADING_BASELINES]
    room = LEADING_OURS + LEADING_BASELINES - len(baselines)
    return [method for method in ranked if method in ours][:room] + baselines


def _by_level(part: FigureBase, fits: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    """Lines for `methods`. The numbers that it returns are those of all."""
    heading(part, "d", "Symbolic accuracy of the leading methods, by the kind of law")
    fits = with_levels(fits)
    axes = part.subplots(len(LEVELS), 2, sharey=True)
    tables = []
    for row, (column, (levels, name)) in zip(axes, LEVELS.items(), strict=True):
        tables.append(summarize(fits, [column]))
        for ax, suite in zip(row, charts.SUITES, strict=True):
            laws = fits[fits["suite"] == suite].groupby(column)["law"].nunique()
            if column == "origin" and suite != "synthetic":
                ax.set_axis_off()
                continue
            _lines(ax, tables[-1].query("suite == @suite").set_index(column), levels, methods)
            ax.set_xticks(range(len(levels)), [f"{v}\nn={laws.get(v, 0)}" for v in levels])
            ax.set(xlabel=name, xlim=(-0.3, len(levels) - 0.7))
        row[0].set(ylabel="Accuracy (%)", ylim=(-4, 104))
    for ax, name in zip(axes[0], charts.SUITES.values(), strict=True):
        ax.set_title(name)
    legend = axes[-1, -1].legend(*axes[0, -1].get_legend_handles_labels(), loc="upper left")
    legend.set_in_layout(False)
    return pd.concat(tables)


def _lines(ax: Axes, table: pd.DataFrame, levels: tuple[str, ...], methods: list[str]) -> None:
    for method in methods:
        own = table[table["method"] == method].reindex(levels)
        ax.errorbar(
            range(len(levels)),
            own["symbolic"],
            own["symbolic_sem"].fillna(0),
            fmt=f"-{marker(method)}",
            color=color(method),
            label=label(method) + (f" ({RECORDED})" if own["recorded"].any() else ""),
            elinewidth=0.6,
        )


def draw_accuracy_time(fits: pd.DataFrame, stem: str, note: str) -> None:
    table = summarize(fits)
    suites = table["suite"].unique()
    figure, axes = panels(1, len(suites), height=3.4)
    for ax, suite in zip(axes[0], suites, strict=True):
        charts.accuracy_against_time(ax, table[table["suite"] == suite])
        title(ax, "", charts.SUITE_NAMES[suite])
    axes[0, -1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    if absent := [label(method) for method in table.query("status == @NOT_RUN")["method"].unique()]:
        note += f" Not run: {', '.join(absent)}."
    save(figure, table, stem, note + charts.records_note(table))
