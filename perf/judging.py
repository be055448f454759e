"""What the judges share: their options, the methods that they run, and SymPy's formulas."""

import argparse
import atexit
import importlib
import json
import shlex
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp
import yaml

from phye2e import PhyE2ERegressor
from phye2e.benchmark.protocol import NOT_RUN, OK, Task, Worker
from phye2e.benchmark.suites import exponents
from phye2e.formula.compiled import thread_count
from phye2e.formula.export import to_sympy
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, var
from phye2e.units.dimensions import UnitError

ROOT = Path(__file__).resolve().parents[1]
EVALUATION_ERRORS = (TypeError, NameError, OverflowError, ZeroDivisionError)
LEAST_SQUARES = {"jac": "3-point", "x_scale": "jac", "xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}

# (X, y, x_units, y_unit, budget, seed, sigma=None, **options) gives the chosen formula in the
# names of X's columns, or a list of that one and the others that a user is shown.
Method = Callable[..., sp.Expr | list[sp.Expr]]

_SERVE = (
    "import os, sys; sys.path.insert(0, {source!r}); os.environ['PYTHONPATH'] = {source!r}; "
    "from phye2e.benchmark.launch import adapter_command; "
    "command = adapter_command({adapter!r}); os.execvp(command[0], command)"
)


class NotRunError(Exception):
    """The method is not installed."""


class Shown(list[sp.Expr]):
    """A method's formulas, the chosen one first, and the probability that it gives that one."""

    def __init__(self, formulas: Iterable[sp.Expr], probability: float = np.nan) -> None:
        super().__init__(formulas)
        self.probability = probability


def argument_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suite", type=Path)
    parser.add_argument("--budget", type=float, default=10.0, help="seconds for each fit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="take every Nth problem")
    parser.add_argument("--only", help="ids, separated by commas")
    parser.add_argument("--no-units", action="store_true")
    parser.add_argument("--options", type=json.loads, default={}, help="the method's, as JSON")
    parser.add_argument(
        "--method", default="phye2e", help="a method of config/config.yaml, or module:function"
    )
    parser.add_argument("--python", help="the command for a Python that has that method")
    parser.add_argument("--at-least", type=float, default=0.0, help="per cent")
    return parser


def is_wanted(name: str, args: argparse.Namespace) -> bool:
    return not args.only or name in args.only.split(",")


def size(expr: sp.Expr) -> int:
    return sum(1 for _ in sp.preorder_traversal(expr))


def read_law(text: str, inputs: Sequence[str], constants: Sequence[str] = ()) -> sp.Expr:
    """Over x0, x1, ... and c0, c1, ..."""
    symbols = [f"x{i}" for i in range(len(inputs))] + [f"c{i}" for i in range(len(constants))]
    integrals = {}

    def exponential_integral(argument: Expr) -> Expr:  # which our formulas do not have
        value = sp.Ei(to_sympy(argument, symbols))
        symbols.append(f"Ei{len(symbols)}")
        integrals[sp.Symbol(symbols[-1])] = value
        return var(len(symbols) - 1)

    law = parse(text, [*inputs, *constants], functions={"Ei": exponential_integral})
    return to_sympy(law, symbols).xreplace(integrals)


def timed_fit(
    args: argparse.Namespace, X: pd.DataFrame, y: np.ndarray, units: tuple, **options: Any
) -> tuple[Shown | Exception, float]:
    """The formulas that the method shows, the chosen one first, or its error; and its seconds."""
    method, started = _method(args.method, args.python), time.perf_counter()
    units = (None, None) if args.no_units else units
    try:
        found = method(X, y, *units, args.budget, args.seed, **args.options, **options)
    except NotRunError:
        raise
    except Exception as error:
        return error, time.perf_counter() - started
    seconds = time.perf_counter() - started
    if not isinstance(found, Shown):
        found = Shown(found if isinstance(found, list) else [found])
    plain = (e.xreplace({s: sp.Symbol(s.name) for s in e.free_symbols}) for e in found)
    return Shown(plain, found.probability), seconds


def judged(
    judge: Callable[[argparse.Namespace], tuple[str, bool]], args: argparse.Namespace
) -> int:
    """Print a judge's summary, and return the exit status."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            summary, passes = judge(args)
        except NotRunError as error:
            summary, passes = f"not run ({error})", False
    print(f"{args.suite.stem}: {summary}")
    return int(not passes)


@cache
def _method(name: str, python: str | None) -> Method:
    if ":" in name:
        module, function = name.split(":")
        return getattr(importlib.import_module(module), function)
    return _phye2e if name == "phye2e" else _baseline(name, python)


def _phye2e(X, y, x_units, y_unit, budget, seed, sigma=None, **options):
    model = PhyE2ERegressor(time_limit=budget, random_state=seed, **options)
    weights = None if sigma is None else sigma**-2.0
    model.fit(X, y, sample_weight=weights, X_units=x_units, y_units=y_unit)
    return Shown([model.sympy(), *model.shortlist_["sympy"][:5]], model.shortlist_.probability[0])


def _baseline(name: str, python: str | None) -> Method:
    """Through its adapter and with its settings, as in the workflow. It is given no error bars."""
    methods = yaml.safe_load((ROOT / "config/config.yaml").read_text())["benchmark"]["methods"]
    if name not in methods:
        raise SystemExit(f"unknown method {name!r}; the methods are {', '.join(methods)}")
    spec = methods[name]
    if python:
        program = _SERVE.format(source=str(ROOT / "src"), adapter=spec["adapter"])
        spec["command"] = [*shlex.split(python), "-c", program]
    worker = Worker(spec)
    atexit.register(worker.__exit__)

    def fit(X, y, x_units, y_unit, budget, seed, sigma=None, **settings):
        units = None, None
        if x_units and y_unit and all(x_units):
            with suppress(UnitError):  # our own fit goes on without a unit that it does not know
                units = list(map(exponents, x_units)), exponents(y_unit)
        rows = X.to_numpy().tolist()
        task = Task(rows, y.tolist(), *units, seed, budget, thread_count(), settings)
        reply = worker.fit(task)
        if reply.status != OK:
            raise (NotRunError if reply.status == NOT_RUN else RuntimeError)(reply.message)
        return to_sympy(parse(reply.formula, task.names), list(X.columns))

    return fit
