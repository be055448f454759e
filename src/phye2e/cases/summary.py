"""The spread of each study's metrics and findings over seeds."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.cases.attempts import read_json


def summarise(paths: Iterable[str | Path]) -> pd.DataFrame:
    """One row for each number in the runs' metrics.json, beside the paper's form on the same rows.

    The median and range are of the runs where the number is defined; `undefined` counts the rest.
    """
    table = pd.DataFrame([entry for path in paths for entry in _entries(read_json(path))])
    summary = table.groupby(["study", "quantity"], sort=False).agg(
        median=("value", "median"),
        lowest=("value", "min"),
        highest=("value", "max"),
        seeds=("value", "count"),
        reference=("reference", "first"),
        data_source=("data_source", "first"),
    )
    runs = table.groupby("study")["seed"].nunique()
    summary = summary.reset_index()
    summary.insert(6, "undefined", summary["study"].map(runs) - summary["seeds"])
    return summary


def _entries(run: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    paper_form = next(iter(run["published_forms"].values()))
    reference = dict(_numbers(paper_form["metrics"] | paper_form["analysis"]))
    for quantity, value in _numbers(run["metrics"] | run["analysis"]):
        yield {
            "study": run["study"],
            "seed": run["settings"]["random_state"],
            "quantity": quantity,
            "value": value,
            "reference": reference.get(quantity, float("nan")),
            "data_source": run["data_source"],
        }


def _numbers(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    """Nested values by dotted name. True is 1, and lists, which differ in length, are left out."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, float("nan") if value is None else float(value)
