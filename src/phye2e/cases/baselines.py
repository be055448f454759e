"""Run a baseline on a study, with the same rows and loss as our search."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from phye2e.benchmark.protocol import FAILED, OK, Task, Worker
from phye2e.cases.attempts import Attempt, scored, training_sets
from phye2e.cases.law import Law, refit
from phye2e.cases.rows import group_labels, part
from phye2e.cases.study import Study
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, call, const, num, var

ORDINARY_DECADES = 4


@dataclass(frozen=True)
class Budget:
    seed: int
    time_limit: float
    threads: int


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
        scaled = {i: var(i) / num(scale) for i, scale in enumerate(self.x_scales) if scale != 1}
        expr = expr.substitute(scaled)
        expr = call("exp", expr) if self.logarithm else expr
        return expr if self.y_scale == 1 else const(self.y_scale) * expr


def _scale(values: np.ndarray) -> float:
    """A power of ten near the values' size, or 1 if they are of ordinary size already."""
    decades = round(float(np.log10(np.median(np.abs(values)) or 1)))
    return 10.0**decades if abs(decades) > ORDINARY_DECADES else 1.0


def run_baseline(
    study: Study,
    rows: pd.DataFrame,
    name: str,
    method: Mapping[str, Any],
    budget: Budget,
    noise: str,
    variations: Iterable[float] = (),
    variants: Mapping[str, dict[str, Any]] | None = None,
) -> list[Attempt]:
    """One attempt for each training set and each variant of the method's settings."""
    sets = training_sets(study, rows, [None, *variations])
    attempts = []
    with Worker(method) as worker:
        for (value, varied), (variant, settings) in product(sets, (variants or {"": {}}).items()):
            attempt = _attempt(study, varied, name, worker, budget, noise, settings)
            attempts.append(replace(attempt, variant=variant, variation=value))
    return attempts


def _attempt(
    study: Study,
    rows: pd.DataFrame,
    name: str,
    worker: Worker,
    budget: Budget,
    noise: str,
    settings: dict[str, Any],
) -> Attempt:
    train = part(rows, "train")
    # No baseline knows groups, so it searches the first, and its constants are refitted to each.
    first = train[group_labels(train) == group_labels(train)[0]]
    X, y = first[study.names].to_numpy(float), first[study.target.name].to_numpy(float)
    rescaling = Rescaling.of(X, y, noise)
    X, y = rescaling.apply(X, y)
    task = Task(X.tolist(), y.tolist(), settings=settings, **vars(budget))
    reply = worker.fit(task)
    if reply.status != OK:
        return Attempt(name, status=reply.status, message=reply.message)
    try:
        expr = rescaling.undo(parse(reply.formula, task.names))
        law = refit(study, [expr], train, noise) if "group" in train else Law(study, {"": expr})
        # Score what will be read back, so that a formula too deep to read fails here.
        return scored(Law.from_texts(study, law.texts()), rows, name)
    except InputError as error:
        return Attempt(name, status=FAILED, message=f"its formula cannot be read: {error}")
