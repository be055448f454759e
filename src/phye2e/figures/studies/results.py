"""A study's files, read back for drawing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN, OK
from phye2e.cases.attempts import OURS, REFERENCE, Attempt, read_attempts, read_json
from phye2e.cases.law import Law, parse_formula_file
from phye2e.cases.registry import STUDIES
from phye2e.cases.rows import data_source, read_independent, read_rows
from phye2e.cases.study import Study


@dataclass(frozen=True)
class Results:
    study: Study
    rows: pd.DataFrame
    independent: pd.DataFrame
    law: Law
    constants: pd.DataFrame
    report: dict[str, Any]  # metrics.json
    attempts: list[Attempt]  # ours first

    @property
    def main(self) -> list[Attempt]:
        """Every method's attempt at the study's own training set."""
        return [attempt for attempt in self.attempts if attempt.variation is None]

    @property
    def finished(self) -> list[Attempt]:
        return [attempt for attempt in self.main if attempt.status == OK]

    @property
    def published(self) -> list[Attempt]:
        return [attempt for attempt in self.main if attempt.method == REFERENCE]

    @property
    def baselines(self) -> list[Attempt]:
        return [attempt for attempt in self.finished if attempt.method not in (OURS, REFERENCE)]

    @property
    def variations(self) -> list[Attempt]:
        """Our searches on the other training sets, then on the study's own."""
        ours = [attempt for attempt in self.attempts if attempt.method == OURS]
        return ours[1:] + ours[:1]

    @property
    def note(self) -> str:
        counts = self.rows["split"].value_counts()
        sources = [data_source(table) for table in (self.rows, self.independent) if len(table)]
        return (
            f"{self.study.name.replace('_', ' ').capitalize()}: {'; '.join(sources)}. "
            f"{counts['train']} training and {counts.get('test', 0)} test rows, "
            f"effort {self.report['settings']['effort']}."
        )


def load_attempts(paths: Iterable[str], absent: Iterable[Sequence[str]]) -> list[Attempt]:
    """`absent` holds the method and variant of each attempt that had no job."""
    attempts = [attempt for path in paths for attempt in read_attempts(path)]
    return attempts + [Attempt(method, variant, status=NOT_RUN) for method, variant in absent]


def load(study: Study, folder: Path, others: list[Attempt]) -> Results:
    law = parse_formula_file(study, (folder / "formula.txt").read_text(encoding="utf-8"))
    report = read_json(folder / "metrics.json")
    ours = Attempt(OURS, formulas=law.texts(), metrics=report["metrics"])
    rows, constants = read_rows(folder / "rows.csv"), read_rows(folder / "constants.csv")
    return Results(study, rows, read_independent(folder), law, constants, report, [ours, *others])


def load_all(files: Mapping[str, Sequence[str]], absent: Sequence[str]) -> dict[str, Results]:
    """`files` has each study's results under its name, and the others' under `<name>_attempts`."""
    not_run = [(method, "") for method in absent]
    return {
        name: load(
            study, Path(files[name][0]).parent, load_attempts(files[f"{name}_attempts"], not_run)
        )
        for name, study in STUDIES.items()
        if name in files
    }
