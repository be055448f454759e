"""RILS-ROLS: iterated local search with least squares."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
from rils_rols.rils_rols import RILSROLSRegressor

from phye2e.benchmark.protocol import Task

VERSION = version("rils-rols")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    seconds = max(1, round(task.time_limit))
    model = RILSROLSRegressor(max_time=seconds, random_state=task.seed, **task.settings)
    model.fit(np.ascontiguousarray(X), y)  # any other layout is silently misread
    yield str(model.model_string())
