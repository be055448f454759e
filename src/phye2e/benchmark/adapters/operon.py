"""Operon: genetic programming in C++."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
from pyoperon.sklearn import SymbolicRegressor

from phye2e.benchmark.protocol import Task

VERSION = version("pyoperon")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    model = SymbolicRegressor(
        max_time=max(1, round(task.time_limit)),
        n_threads=task.threads,
        random_state=task.seed,
        **task.settings,
    ).fit(np.asfortranarray(X), y)
    # Operon's own criteria assume errors of order one, and choose lines for small targets.
    floor = (1e-6 * np.std(y)) ** 2  # it computes in single precision

    def bic(entry: dict[str, float]) -> float:
        fit = len(y) * np.log(max(entry["mean_squared_error"], floor))
        return float(fit + entry["length"] * np.log(len(y)))

    yield model.get_model_string(min(model.pareto_front_, key=bic)["tree"], 20, task.names)
