"""A study's files, read back for drawing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from phye2e.benchmark.protocol import NOT_RUN, OK
from phye2e.cases.attempts import OURS, PAPER_PIPELINE, REFERENCE, Attempt, read_attempts, read_json
from phye2e.cases.law import Law, parse_formula_file
from phye2e.cases.rows import data_source, read_independent, read_rows
from phye2e.cases.studies import STUDIES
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
    sweeps: list[Attempt] = field(default_factory=list)  # a baseline under other settings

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
        own = (OURS, PAPER_PIPELINE, REFERENCE)
        return [attempt for attempt in self.finished if attempt.method not in own]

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


def load_all(
    files: Mapping[str, Sequence[str]],
    absent: Sequence[str],
    absent_variants: Iterable[Sequence[str]] = (),
) -> dict[str, Results]:
    """`files` has a study's results under its name, and others' under `_attempts` and `_sweeps`."""
    studies, not_run = {}, [(method, "") for method in absent]
    for name in filter(files.__contains__, STUDIES):
        others = load_attempts(files[f"{name}_attempts"], not_run)
        studies[name] = load(STUDIES[name], Path(files[name][0]).parent, others)
        if f"{name}_sweeps" in files:
            sweeps = load_attempts(files[f"{name}_sweeps"], absent_variants)
            studies[name] = replace(studies[name], sweeps=sweeps)
    return studies
