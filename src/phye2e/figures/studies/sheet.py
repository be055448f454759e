"""Drawing that keeps every number it draws, for the CSV beside the figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import NullFormatter
from numpy.typing import ArrayLike

from phye2e.benchmark.protocol import NOT_RUN, OK
from phye2e.cases.attempts import OURS, PAPER_PIPELINE, REFERENCE, Attempt
from phye2e.figures import style
from phye2e.figures.studies.results import Results

_OWN_NAMES = {OURS: "PhyE2E", PAPER_PIPELINE: "Paper's pipeline"}
_DASHES = ("--", ":", "-.")
_WIDEST_RANGE = 1e7  # of a logarithmic axis: a formula that diverges would flatten all the others


def name_of(attempt: Attempt) -> str:
    if attempt.method == REFERENCE:
        return attempt.variant
    name = _OWN_NAMES.get(attempt.method) or style.label(attempt.method)
    return f"{name} ({attempt.variant})" if attempt.variant else name


def look(results: Results, attempt: Attempt) -> dict[str, Any]:
    """Published forms share one colour, so their dashes tell them apart."""
    names = [reference.name for reference in results.study.references]
    dashes = _DASHES[names.index(attempt.variant)] if attempt.method == REFERENCE else "-"
    order = 3 if attempt.method == OURS else 2
    return {"color": style.color(attempt.method), "linestyle": dashes, "zorder": order}


def metric(attempt: Attempt, key: str) -> float:
    value = attempt.metrics.get(key)
    return np.nan if value is None else value


def bands(figure: Figure | SubFigure, *heights: float) -> list[SubFigure]:
    """Divide a figure from top to bottom, in those proportions."""
    return list(figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat)


class Sheet:
    def __init__(self) -> None:
        self._tables: list[pd.DataFrame] = []
        self._panels: dict[Axes, str] = {}

    def numbers(self) -> pd.DataFrame:
        return pd.concat(self._tables, ignore_index=True)

    def panel(self, ax: Axes, letter: str, text: str, **labels: Any) -> None:
        """Title a panel. `labels` are properties of the axes, such as `xlabel`."""
        style.title(ax, letter, text)
        ax.set(**labels)
        self._panels[ax] = f"{letter} {text}".strip()

    def _keep(self, ax: Axes, series: Any, **columns: Any) -> None:
        values = {key: np.asarray(column) for key, column in columns.items()}
        self._tables.append(pd.DataFrame({"panel": self._panels[ax], "series": series, **values}))

    def line(self, ax: Axes, series: str, x: ArrayLike, y: ArrayLike, **options: Any) -> None:
        options.setdefault("label", series)
        ax.plot(x, y, **options)
        self._keep(ax, series, x=x, y=y)

    def points(self, ax: Axes, series: str, x: ArrayLike, y: ArrayLike, **options: Any) -> None:
        dots = {"color": style.color("data"), "marker": ".", "linestyle": "", "zorder": 1}
        self.line(ax, series, x, y, **dots | options)

    def cells(
        self, ax: Axes, x: ArrayLike, y: ArrayLike, values: ArrayLike, norm: Normalize
    ) -> PathCollection:
        """A map of scattered cells."""
        self._keep(ax, "cells", x=x, y=y, value=values)
        size = 12500 / max(np.size(values), 150)  # points^2: enough to tile a quarter-page panel
        return ax.scatter(x, y, size, values, marker="s", norm=norm, linewidths=0, rasterized=True)

    def texts(self, ax: Axes, texts: Mapping[str, str]) -> None:
        """A named line of text for each series, in place of a plot."""
        ax.set_axis_off()
        lines = "\n".join(f"{name}:  {text}" for name, text in texts.items())
        ax.text(0, 0.9, lines, va="top", fontsize=6.5, transform=ax.transAxes, in_layout=False)
        self._keep(ax, list(texts), text=list(texts.values()))

    def ranking(self, ax: Axes, results: Results, key: str, named: bool = True) -> None:
        """One row for each method that was run, with its value or the reason that it has none."""
        attempts = [attempt for attempt in results.main if attempt.status != NOT_RUN]
        names, values = [name_of(a) for a in attempts], [metric(a, key) for a in attempts]
        shown = _on_scale(values) if ax.get_xscale() == "log" else values
        for row, (attempt, value) in enumerate(zip(attempts, values, strict=True)):
            if np.isnan(value) or value not in shown:
                reason = "undefined" if np.isnan(value) else f"off the scale: {value:.0e}"
                reason = reason if attempt.status == OK else attempt.status
                ax.text(0.03, row, reason, va="center", transform=ax.get_yaxis_transform())
            else:
                ax.plot(value, row, style.marker(attempt.method), color=style.color(attempt.method))
        ax.set_yticks(range(len(names)), names if named else [])
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.margins(x=0.12)
        ax.grid(axis="y", color="#E5E5E5")
        if ax.get_xscale() == "log":
            _tidy_decades(ax, shown)
        self._keep(ax, names, value=values, status=[attempt.status for attempt in attempts])

    def against_variation(self, ax: Axes, results: Results, x_key: str, y_key: str) -> None:
        """Each method's metric on each of the training sets that it was given."""
        series: dict[str, list[Attempt]] = {}
        for attempt in results.attempts:
            if attempt.status == OK:
                series.setdefault(name_of(attempt), []).append(attempt)
        for name, attempts in series.items():
            x, y = np.array(sorted((metric(a, x_key), metric(a, y_key)) for a in attempts)).T
            marker = style.marker(attempts[0].method)
            self.line(ax, name, x, y, marker=marker, **look(results, attempts[0]))
        values = [metric(attempt, y_key) for attempts in series.values() for attempt in attempts]
        shown = _on_scale(values)
        if ax.get_yscale() == "log" and shown and max(shown) < np.nanmax(values):
            ax.set_ylim(min(shown) / 3, max(shown) * 3)

    def bars(self, ax: Axes, series: Mapping[str, Sequence[float]], ticks: Sequence[str]) -> None:
        width = 0.8 / len(series)
        colors = (style.color(OURS), style.color(REFERENCE), style.color("data"))
        for index, (name, values) in enumerate(series.items()):
            offsets = np.arange(len(ticks)) + (index + 0.5) * width - 0.4
            ax.bar(offsets, np.array(values, dtype=float), width, label=name, color=colors[index])
            self._keep(ax, name, x=ticks, value=np.array(values, dtype=float))
        ax.set_xticks(range(len(ticks)), ticks)

    def named_bars(
        self, ax: Axes, values: Mapping[str, float | None], colors: Sequence[str]
    ) -> None:
        """A bar for each name, from top to bottom, with its value written beside it."""
        lengths = np.array(list(values.values()), dtype=float)
        bars = ax.barh(list(values), np.nan_to_num(lengths), 0.6, color=colors)
        labels = ["undefined" if np.isnan(length) else f"{length:.3g}" for length in lengths]
        ax.bar_label(bars, labels, padding=2)
        ax.margins(x=0.2)
        ax.set_ylim(len(values) - 0.5, -0.5)
        self._keep(ax, list(values), value=lengths)


def _on_scale(values: Sequence[float]) -> list[float]:
    positive = [value for value in values if value > 0]
    return [value for value in positive if value <= _WIDEST_RANGE * min(positive)]


def _tidy_decades(ax: Axes, values: Sequence[float]) -> None:
    """End a logarithmic axis on whole decades, so that it always has two labels."""
    low, high = np.log10(min(values, default=1)) - 0.05, np.log10(max(values, default=1)) + 0.05
    ax.set_xlim(10 ** np.floor(low), 10 ** min(np.ceil(high), 300))
    ax.xaxis.set_minor_formatter(NullFormatter())
