"""One method's try at one training set, and the JSON files that hold such tries."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.benchmark.protocol import OK
from phye2e.cases.law import Law, refit
from phye2e.cases.rows import data_source, is_stand_in, part
from phye2e.cases.study import Study
from phye2e.errors import InputError
from phye2e.files import write_text
from phye2e.formula.parser import parse

FORMAT = 1
OURS, PAPER_PIPELINE, REFERENCE = "phye2e", "paper_pipeline", "reference"


@dataclass(frozen=True)
class Attempt:
    method: str
    variant: str = ""  # the name of a published form, or of a baseline's settings
    variation: float | None = None  # None for the study's own training set
    status: str = OK
    message: str = ""
    formulas: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float | None] = field(default_factory=dict)

    def law(self, study: Study) -> Law:
        return Law.from_texts(study, self.formulas)


def measure(study: Study, law: Law, rows: pd.DataFrame) -> dict[str, Any]:
    """The metrics that all studies share, and the study's own."""
    metrics = {
        "complexity": law.form.complexity,
        "constants": len(law.form.constants),
        "train_rows": len(part(rows, "train")),
        "train_mse": law.mse(part(rows, "train")),
    }
    if len(test := part(rows, "test")):
        metrics["test_mse"] = law.mse(test)
    return metrics | study.score(law, rows)


def scored(study: Study, law: Law, rows: pd.DataFrame, method: str, **labels: Any) -> Attempt:
    return Attempt(method, formulas=law.texts(), metrics=measure(study, law, rows), **labels)


def training_sets(
    study: Study, rows: pd.DataFrame, variations: Iterable[float | None]
) -> list[tuple[float | None, pd.DataFrame]]:
    """The rows under each variation of the split. None is the study's own."""
    sets: list[tuple[float | None, pd.DataFrame]] = []
    for value in variations:
        if value is None:
            sets.append((value, rows))
        elif study.vary:
            sets.append((value, study.vary(rows, value)))
        else:
            raise InputError(f"the {study.name} study has no variations")
    return sets


def reference_attempts(
    study: Study, rows: pd.DataFrame, variations: Iterable[float | None] = (None,)
) -> list[Attempt]:
    attempts = []
    for value, varied in training_sets(study, rows, variations):
        for reference in study.references:
            starts = [parse(text, study.names) for text in reference.starts]
            law = refit(study, starts, part(varied, "train"), reference.noise)
            attempts.append(
                scored(study, law, varied, REFERENCE, variant=reference.name, variation=value)
            )
    return attempts


def write_json(path: str | Path, rows: pd.DataFrame, content: Mapping[str, Any]) -> None:
    """Write strict JSON, in which an undefined number is null, headed by the data's source."""
    head = {"format": FORMAT, "data_source": data_source(rows), "stand_in": is_stand_in(rows)}
    write_text(path, json.dumps(_strict(head | dict(content)), indent=2, allow_nan=False) + "\n")


def read_json(path: str | Path) -> dict[str, Any]:
    content = json.loads(Path(path).read_text(encoding="utf-8"))
    if content.get("format") != FORMAT:
        raise InputError(f"{path} has format {content.get('format')}, but this reads {FORMAT}")
    return content


def write_attempts(path: str | Path, rows: pd.DataFrame, attempts: Iterable[Attempt]) -> None:
    write_json(path, rows, {"attempts": [asdict(attempt) for attempt in attempts]})


def read_attempts(path: str | Path) -> list[Attempt]:
    return [Attempt(**entry) for entry in read_json(path)["attempts"]]


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
