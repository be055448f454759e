"""Run the general search on a study's training rows."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from phye2e import PhyE2ERegressor
from phye2e.cases.attempts import OURS, Attempt, scored, training_sets
from phye2e.cases.law import Law
from phye2e.cases.rows import part
from phye2e.cases.study import Study


def search(study: Study, rows: pd.DataFrame, settings: Mapping[str, Any]) -> PhyE2ERegressor:
    """`settings` are the estimator's arguments. It is given the training rows and nothing else."""
    train = part(rows, "train")
    cyclic = {each.name: each.period for each in study.variables if each.period}
    declared: dict[str, Any] = {"cyclic": cyclic or None, "assume": list(study.assumptions) or None}
    # The study has its own test rows, so the estimator need not hold any back.
    return PhyE2ERegressor(validation_fraction=0, **declared, **settings).fit(
        train[study.names],
        train[study.target.name],
        X_units=[variable.unit for variable in study.variables],
        y_units=study.target.unit,
        groups=train.get("group"),
    )


def chosen_law(study: Study, model: PhyE2ERegressor) -> Law:
    best, labels = model.result_.best, model.result_.groups
    if not labels:
        return Law(study, {"": best.expr})
    return Law(study, {label: best.for_group(index) for index, label in enumerate(labels)})


def search_variations(
    study: Study,
    rows: pd.DataFrame,
    variations: Iterable[float | None],
    settings: Mapping[str, Any],
    method: str = OURS,
) -> list[Attempt]:
    """A new search on each training set, which knows nothing of the others' formulas."""
    attempts = []
    for value, varied in training_sets(study, rows, variations):
        law = chosen_law(study, search(study, varied, settings))
        attempts.append(scored(study, law, varied, method, variation=value))
    return attempts
