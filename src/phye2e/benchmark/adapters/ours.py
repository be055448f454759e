"""This package's estimator. The settings are its keywords, `strategy` and `unit_mask`."""

from collections.abc import Iterator
from importlib import import_module

import numpy as np

from phye2e import PhyE2ERegressor, __version__
from phye2e.benchmark.adapters import unit_keywords
from phye2e.benchmark.protocol import Task
from phye2e.benchmark.suites import unit_from
from phye2e.divide.strategy import Strategy
from phye2e.fitting.programs import fit_constants
from phye2e.formula.export import to_text
from phye2e.formula.tree import Expr
from phye2e.model.propose import propose
from phye2e.problem import Problem
from phye2e.stages import run as stages
from phye2e.units.dimensions import Unit

VERSION = __version__
CANDIDATES = 64

# No method is timed for its start, so do now what the first fit would do.
stages.compile_kernels()
import_module("phye2e.divide.conquer")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    solve = _with_strategy if "strategy" in task.settings else _with_estimator
    if not task.settings.pop("unit_mask", True):
        solve = _unmasked
    yield to_text(solve(X, y, task), task.names)


def _with_estimator(X: np.ndarray, y: np.ndarray, task: Task) -> Expr:
    model = PhyE2ERegressor(time_limit=task.time_limit, random_state=task.seed, **task.settings)
    return model.fit(X, y, **unit_keywords(task)).result_.best.expr


def _with_strategy(X: np.ndarray, y: np.ndarray, task: Task) -> Expr:
    """The estimator does not offer the choice, so call the search beneath it."""
    x_units, y_unit = _units(task)
    problem = Problem(X, y, x_units=x_units, y_unit=y_unit)
    settings: dict = task.settings | {"strategy": Strategy(**task.settings["strategy"])}
    outcome = stages.search(problem, time_limit=task.time_limit, seed=task.seed, **settings)
    return outcome.front.best().expr


def _unmasked(X: np.ndarray, y: np.ndarray, task: Task) -> Expr:
    """The transformer as the paper scores it: nothing but the network itself keeps to the units.

    The estimator would not do, since its choice among the candidates knows the units too.
    """
    if task.settings.get("stages") != ["transformer"]:
        raise ValueError("unit_mask: false needs stages: [transformer]")
    skeletons = propose(
        X,
        y,
        *_units(task),
        count=CANDIDATES,
        seed=task.seed,
        checkpoint=task.settings.get("checkpoint"),
        constrain_units=False,
    )
    fits = fit_constants(skeletons, X, y, starts=4, seed=task.seed)
    exact = 1e-20 * np.mean(y**2)  # among exact fits, the likeliest wins
    return min(fits, key=lambda fit: max(fit.loss, exact)).expr


def _units(task: Task) -> tuple[tuple[Unit, ...] | None, Unit | None]:
    x_units = tuple(map(unit_from, task.x_units)) if task.x_units else None
    return x_units, None if task.y_unit is None else unit_from(task.y_unit)
