"""Values and reverse-mode derivatives of a program, a whole row of data at a time.

`work` has one column for each data row. For a program of `size` nodes its rows are the nodes'
values, then their adjoints, then the terms' power products, then two rows of scratch.
"""

import math

import numpy as np
from numpy import ndarray

from phye2e.formula.compiled import helper, kernel
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import vector_math as vm


@helper
def measure(program: ndarray, shape: ndarray) -> int:
    """Fill in each node's second child, its end, and whether it holds anything fitted."""
    size = 0
    while size < len(program) and program[size, at.OP] != at.END:
        size += 1
    for i in range(size - 1, -1, -1):
        op = program[i, at.OP]
        second, stop, live = 0, i + 1, int(program[i, at.FREE])
        if op > at.TERM:
            stop, live = shape[at.STOP, i + 1], shape[at.LIVE, i + 1]
            if op <= at.POW:
                second = stop
                stop, live = shape[at.STOP, second], live | shape[at.LIVE, second]
        shape[at.SECOND, i], shape[at.STOP, i], shape[at.LIVE, i] = second, stop, live
    return size


@helper
def _multiply(out: ndarray, a: ndarray, b: ndarray) -> None:
    for r in range(len(out)):
        out[r] = a[r] * b[r]


@helper
def _divide(out: ndarray, a: ndarray, b: ndarray) -> None:
    for r in range(len(out)):
        out[r] = a[r] / b[r]


@helper
def _scale(out: ndarray, a: ndarray, factor: float) -> None:
    for r in range(len(out)):
        out[r] = factor * a[r]


@helper
def _add_scaled(out: ndarray, a: ndarray, b: ndarray, factor: float) -> None:
    for r in range(len(out)):
        out[r] = a[r] + factor * b[r]


@helper
def _fill(out: ndarray, value: float) -> None:
    for r in range(len(out)):
        out[r] = value


@helper
def _exp(out: ndarray, a: ndarray) -> None:
    for r in range(len(out)):
        out[r] = vm.exp(a[r])


@helper
def _log(out: ndarray, a: ndarray) -> None:
    for r in range(len(out)):
        out[r] = vm.log(a[r])


@helper
def _sine(out: ndarray, a: ndarray, half_turns: float) -> None:
    large = False
    for r in range(len(out)):
        large |= abs(a[r]) > vm.TRIG_LIMIT
        out[r] = vm.sine(a[r], half_turns)
    if large:
        for r in range(len(out)):
            out[r] = math.cos(a[r]) if half_turns else math.sin(a[r])


@helper
def _unary(op: int, out: ndarray, a: ndarray, spare: ndarray) -> None:
    if op == at.NEG:
        _scale(out, a, -1.0)
    elif op == at.SQRT:
        for r in range(len(out)):
            out[r] = math.sqrt(a[r])
    elif op == at.ABS:
        for r in range(len(out)):
            out[r] = abs(a[r])
    elif op == at.EXP:
        _exp(out, a)
    elif op == at.LOG:
        _log(out, a)
    elif op <= at.TAN:
        _sine(out, a, 0.5 if op == at.COS else 0.0)
        if op == at.TAN:
            _sine(spare, a, 0.5)
            _divide(out, out, spare)
    elif op == at.TANH:
        for r in range(len(out)):
            out[r] = vm.tanh(a[r])
    else:
        _inverse_trig(op, out, a)


@helper
def _inverse_trig(op: int, out: ndarray, a: ndarray) -> None:
    for r in range(len(out)):
        side = 1.0 if op == at.ARCTAN else math.sqrt((1.0 - a[r]) * (1.0 + a[r]))
        y, x = a[r], side
        if op == at.ARCCOS:
            y, x = side, abs(a[r])
        angle = vm.arctan2(y, x)
        out[r] = math.pi - angle if (op == at.ARCCOS) & (a[r] < 0.0) else angle


@helper
def _slope(op: int, out: ndarray, a: ndarray, value: ndarray) -> None:
    """The derivative of a unary operator at `a`, where it has `value`."""
    if op == at.SIN or op == at.COS:
        _sine(out, a, 0.5 if op == at.SIN else 0.0)
        _scale(out, out, 1.0 if op == at.SIN else -1.0)
    elif op == at.EXP:
        _scale(out, value, 1.0)
    elif op == at.NEG:
        _fill(out, -1.0)
    elif op == at.TAN or op == at.TANH:
        sign = 1.0 if op == at.TAN else -1.0
        for r in range(len(out)):
            out[r] = 1.0 + sign * value[r] * value[r]
    else:
        for r in range(len(out)):
            inverse = math.sqrt(1.0 - a[r] * a[r])
            inverse = -inverse if op == at.ARCCOS else inverse
            inverse = 1.0 + a[r] * a[r] if op == at.ARCTAN else inverse
            inverse = math.copysign(1.0, a[r]) if op == at.ABS else inverse
            inverse = 2.0 * value[r] if op == at.SQRT else inverse
            inverse = a[r] if op == at.LOG else inverse
            out[r] = 0.0 if inverse == 0.0 else 1.0 / inverse


@helper
def _whole_power(out: ndarray, a: ndarray, power: int, spare: ndarray) -> None:
    _fill(out, 1.0)
    for _ in range(abs(power)):
        _multiply(out, out, a)
    if power < 0:
        _fill(spare, 1.0)
        _divide(out, spare, out)


@helper
def _power(out: ndarray, a: ndarray, b: ndarray, spare: ndarray) -> None:
    uniform, special = True, False
    for r in range(len(out)):
        uniform &= b[r] == b[0]
        special |= (a[r] <= 0.0) & (b[r] == np.floor(b[r]))
    if uniform and abs(b[0]) <= 8 and b[0] == int(b[0]):
        _whole_power(out, a, int(b[0]), spare)
        return
    _log(out, a)
    _multiply(spare, out, b)
    _exp(out, spare)
    if special:
        for r in range(len(out)):
            out[r] = math.pow(a[r], b[r])


@helper
def _power_product(
    out: ndarray, term: ndarray, columns: ndarray, logs: ndarray, spare: ndarray
) -> None:
    empty = True
    for j in range(len(term) - at.POWERS):
        power = term[at.POWERS + j]
        if power != 0.0:
            if empty:
                _scale(spare, logs[j], power)
            else:
                row = logs[j]
                for r in range(len(spare)):
                    spare[r] += power * row[r]
            empty = False
    if empty:
        _fill(out, 1.0)
    else:
        _exp(out, spare)
    for j in range(len(term) - at.POWERS):
        if int(term[at.ODD]) >> j & 1:
            row = columns[j]
            for r in range(len(out)):
                out[r] *= math.copysign(1.0, row[r])


@helper
def forward(
    program: ndarray,
    size: int,
    shape: ndarray,
    columns: ndarray,
    logs: ndarray,
    work: ndarray,
    fresh: bool,
) -> None:
    """Compute the nodes' values. Unless `fresh`, only those that depend on what is fitted."""
    spare = work[3 * size]
    for i in range(size - 1, -1, -1):
        if not (fresh or shape[at.LIVE, i]):
            continue
        op, out = int(program[i, at.OP]), work[i]
        a, b = work[i + 1], work[shape[at.SECOND, i]]
        if op == at.VARIABLE:
            _scale(out, columns[int(program[i, at.VALUE])], 1.0)
        elif op == at.TERM:
            if fresh or program[i, at.FREE] > 1:
                _power_product(work[2 * size + i], program[i], columns, logs, spare)
            _scale(out, work[2 * size + i], program[i, at.VALUE])
        elif op <= at.SUB:
            _add_scaled(out, a, b, 1.0 if op == at.ADD else -1.0)
        elif op == at.MUL:
            _multiply(out, a, b)
        elif op == at.DIV:
            _divide(out, a, b)
        elif op == at.POW:
            _power(out, a, b, spare)
        else:
            _unary(op, out, a, spare)


@helper
def backward(program: ndarray, size: int, shape: ndarray, work: ndarray) -> None:
    """Spread the root's adjoint, in row `size`, to every live node."""
    spare = work[3 * size]
    for i in range(size):
        op, second = int(program[i, at.OP]), shape[at.SECOND, i]
        if op <= at.TERM or not shape[at.LIVE, i]:
            continue
        adjoint, a, b = work[size + i], work[i + 1], work[second]
        to_a, to_b = work[size + i + 1], work[size + second]
        if op <= at.SUB:
            _scale(to_a, adjoint, 1.0)
            _scale(to_b, adjoint, 1.0 if op == at.ADD else -1.0)
        elif op == at.MUL:
            _multiply(to_a, adjoint, b)
            _multiply(to_b, adjoint, a)
        elif op == at.DIV:
            _divide(to_a, adjoint, b)
            _scale(spare, work[i], -1.0)
            _multiply(to_b, to_a, spare)
        elif op == at.POW:
            _multiply(spare, adjoint, work[i])
            for r in range(len(spare)):
                to_a[r] = 0.0 if a[r] == 0.0 else spare[r] * b[r] / a[r]
            if shape[at.LIVE, second]:
                for r in range(len(spare)):
                    to_b[r] = 0.0 if a[r] == 0.0 else spare[r] * vm.log(abs(a[r]))
        else:
            _slope(op, spare, a, work[i])
            _multiply(to_a, adjoint, spare)


@helper
def differentiate(
    program: ndarray, size: int, logs: ndarray, work: ndarray, jacobian: ndarray
) -> int:
    """One row of `jacobian` for each fitted number, from the adjoints. Returns their count."""
    count = 0
    for i in range(size):
        free = int(program[i, at.FREE])
        if free & 1:
            _multiply(jacobian[count], work[size + i], work[2 * size + i])
            count += 1
        if free > 1:
            _multiply(work[3 * size], work[size + i], work[i])
            for j in range(program.shape[1] - at.POWERS):
                if free >> (j + 1) & 1:
                    _multiply(jacobian[count], work[3 * size], logs[j])
                    count += 1
    return count


@kernel
def evaluate_programs(
    programs: ndarray, columns: ndarray, logs: ndarray, shape: ndarray, work: ndarray, out: ndarray
) -> None:
    for p in range(len(programs)):
        size = measure(programs[p], shape)
        # A literal True would compile the interpreter a second time.
        forward(programs[p], size, shape, columns, logs, work, size > 0)
        _scale(out[p], work[0], 1.0)
