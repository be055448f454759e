"""Score the differential equations found from one noisy record of each known system.

    law     Every equation has the true terms and no others, whatever their constants.
    holds   Integrated from a second start, with other drivers, the equations give R2 > 0.9.
    fits    The same, from the start that the method saw.

A chaotic system can be the law without holding. All methods get the same records.
dynamics_suites.py gives the format of a suite.
"""

import argparse
import json
import statistics
import sys
import time
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import sympy as sp
from dynamics_sindy import sindy
from dynamics_suites import System, plain, read_suite
from scipy.optimize import least_squares

from phye2e import PhyE2EDynamics
from phye2e.dynamics.fit import compile_kernels

VERDICTS = ("law", "holds", "fits")


def phye2e(t, states, drivers, order, budget, seed, **options):
    model = PhyE2EDynamics(order=order, time_limit=budget, random_state=seed, **options)
    return model.fit(t, states, drivers=drivers).sympy()


METHODS = {"phye2e": phye2e, "pysindy": sindy, "pysindy_weak": partial(sindy, is_weak=True)}


def freed(expr: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, float]]:
    """With a symbol for each decimal number and a gain on each term, and their values."""
    values: dict[sp.Symbol, float] = {}

    def symbol(value: sp.Expr) -> sp.Symbol:
        name = sp.Symbol(f"c_{len(values)}")
        values[name] = float(value)
        return name

    def free(node: sp.Expr) -> sp.Expr:
        if node.is_Float:
            return symbol(node)
        return node.func(*map(free, node.args)) if node.args else node

    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand_mul(expr, deep=False))]
    return sp.Add(*(symbol(gain) * free(rest) for gain, rest in terms)), values


def can_become(expr: sp.Expr, other: sp.Expr, symbols: list, points: np.ndarray) -> bool:
    form, values = freed(expr)
    function = sp.lambdify([*symbols, *values], form, ["scipy", "numpy"])
    target = sp.lambdify(symbols, other, ["scipy", "numpy"])(*points.T) + np.zeros(len(points))
    scale = np.abs(target) + np.median(np.abs(target)) + 1e-300
    start = np.array(list(values.values()))

    def residuals(factors: np.ndarray) -> np.ndarray:
        misses = (function(*points.T, *start * factors) - target) / scale
        return np.nan_to_num(misses, nan=1e9, posinf=1e9, neginf=1e9)

    limits = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 200}
    fit = least_squares(residuals, np.ones(len(start)), "3-point", x_scale="jac", **limits)
    return bool(np.abs(fit.fun).max() < 1e-7)


def verdicts(system: System, found: Sequence[sp.Expr], truths: Sequence[np.ndarray]) -> list[str]:
    """A law must agree throughout the box around the record, and not only on its path."""
    columns = np.column_stack([truths[0], *system.driving(0)(system.t), system.t])
    shape, states = (300, columns.shape[1]), len(system.states)
    points = np.random.default_rng(0).uniform(columns.min(0), columns.max(0), shape)
    is_law = all(
        can_become(a, b, system.symbols, points) and can_become(b, a, system.symbols, points)
        for a, b in zip(found, system.rates, strict=True)
    )

    def follows(run: int) -> bool:
        truth, path = truths[run][:, :states], system.integrate(found, run)[:, :states]
        return bool(np.sum((path - truth) ** 2) < 0.1 * np.sum((truth - truth.mean(0)) ** 2))

    return [word for word, ok in zip(VERDICTS, (is_law, follows(1), follows(0)), strict=True) if ok]


def attempt(
    system: System, truths: Sequence[np.ndarray], method: str, args: argparse.Namespace
) -> tuple[list[str], float, str]:
    states, drivers = system.record(truths[0], args.noise, args.seed)
    options, started = args.options if method == "phye2e" else {}, time.perf_counter()
    try:
        answer = METHODS[method](
            system.t, states, drivers, system.order, args.budget, args.seed, **options
        )
    except ImportError as error:
        return ["NOT_RUN"], 0.0, str(error)
    except Exception as error:
        return ["ERROR"], time.perf_counter() - started, repr(error)
    seconds, found = time.perf_counter() - started, [plain(answer[n]) for n in system.states]
    rounded = [e.xreplace({c: sp.Float(c, 3) for c in e.atoms(sp.Float)}) for e in found]
    return verdicts(system, found, truths), seconds, " | ".join(map(str, rounded))


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("suite", type=Path)
    parser.add_argument("--methods", default="phye2e", help=f"any of {','.join(METHODS)}")
    parser.add_argument("--budget", type=float, default=20.0, help="seconds for each system")
    parser.add_argument("--noise", type=float, default=0.01)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="take every Nth system")
    parser.add_argument("--only", help="ids, separated by commas")
    parser.add_argument("--options", type=json.loads, default={}, help="the estimator's, as JSON")
    parser.add_argument("--at-least", type=float, default=0.0, help="per cent, of the first's laws")
    args = parser.parse_args()
    results = {method: [] for method in args.methods.split(",")}
    if unknown := results.keys() - METHODS.keys():
        parser.error(f"unknown method {unknown.pop()!r}; the methods are {', '.join(METHODS)}")
    systems = read_suite(args.suite)[:: args.every]
    systems = [system for system in systems if not args.only or system.id in args.only.split(",")]
    if not systems:
        parser.error("no system is selected")
    compile_kernels()
    for system in systems:
        truths = [system.integrate(system.rates, run) for run in (0, 1)]
        for method, own in results.items():
            words, seconds, text = attempt(system, truths, method, args)
            own.append((words, seconds))
            label = f"{' '.join(words) or 'MISS':<15} {system.id:<20} {method:<12}"
            print(f"{label} {seconds:5.1f}s {text[:150]}", flush=True)
    for method, own in results.items():
        print(f"{args.suite.stem}, {method}: {summary(own)}")
    first = [words for words, _ in next(iter(results.values()))]
    laws = sum("law" in words for words in first)
    return int(100 * laws < args.at_least * len(first) or ["ERROR"] in first)


def summary(results: Sequence[tuple[list[str], float]]) -> str:
    def count(word: str) -> int:
        return sum(word in words for words, _ in results)

    if count("NOT_RUN"):
        return "not run (it is not installed)"
    return (
        f"law {count('law')}/{len(results)}, holds {count('holds')}, fits {count('fits')}, "
        f"{count('ERROR')} errors, median {statistics.median(s for _, s in results):.1f}s"
    )


if __name__ == "__main__":
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        sys.exit(main())
