"""The few kinds of chart from which the benchmark's figures are built."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from phye2e.benchmark.protocol import NOT_RUN
from phye2e.benchmark.summary import RECORDED, SHARES
from phye2e.figures.style import color, label, marker

SUITES = {"synthetic": "Synthetic test set", "feynman": "Feynman laws"}
SUITE_NAMES = SUITES | {"lab": "Laboratory curves"}
DIFFICULTIES = ("easy", "medium", "hard")
AXIS_LABELS = {
    "symbolic": "Symbolic\naccuracy (%)",
    "accurate": "$R^2$ > 0.99\n(%)",
    "units": "Unit\naccuracy (%)",
    "complexity": "Complexity\n(nodes)",
    "relative_complexity": "Relative\ncomplexity",
    "seconds": "Time per fit\n(s)",
}
ROW_HEIGHT = 0.125  # inches for each bar
_FAINT: dict[str, Any] = {"color": "#555555", "fontsize": 6.5, "va": "center"}

Series = tuple[str, str]  # a method, and a variant of its settings


def series_of(table: pd.DataFrame) -> list[Series]:
    return list(dict.fromkeys(zip(table["method"], table["variant"], strict=True)))


def series_label(method: str, variant: str) -> str:
    return f"{label(method)}: {variant}" if variant else label(method)


def provenance(row: Mapping[Any, Any]) -> str:
    """What a reader must know of a summary's row: that it is recorded, or lacks some laws."""
    if row["status"] == NOT_RUN:
        return ""
    remarks = []
    if row["recorded"]:
        is_whole = row["recorded"] == row["fits"]
        remarks.append(RECORDED if is_whole else f"{row['recorded']} {RECORDED}")
    if row["not_run"]:
        remarks.append(f"{row['not_run']} of {row['fits'] + row['not_run']} {NOT_RUN}")
    return f" ({', '.join(remarks)})" if remarks else ""


def records_note(table: pd.DataFrame) -> str:
    """The legend to `provenance`, with the outcome of the live checks."""
    note = ""
    if table["recorded"].any():
        note += " Recorded: fitted earlier to the same tables, and scored again in this run."
        if checked := table["checked"].sum():
            note += (
                f" Of {checked} fits repeated live, {table['agreed'].sum()} had the same outcome."
            )
    if starved := table["starved"].sum():
        note += f" {starved} fits lost over a fifth of their time to other processes."
    if table["fits"].astype(bool)[table["not_run"] > 0].any():
        note += " Hatched or hollow: only the laws that were run, so not comparable with the rest."
    return note


def with_difficulty(fits: pd.DataFrame, grades: str) -> pd.DataFrame:
    """The fits on the paper's suites, with each law's grade."""
    graded = fits[fits["suite"].isin(SUITES)]
    return graded.merge(pd.read_csv(grades), on=["suite", "law"], how="left")


def bars(ax: Axes, table: pd.DataFrame, metric: str, series: Sequence[Series], named: bool) -> None:
    """One bar for each series. Every value is printed, so that a zero differs from a gap."""
    rows = {(row["method"], row["variant"]): row for row in table.to_dict("records")}
    for place, key in enumerate(series):
        row = rows.get(key)
        if row is None or np.isnan(row[metric]):
            gap = "no laws" if row is None else NOT_RUN if row["status"] == NOT_RUN else "failed"
            ax.annotate(
                gap, (0, place), (2, 0), textcoords="offset points", style="italic", **_FAINT
            )
            continue
        value, error = row[metric], np.nan_to_num(row[f"{metric}_sem"])
        look: dict[str, Any] = {"color": color(key[0]), "error_kw": {"lw": 0.6}}
        if row["not_run"]:
            look |= {"color": "white", "edgecolor": color(key[0]), "hatch": "/////", "lw": 0.5}
        ax.barh(place, value, 0.75, xerr=error or None, **look)
        end = value + error
        if metric == "units":
            extra = row["units_by_constants"]
            ax.barh(place, extra, 0.75, value, color=color(key[0]), alpha=0.22)
            end = max(end, value + extra)
        text = f"{value:.1f}" if metric == "seconds" else f"{value:.0f}"
        ax.annotate(text, (end, place), (2, 0), textcoords="offset points", **_FAINT)
    if metric in SHARES:
        ax.set(xlim=(0, 125), xticks=[0, 50, 100])
    else:
        ax.set_xlim(0, 1.25 * ax.get_xlim()[1])
    ax.set(ylim=(len(series) - 0.4, -0.6), xlabel=AXIS_LABELS[metric], yticks=[])
    if named:
        names = [series_label(*k) + (provenance(rows[k]) if k in rows else "") for k in series]
        ax.set_yticks(range(len(series)), names, fontsize=7)
        ax.tick_params(axis="y", length=0)


def accuracy_against_time(ax: Axes, table: pd.DataFrame) -> None:
    """One colour and marker for each method, with a point for each of its variants."""
    for method, points in table.dropna(subset="seconds").groupby("method", sort=False):
        ax.errorbar(
            points["seconds"],
            points["symbolic"],
            points["symbolic_sem"].fillna(0),
            fmt=marker(str(method)),
            color=color(str(method)),
            markerfacecolor="white" if points["not_run"].any() else color(str(method)),
            label=label(str(method)) + (f" ({RECORDED})" if points["recorded"].any() else ""),
            markersize=6,
            elinewidth=0.6,
        )
    ax.set(xscale="log", xlabel="Mean time per fit (s)", ylabel="Symbolic accuracy (%)")
    ax.set_ylim(-5, 105)
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
