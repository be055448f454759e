"""One scored row for each fit."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from phye2e.benchmark import metrics
from phye2e.benchmark.fits import read_lines
from phye2e.benchmark.protocol import FAILED, NOT_RUN, OK
from phye2e.benchmark.suites import column_names, unit_from
from phye2e.benchmark.summary import SHARES
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.simplify import simplify


def score_files(problem_files: Iterable[str], fit_files: Iterable[str]) -> pd.DataFrame:
    fits = defaultdict(list)
    for path in fit_files:
        for fit in read_lines(path):
            fits[fit["suite"], fit["trial"], fit["law"]].append(fit)
    return pd.DataFrame(
        score(fit, problem)
        for path in problem_files
        for problem in read_lines(path)
        for fit in fits[problem["suite"], problem["trial"], problem["law"]]
    )


def score(fit: Mapping[str, Any], problem: Mapping[str, Any]) -> dict[str, Any]:
    """A failure is a miss on every accuracy. A method that did not run has no scores."""
    names = column_names(len(problem["x_units"]))
    true_complexity = simplify(parse(problem["truth"], names)).complexity
    row = {**fit, "truth": problem["truth"], "true_complexity": true_complexity}
    row |= dict.fromkeys(["r2", "complexity", "relative_complexity"], np.nan)
    row |= dict.fromkeys(SHARES, np.nan if fit["status"] == NOT_RUN else 0)
    if fit["status"] != OK:
        return row
    try:
        expr = parse(fit["formula"], names)
    except InputError as error:
        return row | {"status": FAILED, "message": f"unreadable formula: {error}"}
    X, y = np.array(problem["X_test"]), np.array(problem["y_test"])
    r2 = metrics.r_squared(expr, X, y)
    short = simplify(expr)
    x_units = [unit_from(unit) for unit in problem["x_units"]]
    verdict = metrics.unit_verdict(short, x_units, unit_from(problem["y_unit"]))
    return row | {
        "r2": r2,
        "complexity": short.complexity,
        "relative_complexity": abs(short.complexity - true_complexity),
        "symbolic": int(metrics.is_equivalent(expr, X, y)),
        "accurate": int(r2 > 0.99),
        "units": int(verdict == metrics.CONSISTENT),
        "units_by_constants": int(verdict == metrics.NEEDS_UNITS),
    }
