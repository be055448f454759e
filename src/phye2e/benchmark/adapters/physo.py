"""PhySO: reinforcement learning under unit constraints."""

import copy
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version

import numpy as np
import physo
import torch
from physo.learn.monitoring import RunLogger

from phye2e.benchmark.protocol import BASE_UNITS, Exponents, Task

VERSION = version("physo")


class _Clock(RunLogger):
    """PhySO has no time limit, but calls its logger after each epoch."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self.deadline = time.monotonic() + seconds

    def log(self, **epoch: object) -> None:
        super().log(**epoch)
        if time.monotonic() > self.deadline:
            raise TimeoutError


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    torch.manual_seed(task.seed)
    settings = dict(task.settings)
    clock = _Clock(task.time_limit)
    with suppress(TimeoutError):
        physo.SR(
            X.T,
            y,
            X_names=task.names,
            X_units=[_vector(unit) for unit in task.x_units or [{}] * X.shape[1]],
            y_units=_vector(task.y_unit or {}),
            fixed_consts=[1.0],
            fixed_consts_units=[_vector({})],
            free_consts_units=[_vector({})] * settings.pop("free_constants"),
            run_config=copy.deepcopy(physo.config.config0.config0),
            get_run_logger=lambda: clock,
            get_run_visualiser=lambda: None,
            parallel_mode=task.threads > 1,
            n_cpus=task.threads,
            **settings,
        )
    if (clock.pareto_rewards > 0).any():  # else it drew no formula with the right units
        best = clock.get_pareto_front()[1][-1]
        yield str(np.ravel(best.get_infix_sympy(evaluate_consts=True))[0])


def _vector(unit: Exponents) -> list[float]:
    return [unit.get(base, 0) for base in BASE_UNITS]
