"""One scored row for each fit."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from phye2e.benchmark import metrics
from phye2e.benchmark.fits import read_lines
from phye2e.benchmark.lab_curves import load_curves
from phye2e.benchmark.protocol import FAILED, NOT_RUN, OK
from phye2e.benchmark.suites import column_names, unit_from
from phye2e.benchmark.summary import SHARES
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.simplify import simplify


def score_files(problem_files: Iterable[str], fit_files: Iterable[str]) -> pd.DataFrame:
    fits = defaultdict(list)
    for fit in _with_gaps_as_failures([fit for path in fit_files for fit in read_lines(path)]):
        fits[fit["suite"], fit["trial"], fit["law"]].append(fit)
    return pd.DataFrame(
        score(fit, problem)
        for path in problem_files
        for problem in read_lines(path)
        for fit in fits[problem["suite"], problem["trial"], problem["law"]]
    )


def _with_gaps_as_failures(fits: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A method that ran on some laws answers for all, or its accuracy would be of the rest."""
    ran = {(fit["method"], fit["variant"]) for fit in fits if fit["status"] != NOT_RUN}
    return [
        fit | {"status": FAILED}
        if fit["status"] == NOT_RUN and (fit["method"], fit["variant"]) in ran
        else fit
        for fit in fits
    ]


def score(fit: Mapping[str, Any], problem: Mapping[str, Any]) -> dict[str, Any]:
    """A failure is a miss on every accuracy. A method that did not run has no scores."""
    names = column_names(len(problem["X"][0]))
    true_complexity = simplify(parse(problem["truth"], names)).complexity
    row = {**fit, "truth": problem["truth"], "true_complexity": true_complexity}
    row |= dict.fromkeys(["r2", "complexity", "relative_complexity"], np.nan)
    row |= dict.fromkeys(SHARES, np.nan if fit["status"] == NOT_RUN else 0)
    if problem["x_units"] is None:
        row |= dict.fromkeys(["units", "units_by_constants"], np.nan)
    if fit["status"] != OK:
        return row
    try:
        expr = parse(fit["formula"], names)
    except InputError as error:
        return row | {"status": FAILED, "message": f"unreadable formula: {error}"}
    X, y = np.array(problem["X_test"]), np.array(problem["y_test"])
    r2 = metrics.r_squared(expr, X, y)
    short = simplify(expr)
    row |= {
        "r2": r2,
        "complexity": short.complexity,
        "relative_complexity": abs(short.complexity - true_complexity),
        "accurate": int(r2 > 0.99),
    }
    if problem.get("is_curve"):
        (curve,) = (curve for curve in load_curves() if curve.name == problem["law"])
        return row | {"symbolic": int(metrics.is_the_curve(expr, curve, X))}
    x_units = [unit_from(unit) for unit in problem["x_units"]]
    verdict = metrics.unit_verdict(short, x_units, unit_from(problem["y_unit"]))
    return row | {
        "symbolic": int(metrics.is_equivalent(expr, X, y)),
        "units": int(verdict == metrics.CONSISTENT),
        "units_by_constants": int(verdict == metrics.NEEDS_UNITS),
    }
