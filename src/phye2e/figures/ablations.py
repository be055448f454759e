"""Figure S1: what divide and conquer and the physical priors each contribute."""

import json
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from phye2e.benchmark.summary import read_scores, summarize
from phye2e.figures import charts
from phye2e.figures.style import blank, color, heading, page, save, title

RATINGS = {"correct": "#333333", "partial": "#999999", "wrong": "#DDDDDD"}
LINES = (("-", "o"), ("--", "s"), (":", "^"))
LONGEST_FORMULA = 170  # characters of LaTeX that still fit across the page


def draw_figure_s1(scores: Sequence[str], ratings: str, example: str, stem: str, note: str) -> None:
    figure = page(6.6)
    top, middle, bottom = figure.subfigures(3, squeeze=False, height_ratios=[2.2, 1.7, 2.2]).flat
    left, *right = middle.subplots(1, 3, width_ratios=[1.6, 1, 1])
    numbers = {
        "a": _worked_division(top, json.loads(Path(example).read_text())),
        "b": _ratings(left, pd.read_csv(ratings)),
    }
    tables = {Path(path).stem: summarize(read_scores([path])) for path in scores}
    heading(bottom, "d", "The transformer with and without priors, at equal training budgets")
    for letter, sweep, axes, draw in (
        ("c", "strategies", right, _strategies),
        ("d", "priors", bottom.subplots(1, 3), _priors),
    ):
        if sweep in tables:
            numbers[letter] = tables[sweep]
            draw(axes, tables[sweep])
        else:
            for ax in axes:
                blank(ax, "Not run")
    note += (
        " Panel b has the first trial. Panel d has the rows shown, and this run's ablation models,"
        " none of which is told whether a term's units balance."
    )
    save(figure, pd.concat(numbers, names=["panel"]).reset_index(level=0), stem, note)


def _worked_division(part: FigureBase, example: dict) -> pd.DataFrame:
    heading(part, "a", "One law divided, solved in parts and put together")
    steps = {"Law behind 200 rows": f"${example['law']}$"}
    steps["Likeliest division"] = example.get("division", "none was found")
    for number, formula in enumerate(example.get("parts", []), start=1):
        steps[f"Surrogate {number}"] = f"${formula}$"
    if "formula" in example:
        steps["Aggregated and refitted"] = f"${example['formula']}$"
    ax = part.subplots()
    ax.set(ylim=(len(steps) - 0.5, -0.5))
    ax.set_axis_off()
    for place, (step, text) in enumerate(steps.items()):
        ax.text(0.2, place, step, ha="right", va="center", color="#555555")
        shown = text if len(text) <= LONGEST_FORMULA else "too long to print: see the CSV"
        ax.text(0.23, place, shown, va="center", fontsize=8.5, in_layout=False)
    return pd.DataFrame(steps.items(), columns=["step", "result"])


def _ratings(ax: Axes, ratings: pd.DataFrame) -> pd.DataFrame:
    title(ax, "b", f"Divisions of {ratings['law'].nunique()} laws")
    marks = pd.DataFrame({name: 100.0 * (ratings["rating"] == name) for name in RATINGS})
    shares = marks.groupby(ratings["variant"], sort=False).mean()
    start = np.zeros(len(shares))
    for name, shade in RATINGS.items():
        ax.barh(shares.index, shares[name], 0.75, start, color=shade, label=name)
        start = start + shares[name].to_numpy()
    ax.set(xlabel="Share of laws (%)", ylabel="Patterns, threshold", xlim=(0, 100))
    ax.set_ylim(max(len(shares), 1) - 0.4, -0.6)
    ax.legend(ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.38), columnspacing=0.8)
    return shares.reset_index()


def _strategies(axes: Sequence[Axes], table: pd.DataFrame) -> None:
    title(axes[0], "c", f"With D&C, {table['fits'].max()} fits")
    for ax, metric in zip(axes, ("symbolic", "accurate"), strict=True):
        charts.bars(ax, table, metric, charts.series_of(table), named=False)
    axes[0].set_yticks(range(len(table)), table["variant"])


def _priors(axes: Sequence[Axes], table: pd.DataFrame) -> None:
    for ax, metric in zip(axes, ("symbolic", "accurate", "units"), strict=True):
        for (variant, own), (line, mark) in zip(table.groupby("variant", sort=False), cycle(LINES)):
            errors = own[f"{metric}_sem"].fillna(0)
            look: dict = {"color": color(own["method"].iloc[0]), "mfc": "white", "elinewidth": 0.6}
            ax.errorbar(own["rows"], own[metric], errors, fmt=line + mark, label=variant, **look)
        name = charts.AXIS_LABELS[metric].replace("\n", " ")
        ax.set(xlabel="Rows given", ylabel=name, ylim=(-4, 104), xticks=table["rows"].unique())
    axes[-1].legend(handlelength=3, loc="center left", bbox_to_anchor=(1, 0.5))
