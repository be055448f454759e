"""The paper's metrics for one formula. They are the same for every method."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from phye2e.formula.constant_units import constant_units
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr
from phye2e.formula.units import unit_of
from phye2e.units.dimensions import Unit, UnitError

CONSISTENT, NEEDS_UNITS, INCONSISTENT = "consistent", "constants need units", "inconsistent"
ROUNDING = 1e-3  # SRBench, which defines the metric, rounds constants to three decimals
IDENTICAL = 1e-9
HOPELESS = 0.1  # no rounding explains a relative error this large


def r_squared(expr: Expr, X: np.ndarray, y: np.ndarray) -> float:
    """Minus infinity if the formula is undefined on any row."""
    with np.errstate(all="ignore"):
        score = 1 - np.mean((y - to_numpy(expr)(X)) ** 2) / np.var(y)
    return float(score) if np.isfinite(score) else -np.inf


def is_equivalent(expr: Expr, X: np.ndarray, y: np.ndarray) -> bool:
    """Whether the formula is the law behind these exact rows, up to a factor or an offset.

    Its constants may first move by as much as rounding would move them.
    """
    with np.errstate(all="ignore"):
        return any(_least_error(expr, X, y, by_factor) < IDENTICAL for by_factor in (True, False))


def _least_error(expr: Expr, X: np.ndarray, y: np.ndarray, by_factor: bool) -> float:
    scale = np.abs(y) + np.median(np.abs(y))
    start = np.array(expr.constants, dtype=float)
    slack = ROUNDING * np.maximum(np.abs(start), 1)

    def residual(shifts: np.ndarray) -> np.ndarray:
        values = to_numpy(expr.with_constants(start + slack * shifts))(X) / scale
        free, rest = (values, y / scale) if by_factor else (1 / scale, y / scale - values)
        return np.nan_to_num(rest - free * (free @ rest) / (free @ free), nan=1).clip(-1, 1)

    errors = residual(np.zeros_like(start))
    if start.size and IDENTICAL < _rms(errors) < HOPELESS:
        errors = least_squares(
            residual, np.zeros_like(start), "3-point", (-1, 1), gtol=None, max_nfev=40
        ).fun
    return _rms(errors)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def unit_verdict(expr: Expr, x_units: Sequence[Unit], y_unit: Unit) -> str:
    """Enough constants with units make almost anything consistent, so that case stands apart."""
    with suppress(UnitError):
        if unit_of(expr, x_units) == y_unit:
            return CONSISTENT
    return INCONSISTENT if constant_units(expr, x_units, y_unit) is None else NEEDS_UNITS
