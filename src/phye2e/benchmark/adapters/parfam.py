"""ParFam: continuous optimisation over families of rational functions."""

from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
from parfam.parfamwrapper import ParFamWrapper

from phye2e.benchmark.protocol import Task

VERSION = version("parfam")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    model = ParFamWrapper(**task.settings)
    model.fit(X, y, time_limit=task.time_limit, seed=task.seed)
    # Its own text has three decimals, which lose small coefficients and move poles.
    yield str(model.get_formula([f"x{i}" for i in range(X.shape[1])], decimals=12))
