"""PySR: genetic programming in Julia. Checked against the source of 2.7.2, but never run."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
from pysr import PySRRegressor

from phye2e.benchmark.adapters import unit_keywords
from phye2e.benchmark.protocol import Task

VERSION = version("pysr")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    model = PySRRegressor(
        timeout_in_seconds=task.time_limit,
        parallelism="serial" if task.threads == 1 else "multithreading",
        deterministic=task.threads == 1,
        random_state=task.seed,
        temp_equation_file=True,
        progress=False,
        verbosity=0,
        **task.settings,
    )
    model.fit(X, y, variable_names=task.names, **unit_keywords(task))
    yield str(model.sympy())
