"""How finely the target was written down."""

import math

import numpy as np

from phye2e.problem import Problem

ROUNDING = 1e-12  # a relative residual below this is no evidence
_EXACT = 2e-9


def saved_digits(problem: Problem) -> int:
    """How many significant digits the target was saved with; 17 if more than ten."""
    y = problem.y[problem.y != 0][:200].tolist()
    digits = next(
        (
            d
            for d in range(1, 11)
            if all(math.isclose(float(f"{v:.{d}g}"), v, rel_tol=1e-14) for v in y)
        ),
        17,
    )
    return (
        7
        if digits == 17 and all(abs(v) < 1e38 and float(np.float32(v)) == v for v in y)
        else digits
    )


def rounding_error(problem: Problem) -> float:
    """The relative residual that counts as exact. A few digits are no sign of a computed target."""
    digits = saved_digits(problem)
    return max(_EXACT, 5 * 10.0**-digits) if digits >= 6 else _EXACT


def resolution(y: np.ndarray) -> float:
    """The step of a target that repeats its values, as counts and coarse readings do; else 0."""
    values = np.unique(y)
    return float(np.diff(values).min()) if 1 < len(values) < 0.9 * len(y) else 0.0
