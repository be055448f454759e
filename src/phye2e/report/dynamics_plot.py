"""The plots of a system: each state's record beside the integration, and the phase portrait."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phye2e import files
from phye2e.discovery.dataset import Variable
from phye2e.dynamics.record import Record
from phye2e.dynamics.result import Integration, SystemResult
from phye2e.formula.export import to_numpy
from phye2e.report.plot import DENSE_ROWS
from phye2e.report.style import AS_TEXT, INK, OUTLIER, colour, style
from phye2e.report.wording import printable

_MOST_POINTS, _ARROWS = 20_000, 30


def save_plot(
    result: SystemResult, record: Record, integration: Integration, source: str, path: Path
) -> None:
    with style(), files.atomic_path(path) as partial:
        figure = draw_system(Figure(), result, record, integration)
        figure.text(0, -0.02, printable(f"Data: {source}"), fontsize=7, color="0.4", **AS_TEXT)
        figure.savefig(partial, dpi=150, bbox_inches="tight")


def draw_system(
    figure: Figure, result: SystemResult, record: Record, integration: Integration
) -> Figure:
    names = result.names
    panels = len(names.states) + bool(names.drivers)
    figure.set_size_inches(10, max(1.5 * panels + 0.6, 3.6))
    figure.set_layout_engine("constrained")
    cells = figure.add_gridspec(panels, 2, width_ratios=(1.7, 1))
    axes = [figure.add_subplot(cells[0, 0])]
    axes += [figure.add_subplot(cells[i, 0], sharex=axes[0]) for i in range(1, panels)]
    record = record.take(np.arange(0, len(record.t), len(record.t) // _MOST_POINTS + 1))
    for i, state in enumerate(names.states):
        _points(axes[i], record.t, record.states[:, i], record.runs)
        _lines(axes[i], integration.t, integration.path[:, i], integration.runs)
        aside = np.isin(
            record.positions, [row for row, name in result.outliers if name == state.name]
        )
        if aside.any():
            axes[i].plot(
                record.t[aside], record.states[aside, i], "x", color=OUTLIER, label="outlier"
            )
        axes[i].set_ylabel(_title(state), **AS_TEXT)
    if names.drivers:
        _drivers(axes[-1], result, record)
    for own in axes[:-1]:
        own.tick_params(labelbottom=False)
    axes[-1].set_xlabel(_title(names.time), **AS_TEXT)
    axes[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    _portrait(
        figure.add_subplot(cells[: max(panels // 2, min(panels, 2)), 1]),
        result,
        record,
        integration,
    )
    return figure


def _title(variable: Variable) -> str:
    return printable(variable.title())


def _points(axes: Axes, x: np.ndarray, y: np.ndarray, runs: np.ndarray) -> None:
    is_dense = len(x) > DENSE_ROWS
    colours = [colour(run) for run in runs.tolist()]
    size = 3 if is_dense else 10
    axes.scatter(x, y, size, colours, alpha=0.55, linewidths=0, rasterized=is_dense, label="record")


def _lines(axes: Axes, x: np.ndarray, y: np.ndarray, runs: np.ndarray) -> None:
    for run in np.unique(runs).tolist():
        shade, label = colour(run) if runs.any() else INK, None if run else "integration"
        width = 0.6 if len(x) > 5 * DENSE_ROWS else 1.1
        axes.plot(x[runs == run], y[runs == run], color=shade, linewidth=width, label=label)


def _drivers(axes: Axes, result: SystemResult, record: Record) -> None:
    """Those that the equations use, each over its own range, in the first run."""
    names, rows = result.names, record.runs == record.runs[0]
    used = {i - len(names.phase) for rate in result.system().rates for i in rate.variables}
    shown = [i for i in range(len(names.drivers)) if i in used] or [0]
    for place, i in enumerate(shown):
        values = record.drivers[rows, i]
        if len(shown) > 1:
            values = (values - values.min()) / (np.ptp(values) or 1.0) - 1.1 * place
        axes.plot(record.t[rows], values, color="#555f6b", linewidth=0.7)
    if len(shown) == 1:
        axes.set_ylabel(_title(names.drivers[shown[0]]), **AS_TEXT)
    else:
        labels = [printable(names.drivers[i].name) for i in shown]
        axes.set_yticks(0.5 - 1.1 * np.arange(len(shown)), labels, **AS_TEXT)


def _portrait(axes: Axes, result: SystemResult, record: Record, integration: Integration) -> None:
    """Two states, or a position and its velocity. One state alone is drawn against its rate."""
    names, path, rates = result.names, integration.path, result.system().rates
    axes.set_title("phase portrait", fontsize="medium")
    axes.set_xlabel(_title(names.states[0]), **AS_TEXT)
    if len(names.phase) == 1:
        drivers = [_by_run(integration, record, values) for values in record.drivers.T]
        rate = to_numpy(rates[0])(np.column_stack([path, *drivers, integration.t]))
        _lines(axes, path[:, 0], rate, integration.runs)
        axes.axhline(0, color="#7b8591", linewidth=0.8)
        axes.set_ylabel(_title(names.targets[0]), **AS_TEXT)
        return
    if len(names.states) > 1:
        _points(axes, record.states[:, 0], record.states[:, 1], record.runs)
    _lines(axes, path[:, 0], path[:, 1], integration.runs)
    axes.set_ylabel(_title(names.phase[1]), **AS_TEXT)
    if len(names.phase) == 2 and all(i < 2 for rate in rates for i in rate.variables):
        x, y = (np.linspace(*ends, _ARROWS) for ends in (axes.get_xlim(), axes.get_ylim()))
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        flow = [points[:, 1]] * (names.order - 1) + [to_numpy(rate)(points) for rate in rates]
        u, v = (np.ma.masked_invalid(own.reshape(_ARROWS, _ARROWS)) for own in flow)
        axes.streamplot(
            x, y, u, v, color="#c3cad2", linewidth=0.6, density=0.8, arrowsize=0.7, zorder=1
        )
        axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
        axes.grid(False)


def _by_run(integration: Integration, record: Record, values: np.ndarray) -> np.ndarray:
    out = np.full(len(integration.t), np.nan)
    for run in np.unique(record.runs):
        nodes, rows = integration.runs == run, record.runs == run
        out[nodes] = np.interp(integration.t[nodes], record.t[rows], values[rows])
    return out
