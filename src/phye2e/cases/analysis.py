"""Read physical properties off any formula, whatever its form."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.signal import lombscargle

from phye2e.cases.law import Law
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr

PROFILE_ROWS = 400


def correlation(a: ArrayLike, b: ArrayLike) -> float:
    """Pearson's r; NaN if either series is undefined anywhere, or constant."""
    series = np.array([a, b], dtype=float)
    if series.shape[1] < 2 or not np.isfinite(series).all() or not np.ptp(series, axis=1).all():
        return math.nan
    with np.errstate(all="ignore"):
        return float(np.corrcoef(series)[0, 1])


def profile(law: Law, rows: pd.DataFrame, variable: str, values: np.ndarray) -> np.ndarray:
    """The formula at each value of one variable, averaged over the others as the rows have them."""
    sample = rows.sample(min(len(rows), PROFILE_ROWS), random_state=0)
    grid = sample.iloc[np.tile(np.arange(len(sample)), len(values))]
    predicted = law.predict(grid.assign(**{variable: np.repeat(values, len(sample))}))
    with np.errstate(all="ignore"):
        return predicted.reshape(len(values), -1).mean(axis=1)


def exponent(law: Law, rows: pd.DataFrame, variable: str, low: float, high: float) -> float:
    """The slope of the power law closest to the formula's profile between two values."""
    values = np.geomspace(low, high, 25)
    curve = profile(law, rows, variable, values)
    if not (np.isfinite(curve) & (curve > 0)).all():
        return math.nan
    return float(np.polyfit(np.log(values), np.log(curve), 1)[0])


def main_period(law: Law, rows: pd.DataFrame, variable: str) -> float:
    """The period of the one sinusoid closest to the formula's profile, over the rows' range."""
    values = np.linspace(rows[variable].min(), rows[variable].max(), 500)
    curve = profile(law, rows, variable, values)
    if not np.isfinite(curve).all() or np.ptp(curve) <= 1e-12 * np.abs(curve).max():
        return math.nan
    periods = np.ptp(values) / np.geomspace(0.5, 60, 4000)
    power = lombscargle(values, curve, 2 * np.pi / periods, floating_mean=True)
    return float(periods[power.argmax()])


def term_periods(law: Law, rows: pd.DataFrame, variable: str) -> list[float]:
    """The period in one variable of each sine, cosine and tangent, from its phase's mean rate."""
    column = law.study.names.index(variable)
    X = np.tile(rows[law.study.names].median().to_numpy(float), (2000, 1))
    X[:, column] = np.linspace(rows[variable].min(), rows[variable].max(), len(X))
    periods = []
    for position, node in enumerate(law.form.walk()):
        if node.op in ("sin", "cos", "tan") and column in node.variables:
            phase = np.abs(np.diff(to_numpy(node.args[0])(X))).sum()
            halved = node.op == "tan" or _ignores_sign(law.form, position, node, X)
            if np.isfinite(phase) and phase > 0:
                periods.append(float((1 if halved else 2) * np.pi * np.ptp(X[:, column]) / phase))
    return sorted(periods)


def _ignores_sign(expr: Expr, position: int, node: Expr, X: np.ndarray) -> bool:
    """Whether the node is squared or the like, which halves its period."""
    flipped = to_numpy(expr.replace(position, -node))(X)
    return bool(np.allclose(flipped, to_numpy(expr)(X), rtol=1e-9, atol=0))
