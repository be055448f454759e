"""The steps of a study, from files to files. Each is one rule of the workflow."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.cases import sources
from phye2e.cases.attempts import Attempt, measure, write_json
from phye2e.cases.law import formula_file, parse_formula_file
from phye2e.cases.rows import data_source, part, write_rows
from phye2e.cases.search import chosen_law, search
from phye2e.cases.study import Study
from phye2e.errors import InputError
from phye2e.files import write_text

FRONT_COLUMNS = ["complexity", "loss", "r2", "stage", "chosen", "equation"]


def prepare_rows(study: Study, folder: str | Path | None) -> pd.DataFrame:
    """The rows from a data folder, or from the embedded data if there is none."""
    rows = study.prepare(sources.required_files(study.name, folder))
    for name in study.splits:
        if part(rows, name).empty:
            raise InputError(f"the {study.name} data in {folder} have no {name} rows")
    return rows


def prepare_independent(study: Study, folder: str | Path | None) -> pd.DataFrame:
    """The data that a study is only checked against: no rows if the folder lacks them."""
    if folder and study.read_independent:
        files = sources.find(folder, sources.INDEPENDENT_FILES[study.name])
        if files:
            return study.read_independent(sources.only(files))
    return pd.DataFrame(columns=["data_source"])


def fit_study(
    study: Study,
    rows: pd.DataFrame,
    independent: pd.DataFrame,
    references: Iterable[Attempt],
    settings: Mapping[str, Any],
    folder: Path,
) -> None:
    """Search, and write formula.txt, front.csv, constants.csv and metrics.json."""
    model, source = search(study, rows, settings), data_source(rows)
    assumed = (f"Assumed: {statement}" for statement in study.assumptions)
    text = formula_file(chosen_law(study, model), source, *assumed)
    write_text(folder / "formula.txt", text)
    write_rows(folder / "front.csv", model.equations_[FRONT_COLUMNS].assign(data_source=source))
    write_rows(folder / "constants.csv", model.constants_.assign(data_source=source))
    findings = evaluate_formula(study, text, rows, independent, references)
    write_json(folder / "metrics.json", rows, {"settings": dict(settings)} | findings)


def evaluate_formula(
    study: Study,
    text: str,
    rows: pd.DataFrame,
    independent: pd.DataFrame,
    references: Iterable[Attempt],
) -> dict[str, Any]:
    """Everything is computed from the text of formula.txt, as a reviewer would compute it."""
    law = parse_formula_file(study, text)
    published = {
        reference.variant: {
            "metrics": reference.metrics,
            "analysis": study.analyse(reference.law(study), rows, independent),
        }
        for reference in references
    }
    return {
        "study": study.name,
        "assumptions": list(study.assumptions),
        "independent_data": None if independent.empty else data_source(independent),
        "metrics": measure(study, law, rows),
        "reference": published[study.references[0].name]["metrics"],
        "analysis": study.analyse(law, rows, independent),
        "published_forms": published,
    }
