"""GP-GOMEA: genetic programming in C++ that learns which parts of a tree belong together."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pygpg import sk

from phye2e.benchmark.adapters._shared import renumbered, source_version
from phye2e.benchmark.task import Task

VERSION = source_version(sk.__file__)
SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
OPTIONS = {"popsize": "pop", "batchsize": "bs"}  # the paper's names, and the program's


class _Regressor(sk.GPGRegressor):
    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """It would pass the private attributes of a recent scikit-learn to its C++ as options."""
        return {name: value for name, value in super().get_params().items() if name[0] != "_"}

    def _pick_best_model(self, X: np.ndarray, y: np.ndarray, models: list[str]) -> Any:
        """Its C++ prints a logarithm as a root, which would spoil every formula that has one."""
        mended = [model.replace("sqrt(max(1.0,", "log(max(1.0,") for model in models]
        return super()._pick_best_model(X, y, mended)

    def predict(self, X: np.ndarray, model: Any = None) -> np.ndarray:
        """It cannot evaluate a formula on a single column, and would then choose a constant."""
        return super().predict(np.tile(X, 2) if X.shape[1] == 1 else X, model)


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    settings = {OPTIONS.get(name, name): value for name, value in task.settings.items()}
    operators = ",".join(SYMBOLS.get(name, name) for name in settings.pop("operators"))
    if settings.get("bs", 0) >= len(y):
        del settings["bs"]
    limits = {"t": max(1, round(task.time_limit)), "g": -1}
    model = _Regressor(fset=operators, random_state=task.seed, **{**limits, **settings})
    model.fit(X, y)
    yield renumbered(str(model.model).replace("Max(", "max("), first=0)
