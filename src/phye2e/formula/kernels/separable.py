"""Variable projection: the coefficients in which a program is linear are solved for exactly.

`paths` is a table like `shape`, in which only the operators above those coefficients are live.
"""

from numpy import ndarray

from phye2e.formula.compiled import helper
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import rows, steps
from phye2e.formula.kernels.interpreter import backward

_RIDGE = 1e-10  # two terms that are all but the same must not cancel with huge coefficients


@helper
def find_linear(
    program: ndarray, size: int, shape: ndarray, paths: ndarray, leaves: ndarray
) -> int:
    """List in `leaves` the most coefficients that are jointly linear. Returns their count."""
    held, live = paths[at.STOP], paths[at.LIVE]
    for i in range(size - 1, -1, -1):
        op, second = program[i, at.OP], shape[at.SECOND, i]
        paths[at.SECOND, i], live[i], held[i] = second, 0, 0
        if op == at.TERM:
            held[i] = int(program[i, at.FREE]) & (program[i, at.ODD] >= 0.0)
        elif op == at.ADD or op == at.SUB:
            held[i] = held[i + 1] + held[second]
        elif op == at.MUL:  # a product is linear in one side at a time
            held[i] = held[i + 1] if held[i + 1] >= held[second] else held[second]
        elif op == at.DIV or op == at.NEG:
            held[i] = held[i + 1]
    count, live[0] = 0, held[0]
    for i in range(size):
        op, second = program[i, at.OP], shape[at.SECOND, i]
        if not live[i]:
            continue
        if op == at.TERM:
            leaves[count], live[i] = i, 0
            count += 1
        elif op == at.MUL and held[second] > held[i + 1]:
            live[second] = held[second]
        else:
            live[i + 1] = held[i + 1]
            if op <= at.SUB:
                live[second] = held[second]
    return count


@helper
def project(
    program: ndarray,
    size: int,
    paths: ndarray,
    leaves: ndarray,
    work: ndarray,
    jacobian: ndarray,
    algebra: ndarray,
    needed: float,
) -> bool:
    """Solve for the `leaves` and update their values, if that gains more than is `needed`."""
    backward(program, size, paths, work)
    for k in range(len(leaves)):
        rows.multiply(jacobian[k], work[size + leaves[k]], work[2 * size + leaves[k]])
    steps.normal_equations(jacobian, len(leaves), work[3 * size + 1], algebra)
    if not steps.solve(algebra, len(leaves), _RIDGE, 0.0) > needed:
        return False
    for k in range(len(leaves)):
        i = leaves[k]
        program[i, at.VALUE] += algebra[steps.STEP, k] * algebra[steps.SCALE, k]
        rows.scale(work[i], work[2 * size + i], program[i, at.VALUE])
    return True
