"""One node of a program: its value, and the adjoints of its arguments.

Row `i` of `work` is the node's value, and its first argument is the next row. `adjoints` is the
row at which the adjoints start, and `spare` a row of scratch.
"""

from numpy import ndarray

from phye2e.formula.compiled import helper, kernel
from phye2e.formula.kernels import dispatch, linked, rows
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import vector_math as vm
from phye2e.formula.operators import MAX_BODY


@helper
def arithmetic(op: int, work: ndarray, i: int, second: int, spare: int) -> None:
    out, a, b = work[i], work[i + 1], work[second]
    if op <= at.SUB:
        rows.add_scaled(out, a, b, 1.0 if op == at.ADD else -1.0)
    elif op == at.MUL:
        rows.multiply(out, a, b)
    elif op == at.DIV:
        rows.divide(out, a, b)
    else:
        rows.power(out, a, b, work[spare])


@helper
def spread(
    op: int, work: ndarray, i: int, second: int, spare: int, adjoints: int, to_exponent: bool
) -> None:
    """The adjoints of the two sides of a sum, a product or a power."""
    adjoint, a, b, scratch = work[adjoints + i], work[i + 1], work[second], work[spare]
    to_a, to_b = work[adjoints + i + 1], work[adjoints + second]
    if op <= at.SUB:
        rows.scale(to_a, adjoint, 1.0)
        rows.scale(to_b, adjoint, 1.0 if op == at.ADD else -1.0)
    elif op == at.MUL:
        rows.multiply(to_a, adjoint, b)
        rows.multiply(to_b, adjoint, a)
    elif op == at.DIV:
        rows.divide(to_a, adjoint, b)
        rows.scale(scratch, work[i], -1.0)
        rows.multiply(to_b, to_a, scratch)
    else:
        rows.multiply(scratch, adjoint, work[i])
        for r in range(len(a)):
            to_a[r] = 0.0 if a[r] == 0.0 else scratch[r] * b[r] / a[r]
        if to_exponent:
            for r in range(len(a)):
                to_b[r] = 0.0 if a[r] == 0.0 else scratch[r] * vm.log(abs(a[r]))


@kernel
def built_in(
    op: int, work: ndarray, i: int, second: int, third: int, spare: int, adjoints: int
) -> None:
    """A function of the table: its value, or with `adjoints` those of its arguments."""
    if not adjoints:
        dispatch.value(op, work, i, i, i + 1, second, third)
        return
    for k in range(at.ARITIES[op]):
        dispatch.slope(3 * op + k, work, spare, i, i + 1, second, third)
        rows.multiply(work[adjoints + (i + 1, second, third)[k]], work[adjoints + i], work[spare])


@kernel
def own_function(
    op: int, work: ndarray, i: int, second: int, third: int, spare: int, adjoints: int
) -> None:
    """The same for a function of the user's. Its body runs on the stack, in blocks of the data."""
    first = (op - at.FIRST_OWN) // 3 * (MAX_BODY + 1)
    body = linked.bodies(first + MAX_BODY + 1, 4)[first:]
    arguments, size = (i + 1, second, third), 0
    while body[size, 0] != at.END:
        size += 1
    for k in range(at.ARITIES[op] if adjoints else 0):
        rows.fill(work[adjoints + arguments[k]], 0.0)
    block = linked.SCRATCH // (2 * size + 1)
    for start in range(0, work.shape[1], block):
        stop = min(start + block, work.shape[1])
        inner = linked.scratch(2 * size + 1, stop - start)
        for n in range(size - 1, -1, -1):
            code, value, b, c = int(body[n, 0]), body[n, 1], int(body[n, 2]), int(body[n, 3])
            if code == at.VARIABLE:
                rows.scale(inner[n], work[arguments[int(value)]][start:stop], 1.0)
            elif code == at.TERM:
                rows.fill(inner[n], value)
            elif code <= at.POW:
                arithmetic(code, inner, n, b, 2 * size)
            else:
                linked.function(code, inner, n, b, c, 2 * size, 0)
        if not adjoints:
            rows.scale(work[i][start:stop], inner[0], 1.0)
            continue
        rows.scale(inner[size], work[adjoints + i][start:stop], 1.0)
        for n in range(size):
            code, value, b, c = int(body[n, 0]), body[n, 1], int(body[n, 2]), int(body[n, 3])
            if code == at.VARIABLE:
                total = work[adjoints + arguments[int(value)]][start:stop]
                rows.add_scaled(total, total, inner[size + n], 1.0)
            elif code > at.POW:
                linked.function(code, inner, n, b, c, 2 * size, size)
            elif code > at.TERM:
                spread(code, inner, n, b, 2 * size, size, body[b, 0] != at.TERM)
