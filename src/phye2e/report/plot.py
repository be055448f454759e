"""The plots of a fit: for each input the data, the curve with its band, and the residuals."""

import math
import textwrap
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogFormatterSciNotation
from numpy.lib.stride_tricks import sliding_window_view

from phye2e import files
from phye2e.discovery.result import Equation, Result, predict_by_group
from phye2e.formula.export import to_numpy
from phye2e.report.points import Points
from phye2e.report.style import (
    AS_TEXT,
    COLOURS,
    CURVE_POINTS,
    INK,
    MOST_CURVES,
    OUTLIER,
    TESTED,
    colour,
    spans_decades,
    style,
)
from phye2e.report.wording import printable

MOST_PANELS = 10
DENSE_ROWS = 400  # more are drawn small, without bars, and as an image
LINE_BREAK = 10  # the usual steps of time that a line does not bridge
MOST_BREAKS = 0.02  # for each row; with more, the times are scattered and get no line
CLOSE_UP_ROWS, CROWDED_ROWS = 240, 1500


def save_plot(result: Result, points: Points, source: str, path: Path) -> None:
    with style(), files.atomic_path(path) as partial:
        figure = draw_fit(Figure(), result, points, titled=True)
        figure.text(0, -0.02, printable(f"Data: {source}"), fontsize=7, color="0.4", **AS_TEXT)
        figure.savefig(partial, dpi=150, bbox_inches="tight")


def shown_inputs(result: Result) -> list[int]:
    """The formula's inputs, and then the others, in which a trend may be left."""
    used = result.best.expr.variables
    return [*used, *(i for i in range(len(result.inputs)) if i not in used)][:MOST_PANELS]


def is_time_series(result: Result, points: Points) -> bool:
    """A formula in the time alone is drawn against it in any case."""
    used = [result.names[i] for i in result.best.expr.variables]
    clock = result.time_column
    return points.time is not None and clock is not None and used != [clock.name]


def close_up(result: Result, points: Points) -> np.ndarray | None:
    """Of a crowded series, the consecutive rows that vary most: test rows, if there are enough."""
    if points.time is None or not is_time_series(result, points):
        return None
    rows = np.flatnonzero(points.groups == np.bincount(points.groups).argmax())
    rows = rows[np.argsort(points.time[rows])]
    if len(rows) < CROWDED_ROWS or len(_breaks(points.time[rows])) > MOST_BREAKS * len(rows):
        return None
    if points.tested[rows].sum() >= CLOSE_UP_ROWS:
        rows = rows[points.tested[rows]]
    windows = sliding_window_view(rows, CLOSE_UP_ROWS)[:: CLOSE_UP_ROWS // 8]
    return np.asarray(windows[points.y[windows].std(axis=1).argmax()])


def _breaks(times: np.ndarray) -> np.ndarray:
    """The places of the sorted times that follow a gap."""
    steps = np.diff(times)
    usual = np.median(steps[steps > 0]) if steps.any() else 0
    return 1 + np.flatnonzero(steps > LINE_BREAK * usual)


def _set_log_scale(axes: Axes, names: str) -> None:
    for name in names:
        axes.set(**{f"{name}scale": "log"})
        formatter = LogFormatterSciNotation(minor_thresholds=(0, 0))
        getattr(axes, f"{name}axis").set_minor_formatter(formatter)


def _with_residuals(cell: SubplotSpec) -> tuple[Axes, Axes]:
    top, bottom = np.ravel(
        np.array(cell.subgridspec(2, 1, height_ratios=(3, 1)).subplots(sharex=True))
    )
    return top, bottom


def draw_fit(figure: Figure, result: Result, points: Points, titled: bool = False) -> Figure:
    view = _View(result, result.best, points)
    is_series = is_time_series(result, points)
    panels: list[int | None] = [
        i for i in shown_inputs(result) if np.isfinite(points.X[:, i]).any()
    ]
    panels += [None] * (len(result.best.expr.variables) > 1 or is_series or result.is_empirical)
    across = len(panels) if len(panels) < 3 else 2 if len(panels) == 4 else 3
    in_time = [view] * is_series
    if (rows := close_up(result, points)) is not None:
        in_time.append(_View(result, result.best, points.take(rows)))
    down = math.ceil(len(panels) / across) + len(in_time)
    figure.set_size_inches((8.4, 5.4) if len(panels) == 1 else (9, 3.4 * down + 0.6))
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(down, across, hspace=0.08, wspace=0.06)
    for position, series in enumerate(in_time):
        series.in_time(*_with_residuals(grid[position, :]))
    for position, column in enumerate(panels, across * len(in_time)):
        top, bottom = _with_residuals(grid[divmod(position, across)])
        x = view.against_prediction(top) if column is None else view.along(top, column)
        view.residuals(bottom, x, column)
        variable = (
            result.target.title(" predicted") if column is None else result.inputs[column].title()
        )
        # A long unit goes below the name, clear of the axis's power of ten.
        label = printable(variable)
        label = label.replace(" [", "\n[", 1) if len(label) > 70 // across else label
        bottom.set_xlabel(label, **AS_TEXT)
        top.set_ylabel(printable(result.target.title(" observed" * (column is None))), **AS_TEXT)
        if column is not None and (held := view.held(column)):
            top.set_title(
                textwrap.fill(printable(held), 120 // across), fontsize=8.5, color="0.35", **AS_TEXT
            )
    _add_legend(figure.axes[0] if len(panels) == 1 else figure, result, points)
    if titled:
        title = f"{result.target.name} = {result.printed(result.best)}"
        title += f" in group {result.groups[0]}" if result.groups else ""
        figure.suptitle(textwrap.fill(printable(title), 90), fontsize=10.5, **AS_TEXT)
    return figure


def draw_contender(figure: Figure, result: Result, equation: Equation, points: Points) -> Figure:
    """A small plot. The curve goes on beyond the data, where rivals differ most."""
    figure.set_size_inches(3.3, 1.9)
    figure.set_layout_engine("constrained")
    # All rivals follow the same input where they can: the one that moves the answer most.
    ranked = sorted(
        shown_inputs(result), key=_View(result, result.best, points).swing, reverse=True
    )
    used = equation.expr.variables
    axes, column = figure.subplots(), [*(i for i in ranked if i in used), *used, *ranked][0]
    _View(result, equation, points, is_small=True).along(axes, column)
    axes.set_xlabel(printable(result.inputs[column].title()), fontsize=8, labelpad=1, **AS_TEXT)
    axes.tick_params(labelsize=7.5, which="both")
    return figure


@dataclass
class _View:
    """A formula and the rows. Along one input, the others are held at their medians."""

    result: Result
    equation: Equation
    points: Points
    is_small: bool = False

    def along(self, axes: Axes, column: int) -> np.ndarray:
        X, y, groups, far = self.points[:4]
        held = self._medians[groups]
        held[:, column] = x = X[:, column]
        there = self._predict(held)
        stretch = there / self._predicted if self._is_product else np.ones(len(y))
        shown = there + (y - self._predicted) * stretch
        self._scatter(axes, x, shown, stretch, column, True, 0.15 if self.is_small else 0.07)
        for group in np.unique(groups)[:MOST_CURVES]:
            grid, curve, band = self._curve(axes, column, group)
            ink = colour(group) if self.result.groups else INK
            inside = (x[groups == group].min() <= grid) & (grid <= x[groups == group].max())
            axes.plot(grid, np.where(inside, curve, np.nan), color=ink, lw=1.3, scaley=False)
            if self.is_small:
                axes.plot(grid, curve, color=ink, lw=1, ls=":", scaley=False)
            elif band is not None:
                axes.fill_between(grid, curve - band, curve + band, color=ink, alpha=0.18, lw=0)
        self._mark_outliers(axes, x[far], shown[far])
        return x

    def in_time(self, top: Axes, bottom: Axes) -> None:
        """The rows as they were observed, under the formula's value on each of them."""
        points, clock = self.points, self.result.time_column
        assert points.time is not None and clock is not None
        x = points.time
        if clock.origin:  # matplotlib counts days from 1970
            x = x - clock.counted(np.zeros(1))
            bottom.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
            bottom.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        self._scatter(top, x, points.y, np.ones(len(x)), None)
        for group in np.unique(points.groups)[:MOST_CURVES]:
            rows = np.flatnonzero(points.groups == group)
            rows = rows[np.argsort(x[rows])]
            gaps = _breaks(x[rows])
            ink, is_dense = colour(group) if self.result.groups else INK, len(rows) > DENSE_ROWS
            drawn: dict[str, Any] = {"color": ink, "rasterized": is_dense}
            if len(gaps) > max(MOST_BREAKS * len(rows), 3):
                top.plot(x[rows], self._predicted[rows], "_", ms=2.5 if is_dense else 6, **drawn)
                continue
            line = [np.insert(each[rows], gaps, np.nan) for each in (x, self._predicted)]
            top.plot(*line, lw=0.35 if is_dense else 1.1, **drawn)
            alone = [run[0] for run in np.split(rows, gaps) if len(run) == 1]
            top.plot(x[alone], self._predicted[alone], "_", **drawn)
        self._mark_outliers(top, x[points.is_outlier], points.y[points.is_outlier])
        self.residuals(bottom, x, None)
        top.set_ylabel(printable(self.result.target.title()), **AS_TEXT)
        bottom.set_xlabel(printable(clock.name if clock.origin else clock.title()), **AS_TEXT)

    def against_prediction(self, axes: Axes) -> np.ndarray:
        x, y, far = self._predicted, self.points.y, self.points.is_outlier
        # Both axes are alike, so that the line is the diagonal.
        if spans_decades(x[~far]) and spans_decades(y[~far]):
            _set_log_scale(axes, "xy")
        self._scatter(axes, x, y, np.ones(len(y)), None, margin=0.07)
        ends = [*axes.get_xlim(), *axes.get_ylim()]
        axes.set(xlim=(min(ends), max(ends)), ylim=(min(ends), max(ends)))
        line = np.sort(np.concatenate([x, y[~far]]))
        axes.plot(line, line, color=INK, lw=1.3, scalex=False)
        self._mark_outliers(axes, x[far], y[far])
        return x

    def residuals(self, axes: Axes, x: np.ndarray, column: int | None) -> None:
        y, far, predicted = self.points.y, self.points.is_outlier, self._predicted
        is_relative = self._errors_are_relative
        stretch = 100 / predicted if is_relative else np.ones(len(y))
        self._scatter(axes, x, (y - predicted) * stretch, stretch, None)
        axes.axhline(0, color=INK, lw=0.8)
        axes.set_ylabel("residual [%]" if is_relative else "residual")
        if self.equation.expr.variables == (column,) and column is not None:
            for group in np.unique(self.points.groups)[: len(COLOURS)]:
                grid, curve, band = self._curve(axes, column, group)
                if band is not None:
                    band = band * 100 / curve if is_relative else band
                    ink = colour(group) if self.result.groups else INK
                    axes.fill_between(grid, -band, band, color=ink, alpha=0.15, lw=0)
        self._mark_outliers(axes, x[far], ((y - predicted) * stretch)[far])

    def swing(self, column: int) -> float:
        """The spread of the formula's values, when only this input varies."""
        held = self._medians[self.points.groups]
        still = self._predict(held)
        held[:, column] = self.points.X[:, column]
        return float(np.nan_to_num(np.abs(self._predict(held) - still)).mean())

    def held(self, column: int) -> str:
        others = [i for i in self.equation.expr.variables if i != column]
        if others and self.result.groups:
            return "rows moved to each group's medians of the other inputs"
        values = [f"{self.result.names[i]}\xa0=\xa0{self._medians[0, i]:.4g}" for i in others]
        return f"rows moved to {', '.join(values)}" if values else ""

    def _scatter(
        self,
        axes: Axes,
        x: np.ndarray,
        y: np.ndarray,
        stretch: np.ndarray,
        column: int | None,
        scale: bool = False,
        margin: float = 0.15,
    ) -> None:
        """All rows but the outliers. They alone set the range of y."""
        points = self.points
        rows = ~points.is_outlier & np.isfinite(x) & np.isfinite(y)
        x, y, is_dense = x[rows], y[rows], rows.sum() > DENSE_ROWS
        if scale and spans_decades(x):
            _set_log_scale(axes, "x")
        if scale and spans_decades(y) and (axes.get_xscale() == "log" or self._errors_are_relative):
            _set_log_scale(axes, "y")
        if not (is_dense or self.is_small):
            tall = None if points.sigma is None else np.abs(points.sigma * stretch)[rows]
            wide = (
                None if points.X_sigma is None or column is None else points.X_sigma[rows, column]
            )
            tall = None if tall is None else np.where(points.sides[rows] == 0, tall, np.nan)
            axes.errorbar(x, y, tall, wide, fmt="none", ecolor="#a9b2bc", lw=0.8, zorder=1)
        size = (4 if is_dense else 15) / (2 if self.is_small else 1)
        colours, tested = np.array(COLOURS)[points.groups[rows] % len(COLOURS)], points.tested[rows]
        colours = colours if self.result.groups else np.where(tested, TESTED, colours)
        sides, is_square = points.sides[rows], tested & bool(self.result.groups)
        drawn: dict[str, Any] = {"alpha": 0.5 if is_dense else 0.9, "rasterized": is_dense}
        # In random order, or the last group, or the test rows, would hide the others.
        dots = np.random.default_rng(0).permutation(np.flatnonzero((sides == 0) & ~is_square))
        axes.scatter(x[dots], y[dots], size, colours[dots].tolist(), lw=0, **drawn)
        for marker, hollow in (("s", (sides == 0) & is_square), ("v", sides < 0), ("^", sides > 0)):
            if hollow.any():
                edges = {"marker": marker, "edgecolors": colours[hollow].tolist(), "lw": 0.7}
                axes.scatter(x[hollow], y[hollow], 1.5 * size, "none", **edges | drawn)
        axes.margins(y=margin)
        axes.set_ylim(axes.get_ylim())

    def _mark_outliers(self, axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
        """A row beyond the axes is an arrowhead at their edge."""
        low, high = axes.get_ylim()
        for marker, rows in (("x", (low <= y) & (y <= high)), ("^", y > high), ("v", y < low)):
            if rows.any():
                size = 10 if self.is_small else 28
                axes.scatter(
                    x[rows],
                    y[rows].clip(low, high),
                    size,
                    OUTLIER,
                    marker=marker,
                    lw=1.2,
                    clip_on=False,
                )

    def _curve(
        self, axes: Axes, column: int, group: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        x = self.points.X[self.points.groups == group, column]
        beyond = 0.2 * self.is_small
        is_log = axes.get_xscale() == "log" and x.min() > 0
        low, high = np.log([x.min(), x.max()]) if is_log else (x.min(), x.max())
        grid = low + (high - low) * np.linspace(0, 1 + beyond, CURVE_POINTS)
        X = np.tile(self._medians[group], (CURVE_POINTS, 1))
        X[:, column] = grid = np.exp(grid) if is_log else grid
        expr, covariances = self.equation.exprs[group], self.result.covariances
        band = covariances[group].band(expr, X) if covariances and not self.is_small else None
        return grid, to_numpy(expr)(X), band

    def _predict(self, X: np.ndarray) -> np.ndarray:
        return predict_by_group(self.equation.exprs, X, self.points.groups)

    @cached_property
    def _predicted(self) -> np.ndarray:
        return self._predict(self.points.X)

    @cached_property
    def _medians(self) -> np.ndarray:
        medians = np.zeros((len(self.equation.exprs), self.points.X.shape[1]))
        for group in np.unique(self.points.groups):
            medians[group] = np.median(self.points.X[self.points.groups == group], axis=0)
        return medians

    @cached_property
    def _errors_are_relative(self) -> bool:
        """Whether y spans decades, and its small values are known as well as its large ones."""
        kept = ~self.points.is_outlier & (self.points.sides == 0)
        y, predicted = self.points.y[kept], self._predicted[kept]
        if not (spans_decades(y) and (predicted > 0).all()):
            return False
        small, large = np.array_split(np.abs(y - predicted)[predicted.argsort()], 2)
        return bool(np.median(large) >= 3 * np.median(small))

    @cached_property
    def _is_product(self) -> bool:
        """Then a row is moved to the medians by a factor rather than by a difference."""
        is_clear_of_zero = (
            np.abs(self.points.y / self._predicted - 1)[~self.points.is_outlier] < 0.5
        )
        is_sum = self.equation.expr.op in ("add", "sub")
        return self._errors_are_relative or bool(is_clear_of_zero.all() and not is_sum)


def _add_legend(place: Axes | Figure, result: Result, points: Points) -> None:
    def dot(ink: str, marker: str = "o") -> Line2D:
        return Line2D(
            [], [], color=ink, marker=marker, ms=4.5, ls="", mfc=ink if marker == "o" else "none"
        )

    names = result.groups if 0 < len(result.groups) <= len(COLOURS) else ["data"]
    entries: list[tuple[Any, str]] = [(dot(COLOURS[i]), printable(n)) for i, n in enumerate(names)]
    if points.tested.any():
        entries.append((dot(INK, "s") if result.groups else dot(TESTED), "test rows"))
    for side, marker, word in ((-1, "v", "upper limit"), (1, "^", "lower limit")):
        entries += [(dot(INK if result.groups else COLOURS[0], marker), word)] * (
            side in points.sides
        )
    entries.append((Line2D([], [], color=INK, lw=1.3), "fit"))
    entries += [(Patch(color=INK, alpha=0.18, lw=0), "one-sigma band")] * bool(result.covariances)
    entries += [(dot(OUTLIER, "x"), "outlier")] * bool(points.is_outlier.any())
    where: dict[str, Any] = {"loc": "best", "framealpha": 0.85, "edgecolor": "none"}
    if isinstance(place, Figure):
        where = {"loc": "outside lower center", "ncols": 6, "frameon": False}
    # matplotlib would leave out a label that starts with an underscore.
    legend = place.legend([e[0] for e in entries], ["-"] * len(entries), fontsize=8.5, **where)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **AS_TEXT)
