"""What every script of the workflow shares."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send a job's output and traceback to its log, and only the cause to the terminal."""
    path = snakemake.log[0]
    with open(path, "w", buffering=1, encoding="utf-8") as log:
        try:
            with redirect_stdout(log), redirect_stderr(log):
                yield
        except Exception as error:
            traceback.print_exc(file=log)
            sys.exit(f"{snakemake.rule}: {error} (details in {path})")
