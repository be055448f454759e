"""Known systems of differential equations, and the noisy records that they give.

A suite has one JSON object on each line:

    id, states   A name, and the names of the states
    rates        Each state's highest derivative
    starts       Two starts; in a system of second order the velocities follow the positions
    end, rows    The last time, and the number of evenly spaced rows (150 by default)
    order        1 by default. With 2 only the positions are seen, and the rate of x is x_dot.
    drivers      For each driver, a formula in t for each start
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
from scipy.integrate import solve_ivp

from phye2e.formula.export import to_sympy
from phye2e.formula.functions import read_functions
from phye2e.formula.parser import parse

_MOST_CALLS = 200_000
_FUNCTIONS = read_functions({"cot(u)": "1/tan(u)"})


class System:
    def __init__(self, entry: Mapping[str, Any]) -> None:
        self.id, self.states, self.order = entry["id"], entry["states"], entry.get("order", 1)
        self.starts, self.drivers = entry["starts"], entry.get("drivers", {})
        self.t = np.linspace(0, entry["end"], entry.get("rows", 150))
        velocities = [f"{name}_dot" for name in self.states] * (self.order - 1)
        names = [*self.states, *velocities, *self.drivers, "t"]
        self.symbols = list(map(sp.Symbol, names))
        self.rates = [read_formula(text, names) for text in entry["rates"]]

    def driving(self, run: int) -> Any:
        formulas = [read_formula(texts[run], ["t"]) for texts in self.drivers.values()]
        return sp.lambdify(self.symbols[-1], formulas, ["scipy", "numpy"])

    def integrate(self, rates: Sequence[sp.Expr], run: int) -> np.ndarray:
        """A row for each time, velocities included. All NaN if the integration fails."""
        function, drive = sp.lambdify(self.symbols, rates, ["scipy", "numpy"]), self.driving(run)
        start, calls = np.array(self.starts[run], float), iter(range(_MOST_CALLS))

        def slope(t: float, state: np.ndarray) -> list[float]:
            next(calls)
            return [*state[len(self.states) :], *function(*state, *drive(t), t)]

        limits = {"rtol": 1e-8, "atol": 1e-10, "max_step": self.t[1] if self.drivers else np.inf}
        try:
            solution = solve_ivp(slope, self.t[[0, -1]], start, "LSODA", self.t, **limits)
            if solution.success:
                return solution.y.T
        except (StopIteration, ArithmeticError, TypeError, ValueError):
            pass
        return np.full((len(self.t), len(start)), np.nan)

    def record(
        self, truth: np.ndarray, noise: float, seed: int
    ) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """The states of the first run, each times 1 + noise*N(0, 1), and its exact drivers."""
        rng = np.random.default_rng([seed, zlib.crc32(self.id.encode())])
        seen = truth[:, : len(self.states)]
        states = seen * (1 + noise * rng.standard_normal(seen.shape))
        drivers = dict(zip(self.drivers, self.driving(0)(self.t), strict=True))
        return pd.DataFrame(states, columns=self.states), pd.DataFrame(drivers) if drivers else None


def read_suite(path: Path) -> list[System]:
    return [System(json.loads(line)) for line in path.read_text(encoding="utf-8").splitlines()]


def plain(expr: sp.Expr) -> sp.Expr:
    """With symbols that assume nothing, so that equal names are equal."""
    return expr.xreplace({symbol: sp.Symbol(symbol.name) for symbol in expr.free_symbols})


def read_formula(text: str, names: Sequence[str]) -> sp.Expr:
    return plain(to_sympy(parse(text, names, functions=_FUNCTIONS), names))
