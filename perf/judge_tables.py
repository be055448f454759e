"""Score the formula chosen for noisy tables whose law is known, as their measurer would.

    python perf/judge_tables.py src/phye2e/benchmark/data/lab_curves.txt [--extrapolate]

    law      The formula is the accepted law for some values of the law's constants, and fits about
             as well as the law does. On measured tables it may add an offset.
    rival    It is another formula with a BIC no worse, no more constants and about as few nodes.
    POOR     Its RMS error is over twice the law's, however the rows are weighted.
    MISS     Anything else.

"shown" marks a rival or miss where the law is among the first five of `shortlist_`. A law that is
built in (see known_laws.py) is marked "known", and the two kinds are also counted apart.
"sure" counts the laws among the answers that were given a probability of 0.9 or more.

With --extrapolate the method is not shown the fifth of the rows where the first input is largest.
The formula "holds" if its RMS error there is at most twice that of the law fitted to the same rows,
or twice the law's scatter on the whole table. The last line printed is the result.

A .txt suite holds curves to simulate. A .jsonl suite has one measured table on each line: `id`,
a CSV `file`, its `inputs`, `target`, `sigma` and `units`, the `law` in c0, c1, ..., their `start`,
and whether `errors` are "relative".
"""

import argparse
import json
import statistics
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import mpmath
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
from known_laws import is_known
from scipy.optimize import least_squares

from phye2e.benchmark.lab_curves import Curve, load_curves

SURE = 0.9


@dataclass
class Table:
    id: str
    law: sp.Expr  # over x0, x1, ... and c0, c1, ...
    start: np.ndarray
    X: np.ndarray
    y: np.ndarray
    sigma: np.ndarray | None  # error bars that the method is given
    relative: bool
    x_units: list[str | None]
    y_unit: str | None
    is_measured: bool = False

    def curve(self, X: np.ndarray, constants: np.ndarray) -> np.ndarray:
        return evaluate(self.law, X, constants)

    def is_known(self) -> bool:
        return is_known(lambda X: self.curve(X, self.start), self.X)

    def scale(self) -> np.ndarray:
        if self.sigma is not None:
            return self.sigma
        return np.abs(self.y) if self.relative else np.ones(len(self.y))

    def fitted(
        self, X: np.ndarray, y: np.ndarray, scale: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        def residuals(factors: np.ndarray) -> np.ndarray:
            errors = (self.curve(X, start * factors) - y) / scale
            return np.nan_to_num(errors, nan=1e9, posinf=1e9, neginf=1e9)

        ones = np.ones(len(start))
        return start * least_squares(residuals, ones, max_nfev=300, **LEAST_SQUARES).x


@cache
def compiled(expr: sp.Expr, inputs: int, constants: int) -> Callable:
    names = [*sp.symbols(f"x:{inputs}"), *sp.symbols(f"c:{constants}")]
    return sp.lambdify(names, expr, ["scipy", "numpy"])


def evaluate(expr: sp.Expr, X: np.ndarray, constants: Sequence[float] = ()) -> np.ndarray:
    values = compiled(expr, X.shape[1], len(constants))(*X.T, *constants)
    values = np.broadcast_to(np.real_if_close(values), len(X)).astype(float)
    if not len(constants) and not np.isfinite(values).all():
        # SymPy turns exp(50*x - 800) into 1e-348*exp(50*x), which only long numbers can evaluate.
        exact = sp.lambdify(sp.symbols(f"x:{X.shape[1]}"), expr, "mpmath")
        return np.array([float(exact(*map(mpmath.mpf, row))) for row in X])
    return values


def simulated(curve: Curve, seed: int) -> Table:
    law = read_law(curve.law, [each.name for each in curve.inputs], list(curve.constants))
    start, units = np.array(list(curve.constants.values())), [each.unit for each in curve.inputs]
    X, y = curve.measure(seed)
    return Table(curve.name, law, start, X, y, None, curve.is_relative, units, curve.y_unit)


def measured(line: str, folder: Path) -> Table:
    entry = json.loads(line)
    rows, units = pd.read_csv(folder / entry["file"]), entry.get("units") or {}
    return Table(
        entry["id"],
        read_law(entry["law"], entry["inputs"], [f"c{i}" for i in range(len(entry["start"]))]),
        np.array(entry["start"], float),
        rows[entry["inputs"]].to_numpy(float),
        rows[entry["target"]].to_numpy(float),
        rows[entry["sigma"]].to_numpy(float) if entry.get("sigma") else None,
        entry["errors"] == "relative",
        [units.get(name) for name in entry["inputs"]],
        units.get(entry["target"]),
        is_measured=True,
    )


def load(suite: Path, seed: int) -> list[Table]:
    if suite.suffix == ".txt":
        return [simulated(curve, seed) for curve in load_curves(suite)]
    lines = [line for line in suite.read_text().splitlines() if line and line[0] != "#"]
    return [measured(line, suite.parent) for line in lines]


def bic(table: Table, predicted: np.ndarray, constants: int) -> float:
    rows, loss = len(table.y), np.mean(((predicted - table.y) / table.scale()) ** 2)
    return rows * np.log(loss) + constants * np.log(rows) if np.isfinite(loss) else np.inf


def error_ratio(table: Table, best: np.ndarray, predicted: np.ndarray) -> float:
    """The formula's mean squared error over the law's, under the weighting that suits it best."""
    scales = [table.scale(), np.ones(len(table.y))]
    if table.is_measured and (table.y > 0).all() and (predicted > 0).all():
        scales += [predicted, np.sqrt(predicted * table.y), np.sqrt(predicted)]
    ratios = []
    for scale in scales:
        law = table.curve(table.X, table.fitted(table.X, table.y, scale, best))
        ours, theirs = (np.mean(((values - table.y) / scale) ** 2) for values in (predicted, law))
        ratios.append(ours / theirs)
    return np.nan_to_num(ratios, nan=np.inf).min()


def is_the_law(table: Table, start: np.ndarray, between: np.ndarray, values: np.ndarray) -> bool:
    scale = np.abs(values - np.median(values)) + values.std() + 1e-300
    nearest = table.fitted(between, values, scale, start)
    return np.abs((table.curve(between, nearest) - values) / scale).max() < 1e-7


def verdict(table: Table, expr: sp.Expr) -> str:
    rows, best = len(table.y), table.fitted(table.X, table.y, table.scale(), table.start)
    constants = sum(isinstance(node, sp.Float) for node in sp.preorder_traversal(expr))
    rng = np.random.default_rng(0)
    a, b = (table.X[rng.integers(rows, size=300)] for _ in range(2))
    between = a + rng.random((300, 1)) * (b - a)  # so that agreeing on a grid is not enough
    between = between[np.isfinite(table.curve(between, best))]
    try:
        predicted, values = evaluate(expr, table.X), evaluate(expr, between)
    except EVALUATION_ERRORS:
        return "MISS"
    ratio = error_ratio(table, best, predicted)
    allowed = np.exp((10 + max(len(best) - constants, 0) * np.log(rows)) / rows)  # 10 in BIC
    if np.isfinite(values).all() and ratio <= max(allowed, 1.2 * table.is_measured):
        forms = [(table, best)]
        if table.is_measured:
            shifted = replace(table, law=table.law + sp.Symbol(f"c{len(best)}"))
            forms.append((shifted, np.append(best, 0.01 * table.y.std())))
        if any(is_the_law(form, start, between, values) for form, start in forms):
            return "law"
    is_short = constants <= len(best) and size(expr) <= 1.5 * size(table.law) + 6
    to_beat = bic(table, table.curve(table.X, best), len(best))
    if is_short and bic(table, predicted, constants) <= to_beat:
        return "rival"
    return "POOR" if ratio > 4 else "MISS"


def holds(table: Table, expr: sp.Expr, shown: np.ndarray) -> str:
    def error(predicted: np.ndarray, rows: np.ndarray | slice) -> float:
        return np.sqrt(np.mean(((predicted - table.y) / table.scale())[rows] ** 2))

    whole = table.fitted(table.X, table.y, table.scale(), table.start)
    part = table.fitted(table.X[shown], table.y[shown], table.scale()[shown], whole)
    allowed = 2 * max(
        error(table.curve(table.X, part), ~shown), error(table.curve(table.X, whole), slice(None))
    )
    try:
        return "holds" if error(evaluate(expr, table.X), ~shown) <= allowed else "MISS"
    except EVALUATION_ERRORS:
        return "MISS"


class Result(NamedTuple):
    verdict: str
    is_shown: bool
    seconds: float
    formula: str
    is_sure: bool = False


def run(table: Table, args: argparse.Namespace) -> Result:
    shown, first = np.ones(len(table.y), bool), table.X[:, 0]
    if args.extrapolate:
        shown = (first <= np.quantile(first, 0.8, method="lower")) & (first < first.max())
    y = table.y.copy()
    if args.outliers:  # the verdict is on the clean rows
        rng = np.random.default_rng(args.seed)
        rows = rng.choice(len(y), max(1, round(args.outliers * len(y))), replace=False)
        y[rows] += rng.choice([-1, 1], len(rows)) * rng.uniform(0.5, 2, len(rows)) * y.std()
    frame = pd.DataFrame(table.X[shown], columns=[f"x{i}" for i in range(table.X.shape[1])])
    options = {} if table.sigma is None else {"sigma": table.sigma[shown]}
    found, seconds = timed_fit(args, frame, y[shown], (table.x_units, table.y_unit), **options)
    if isinstance(found, Exception):
        return Result("ERROR", False, seconds, repr(found))
    chosen, *others = found
    result = holds(table, chosen, shown) if args.extrapolate else verdict(table, chosen)
    is_shown = result == "law" or (
        not args.extrapolate and any(verdict(table, other) == "law" for other in others)
    )
    short = chosen.xreplace({c: sp.Float(c, 4) for c in chosen.atoms(sp.Float)})
    return Result(result, is_shown, seconds, str(short), found.probability >= SURE)


def judge(args: argparse.Namespace) -> tuple[str, bool]:
    tables = [t for t in load(args.suite, args.seed)[:: args.every] if is_wanted(t.id, args)]
    results, kinds = list[Result](), list[str]()
    for table in tables:
        results.append(result := run(table, args))
        kinds.append("known" if table.is_known() else "unknown")
        mark = "shown" if result.is_shown and result.verdict != "law" else ""
        print(
            f"{result.verdict:<5} {mark:<5} {table.id:<24} {kinds[-1]:<7} {len(table.y):>5} "
            f"{result.seconds:5.1f}s {result.formula[:120]}",
            flush=True,
        )
    word = "holds" if args.extrapolate else "law"
    verdicts = [result.verdict for result in results]
    rate, poor = 100 * verdicts.count(word) / len(tables), verdicts.count("POOR")
    shown = sum(result.is_shown for result in results)
    median = statistics.median(result.seconds for result in results)
    parts = [f"{word} {verdicts.count(word)}/{len(tables)} ({rate:.0f}%)"]
    for kind in sorted(set(kinds)):
        own = [each for each, its in zip(verdicts, kinds, strict=True) if its == kind]
        parts.append(f"{kind} {own.count(word)}/{len(own)}")
    if not args.extrapolate:
        parts += [f"shown {shown}", f"rivals {verdicts.count('rival')}", f"poor {poor}"]
        if sure := [result.verdict for result in results if result.is_sure]:
            parts.append(f"sure {sure.count('law')}/{len(sure)}")
    parts += [f"{verdicts.count('ERROR')} errors", f"median {median:.1f}s"]
    is_short = rate < args.at_least or 100 * shown / len(tables) < args.shown_at_least
    is_over = poor > args.poor_at_most or median > args.median_at_most
    return ", ".join(parts), not (is_short or is_over or "ERROR" in verdicts)


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--extrapolate", action="store_true")
    parser.add_argument("--outliers", type=float, default=0.0, help="share of rows made outliers")
    parser.add_argument("--shown-at-least", type=float, default=0.0, help="per cent")
    parser.add_argument("--poor-at-most", type=int, default=10**6, help="tables")
    parser.add_argument("--median-at-most", type=float, default=np.inf, help="seconds")
    sys.exit(judged(judge, parser.parse_args()))
