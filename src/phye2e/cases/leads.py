"""How far our formula leads the best baseline's in each study."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN, OK
from phye2e.cases.attempts import Attempt

CORRELATIONS = ("avg_r", "multi_r")  # of these more is better, and of the others less
COMPARED = {
    "sunspot": CORRELATIONS,
    "plasma": ("test_mse",),
    "rotation": ("loo_mse",),
    "emission": ("test_rms_dex", "ratio_mse"),
    "lunar_tide": ("test_mse",),
}
COLUMNS = ["study", "metric", "status", "ours", "baseline", "its_value", "lead", "fewer_nodes"]
SOURCE = ["data_source", "stand_in"]


def leads(report: Mapping[str, Any], baselines: Iterable[Attempt]) -> pd.DataFrame:
    """A row for each metric of a study's metrics.json. Leads are per cent of the baseline's."""
    study, ours, attempts = report["study"], report["metrics"], list(baselines)
    rows = []
    for metric in COMPARED[study]:
        sign = 1 if metric in CORRELATIONS else -1
        row = {"study": study, "metric": metric, "ours": ours[metric]}
        rivals: list[tuple[Any, Any, str]] = [
            (value, attempt.metrics["complexity"], f"{attempt.method} {attempt.variant}".strip())
            for attempt in attempts
            if (value := attempt.metrics.get(metric))
        ]
        row["status"] = OK if rivals else NOT_RUN
        if rivals and ours[metric] is not None:
            value, nodes, name = max(rivals, key=lambda rival: sign * rival[0])
            row |= {
                "baseline": name,
                "its_value": value,
                "lead": 100 * sign * (ours[metric] - value) / abs(value),
                "fewer_nodes": 100 * (1 - ours["complexity"] / nodes),
            }
        rows.append(row | {key: report[key] for key in SOURCE})
    return pd.DataFrame(rows, columns=COLUMNS + SOURCE)
