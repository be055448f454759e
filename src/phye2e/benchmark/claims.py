"""Set the figures quoted in claims.csv beside those of this run.

A claim names an artifact and a `value` in it. In a table, `where` picks the row, and `minus`
changes some of those conditions to pick a second row, which is subtracted.
"""

import json
from pathlib import Path

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN

CLAIMS = Path(__file__).parent / "data" / "claims.csv"


def check_claims(results: Path, benchmark_source: str, claims: Path = CLAIMS) -> pd.DataFrame:
    rows = []
    for claim in pd.read_csv(claims, dtype=str, keep_default_na=False).to_dict("records"):
        path = results / claim["artifact"]
        if path.suffix == ".json":
            study = json.loads(path.read_text())
            ours, source = study["metrics"][claim["value"]], study["data_source"]
        else:
            ours, source = _from_table(pd.read_csv(path), claim), benchmark_source
        ours = NOT_RUN if pd.isna(ours) else f"{ours:.4g}"
        rows.append((claim["claim"], claim["quoted"], ours, claim["artifact"], source))
    return pd.DataFrame(rows, columns=["claim", "quoted", "ours", "artifact", "data_source"])


def _from_table(table: pd.DataFrame, claim: dict[str, str]) -> float:
    table = table.fillna({"variant": ""})

    def look_up(conditions: str) -> float:
        wanted = {"variant": ""} | dict(pair.split("=") for pair in conditions.split(";"))
        rows = table
        for column, text in wanted.items():
            rows = rows[rows[column] == (int(text) if text.isdigit() else text)]
        return float(rows[claim["value"]].item()) if len(rows) else float("nan")

    subtracted = look_up(f"{claim['where']};{claim['minus']}") if claim["minus"] else 0.0
    return look_up(claim["where"]) - subtracted
