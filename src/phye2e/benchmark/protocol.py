"""Talk to a method in a child process, one line of JSON at a time.

The child first prints {"version": ...}. It then answers each task on its standard input with
{"formula": ...}, {"error": ...}, or {"not_run": ...} if it lacks something that the task's
settings name. A "message" beside a formula is kept with the fit. Only the standard library is
used, so that a baseline's environment needs none of this package's dependencies.
"""

import json
import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NoReturn, Self

from phye2e.benchmark.launch import adapter_command
from phye2e.benchmark.task import FORMAT as FORMAT
from phye2e.benchmark.task import Exponents as Exponents
from phye2e.benchmark.task import Task as Task
from phye2e.benchmark.task import UnavailableError as UnavailableError

OK, FAILED, TIMEOUT, NOT_RUN = "ok", "failed", "timeout", "not run"
BASE_UNITS = ("m", "kg", "s", "A", "K", "mol", "cd")
START_SECONDS = 900.0  # Julia and numba compile on their first start
GRACE_SECONDS = 30.0
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "JULIA_NUM_THREADS",
    "PYTHON_JULIACALL_THREADS",
)


@dataclass(frozen=True)
class Reply:
    status: str
    formula: str = ""
    seconds: float | None = None
    message: str = ""
    version: str = ""
    waited: float = 0.0  # of its seconds, those in which it was ready to run but had no core


class Worker:
    """One method of the config. Its process serves many tasks, and is replaced if it dies."""

    def __init__(self, method: Mapping[str, Any]) -> None:
        self._method = method
        self._child: subprocess.Popen[str] | None = None
        self._cleanup = ExitStack()
        self._version = ""
        self._why_absent = ""
        self._warmed_for: object = None
        self._waited = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def fit(self, task: Task) -> Reply:
        """Solve a task. A crash, an overrun or a missing method is a status, not an exception."""
        task = replace(task, settings={**self._method.get("settings", {}), **task.settings})
        if self._why_absent:
            return Reply(NOT_RUN, message=self._why_absent)
        try:
            if self._child is None:
                self._start(task)
            self._warm_up(task)
        except (OSError, ValueError) as error:
            self._stop()
            if self._version:  # it has answered before, so it is there, and this task is a miss
                return Reply(FAILED, message=f"it did not start: {error}", version=self._version)
            self._why_absent = str(error)
            return Reply(NOT_RUN, message=self._why_absent)
        return self._timed_fit(task)

    def _timed_fit(self, task: Task) -> Reply:
        # Most packages look at the clock only between iterations, so they may finish theirs.
        patience = 2 * task.time_limit + self._method.get("grace", GRACE_SECONDS)
        self._read_waiting()
        started, waited_before = time.perf_counter(), self._waited
        try:
            answer = self._exchange(task, patience)
            status = OK if answer.get("formula") else FAILED
            self._read_waiting()
        except (OSError, ValueError) as error:
            answer = {"error": str(error)}
            status = TIMEOUT if isinstance(error, TimeoutError) else FAILED
            self._stop()
        seconds, waited = time.perf_counter() - started, self._waited - waited_before
        if "not_run" in answer:
            return Reply(NOT_RUN, message=str(answer["not_run"]), version=self._version)
        message = answer.get("message", "") if status == OK else answer.get("error", "no formula")
        formula = str(answer.get("formula") or "")
        return Reply(status, formula, seconds, str(message), self._version, waited)

    def _read_waiting(self) -> None:
        """The seconds for which the child has queued for a core so far. Only Linux tells."""
        if child := self._child:
            with suppress(OSError, ValueError):
                _, nanoseconds, *_ = Path(f"/proc/{child.pid}/schedstat").read_text().split()
                self._waited = int(nanoseconds) / 1e9

    def _give_up(self, child: subprocess.Popen[str]) -> None:
        self._read_waiting()
        _kill(child)

    def _command(self) -> list[str]:
        if self._method.get("command"):
            return list(self._method["command"])
        if self._method.get("adapter"):
            where = {key: self._method.get(key) for key in ("python", "repository")}
            return adapter_command(self._method["adapter"], **where)
        raise ValueError("the config gives it no command")

    def _start(self, task: Task) -> None:
        scratch = self._cleanup.enter_context(tempfile.TemporaryDirectory())
        limits = dict.fromkeys(THREAD_VARIABLES, str(task.threads))
        self._child = subprocess.Popen(
            self._command(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | limits | {"TMPDIR": scratch},
            start_new_session=True,
        )
        greeting = self._exchange(None, START_SECONDS)
        if "version" not in greeting:
            raise ValueError(greeting.get("error", "its first line gives no version"))
        self._version = str(greeting["version"])

    def _warm_up(self, task: Task) -> None:
        """An untimed fit: once for `true`, and for each new kind of task if it has settings."""
        how = self._method.get("warm_up")
        if isinstance(how, Mapping):
            kind: object = (task.settings, task.x_units is None)
            # The settings end it, since a clock would stop it before all its code is compiled.
            short = replace(task, time_limit=START_SECONDS, settings={**task.settings, **how})
        else:
            kind, short = True, replace(task, time_limit=min(task.time_limit, 1.0))
        if how and kind != self._warmed_for:
            self._exchange(short, START_SECONDS)
            self._warmed_for = kind

    def _exchange(self, task: Task | None, patience: float) -> dict[str, Any]:
        child = self._child
        assert child and child.stdin and child.stdout
        deadline = time.monotonic() + patience
        watchdog = threading.Timer(patience, self._give_up, [child])
        watchdog.start()
        try:
            if task:
                with suppress(BrokenPipeError):
                    print(json.dumps(asdict(task)), file=child.stdin, flush=True)
            if not (line := child.stdout.readline()):
                _raise_cause_of_exit(child, deadline)
        finally:
            watchdog.cancel()
        with suppress(json.JSONDecodeError):
            if isinstance(answer := json.loads(line), dict):
                return answer
        raise ValueError(f"expected a JSON object, got {line[:80]!r}")

    def _stop(self) -> None:
        if self._child:
            _kill(self._child)
            self._child.communicate()
            self._child = self._warmed_for = None
        self._cleanup.close()


def _raise_cause_of_exit(child: subprocess.Popen[str], deadline: float) -> NoReturn:
    code = child.wait()
    if time.monotonic() >= deadline:
        raise TimeoutError("killed for overrunning its time limit")
    raise ChildProcessError(f"its process ended with status {code}")


def _kill(child: subprocess.Popen[str]) -> None:
    """Kill the whole process group, since some methods start programs of their own."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL)
