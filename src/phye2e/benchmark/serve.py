"""The child's side of the protocol: `python -m phye2e.benchmark.serve ADAPTER`."""

from __future__ import annotations

import importlib
import json
import os
import random
import signal
import sys
import time
import traceback
from types import ModuleType
from typing import NoReturn

import numpy as np

from phye2e.benchmark.task import CutShortError, Task, UnavailableError

ALARM_REPEAT = 0.05  # seconds; some packages swallow every exception


class _Overrun(BaseException):
    """An iteration is still running at twice the time limit."""


def _interrupt(*_: object) -> NoReturn:
    raise _Overrun


def solve(adapter: ModuleType, task: Task) -> dict[str, str]:
    """Follow the adapter's search until it ends or time is up, and return its last formula."""
    random.seed(task.seed)
    np.random.seed(task.seed)  # noqa: NPY002 (several baselines use the global generator)
    deadline = time.monotonic() + task.time_limit
    answer = {"error": "no formula"}
    signal.signal(signal.SIGALRM, _interrupt)
    try:
        try:
            for formula in adapter.search(np.array(task.X), np.array(task.y), task):
                answer = {"formula": formula}
                left = deadline - time.monotonic()
                if left < 0:
                    break
                # A slow iteration must not cost the method the formula that it has.
                signal.setitimer(signal.ITIMER_REAL, left + task.time_limit, ALARM_REPEAT)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except UnavailableError as error:
        return {"not_run": str(error)}
    except CutShortError as error:
        return {**answer, "message": f"cut short: {error}"}
    except (Exception, _Overrun) as error:
        # A package may turn the interruption into an error of its own.
        if "formula" not in answer or time.monotonic() < deadline + task.time_limit:
            traceback.print_exc()
            return {"error": repr(error)}
    return answer


def main(name: str) -> None:
    # Baselines print freely, from C++ and Fortran too: keep them off the protocol's pipes.
    tasks, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", buffering=1)
    for pipe in (tasks, replies):
        os.set_blocking(pipe.fileno(), True)  # Julia, if it started us, has turned this off
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        adapter = importlib.import_module(f"phye2e.benchmark.adapters.{name}")
    except ImportError as error:
        print(json.dumps({"error": str(error)}), file=replies)
        return
    print(json.dumps({"version": adapter.VERSION}), file=replies)
    for line in tasks:
        print(json.dumps(solve(adapter, Task(**json.loads(line)))), file=replies)


if __name__ == "__main__":
    main(sys.argv[1])
