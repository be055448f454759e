"""Run a rate of Dst freely through the record, and measure its error."""

import numpy as np
import pandas as pd
import sympy

from phye2e.cases.law import Law
from phye2e.cases.ring_current.data import DST, RATE
from phye2e.cases.rows import part
from phye2e.formula.export import to_sympy

STORM = -50.0  # nT


def integrate(law: Law, rows: pd.DataFrame) -> pd.Series:
    """By Heun's method in steps of an hour, which is the resolution of the drivers.

    The run takes the observed Dst only at the start of each split and after a gap.
    """
    rate = sympy.lambdify(RATE.names, _plain(to_sympy(law.form, RATE.names)), ["scipy", "numpy"])
    path, inputs = rows[DST.name].to_numpy(float, copy=True), rows[RATE.names[1:]].to_numpy(float)
    goes_on = (rows["t"].diff() == 1) & (rows["split"] == rows["split"].shift())
    with np.errstate(all="ignore"):
        for i in np.flatnonzero(goes_on):
            slope = rate(path[i - 1], *inputs[i - 1])
            path[i] = path[i - 1] + (slope + rate(path[i - 1] + slope, *inputs[i])) / 2
    return pd.Series(path, rows.index)


def measure(law: Law, rows: pd.DataFrame) -> dict[str, float]:
    """Errors are in nT, and NaN if the run is undefined at any hour."""
    rows = rows.assign(error=integrate(law, rows) - rows[DST.name])
    test = part(rows, "test")
    return {
        "complexity": law.form.complexity,
        "train_rms": _rms(part(rows, "train")),
        "test_rms": _rms(test),
        "test_storm_rms": _rms(test[test[DST.name] < STORM]),
        "test_r2": 1 - _rms(test) ** 2 / float(np.var(test[DST.name])),
    }


def _rms(rows: pd.DataFrame) -> float:
    return float(np.sqrt((rows["error"] ** 2).mean(skipna=False)))


def _plain(expr: sympy.Expr) -> sympy.Expr:
    return expr.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in expr.free_symbols})
