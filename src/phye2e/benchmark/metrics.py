"""The paper's metrics for one formula. They are the same for every method."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from phye2e.benchmark.lab_curves import Curve
from phye2e.formula.constant_units import constant_units
from phye2e.formula.export import to_numpy
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import Expr, num
from phye2e.formula.units import unit_of
from phye2e.units.dimensions import Unit, UnitError

CONSISTENT, NEEDS_UNITS, INCONSISTENT = "consistent", "constants need units", "inconsistent"
ROUNDING = 1e-3  # SRBench, which defines the metric, rounds constants to three decimals
IDENTICAL = 1e-9
SAME_CURVE = 1e-6  # some baselines compute in single precision
HOPELESS = 0.1  # no rounding explains a relative error this large
MOST_MOVED = 50  # more constants than this could be bent to fit the test rows


def r_squared(expr: Expr, X: np.ndarray, y: np.ndarray) -> float:
    """Minus infinity if the formula is undefined on any row."""
    with np.errstate(all="ignore"):
        score = 1 - np.mean((y - to_numpy(expr)(X)) ** 2) / np.var(y)
    return float(score) if np.isfinite(score) else -np.inf


def is_equivalent(expr: Expr, X: np.ndarray, y: np.ndarray) -> bool:
    """Whether the formula is the law behind these exact rows, up to a factor or an offset.

    Its constants may first move by as much as rounding would move them.
    """
    if len(expr.constants) > MOST_MOVED:
        expr = simplify(_rounded_to_zero(expr))
    with np.errstate(all="ignore"):
        return any(_least_error(expr, X, y, by_factor) < IDENTICAL for by_factor in (True, False))


def _rounded_to_zero(expr: Expr) -> Expr:
    if expr.args:
        return Expr(expr.op, tuple([_rounded_to_zero(arg) for arg in expr.args]))
    return num(0) if expr.op == "const" and abs(expr.value) < ROUNDING else expr


def _least_error(expr: Expr, X: np.ndarray, y: np.ndarray, by_factor: bool) -> float:
    scale = np.abs(y) + np.median(np.abs(y))
    start = np.array(expr.constants, dtype=float)
    slack = ROUNDING * np.maximum(np.abs(start), 1)

    def residual(shifts: np.ndarray) -> np.ndarray:
        values = to_numpy(expr.with_constants(start + slack * shifts))(X) / scale
        free, rest = (values, y / scale) if by_factor else (1 / scale, y / scale - values)
        return np.nan_to_num(rest - free * (free @ rest) / (free @ free), nan=1).clip(-1, 1)

    errors = residual(np.zeros_like(start))
    if 0 < start.size <= MOST_MOVED and IDENTICAL < _rms(errors) < HOPELESS:
        errors = least_squares(
            residual, np.zeros_like(start), "3-point", (-1, 1), gtol=None, max_nfev=40
        ).fun
    return _rms(errors)


def is_the_curve(expr: Expr, curve: Curve, X: np.ndarray) -> bool:
    """Whether the formula is the curve's law on these rows, for some values of its constants."""
    law, start = to_numpy(curve.form), np.array(list(curve.constants.values()))
    with np.errstate(all="ignore"):
        values = to_numpy(expr)(X)
        scale = np.abs(values - np.median(values)) + values.std()
        if not np.isfinite(scale).all() or not scale.all():
            return False

        def residual(factors: np.ndarray) -> np.ndarray:
            fitted = law(np.column_stack([X, np.tile(start * factors, (len(X), 1))]))
            return np.nan_to_num((fitted - values) / scale, nan=1e9).clip(-1e9, 1e9)

        tight: dict = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 300}
        errors = least_squares(residual, np.ones(len(start)), "3-point", x_scale="jac", **tight).fun
        # A law with a term set to zero is another law, and fits the rows worse than the noise.
        truth = to_numpy(curve.expr)(X)
        noise = curve.noise * (np.abs(truth) if curve.is_relative else truth.std())
        return _rms(errors) < SAME_CURVE and _rms((values - truth) / noise) < 2


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def unit_verdict(expr: Expr, x_units: Sequence[Unit], y_unit: Unit, law: Expr | None = None) -> str:
    """Enough constants with units make almost anything consistent, so that case stands apart.

    A formula may have as many such constants as the true law needs, written either way.
    """
    needed = _constants_with_units(expr, x_units, y_unit)
    if needed is None:
        return INCONSISTENT
    spellings = (law, simplify(law)) if law and needed else ()
    allowed = max((_constants_with_units(s, x_units, y_unit) or 0 for s in spellings), default=0)
    return CONSISTENT if needed <= allowed else NEEDS_UNITS


def _constants_with_units(expr: Expr, x_units: Sequence[Unit], y_unit: Unit) -> int | None:
    with suppress(UnitError):
        if unit_of(expr, x_units) == y_unit:
            return 0
    units = constant_units(expr, x_units, y_unit)
    return None if units is None else max(1, sum(unit != Unit() for unit in units))
