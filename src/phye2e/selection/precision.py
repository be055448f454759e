"""How finely the target was written down."""

import math

import numpy as np

from phye2e.problem import Problem

ROUNDING = 1e-12  # a relative residual below this is no evidence
_EXACT = 2e-9


def saved_digits(values: np.ndarray) -> int:
    """How many significant digits they were saved with; 17 if more than ten."""
    y = values[values != 0][:200].tolist()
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


def target_digits(problem: Problem) -> int:
    return problem.y_digits or saved_digits(problem.y)


def rounding_error(problem: Problem) -> float:
    """The relative residual that counts as exact. A few digits are no sign of a computed target."""
    digits = target_digits(problem)
    return max(_EXACT, 5 * 10.0**-digits) if digits >= 6 else _EXACT


def written_step(values: np.ndarray) -> float:
    """The typical worth of the last digit, to fixed decimals or to significant digits; else 0."""
    sizes = np.abs(values[values != 0][:200])
    if not len(sizes) or (digits := saved_digits(sizes)) > 10:
        return 0.0
    texts = [f"{size:.{digits - 1}e}".partition("e") for size in sizes.tolist()]
    leading = np.array([int(exponent) for _, _, exponent in texts])
    last = leading + 1 - [len(mantissa.replace(".", "").rstrip("0")) for mantissa, _, _ in texts]
    # Zeros before the point, and numbers of one or two digits, may well be exact.
    places = np.maximum(leading + 1 - max(digits, 3), min(last.min(), 0))
    return float(10.0 ** places.mean())
