"""Levenberg-Marquardt on a program's fitted numbers.

`data` holds one matrix for all programs, or one for each. It has three rows: a gain on the
program's value, the target, and the root of the weight. If `warped`, the target is compared with
asinh of the scaled value.
"""

import math

from numpy import ndarray

from phye2e.formula.compiled import helper, kernel, reduction
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import vector_math as vm
from phye2e.formula.kernels.interpreter import backward, differentiate, forward, measure

GAIN, TARGET, ROOT_WEIGHT = range(3)
_GRADIENT, _STEP, _SCALE = range(-3, 0)  # the last rows of `algebra`


@reduction
def _dot(a: ndarray, b: ndarray) -> float:
    total = 0.0
    for r in range(len(a)):
        total += a[r] * b[r]
    return total


@helper
def _residuals(size: int, data: ndarray, warped: bool, work: ndarray) -> float:
    """Leave the residuals in the last scratch row and their slope in the root's adjoint."""
    value, adjoint, residual = work[0], work[size], work[3 * size + 1]
    gain, target, weight = data[GAIN], data[TARGET], data[ROOT_WEIGHT]
    if warped:
        for r in range(len(value)):
            f = gain[r] * value[r]
            root = math.sqrt(1.0 + f * f)
            residual[r] = math.copysign(vm.log(abs(f) + root), f)
            adjoint[r] = gain[r] / root
    else:
        for r in range(len(value)):
            residual[r] = gain[r] * value[r]
            adjoint[r] = gain[r]
    for r in range(len(value)):
        residual[r] = weight[r] * (target[r] - residual[r])
        adjoint[r] *= weight[r]
    total = _dot(residual, residual)
    return total if total < math.inf else math.inf


@helper
def _normal_equations(jacobian: ndarray, count: int, residual: ndarray, algebra: ndarray) -> None:
    """Store J J' with a unit diagonal above the diagonal, so that no scale matters."""
    for i in range(count):
        norm = _dot(jacobian[i], jacobian[i])
        scale = 1.0 / math.sqrt(norm) if 1e-300 < norm < 1e300 else 0.0
        algebra[_SCALE, i] = scale
        algebra[_GRADIENT, i] = scale * _dot(jacobian[i], residual) if scale else 0.0
        for j in range(i):
            both = scale * algebra[_SCALE, j]
            algebra[j, i] = both * _dot(jacobian[i], jacobian[j]) if both else 0.0


@reduction
def _solve(algebra: ndarray, count: int, damping: float) -> float:
    """Find the damped step by Cholesky, below the diagonal. Returns the predicted gain."""
    step, gain = algebra[_STEP], 0.0
    for i in range(count):
        row, pivot, remainder = algebra[i], 1.0 + damping, algebra[_GRADIENT, i]
        for j in range(i):
            total, other = algebra[j, i], algebra[j]
            for k in range(j):
                total -= row[k] * other[k]
            row[j] = total * other[j]
            pivot -= row[j] * row[j]
            remainder -= row[j] * step[j]
        row[i] = 1.0 / math.sqrt(pivot if pivot > damping else damping)
        step[i] = remainder * row[i]
        gain += step[i] * step[i]
    for i in range(count - 1, -1, -1):
        step[i] *= algebra[i, i]
        for k in range(i):
            step[k] -= algebra[i, k] * step[i]
    return gain


@helper
def _move(program: ndarray, origin: ndarray, size: int, algebra: ndarray) -> None:
    count = 0
    for i in range(size):
        free = int(origin[i, at.FREE])
        if free & 1:
            value, step = origin[i, at.VALUE], algebra[_STEP, count] * algebra[_SCALE, count]
            # With free powers, a term is linear in its logarithm.
            logarithmic = free > 1 and value != 0.0
            program[i, at.VALUE] = value * math.exp(step / value) if logarithmic else value + step
            count += 1
        for j in range(program.shape[1] - at.POWERS):
            if free >> (j + 1) & 1:
                step = algebra[_STEP, count] * algebra[_SCALE, count]
                program[i, at.POWERS + j] = origin[i, at.POWERS + j] + step
                count += 1


@helper
def _copy(target: ndarray, source: ndarray, size: int) -> None:
    for i in range(size):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


@kernel
def fit_programs(
    programs: ndarray,
    columns: ndarray,
    logs: ndarray,
    data: ndarray,
    warped: bool,
    iterations: int,
    tolerance: float,
    shape: ndarray,
    work: ndarray,
    jacobian: ndarray,
    algebra: ndarray,
    best: ndarray,
    out: ndarray,
) -> None:
    """Fit in place. A row of `out` gets the sum of squares, and the passes made over the data.

    With no iterations, `work` and `jacobian` are left as they are at the last program.
    """
    for p in range(len(programs)):
        program = programs[p]
        size, own = measure(program, shape), data[p % len(data)]
        lowest, gain, damping, growth, passes, count, slow = math.inf, 0.0, 1e-2, 3.0, 0, 0, 0
        for iteration in range(iterations + 1):
            forward(program, size, shape, columns, logs, work, iteration == 0)
            loss = _residuals(size, own, warped, work)
            passes += 3 * size + count + 12
            if loss < lowest:
                slow = slow + 1 if lowest - loss < tolerance * loss else 0
                # Trust the linear model as far as its promise came true.
                kept = (lowest - loss) / gain
                factor = 0.1 if kept > 0.9 else 0.3 if kept > 0.5 else 1.0
                lowest, damping, growth = loss, max(damping * factor, 1e-15), 3.0
                _copy(best, program, size)
                if slow == 2:
                    break
                backward(program, size, shape, work)
                count = differentiate(program, size, logs, work, jacobian)
                _normal_equations(jacobian, count, work[3 * size + 1], algebra)
                passes += 2 * size + count * (count + 3) // 2
            else:
                damping, growth = max(damping * growth, 1e-12), 4.0 * growth
            if lowest == math.inf or lowest < 1e-29 or damping > 1e4:
                break
            gain = _solve(algebra, count, damping)
            if not gain > tolerance * 1e-3 * lowest:
                break
            _move(program, best, size, algebra)
        if lowest < math.inf:
            _copy(program, best, size)
        out[p, 0], out[p, 1] = lowest, passes
