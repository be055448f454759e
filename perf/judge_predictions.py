"""Score a formula on tables that have no accepted law, by the rows that it was not shown.

A random quarter of the rows is hidden. With --beyond, the rows that the table's `beyond` query
picks are hidden instead: later times, or one end of an input's range. The score is R2 on the hidden
rows, against the variance of the whole table. The yardstick is the best of a linear model, extra
trees and gradient boosting on the same rows.

    good     Within 0.03 of the yardstick or above it, with at most 60 nodes and no power beyond 8.
    weak     Further behind, or less readable.
    BROKEN   Undefined on a hidden row, or worse than the mean where the yardstick is not.

A suite has one JSON object a line, with `id`, `file` (a CSV beside it), `inputs`, `target` and
`beyond`, and optionally `units` by column and `log`, which takes the target's logarithm.
The last line printed is the result.
"""

import argparse
import json
import statistics
import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
import sympy as sp
from judge_tables import evaluate
from judging import EVALUATION_ERRORS, argument_parser, is_wanted, judged, size, timed_fit
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression

MOST_NODES, HIGHEST_POWER, MARGIN = 60, 8, 0.03


class Outcome(NamedTuple):
    verdict: str
    score: float
    yardstick: float
    linear: float
    nodes: int
    seconds: float
    is_error: bool


def r2(y: np.ndarray, predicted: np.ndarray, hidden: np.ndarray) -> float:
    return float(1 - np.mean((predicted - y[hidden]) ** 2) / y.var())


def yardsticks(X: np.ndarray, y: np.ndarray, hidden: np.ndarray) -> tuple[float, float]:
    """The best flexible model's score, and the linear model's."""
    models = [
        LinearRegression(),
        ExtraTreesRegressor(100, min_samples_leaf=2, random_state=0),
        HistGradientBoostingRegressor(min_samples_leaf=5, random_state=0),
    ]
    scores = [r2(y, m.fit(X[~hidden], y[~hidden]).predict(X[hidden]), hidden) for m in models]
    return max(scores), scores[0]


def verdict(expr: sp.Expr, score: float, yardstick: float) -> str:
    if not np.isfinite(score) or score < 0 <= yardstick:
        return "BROKEN"
    power = max((abs(p.exp) for p in expr.atoms(sp.Pow) if p.exp.is_number), default=0)
    is_readable = size(expr) <= MOST_NODES and power <= HIGHEST_POWER
    return "good" if is_readable and score >= yardstick - MARGIN else "weak"


def run(entry: dict, args: argparse.Namespace) -> Outcome:
    rows, units = pd.read_csv(args.suite.parent / entry["file"]), entry.get("units", {})
    X, y = rows[entry["inputs"]].to_numpy(float), rows[entry["target"]].to_numpy(float)
    hidden = np.random.default_rng(args.seed).random(len(y)) < 0.25
    hidden = rows.eval(entry["beyond"]).to_numpy(bool) if args.beyond else hidden
    y = np.log(y) if entry.get("log") else y
    shown = pd.DataFrame(X[~hidden], columns=[f"x{i}" for i in range(X.shape[1])])
    given = [units.get(name) for name in entry["inputs"]], units.get(entry["target"])
    found, seconds = timed_fit(args, shown, y[~hidden], given)
    is_error = isinstance(found, Exception)
    expr = sp.nan if is_error else found[0]
    try:
        score = r2(y, evaluate(expr, X[hidden]), hidden)
    except EVALUATION_ERRORS:
        score = np.nan
    best, linear = yardsticks(X, y, hidden)
    word = verdict(expr, score, best)
    score = 0.0 if word == "BROKEN" else score
    outcome = Outcome(word, score, best, linear, size(expr), seconds, is_error)
    names = {sp.Symbol(f"x{i}"): sp.Symbol(name) for i, name in enumerate(entry["inputs"])}
    text = repr(found) if is_error else str(sp.N(expr.xreplace(names), 3))
    print(
        f"{word:<6} {entry['id']:<18} R2 {outcome.score:6.3f} of {best:6.3f}"
        f" (linear {linear:6.3f}), {outcome.nodes:>2} nodes {seconds:5.1f}s {text[:150]}",
        flush=True,
    )
    return outcome


def judge(args: argparse.Namespace) -> tuple[str, bool]:
    entries = [*map(json.loads, args.suite.read_text().splitlines())][:: args.every]
    found = pd.DataFrame(run(entry, args) for entry in entries if is_wanted(entry["id"], args))
    good, broken = sum(found.verdict == "good"), sum(found.verdict == "BROKEN")
    summary = (
        f"good {good}/{len(found)}, broken {broken}, {sum(found.is_error)} errors,"
        f" behind a linear model {sum(found.score < found.linear - MARGIN)},"
        f" mean R2 {found.score.clip(0).mean():.3f} of {found.yardstick.clip(0).mean():.3f},"
        f" median {statistics.median(found.nodes):.0f} nodes"
        f" and {statistics.median(found.seconds):.1f}s"
    )
    return summary, 100 * good >= args.at_least * len(found)


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--beyond", action="store_true")
    parser.set_defaults(budget=20.0)
    sys.exit(judged(judge, parser.parse_args()))
