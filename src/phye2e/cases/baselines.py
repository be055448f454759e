"""A baseline on a study: pose it the same rows and loss as our search, and score its replies.

The fit between those two steps runs in the baseline's environment, which lacks what these need.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from phye2e.benchmark.protocol import FAILED, FORMAT, OK
from phye2e.cases.attempts import Attempt, scored, training_sets
from phye2e.cases.law import Law, refit
from phye2e.cases.rows import group_labels, part
from phye2e.cases.study import Study
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import Expr, call, const, var

ORDINARY_DECADES = 4


@dataclass(frozen=True)
class Rescaling:
    """What a baseline's user would do by hand. Several work in float32, and all minimise MSE."""

    x_scales: list[float]
    y_scale: float
    logarithm: bool

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray, noise: str) -> "Rescaling":
        logarithm = noise == "relative" and bool((y > 0).all())
        return cls([_scale(column) for column in X.T], _scale(y), logarithm)

    def apply(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return X / self.x_scales, np.log(y / self.y_scale) if self.logarithm else y / self.y_scale

    def undo(self, expr: Expr) -> Expr:
        scaled = {i: var(i) / const(scale) for i, scale in enumerate(self.x_scales) if scale != 1}
        expr = expr.substitute(scaled)
        expr = call("exp", expr) if self.logarithm else expr
        return expr if self.y_scale == 1 else const(self.y_scale) * expr

    def nodes(self, expr: Expr) -> int:
        """The size of the baseline's own formula for y. The powers of ten are ours, not its."""
        return simplify(call("exp", expr) if self.logarithm else expr).complexity


def _scale(values: np.ndarray) -> float:
    """A power of ten near the values' size, or 1 if they are of ordinary size already."""
    decades = round(float(np.log10(np.median(np.abs(values)) or 1)))
    return 10.0**decades if abs(decades) > ORDINARY_DECADES else 1.0


def pose(
    study: Study, rows: pd.DataFrame, variations: Iterable[float], noise: str, seed: int
) -> list[dict[str, Any]]:
    """One problem for the study's own training set, and one for each variation of it."""
    problems = []
    for value, varied in training_sets(study, rows, [None, *variations]):
        X, y = _searched_rows(study, varied)
        X, y = Rescaling.of(X, y, noise).apply(X, y)
        key = {"format": FORMAT, "suite": study.name, "trial": 0, "law": value, "seed": seed}
        problems.append(key | {"X": X.tolist(), "y": y.tolist(), "x_units": None, "y_unit": None})
    return problems


def _searched_rows(study: Study, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """No baseline knows groups, so it searches the first, and is then refitted to each."""
    train = part(rows, "train")
    first = train[group_labels(train) == group_labels(train)[0]]
    return first[study.names].to_numpy(float), first[study.target.name].to_numpy(float)


def score_replies(
    study: Study, rows: pd.DataFrame, fits: Iterable[Mapping[str, Any]], noise: str
) -> list[Attempt]:
    """One attempt for each fit of a problem from `pose`, whose `law` names the variation."""
    attempts = []
    for fit in fits:
        ((value, varied),) = training_sets(study, rows, [fit["law"]])
        attempt = _attempt(study, varied, fit, noise)
        attempts.append(replace(attempt, variant=fit["variant"], variation=value))
    return attempts


def _attempt(study: Study, rows: pd.DataFrame, fit: Mapping[str, Any], noise: str) -> Attempt:
    name, train = fit["method"], part(rows, "train")
    if fit["status"] != OK:
        return Attempt(name, status=fit["status"], message=fit["message"])
    X, y = _searched_rows(study, rows)
    rescaling = Rescaling.of(X, y, noise)
    try:
        own = parse(fit["formula"], [f"x{i}" for i in range(X.shape[1])])
        expr = simplify(rescaling.undo(own))
        law = refit(study, [expr], train, noise) if "group" in train else Law(study, {"": expr})
        # Score what will be read back, so that a formula too deep to read fails here.
        attempt = scored(study, Law.from_texts(study, law.texts()), rows, name)
    except InputError as error:
        return Attempt(name, status=FAILED, message=f"its formula cannot be read: {error}")
    nodes = min(expr.complexity, rescaling.nodes(own))
    return replace(attempt, metrics=attempt.metrics | {"complexity": nodes})
