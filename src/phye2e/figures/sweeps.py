"""Figures S2 to S5: a baseline under many settings, beside this package's methods."""

import numpy as np
import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN
from phye2e.benchmark.summary import summarize
from phye2e.figures import charts
from phye2e.figures.style import heading, page, save, title

LEVELS = ("low complexity", "high complexity", *charts.DIFFICULTIES)


def common_laws_note(fits: pd.DataFrame) -> str:
    counts = fits[fits["status"] != NOT_RUN].groupby("suite", sort=False)["law"].nunique()
    laws = " and ".join(f"{count} {str(suite).capitalize()}" for suite, count in counts.items())
    return f"Shown are the {laws} laws that every method here was run on."


def draw_sweep(fits: pd.DataFrame, stem: str, note: str, with_time: bool = False) -> None:
    """Symbolic accuracy on each suite and, if asked, against time."""
    table = summarize(fits)
    series = charts.series_of(table)
    heights = [0.9 + charts.ROW_HEIGHT * len(series), 2.2][: 1 + with_time]
    figure = page(sum(heights) + 0.3)
    axes = figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights)
    for column, (suite, name) in enumerate(charts.SUITES.items()):
        own = table[table["suite"] == suite]
        charts.bars(axes[0, column], own, "symbolic", series, named=column == 0)
        title(axes[0, column], "ab"[column], name)
        if with_time:
            charts.accuracy_against_time(axes[1, column], own)
            title(axes[1, column], "c" if column == 0 else "", name)
    if with_time:
        entries = axes[1, 1].get_legend_handles_labels()
        axes[1, 0].legend(*entries, loc="center right", bbox_to_anchor=(-0.2, 0.5))
    save(figure, table, stem, note)


def draw_sweep_by_level(fits: pd.DataFrame, stem: str, note: str) -> None:
    """The same for laws below and above their suite's mean complexity, and for each difficulty."""
    series = charts.series_of(fits)
    absent = summarize(fits).query("status == @NOT_RUN")
    fits = fits[fits["status"] != NOT_RUN]
    is_high = fits["true_complexity"] > fits.groupby("suite")["true_complexity"].transform("mean")
    levels = (np.where(is_high, LEVELS[1], LEVELS[0]), fits["difficulty"])
    table = pd.concat(
        [summarize(fits.assign(level=level), ["level"]) for level in levels]
        + [absent.assign(level=level) for level in LEVELS]
    )
    figure = page(2 * (1.1 + charts.ROW_HEIGHT * len(series)))
    for part, letter, suite in zip(
        figure.subfigures(2, squeeze=False).flat, "ab", charts.SUITES, strict=True
    ):
        heading(part, letter, charts.SUITES[suite])
        for ax, level in zip(part.subplots(1, len(LEVELS)), LEVELS, strict=True):
            own = table[(table["suite"] == suite) & (table["level"] == level)]
            charts.bars(ax, own, "symbolic", series, named=level == LEVELS[0])
            title(ax, "", level.capitalize())
    save(figure, table, stem, note)
