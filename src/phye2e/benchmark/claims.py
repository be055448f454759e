"""Set the figures quoted in claims.csv beside those of this run, and give each a verdict.

A claim names an artifact and a `value` in it: a column of a table, or a path such as `a/b` in a
study's metrics. In a table, `where` picks the row. `minus` changes some of those conditions, or
gives a second path, and that value is subtracted. `test` says when ours supports the quoted figure:
`>=`, `<=`, `<`, or `~N` for within N per cent. `needs` lists, between semicolons, what a fair
verdict takes: a kind of size from `describe_size`, or a condition of `_UNLIKE` or `_obstacle`.
"""

import json
import math
import operator
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN

CLAIMS = Path(__file__).parent / "data" / "claims.csv"
SUPPORTED, NOT_SUPPORTED, NOT_TESTABLE = "supported", "not supported", "not testable at this size"
NOT_COMPARABLE = "not comparable"
AT_THIS_SIZE = " at this size"
COLUMNS = ["claim", "quoted", "ours", "test", "verdict", "reason", "artifact", "data_source"]
_COMPARISONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt}
# What no size of run can give.
_UNLIKE = {
    "no units in search": "our search keeps to the units, and the paper's does not",
    "a GPU": "ours is one fit on one core, and the paper's the mean over a batch on a GPU",
    "the paper's test points": "the paper does not say on which points it measured this error",
}
_OWN = ("pipeline", "division", "ablation")  # a verdict on these states the difference in size
_AGAINST_BASELINES = ("comparison", "study comparison")


def check_claims(
    results: Path, benchmark_source: str, size: Mapping[str, Any], claims: Path = CLAIMS
) -> pd.DataFrame:
    """`size` is what `describe_size` says of the run."""
    rows = []
    for claim in pd.read_csv(claims, dtype=str, keep_default_na=False).to_dict("records"):
        ours, source, is_stand_in = _measure(results / claim["artifact"], claim)
        needs = claim["needs"].split(";")
        differences = "; ".join(d for need in needs for d in size["differences"].get(need, []))
        if unlike := [_UNLIKE[need] for need in needs if need in _UNLIKE]:
            verdict, reason = NOT_COMPARABLE, unlike[0]
        elif ours is None:
            verdict, reason = NOT_TESTABLE, "this run lacks the method, its fits or the data"
        elif reason := _obstacle(needs, size, differences, source, is_stand_in):
            verdict = NOT_TESTABLE
        else:
            verdict = SUPPORTED if _supports(ours, claim) else NOT_SUPPORTED
            verdict, reason = verdict + AT_THIS_SIZE * bool(differences), differences
        shown = NOT_RUN if ours is None else "none" if math.isnan(ours) else f"{ours:.4g}"
        found = {"ours": shown, "verdict": verdict, "reason": reason}
        rows.append(claim | found | {"data_source": source or benchmark_source})
    return pd.DataFrame(rows, columns=COLUMNS)


def _obstacle(
    needs: Sequence[str], size: Mapping[str, Any], differences: str, source: str, is_stand_in: bool
) -> str:
    """Why this run can give no verdict, or nothing if it can."""
    if is_stand_in:
        return "the data are a stand-in"
    if "sunspots, version 2" in needs and "version 2" not in source:
        return "the paper's figure is for version 2 of the sunspot numbers, and these are version 1"
    if "a hidden balance" in needs and not size["hides_balance"]:
        return "this network is told at each step whether the units balance, and the paper's is not"
    is_too_few = set(needs) & set(_OWN) and not size["has_enough_laws"]
    return differences if is_too_few or set(needs) & set(_AGAINST_BASELINES) else ""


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
    elif "independent data" in claim["needs"] and not study["independent_data"]:
        ours = None
    else:
        paths = filter(None, (claim["value"], claim["minus"]))
        ours = _difference([_from_study(study, path, float(claim["quoted"])) for path in paths])
    return ours, study["data_source"], study["stand_in"]


def _difference(values: Sequence[float | None]) -> float | None:
    """The first, less the second if there is one."""
    known = [value for value in values if value is not None]
    return known[0] - sum(known[1:]) if len(known) == len(values) else None


def _from_study(study: Any, path: str, quoted: float) -> float | None:
    """Of a list of values, the nearest to the quoted one."""
    for key in path.split("/"):
        if key not in study:
            return None
        if (study := study[key]) is None:
            return math.nan
    if isinstance(study, list):
        return min(study, key=lambda value: abs(value - quoted), default=math.nan)
    return float(study)


def _rows(table: pd.DataFrame, conditions: str) -> pd.DataFrame:
    wanted = dict(pair.split("=") for pair in conditions.split(";"))
    if "variant" in table:
        table, wanted = table.fillna({"variant": ""}), {"variant": ""} | wanted
    for column, text in wanted.items():
        table = table[table[column] == (int(text) if text.isdigit() else text)]
    return table


def _from_table(table: pd.DataFrame, claim: Mapping[str, str]) -> float | None:
    def look_up(conditions: str) -> float | None:
        rows = _rows(table, conditions)
        if rows.empty or ("status" in rows and rows["status"].item() == NOT_RUN):
            return None
        if "not_run" in rows and rows["not_run"].item() > 0:  # a share of other laws than ours
            return None
        return float(rows[claim["value"]].astype(float).item())

    second = [f"{claim['where']};{claim['minus']}"] if claim["minus"] else []
    return _difference([look_up(conditions) for conditions in (claim["where"], *second)])
