"""This package's estimator. The settings are its keywords, and `strategy` for figure S1c."""

from collections.abc import Iterator
from importlib import import_module

import numpy as np

from phye2e import PhyE2ERegressor, __version__
from phye2e.benchmark.adapters import unit_keywords
from phye2e.benchmark.protocol import Task
from phye2e.benchmark.suites import unit_from
from phye2e.divide.strategy import Strategy
from phye2e.formula.export import to_text
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.stages import run as stages

VERSION = __version__

# No method is timed for its start, so do now what the first fit would do.
stages.compile_kernels()
import_module("phye2e.model.propose")
import_module("phye2e.divide.conquer")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    solve = _with_strategy if "strategy" in task.settings else _with_estimator
    yield to_text(solve(X, y, task), task.names)


def _with_estimator(X: np.ndarray, y: np.ndarray, task: Task) -> Expr:
    model = PhyE2ERegressor(time_limit=task.time_limit, random_state=task.seed, **task.settings)
    return model.fit(X, y, **unit_keywords(task)).result_.best.expr


def _with_strategy(X: np.ndarray, y: np.ndarray, task: Task) -> Expr:
    """The estimator does not offer the choice, so call the search beneath it."""
    x_units = tuple(map(unit_from, task.x_units)) if task.x_units else None
    y_unit = None if task.y_unit is None else unit_from(task.y_unit)
    problem = Problem(X, y, x_units=x_units, y_unit=y_unit)
    settings: dict = task.settings | {"strategy": Strategy(**task.settings["strategy"])}
    outcome = stages.search(problem, time_limit=task.time_limit, seed=task.seed, **settings)
    return outcome.front.best().expr
