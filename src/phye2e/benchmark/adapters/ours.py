"""This package's estimator. The settings are its keywords."""

from collections.abc import Iterator

import numpy as np

from phye2e import PhyE2ERegressor, __version__
from phye2e.benchmark.adapters import unit_keywords
from phye2e.benchmark.protocol import Task
from phye2e.formula.export import to_text

VERSION = __version__


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    model = PhyE2ERegressor(time_limit=task.time_limit, random_state=task.seed, **task.settings)
    model.fit(X, y, **unit_keywords(task))
    yield to_text(model.result_.best.expr, task.names)
