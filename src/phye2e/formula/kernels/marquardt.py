"""Levenberg-Marquardt in a trust region, on a program's fitted numbers.

`data` holds one matrix for all programs, or one for each. It has three rows: a gain on the
program's value, the target, and the root of the weight. If `is_asinh`, the target is compared with
asinh of the scaled value.
"""

import math

from numpy import ndarray

from phye2e.formula.compiled import helper, kernel
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import steps
from phye2e.formula.kernels import vector_math as vm
from phye2e.formula.kernels.interpreter import backward, differentiate, forward, measure
from phye2e.formula.kernels.separable import find_linear, project

GAIN, TARGET, ROOT_WEIGHT = range(3)


@helper
def _residuals(size: int, data: ndarray, is_asinh: bool, work: ndarray) -> float:
    """Leave the residuals in the last scratch row and their slope in the root's adjoint."""
    value, adjoint, residual = work[0], work[size], work[3 * size + 1]
    gain, target, weight = data[GAIN], data[TARGET], data[ROOT_WEIGHT]
    if is_asinh:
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
    total = steps.dot(residual, residual)
    return total if total < math.inf else math.inf


@helper
def _move(program: ndarray, origin: ndarray, size: int, algebra: ndarray) -> None:
    count, step, scale = 0, algebra[steps.STEP], algebra[steps.SCALE]
    for i in range(size):
        free = int(origin[i, at.FREE])
        if free & 1:
            value, shift = origin[i, at.VALUE], step[count] * scale[count]
            # With free powers, a term is linear in its logarithm.
            in_logs = free > 1 and value != 0.0
            program[i, at.VALUE] = value * math.exp(shift / value) if in_logs else value + shift
            count += 1
        for j in range(program.shape[1] - at.POWERS if free > 1 else 0):
            if free >> (j + 1) & 1:
                program[i, at.POWERS + j] = origin[i, at.POWERS + j] + step[count] * scale[count]
                count += 1


@helper
def _restrain(program: ndarray, size: int, shape: ndarray, work: ndarray, reach: ndarray) -> None:
    """Shorten the steps of the numbers that left an operator's domain, so that the rest go on."""
    culprit, count = size - 1, 0
    while culprit and not (shape[at.LIVE, culprit] and _is_undefined(work[culprit])):
        culprit -= 1
    for i in range(shape[at.STOP, culprit]):
        free = int(program[i, at.FREE])
        while free:
            reach[count] *= 10.0 if i >= culprit else 1.0
            count, free = count + 1, free & (free - 1)


@helper
def _is_undefined(values: ndarray) -> bool:
    return not steps.dot(values, values) < math.inf


@helper
def _next_radius(radius: float, length: float, kept: float) -> float:
    """Trust the linear model as far as the share of its promise that was `kept`."""
    if kept > 0.75:
        return length * (10.0 if abs(kept - 1.0) < 0.02 else 2.5)
    if kept > 0.25:
        return radius
    return length * (0.5 if kept > 0.0 else 1.0 / (2.0 - kept) if kept > -3.0 else 0.2)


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
    is_asinh: bool,
    iterations: int,
    tolerance: float,
    tables: ndarray,
    work: ndarray,
    jacobian: ndarray,
    algebras: ndarray,
    best: ndarray,
    out: ndarray,
) -> None:
    """Fit in place. A row of `out` gets the sum of squares, and the passes made over the data.

    For one program and no iterations, `tables[0]`, `work` and `jacobian` are left to describe it.
    """
    shape, paths, leaves = tables[0], tables[1], tables[2, 0]
    algebra, spare = algebras[0], algebras[1]
    reach, scale = algebra[steps.REACH], algebra[steps.SCALE]
    for p in range(len(programs)):
        program = programs[p]
        size, own = measure(program, shape), data[p % len(data)]
        linear = find_linear(program, size, shape, paths, leaves) if iterations else 0
        lowest, gain, radius, length, damping = math.inf, 0.0, 0.0, 0.0, 0.0
        passes, count, slow = 0, 0, 0
        for iteration in range(iterations + 1):
            forward(program, size, shape, columns, logs, work, iteration == 0)
            loss = _residuals(size, own, is_asinh, work)
            passes += 3 * size + count + 12
            # A step that did as promised leaves little to project out. Under asinh the
            # projection is only one Newton step, which might spoil the start.
            is_due = loss > lowest - 0.75 * gain if iteration else not is_asinh
            if linear and is_due and loss < math.inf:
                needed = loss - lowest if loss > lowest else 1e-3 * tolerance * loss
                passes += size + linear * (linear + 5) // 2
                if project(program, size, paths, leaves[:linear], work, jacobian, spare, needed):
                    # A literal False would compile the interpreter a second time.
                    forward(program, size, paths, columns, logs, work, iteration < 0)
                    loss = _residuals(size, own, is_asinh, work)
            if not iteration:
                radius = math.sqrt(loss)
            elif loss == math.inf:
                _restrain(program, size, shape, work, reach)
                radius = 0.4 * length
            else:
                radius = _next_radius(radius, length, (lowest - loss) / gain)
            if loss < lowest:
                slow = slow + 1 if lowest - loss < tolerance * loss else 0
                lowest = loss
                _copy(best, program, size)
                if slow == 2 or (iteration == iterations and iterations + len(programs) > 1):
                    break
                backward(program, size, shape, work)
                count = differentiate(program, size, logs, work, jacobian)
                steps.normal_equations(jacobian, count, work[3 * size + 1], algebra)
                passes += 2 * size + count * (count + 3) // 2
                # Old slopes fade slowly, or a number whose effect dies away would run off.
                for k in range(count):
                    norm = 1.0 / scale[k] if scale[k] else 0.0
                    reach[k] = 0.9 * reach[k] if iteration and 0.9 * reach[k] > norm else norm
            if not 1e-29 < lowest < math.inf or iteration == iterations:
                break
            gain, length, damping = steps.bounded_step(algebra, count, radius, damping)
            if not gain > tolerance * 1e-3 * lowest + 1e-33:
                break
            _move(program, best, size, algebra)
        if lowest < math.inf:
            _copy(program, best, size)
        out[p, 0], out[p, 1] = lowest, passes
