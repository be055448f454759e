"""AI Feynman. It has no overall time limit, so its `grace` in the config decides."""

import os
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

import numpy as np
import torch
from aifeynman import run_aifeynman

from phye2e.benchmark.protocol import Task

if np.lib.NumpyVersion(np.__version__) >= "1.24.0":  # its polynomial fits would fail in silence
    raise ImportError("AI Feynman needs NumPy older than 1.24: see envs/aifeynman.yaml")

VERSION = version("aifeynman")
# It starts its Fortran searches by name, and carries on in silence if they are not found.
os.environ["PATH"] += os.pathsep + sysconfig.get_path("scripts")


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    torch.manual_seed(task.seed)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        np.savetxt("data.txt", np.column_stack([X, y]))
        run_aifeynman("./", "data.txt", **task.settings)
        most_accurate = Path("results/solution_data.txt").read_text().splitlines()[-1]
    yield most_accurate.split(maxsplit=5)[-1]  # five scores come before the formula
