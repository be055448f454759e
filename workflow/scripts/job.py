"""What every script of the workflow shares."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

STDERR = 2


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send a job's output and traceback to its log, and only the cause to the terminal."""
    path = snakemake.log[0]
    with open(path, "w", buffering=1, encoding="utf-8") as log:
        try:
            with redirect_stdout(log), redirect_stderr(log), _children_writing_to(log):
                yield
        except Exception as error:
            traceback.print_exc(file=log)
            sys.exit(f"{snakemake.rule}: {error} (details in {path})")


@contextmanager
def _children_writing_to(log: TextIO) -> Iterator[None]:
    """A baseline's process inherits the descriptor, which `redirect_stderr` leaves alone."""
    terminal = os.dup(STDERR)
    os.dup2(log.fileno(), STDERR)
    try:
        yield
    finally:
        os.dup2(terminal, STDERR)
        os.close(terminal)
