"""The sixth study's page: Dst through the test months, its deepest storms, and the errors."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phye2e.cases.attempts import OURS, read_json
from phye2e.cases.law import Law, parse_formula_file
from phye2e.cases.ring_current.data import DST, RATE, TRAINING_HOURS
from phye2e.cases.ring_current.run import BEYOND
from phye2e.cases.ring_current.scoring import STORM, integrate
from phye2e.cases.rows import data_source, part, read_rows
from phye2e.figures import style
from phye2e.figures.studies.sheet import Sheet, bands

_HEIGHT, _OWN = 6.4, "PhyE2E"
_STORMS, _BEFORE, _AFTER = 3, 36, 72  # hours around a storm's deepest one
_DAYS = "Days since 1 September 2000"
_LOOKS: tuple[dict[str, Any], ...] = (
    {"color": style.color(OURS), "zorder": 3},
    {"color": style.PALETTE[0], "linestyle": ":"},
    {"color": style.color("reference"), "linestyle": "--"},
)


def draw(folder: Path, stem: Path) -> None:
    """`folder` holds the study's files."""
    rows, findings = read_rows(folder / "rows.csv"), read_json(folder / "metrics.json")
    laws = {_OWN: parse_formula_file(RATE, (folder / "formula.txt").read_text(encoding="utf-8"))}
    metrics = {_OWN: findings["metrics"]}
    for name, own in findings["published_forms"].items():
        laws[name], metrics[name] = Law.from_texts(RATE, {"": own["formula"]}), own["metrics"]
    test = part(rows, "test")
    runs = pd.DataFrame(
        {"Data": test[DST.name], **{k: integrate(v, test) for k, v in laws.items()}}
    )
    # A gap stays a gap in the lines.
    runs = runs.set_index(test["t"].astype(int) - TRAINING_HOURS)
    runs = runs.reindex(range(runs.index.max() + 1))

    sheet, figure = Sheet(), style.page(_HEIGHT)
    whole, storms, errors = bands(figure, 1.1, 1.15, 0.65)
    months = whole.subplots()
    title = "Dst from the solar wind alone, in the months that the search never saw"
    sheet.panel(months, "a", title, xlabel=_DAYS, ylabel="Dst (nT)")
    _lines(sheet, months, runs[["Data", _OWN]], 0.6)
    axes = storms.subplots(1, _STORMS, sharey=True)
    for ax, letter, hour in zip(axes, "bcd", _deepest(runs["Data"]), strict=False):
        sheet.panel(ax, letter, f"The storm of day {hour // 24}", xlabel=_DAYS)
        _lines(sheet, ax, runs.loc[hour - _BEFORE : hour + _AFTER], 1.0)
    axes[0].set_ylabel("Dst (nT)")
    storms.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    panels = {
        "test_rms": ("e", "All test hours", "RMS error (nT)"),
        "test_storm_rms": ("f", f"Hours below {STORM:g} nT", "RMS error (nT)"),
        "complexity": ("g", "Size", "Complexity (nodes)"),
    }
    for ax, (key, (letter, title, unit)) in zip(
        errors.subplots(1, 3, sharey=True), panels.items(), strict=True
    ):
        sheet.panel(ax, letter, title, xlabel=unit)
        values = {name: own[key] for name, own in metrics.items()}
        sheet.named_bars(ax, values, [look["color"] for look in _LOOKS])
    note = f"{BEYOND}. Data: {data_source(rows)}. The published forms are recalled, and refitted."
    style.save(figure, sheet.numbers(), stem, note)


def _lines(sheet: Sheet, ax: Axes, runs: pd.DataFrame, width: float) -> None:
    days, data = runs.index / 24, runs["Data"]
    sheet.line(ax, "Data", days, data, color=style.color("data"), linewidth=1.6 * width, alpha=0.7)
    for name, look in zip(runs.columns[1:], _LOOKS, strict=False):
        sheet.line(ax, name, days, runs[name], linewidth=width, **look)


def _deepest(observed: pd.Series) -> list[int]:
    """The deepest hours of separate storms, in order of time."""
    hours: list[int] = []
    for hour in observed.dropna().sort_values(kind="stable").index:
        if len(hours) < _STORMS and np.all(np.abs(np.subtract(hours, hour)) > _BEFORE + _AFTER):
            hours.append(hour)
    return sorted(hours)
