"""PySR: genetic programming in Julia. Settings are spelt as its current versions spell them."""

import inspect
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np
from pysr import PySRRegressor

from phye2e.benchmark.adapters import unit_keywords
from phye2e.benchmark.protocol import Task

VERSION = version("pysr")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    model = PySRRegressor(**_keywords(task))
    model.fit(X, y, variable_names=task.names, **unit_keywords(task))
    yield str(model.sympy())


def _keywords(task: Task) -> dict[str, Any]:
    is_serial = task.threads == 1
    keywords = {
        "timeout_in_seconds": task.time_limit,
        "deterministic": is_serial,
        "random_state": task.seed,
        "precision": 64,
        "print_precision": 17,  # the formula is read back from what it prints
        "temp_equation_file": True,
        "update": False,
        "progress": False,
        "verbosity": 0,
    } | task.settings
    known = inspect.signature(PySRRegressor).parameters
    if "parallelism" in known:
        keywords["parallelism"] = "serial" if is_serial else "multithreading"
    else:
        keywords |= {"procs": 0 if is_serial else task.threads, "multithreading": not is_serial}
    if "ncycles_per_iteration" in keywords and "ncycles_per_iteration" not in known:
        keywords["ncyclesperiteration"] = keywords.pop("ncycles_per_iteration")
    return keywords
