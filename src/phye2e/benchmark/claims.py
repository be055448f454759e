"""Set the figures quoted in claims.csv beside those of this run, and give each a verdict.

A claim names an artifact and a `value` in it: a column of a table, or a path such as `a/b` in a
study's metrics. In a table, `where` picks the row. `minus` changes some of those conditions, or
gives a second path, and that value is subtracted. `test` says when ours supports the quoted figure:
`>=`, `<=`, `<`, or `~N` for within N per cent. A claim whose `needs` is `size` is a comparison,
which takes the paper's number of laws and its time limit.
"""

import json
import math
import operator
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN

CLAIMS = Path(__file__).parent / "data" / "claims.csv"
SUPPORTED, NOT_SUPPORTED, NOT_TESTABLE = "supported", "not supported", "not testable at this size"
COLUMNS = ["claim", "quoted", "ours", "test", "verdict", "reason", "artifact", "data_source"]
_COMPARISONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt}


def check_claims(
    results: Path, benchmark_source: str, claims: Path = CLAIMS, is_paper_size: bool = False
) -> pd.DataFrame:
    rows = []
    for claim in pd.read_csv(claims, dtype=str, keep_default_na=False).to_dict("records"):
        ours, source, is_stand_in = _measure(results / claim["artifact"], claim)
        obstacles = {
            "this run lacks the method or the data": ours is None,
            "our search keeps to the units, and the paper's does not": (
                claim["needs"] == "no units in search"
            ),
            "the data are a stand-in": is_stand_in,
            "fewer laws or less time than the paper's": (
                claim["needs"] == "size" and not is_paper_size
            ),
        }
        reason = next((reason for reason, holds in obstacles.items() if holds), "")
        if reason or ours is None:
            verdict = NOT_TESTABLE
        else:
            verdict = SUPPORTED if _supports(ours, claim) else NOT_SUPPORTED
        shown = NOT_RUN if ours is None else "none" if math.isnan(ours) else f"{ours:.4g}"
        found = {"ours": shown, "verdict": verdict, "reason": reason}
        rows.append(claim | found | {"data_source": source or benchmark_source})
    return pd.DataFrame(rows, columns=COLUMNS)


def _supports(ours: float, claim: Mapping[str, str]) -> bool:
    quoted, test = float(claim["quoted"]), claim["test"]
    if test.startswith("~"):
        return abs(ours - quoted) <= abs(quoted) * float(test[1:]) / 100
    return bool(_COMPARISONS[test](ours, quoted))


def _measure(path: Path, claim: Mapping[str, str]) -> tuple[float | None, str, bool]:
    """Our figure, its data's source if it has its own, and whether they are a stand-in.

    The figure is None if it was not measured, and NaN if our formula has none or is undefined.
    """
    if not path.exists():
        return None, "", False
    if path.suffix == ".csv":
        table = pd.read_csv(path)
        rows = _rows(table, claim["where"])
        if "stand_in" not in table or rows.empty:
            return _from_table(table, claim), "", False
        return _from_table(table, claim), rows["data_source"].item(), rows["stand_in"].item()
    study = json.loads(path.read_text(encoding="utf-8"))
    if "attempts" in study:
        ours = _from_table(pd.json_normalize(study["attempts"], sep="/"), claim)
    else:
        ours = _from_study(study, claim["value"], float(claim["quoted"]))
        if ours is not None and claim["minus"]:
            other = _from_study(study, claim["minus"], 0)
            ours = None if other is None else ours - other
    return ours, study["data_source"], study["stand_in"]


def _from_study(study: Any, path: str, quoted: float) -> float | None:
    """Of a list of values, the nearest to the quoted one."""
    for key in path.split("/"):
        if study is None or key not in study:
            return None
        study = study[key]
    if isinstance(study, list):
        return min(study, key=lambda value: abs(value - quoted), default=math.nan)
    if study is None:  # what is checked against other data is null without them
        return None if path.endswith("_observed") else math.nan
    return float(study)


def _rows(table: pd.DataFrame, conditions: str) -> pd.DataFrame:
    wanted = dict(pair.split("=") for pair in conditions.split(";"))
    if "variant" in table:
        table, wanted = table.fillna({"variant": ""}), {"variant": ""} | wanted
    for column, text in wanted.items():
        table = table[table[column] == (int(text) if text.isdigit() else text)]
    return table


def _from_table(table: pd.DataFrame, claim: Mapping[str, str]) -> float | None:
    def look_up(conditions: str) -> float:
        values = _rows(table, conditions).get(claim["value"], pd.Series())
        return float(values.astype(float).item()) if len(values) else math.nan

    subtracted = look_up(f"{claim['where']};{claim['minus']}") if claim["minus"] else 0.0
    difference = look_up(claim["where"]) - subtracted
    return None if math.isnan(difference) else difference
