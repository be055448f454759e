"""The normal equations of a fit, and the step that they give within a trust region.

`algebra` is a square matrix above a few vectors. The equations are scaled to a unit diagonal and
kept above the diagonal, and their Cholesky factor below it.
"""

import math

from numpy import ndarray

from phye2e.formula.compiled import helper, reduction

VECTORS = 5
# SCALE is 1 over the norm of a number's slopes. REACH is the norm by which the region measures it.
_GRADIENT, _SPARE, STEP, SCALE, REACH = range(-VECTORS, 0)
_RIDGE = 1e-15


@reduction
def dot(a: ndarray, b: ndarray) -> float:
    total = 0.0
    for r in range(len(a)):
        total += a[r] * b[r]
    return total


@reduction
def normal_equations(jacobian: ndarray, count: int, residual: ndarray, algebra: ndarray) -> None:
    """A number whose slopes vanish or overflow gets a scale of 0, and so stays where it is."""
    scales = algebra[SCALE]
    for i in range(count):
        row, norm, slope = jacobian[i], 0.0, 0.0
        for r in range(len(row)):
            norm += row[r] * row[r]
            slope += row[r] * residual[r]
        scale = 1.0 / math.sqrt(norm) if 1e-300 < norm < 1e300 else 0.0
        scales[i], algebra[_GRADIENT, i] = scale, scale * slope if scale else 0.0
        for j in range(0, i, 3):  # three products share each load of the row
            a, b, c = jacobian[j], jacobian[min(j + 1, i)], jacobian[min(j + 2, i)]
            with_a, with_b, with_c = 0.0, 0.0, 0.0
            for r in range(len(row)):
                with_a += row[r] * a[r]
                with_b += row[r] * b[r]
                with_c += row[r] * c[r]
            algebra[j, i], algebra[min(j + 1, i), i] = with_a, with_b
            algebra[min(j + 2, i), i] = with_c
        for j in range(i):
            both = scale * scales[j]
            algebra[j, i] = both * algebra[j, i] if both else 0.0


@helper
def _stiffness(algebra: ndarray, i: int) -> float:
    ratio: float = algebra[REACH, i] * algebra[SCALE, i]
    return ratio * ratio if ratio < 1e15 else 1e30


@helper
def solve(algebra: ndarray, count: int, ridge: float, damping: float) -> float:
    """Find the damped step. Returns its product with the gradient."""
    step, gain = algebra[STEP], 0.0
    for i in range(count):
        extra = ridge + damping * _stiffness(algebra, i)
        row, pivot, remainder = algebra[i], 1.0 + extra, algebra[_GRADIENT, i]
        for j in range(i):
            other = algebra[j]
            total = other[i]
            for k in range(j):
                total -= row[k] * other[k]
            total *= other[j]
            row[j] = total
            pivot -= total * total
            remainder -= total * step[j]
        row[i] = 1.0 / math.sqrt(pivot if pivot > extra else extra)
        step[i] = remainder * row[i]
        gain += step[i] * step[i]
    for i in range(count - 1, -1, -1):
        last = step[i] = step[i] * algebra[i, i]
        for k in range(i):
            step[k] -= algebra[i, k] * last
    return gain


@helper
def bounded_step(
    algebra: ndarray, count: int, radius: float, damping: float
) -> tuple[float, float, float]:
    """The best step of about `radius` or less: its predicted gain, its length and its damping.

    Newton's method on 1/length finds the damping, from the last one (Moré, 1978).
    """
    spare, gain, length = algebra[_SPARE], 0.0, 0.0
    for _ in range(6):
        gain, square, decline = solve(algebra, count, _RIDGE, damping), 0.0, 0.0
        for i in range(count):
            pull = _stiffness(algebra, i) * algebra[STEP, i]
            square += pull * algebra[STEP, i]
            for k in range(i):
                pull -= algebra[i, k] * spare[k]
            spare[i] = pull * algebra[i, i]
            decline += spare[i] * spare[i]
        gain, length = gain + damping * square, math.sqrt(square)
        if not decline > 0.0 or (length < 1.4 * radius and (length > 0.7 * radius or not damping)):
            break
        damping += (length / radius - 1.0) * square / decline
        damping = damping if damping > 0.0 else 0.0
    return gain, length, damping
