"""Values and reverse-mode derivatives of a program, a whole row of data at a time.

`work` has one column for each data row. For a program of `size` nodes its rows are the nodes'
values, then their adjoints, then the terms' power products, then two rows of scratch.
"""

import math

from numpy import ndarray

from phye2e.formula.compiled import helper, kernel
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import linked, nodes, rows


@helper
def measure(program: ndarray, shape: ndarray) -> int:
    """Fill in each node's second child, its end, and whether it holds anything fitted."""
    size = 0
    while size < len(program) and program[size, at.OP] != at.END:
        size += 1
    for i in range(size - 1, -1, -1):
        op = int(program[i, at.OP])
        second, stop, live = 0, i + 1, int(program[i, at.FREE]) | (program[i, at.ODD] < 0.0)
        if op > at.TERM:
            stop, live = shape[at.STOP, i + 1], shape[at.LIVE, i + 1]
            if at.ARITIES[op] > 1:
                second = stop
            for _ in range(1, at.ARITIES[op]):
                stop, live = shape[at.STOP, stop], live | shape[at.LIVE, stop]
        shape[at.SECOND, i], shape[at.STOP, i], shape[at.LIVE, i] = second, stop, live
    return size


@helper
def _power_product(
    out: ndarray, term: ndarray, columns: ndarray, logs: ndarray, spare: ndarray
) -> None:
    empty = True
    for j in range(len(term) - at.POWERS):
        power = term[at.POWERS + j]
        if power != 0.0:
            if empty:
                rows.scale(spare, logs[j], power)
            else:
                row = logs[j]
                for r in range(len(spare)):
                    spare[r] += power * row[r]
            empty = False
    if empty:
        rows.fill(out, 1.0)
    else:
        rows.exp(out, spare)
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
        op, out, second = int(program[i, at.OP]), work[i], shape[at.SECOND, i]
        if op == at.VARIABLE:
            rows.scale(out, columns[int(program[i, at.VALUE])], 1.0)
        elif op == at.TERM:
            if fresh or program[i, at.FREE] > 1:
                _power_product(work[2 * size + i], program[i], columns, logs, spare)
            leader = -int(program[i, at.ODD]) if program[i, at.ODD] < 0.0 else i
            rows.scale(out, work[2 * size + i], program[leader, at.VALUE])
        elif op <= at.POW:
            nodes.arithmetic(op, work, i, second, 3 * size)
        else:
            linked.function(op, work, i, second, shape[at.STOP, second], 3 * size, 0)


@helper
def backward(program: ndarray, size: int, shape: ndarray, work: ndarray) -> None:
    """Spread the root's adjoint, in row `size`, to every live node."""
    for i in range(size):
        op, second = int(program[i, at.OP]), shape[at.SECOND, i]
        if op <= at.TERM or not shape[at.LIVE, i]:
            continue
        if op <= at.POW:
            nodes.spread(op, work, i, second, 3 * size, size, shape[at.LIVE, second] != 0)
        else:
            linked.function(op, work, i, second, shape[at.STOP, second], 3 * size, size)


@helper
def differentiate(
    program: ndarray, size: int, logs: ndarray, work: ndarray, jacobian: ndarray
) -> int:
    """One row of `jacobian` for each fitted number, from the adjoints. Returns their count."""
    count = 0
    for i in range(size):
        free = int(program[i, at.FREE])
        if free & 1:
            rows.multiply(jacobian[count], work[size + i], work[2 * size + i])
            for follower in range(i + 1, size if program[i, at.ODD] < 0.0 else 0):
                if program[follower, at.ODD] == -i:
                    rows.add_scaled(jacobian[count], jacobian[count], work[size + follower], 1.0)
            count += 1
        if free > 1:
            rows.multiply(work[3 * size], work[size + i], work[i])
            for j in range(program.shape[1] - at.POWERS):
                if free >> (j + 1) & 1:
                    rows.multiply(jacobian[count], work[3 * size], logs[j])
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
        rows.scale(out[p], work[0], 1.0)
