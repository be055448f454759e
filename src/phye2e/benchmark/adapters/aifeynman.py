"""AI Feynman. It has no overall time limit, so its `grace` in the config decides."""

import os
import sysconfig
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import chdir
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import sympy
import torch
from aifeynman import S_run_aifeynman as solver
from aifeynman.dimensionalAnalysis import dimensional_analysis

from phye2e.benchmark.protocol import BASE_UNITS, Task

if np.lib.NumpyVersion(np.__version__) >= "1.24.0":  # its polynomial fits would fail in silence
    raise ImportError("AI Feynman needs NumPy older than 1.24: see envs/aifeynman.yaml")

VERSION = version("aifeynman")
GRADIENT_SECONDS = 600  # what the package gives each of its two searches on gradients
# It starts its Fortran searches by name, and carries on in silence if they are not found.
os.environ["PATH"] += os.pathsep + sysconfig.get_path("scripts")
# Without these old names of SymPy's it skips snapping and tuning constants, also in silence.
for module in ("numbers", "symbol"):
    setattr(sympy, module, import_module(f"sympy.core.{module}"))


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    torch.manual_seed(task.seed)
    scale, groups = _dimensionless_form(task)
    target = y / np.prod(X**scale, axis=1)
    if groups:
        columns = np.column_stack([np.prod(X**group, axis=1) for group in groups])
        found = sympy.sympify(_solve(columns, target, dict(task.settings)))
    else:
        found = sympy.Float(np.mean(target))
    meanings = {sympy.Symbol(f"x{i}"): _monomial(task.names, g) for i, g in enumerate(groups)}
    yield str(_monomial(task.names, scale) * found.xreplace(meanings))


def _dimensionless_form(task: Task) -> tuple[np.ndarray, list[np.ndarray]]:
    """The powers of the target's scale and of each dimensionless group, by its own analysis."""
    count = len(task.names)
    if task.x_units is None or task.y_unit is None or not any(task.x_units):
        return np.zeros(count), list(np.eye(count))
    named = zip([*task.names, "y"], [*task.x_units, task.y_unit], strict=True)
    units = {name: np.array([unit.get(base, 0.0) for base in BASE_UNITS]) for name, unit in named}
    scale, groups = dimensional_analysis(task.names, "y", units)
    return scale, [np.array(group, dtype=float).ravel() for group in groups]


def _monomial(names: Sequence[str], powers: np.ndarray) -> sympy.Expr:
    exact = (sympy.Rational(float(power)).limit_denominator(100) for power in powers)
    return sympy.prod(sympy.Symbol(name) ** p for name, p in zip(names, exact, strict=True))


def _solve(X: np.ndarray, y: np.ndarray, settings: dict[str, Any]) -> str:
    seconds = settings.pop("gradient_try_time", GRADIENT_SECONDS)

    def limited(name: str) -> Any:
        original = getattr(solver, name)
        return lambda folder, file, _, operators: original(folder, file, seconds, operators)

    searches = {name: limited(name) for name in ("brute_force_comp", "brute_force_gen_sym")}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.multiple(solver, **searches):
        np.savetxt("data.txt", np.column_stack([X, y]))
        solver.run_aifeynman("./", "data.txt", **settings)
        most_accurate = Path("results/solution_data.txt").read_text().splitlines()[-1]
    return most_accurate.split(maxsplit=5)[-1]  # five scores come before the formula
