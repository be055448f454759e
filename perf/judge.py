"""Score the recovery of exact laws, independently of the package's own metrics.

    python perf/judge.py perf/suites/hard_tuning.jsonl [--noise 0.01] [--no-units] [--budget 10]

A formula counts as recovered when, with its decimal constants refitted on fresh noise-free
points, it reproduces the true law to 1e-6 (up to a factor and an offset, as in SRBench), and
it is about as short as that law: at most 1.5 times its nodes plus 6, with no term that the
refit has to cancel. Noise is Gaussian, in units of the target's RMS, as in SRBench.

A suite has one JSON object on each line: `id`, `formula`, `unit` and `variables`. A variable has
`name`, `low`, `high` and `unit`, and may have `scale` ("log" or "int") and `signed`.
The last line printed is the result. With --at-least, the exit status says whether it holds.
"""

import argparse
import json
import signal
import statistics
import sys
import zlib
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import sympy as sp
from judging import (
    EVALUATION_ERRORS,
    LEAST_SQUARES,
    argument_parser,
    is_wanted,
    judged,
    read_law,
    size,
    timed_fit,
)
from scipy.optimize import least_squares

Law = dict[str, Any]


def true_law(law: Law) -> sp.Expr:
    return read_law(law["formula"], [variable["name"] for variable in law["variables"]])


def compiled(expr: sp.Expr, width: int, extra: Sequence[sp.Symbol] = ()) -> Callable:
    function = sp.lambdify([*sp.symbols(f"x:{width}"), *extra], expr, ["scipy", "numpy"])
    return lambda X, *constants: np.broadcast_to(function(*X.T, *constants), len(X)).astype(float)


def sample(law: Law, rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    columns, count = [], rows * 20
    for variable in law["variables"]:
        low, high = variable["low"], variable["high"]
        if variable.get("scale") == "log":
            x = np.exp(rng.uniform(np.log(low), np.log(high), count))
        elif variable.get("scale") == "int":
            x = rng.integers(low, high, count, endpoint=True).astype(float)
        else:
            x = rng.uniform(low, high, count)
        columns.append(x * rng.choice([-1, 1], count) if variable.get("signed") else x)
    X = np.column_stack(columns)
    y = compiled(true_law(law), X.shape[1])(X)
    defined = np.isfinite(y)
    return X[defined][:rows], y[defined][:rows]


def reproduces(expr: sp.Expr, X: np.ndarray, y: np.ndarray) -> bool:
    """Whether expr equals y once its decimal constants and one overall factor are refitted."""
    floats = sorted(expr.atoms(sp.Float))
    slots = [sp.Dummy() for _ in floats]
    function = compiled(expr.xreplace(dict(zip(floats, slots, strict=True))), X.shape[1], slots)
    start = np.array([float(constant) for constant in floats])
    scale = np.abs(y) + np.median(np.abs(y)) * 1e-3 + 1e-300

    def residuals(factors: np.ndarray) -> np.ndarray:
        errors = (factors[0] * function(X, *(start * factors[1:])) - y) / scale
        return np.clip(np.nan_to_num(errors, nan=1e3), -1e3, 1e3)

    best = np.ones(len(floats) + 1)
    error = np.quantile(np.abs(residuals(best)), 0.99)
    if error > 1e-6:
        best = least_squares(residuals, best, max_nfev=200, **LEAST_SQUARES).x
    spurious = error > 1e-3 and (np.abs(best[1:]) < 1e-3).any()  # a term that only fitted noise
    return bool(not spurious and np.quantile(np.abs(residuals(best)), 0.99) < 1e-6)


def recovered(expr: sp.Expr, law: Law, rng: np.random.Generator) -> bool:
    def give_up(*_: object) -> NoReturn:
        raise TimeoutError

    limit = 1.5 * size(true_law(law)) + 6
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(10)
    try:
        X, y = sample(law, 400, rng)
        without_offset = expr.as_coeff_Add()[1]
        return any(size(e) <= limit and reproduces(e, X, y) for e in (expr, without_offset))
    except (TimeoutError, ValueError, *EVALUATION_ERRORS):
        return False
    finally:
        signal.alarm(0)


def run(law: Law, args: argparse.Namespace) -> tuple[bool, float, str]:
    rng = np.random.default_rng([args.seed, zlib.crc32(law["id"].encode())])
    X, y = sample(law, args.rows, rng)
    y = y + args.noise * np.sqrt(np.mean(y**2)) * rng.standard_normal(len(y))
    y = y * (1 + args.relative_noise * rng.standard_normal(len(y)))
    order = rng.permutation(X.shape[1])  # column order must not matter
    frame, units = pd.DataFrame({f"x{i}": X[:, i] for i in order}), (None, None)
    if law.get("unit") is not None:
        units = [law["variables"][i]["unit"] for i in order], law["unit"]
    found, seconds = timed_fit(args, frame, y, units)
    if isinstance(found, Exception):
        return False, seconds, f"ERROR {found!r}"
    return recovered(found[0], law, rng), seconds, str(found[0])


def judge(args: argparse.Namespace) -> tuple[str, bool]:
    laws = [json.loads(line) for line in args.suite.read_text().splitlines()][:: args.every]
    hits, errors, times = 0, 0, []
    for law in (law for law in laws if is_wanted(law["id"], args)):
        hit, seconds, text = run(law, args)
        hits, errors = hits + hit, errors + text.startswith("ERROR")
        times.append(seconds)
        mark = "ok" if hit else "MISS"
        print(f"{mark:<4} {law['id']:<22} {seconds:6.2f}s {text[:140]}", flush=True)
    rate = 100 * hits / len(times)
    summary = (
        f"{hits}/{len(times)} recovered ({rate:.1f}%), {errors} errors, "
        f"median {statistics.median(times):.2f}s, mean {statistics.mean(times):.2f}s, "
        f"longest {max(times):.1f}s"
    )
    return summary, rate >= args.at_least and not errors


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=200)
    parser.add_argument("--noise", type=float, default=0.0, help="share of the target's RMS")
    parser.add_argument("--relative-noise", type=float, default=0.0, help="share of each value")
    sys.exit(judged(judge, parser.parse_args()))
