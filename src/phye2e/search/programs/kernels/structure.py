"""What a program of terms costs, and which of its numbers are redundant."""

import math

from numpy import ndarray

from phye2e.formula.compiled import helper, kernel
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels.interpreter import measure

COST, CONSTANTS, NODES, MISMATCHES = range(4)
_UNIT, _FUNCTIONS = range(2)  # rows of `notes`
_NEGLIGIBLE = 0.1


@helper
def _has_powers(leaf: ndarray) -> bool:
    found = False
    for j in range(at.POWERS, len(leaf)):
        found |= leaf[j] != 0.0
    return found


@kernel
def free_numbers(programs: ndarray, relax: ndarray, shape: ndarray, lead: ndarray) -> None:
    """Free every coefficient, and the powers in each program's `relax` mask, but the redundant.

    In a * (b + c) one leaf is redundant, since any factor can move across the bracket.
    `lead` holds the leaf through which a sub-tree can be scaled, or -1.
    """
    for p in range(len(programs)):
        program = programs[p]
        for i in range(measure(program, shape) - 1, -1, -1):
            op, second = int(program[i, at.OP]), shape[at.SECOND, i]
            if op == at.TERM:
                lead[i] = i
                is_exponent = (
                    i > 1 and program[i - 1, at.OP] <= at.TERM and _is_exponent(program, shape, i)
                )
                if not is_exponent or _has_powers(program[i]):
                    program[i, at.FREE] = 1 + 2 * relax[p]
                continue
            a, b = lead[i + 1], lead[second]
            if at.HAS_ORDER[op] and second == i + 2 and not _has_powers(program[i + 1]):
                program[i + 1, at.FREE] = 0
            if op <= at.SUB:
                lead[i] = -1 if min(a, b) < 0 else a if _has_powers(program[b]) else b
            elif op <= at.DIV:
                keep, drop = (b, a) if b == second else (a, b)
                if min(a, b) >= 0:
                    program[drop, at.FREE] = 0
                lead[i] = keep if keep >= 0 else drop
            elif op == at.POW:
                lead[i] = a if b == second and not _has_powers(program[b]) else -1
            else:
                lead[i] = a if at.ARITIES[op] == 1 and at.DEGREES[op] > 0 else -1


@helper
def _is_exponent(program: ndarray, shape: ndarray, position: int) -> bool:
    found = False
    for i in range(position):
        found |= program[i, at.OP] == at.POW and shape[at.SECOND, i] == position
    return found


@helper
def _add_leaf(leaf: ndarray, basis: ndarray, prices: ndarray, out: ndarray) -> None:
    """`basis` gives the powers of the problem's columns in each column of the view."""
    variables = 0
    for column in range(basis.shape[1]):
        power = 0.0
        for j in range(len(basis)):
            power += leaf[at.POWERS + j] * basis[j, column]
        size = abs(power)
        sixths = 6.0 * size
        is_simple = abs(sixths - int(sixths + 0.5)) < 1e-6
        if size < _NEGLIGIBLE:
            out[COST] += 0.0 if is_simple else 1.0
            continue
        variables += 1
        whole = is_simple and int(sixths + 0.5) % 6 == 0
        out[COST] += prices[column] + (0.0 if whole else 2.0 if is_simple else 3.5)
        out[COST] += 0.0 if size < 1.01 else 1.0 + 0.5 * min(size, 30.0)
        out[NODES] += 2 if whole and size < 1.01 else 4
        out[CONSTANTS] += not is_simple
    fitted = int(leaf[at.FREE]) & 1
    out[CONSTANTS] += fitted
    out[COST] += 0.0 if variables else 1.0
    out[NODES] += 1 if fitted or not variables else -1


@kernel
def appraise(
    programs: ndarray,
    basis: ndarray,
    prices: ndarray,
    op_costs: ndarray,
    units: ndarray,
    shape: ndarray,
    notes: ndarray,
    out: ndarray,
) -> None:
    """Add up each program's cost, constants, nodes as a formula, and mismatched units.

    `units` has one number for each column's unit, which combine as exponents do, and last the
    target's. `op_costs` ends with the cost of nesting two functions.
    """
    for p in range(len(programs)):
        program, unit, functions = programs[p], notes[_UNIT], notes[_FUNCTIONS]
        for i in range(measure(program, shape) - 1, -1, -1):
            op, second = int(program[i, at.OP]), shape[at.SECOND, i]
            if op == at.TERM:
                _add_leaf(program[i], basis, prices, out[p])
                unit[i], functions[i] = 0.0, 0.0
                for j in range(len(basis)):
                    unit[i] += program[i, at.POWERS + j] * units[j]
                continue
            a, b = unit[i + 1], unit[second] if second else 0.0
            functions[i] = functions[i + 1] + (functions[second] if second else 0.0)
            out[p, COST] += op_costs[op] if op < len(op_costs) - 1 else math.inf
            out[p, NODES] += 1
            if op <= at.SUB:
                out[p, MISMATCHES] += abs(a - b) > 1e-6
                unit[i] = a if abs(a) < abs(b) else b
            elif op <= at.DIV:
                unit[i] = a + b if op == at.MUL else a - b
            elif not math.isnan(at.DEGREES[op]):
                unit[i] = at.DEGREES[op] * (a if abs(a) > abs(b) else b)
            elif (
                op == at.POW
                and program[second, at.OP] == at.TERM
                and not _has_powers(program[second])
            ):
                unit[i] = a * program[second, at.VALUE]
                out[p, COST] += 0.5 * min(abs(program[second, at.VALUE]), 30.0)
            else:
                out[p, MISMATCHES] += (abs(a) > 1e-6) + (abs(b) > 1e-6)
                out[p, COST] += op_costs[-1] * functions[i]
                unit[i], functions[i] = 0.0, functions[i] + 1
        out[p, MISMATCHES] += abs(unit[0] - units[-1]) > 1e-6
