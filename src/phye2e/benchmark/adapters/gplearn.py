"""GPLearn: genetic programming in Python."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np
from gplearn.functions import make_function
from gplearn.genetic import SymbolicRegressor

from phye2e.benchmark.protocol import Task

VERSION = version("gplearn")
EXP = make_function(function=lambda x: np.exp(np.minimum(x, 100)), name="exp", arity=1, wrap=False)
# Its sqrt and log act on the absolute value. Its guards at zero are not written out.
SPELLING = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "div": "({} / {})",
    "sqrt": "sqrt(abs({}))",
    "log": "log(abs({}))",
}


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    settings = dict(task.settings)
    generations = settings.pop("generations")
    settings["function_set"] = [EXP if f == "exp" else f for f in settings["function_set"]]
    model = SymbolicRegressor(
        warm_start=True, n_jobs=task.threads, random_state=task.seed, **settings
    )
    for generation in range(1, generations + 1):
        model.set_params(generations=generation).fit(X, y)
        yield _text(iter(model._program.program))
        if model._program.raw_fitness_ <= 1e-12 * np.std(y):
            return


def _text(prefix: Iterator[Any]) -> str:
    """Its own printer rounds constants to three decimals."""
    node = next(prefix)
    if isinstance(node, int):
        return f"x{node}"
    if isinstance(node, float):
        return f"({node})"
    arguments = [_text(prefix) for _ in range(node.arity)]
    return SPELLING.get(node.name, node.name + "({})").format(*arguments)
