"""Tables S2 to S20: the formulas and constants of each study, numbered as in the supplement."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

import pandas as pd

from phye2e.benchmark.protocol import OK
from phye2e.cases.attempts import Attempt
from phye2e.cases.law import Law
from phye2e.cases.leads import leads
from phye2e.cases.rows import data_source, write_rows
from phye2e.cases.studies.sunspot import TRAIN_FROM, TRAIN_TO
from phye2e.figures.studies.results import Results
from phye2e.figures.studies.sheet import name_of
from phye2e.figures.style import save_table
from phye2e.formula.export import to_latex, to_text
from phye2e.formula.tree import Expr, var

SUBJECTS = {
    "sunspot": "sunspot number",
    "plasma": "plasma pressure",
    "rotation": "solar rotation rate",
    "emission": "Fe X contribution functions",
    "lunar_tide": "radial electric field",
}
SHOWN_METRICS = {
    "sunspot": ["train_mse", "avg_r", "multi_r", "period_years"],
    "plasma": ["test_mse"],
    "rotation": ["train_mse", "loo_mse"],
    "emission": ["test_rms_dex", "ratio_mse"],
    "lunar_tide": ["test_mse"],
}

Named = list[tuple[str, Attempt]]


def write_tables(studies: Mapping[str, Results], folder: Path) -> None:
    numbers = count(2)

    def save(results: Results, table: pd.DataFrame, what: str) -> None:
        source = data_source(results.rows)
        caption = f"The {SUBJECTS[results.study.name]}: {what}. Data: {source}."
        stem = folder / f"table_s{next(numbers)}"
        save_table(table.drop(columns="data_source", errors="ignore"), stem, caption)
        # A CSV has no caption, so there the source is a column.
        write_rows(f"{stem}.csv", table.assign(data_source=source))

    def save_pair(results: Results, attempts: Named, whose: str) -> None:
        save(results, formulas(results, attempts), f"formulas {whose}")
        save(results, constants(results, attempts), f"constants of the formulas {whose}")

    for name in SUBJECTS:
        what = f"constants of {skeleton_text(studies[name].law)}, with standard errors"
        save(studies[name], studies[name].constants, what)
    sunspot = studies["sunspot"]
    windows = [(f"{a.variation or TRAIN_FROM} to {TRAIN_TO}", a) for a in sunspot.variations]
    save_pair(sunspot, windows, "from other training windows")
    for name in SUBJECTS:
        save_pair(studies[name], _named(studies[name].main), "of every method")
        if name == "sunspot":
            save_pair(
                sunspot, _named(sunspot.sweeps), "of PySR under other operators and constraints"
            )


def write_leads(studies: Mapping[str, Results], path: str | Path) -> None:
    tables = [leads(each.report, each.baselines + each.sweeps) for each in studies.values()]
    write_rows(path, pd.concat(tables))


def _named(attempts: Sequence[Attempt]) -> Named:
    return [(name_of(attempt), attempt) for attempt in attempts]


def _skeleton(law: Law) -> tuple[Expr, list[str]]:
    """The form with its constants as the variables c1, c2, ..., and the names of all."""
    names = list(law.study.names)
    expr = law.form
    for position, node in enumerate(law.form.walk()):
        if node.op == "const":
            expr = expr.replace(position, var(len(names)))
            names.append(f"c{len(names) - len(law.study.names) + 1}")
    return expr, names


def skeleton_text(law: Law) -> str:
    return to_text(*_skeleton(law))


def formulas(results: Results, attempts: Named) -> pd.DataFrame:
    keys = ["complexity", *SHOWN_METRICS[results.study.name]]
    rows = []
    for name, attempt in attempts:
        row = {"source": name, "status": attempt.status}
        if attempt.status == OK:
            row["formula_latex"] = f"${to_latex(*_skeleton(attempt.law(results.study)))}$"
        rows.append(row | {key: attempt.metrics.get(key) for key in keys})
    return pd.DataFrame(rows, columns=["source", "status", "formula_latex", *keys])


def constants(results: Results, attempts: Named) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for name, attempt in attempts:
        if attempt.status != OK:
            rows.append((name, attempt.status, None, None, None))
            continue
        for group, expr in attempt.law(results.study).exprs.items():
            rows += [(name, OK, group, f"c{i}", value) for i, value in enumerate(expr.constants, 1)]
    return pd.DataFrame(rows, columns=["source", "status", "group", "name", "value"])
