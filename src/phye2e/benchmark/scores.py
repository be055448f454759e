"""One scored row for each fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from phye2e.benchmark import metrics
from phye2e.benchmark.fits import KEY, first_laws, fit_row, is_starved, planned_fits, read_lines
from phye2e.benchmark.lab_curves import load_curves
from phye2e.benchmark.long_formulas import parse_long, room_for_long_formulas
from phye2e.benchmark.protocol import FAILED, NOT_RUN, OK, Reply
from phye2e.benchmark.records import Records
from phye2e.benchmark.suites import column_names, unit_from
from phye2e.benchmark.summary import LIVE, RECORDED, SHARES
from phye2e.errors import InputError
from phye2e.formula.parser import parse
from phye2e.formula.simplify import simplify

NO_FIT = "it has no record of this table, and was not run on it"


def score_files(
    problem_files: Iterable[str],
    fit_files: Iterable[str],
    plan: Mapping[str, Any],
    records_file: str | None = None,
    laws: int | None = None,
) -> pd.DataFrame:
    """Every planned fit of the first `laws`: as recorded, or else as made live, or else not run.

    A live fit of a recorded table is a check on the record, and does not take its place.
    """
    fits = _with_gaps_as_failures([fit for path in fit_files for fit in read_lines(path)])
    live = {tuple(fit[name] for name in KEY): fit for fit in fits if fit["status"] != NOT_RUN}
    records, rows = Records(records_file, plan), []
    absence = Reply(NOT_RUN, message=fits[0]["message"] if fits and not live else NO_FIT)
    if records.differences:
        print(f"{records_file} is not used: it has other {' and '.join(records.differences)}.")
    for problem in (p for path in problem_files for p in first_laws(read_lines(path), laws)):
        for key, task in planned_fits([problem], plan):
            fit = live.get(tuple(key[name] for name in KEY))
            if recorded := records.find(key, task):
                row = score(recorded, problem) | {"source": RECORDED}
                rows.append(row | _check(row, score(fit, problem)) if fit else row)
            elif fit:
                rows.append(score(fit, problem) | {"source": LIVE})
            else:
                rows.append(score(fit_row(key, absence), problem) | {"source": NOT_RUN})
    return pd.DataFrame(rows)


def _check(recorded: Mapping[str, Any], live: Mapping[str, Any]) -> dict[str, Any]:
    """A search that the clock ends need not repeat its formula, so only the outcome is compared."""
    agrees = all(recorded[name] == live[name] for name in ("symbolic", "accurate"))
    return {"live_agrees": int(agrees), **{f"live_{k}": live[k] for k in ("formula", "version")}}


def _with_gaps_as_failures(fits: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A method that ran on some laws answers for all, or its accuracy would be of the rest."""
    ran = {(fit["method"], fit["variant"]) for fit in fits if fit["status"] != NOT_RUN}
    return [
        fit | {"status": FAILED}
        if fit["status"] == NOT_RUN and (fit["method"], fit["variant"]) in ran
        else fit
        for fit in fits
    ]


@room_for_long_formulas()
def score(fit: Mapping[str, Any], problem: Mapping[str, Any]) -> dict[str, Any]:
    """A failure is a miss on every accuracy. A method that did not run has no scores."""
    names = column_names(len(problem["X"][0]))
    truth = parse(problem["truth"], names)
    true_complexity = simplify(truth).complexity
    row = {**fit, "truth": problem["truth"], "true_complexity": true_complexity}
    row |= {"origin": problem.get("origin", ""), "starved": int(is_starved(fit))}
    row |= dict.fromkeys(["r2", "complexity", "relative_complexity"], np.nan)
    row |= dict.fromkeys(SHARES, np.nan if fit["status"] == NOT_RUN else 0)
    if problem["x_units"] is None:
        row |= dict.fromkeys(["units", "units_by_constants"], np.nan)
    if fit["status"] != OK:
        return row
    try:
        expr = parse_long(fit["formula"], names)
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
    verdict = metrics.unit_verdict(short, x_units, unit_from(problem["y_unit"]), truth)
    return row | {
        "symbolic": int(metrics.is_equivalent(expr, X, y)),
        "units": int(verdict == metrics.CONSISTENT),
        "units_by_constants": int(verdict == metrics.NEEDS_UNITS),
    }
