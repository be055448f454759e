"""The units that a formula's fitted constants need for it to be consistent."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np

from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import Expr, num
from phye2e.formula.units import exponent_value
from phye2e.units.dimensions import SYMBOLS, Unit

_TOLERANCE = 1e-7


def solve_constant_exponents(
    expr: Expr, x: np.ndarray, y: np.ndarray, lenient: bool = False
) -> np.ndarray | None:
    """Exponents (constants, dimensions) given those of the variables and the target.

    Any basis serves, and the logarithm of a unit's size can be one more dimension.
    As few constants as the elimination finds get a unit. None means that no choice works;
    `lenient` ignores the mismatches that no constant can mend instead.
    """
    system = _equations(expr, x, y, as_written=False)[0]
    return _solve(np.array(system), len(expr.constants), lenient)


def exponents_as_written(
    expr: Expr, x: np.ndarray, y: np.ndarray, slots: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray] | None:
    """The exponents as a person reads them, and whether each constant can have no others.

    A number beside a column, as in T - 273.15, takes its unit, and log(d) is a pure number.
    Constants that have the same entry in `slots` are one.
    """
    count = len(expr.constants)
    system, wishes = _equations(expr, x, y, as_written=True)
    unknowns = np.eye(count, count + len(y))
    system += [unknowns[i] - unknowns[slots.index(slot)] for i, slot in enumerate(slots)]
    for wish in wishes:
        system += [wish] if _eliminate(np.array([*system, wish]), count, False)[1] else []
    solution = _solve(np.array(system), count, lenient=False)
    known = np.array(system)[:, :count]
    return (
        None if solution is None else (solution, np.diag(np.linalg.pinv(known) @ known) > 1 - 1e-6)
    )


def _equations(
    expr: Expr, x: np.ndarray, y: np.ndarray, as_written: bool
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Rows [constants | known exponents] that must vanish, and those that should if they can."""
    count = len(expr.constants)
    unknowns = iter(np.eye(count, count + len(y))[list(expr.slots)])
    zero = np.zeros(count + len(y))
    equations: list[np.ndarray] = []
    wishes: list[np.ndarray] = [] if as_written else equations

    def unit(node: Expr) -> np.ndarray:
        args = [unit(arg) for arg in node.args]
        match node.op:
            case "var":
                return np.concatenate([zero[:count], x[int(node.value)]])
            case "const":
                return next(unknowns)
            case "mul" | "div":
                return args[0] + args[1] if node.op == "mul" else args[0] - args[1]
            case "pow" if (power := exponent_value(node.args[1])) is not None:
                equations.append(args[1])
                return args[0] * power
        if not args or (degree := OPERATORS[node.op].degree) is None:
            wishes.extend(args)
            return zero
        sides = [
            (as_written and not (arg.variables or arg.constants), side)
            for arg, side in zip(node.args, args, strict=True)
            if node.op in ("add", "sub") or arg != num(0)  # zero is zero in any unit
        ] or [(False, zero)]
        for (is_bare, left), (is_next_bare, right) in pairwise(sides):
            (wishes if is_bare or is_next_bare else equations).append(left - right)
        return degree * next((side for is_bare, side in sides if not is_bare), sides[-1][1])

    equations.append(unit(expr) - np.concatenate([zero[:count], y]))
    return equations, wishes


def _solve(system: np.ndarray, count: int, lenient: bool) -> np.ndarray | None:
    results = [_eliminate(system.copy(), count, reverse) for reverse in (False, True)]
    return min(
        (solution for solution, consistent in results if consistent or lenient),
        key=lambda solution: np.count_nonzero(solution.any(axis=1)),
        default=None,
    )


def _eliminate(system: np.ndarray, count: int, reverse: bool) -> tuple[np.ndarray, bool]:
    """Gauss-Jordan elimination in which constants without a pivot stay dimensionless."""
    pivots: dict[int, int] = {}
    unused = np.ones(len(system))
    for column in range(count)[:: -1 if reverse else 1]:
        sizes = np.abs(system[:, column]) * unused
        row = int(sizes.argmax())
        if sizes[row] > _TOLERANCE:
            pivot = system[row] / system[row, column]
            system -= np.outer(system[:, column], pivot)
            system[row], unused[row], pivots[column] = pivot, 0, row
    system[np.abs(system) < _TOLERANCE] = 0
    solution = np.zeros((count, system.shape[1] - count))
    for column, row in pivots.items():
        solution[column] = -system[row, count:]
    return solution, not system[unused > 0].any()


def exponent_matrix(units: Sequence[Unit]) -> np.ndarray:
    """Shape (units, 7)."""
    return np.array([unit.exponents for unit in units], dtype=float).reshape(-1, len(SYMBOLS))


def constant_units(
    expr: Expr, x_units: Sequence[Unit], y_unit: Unit, as_written: bool = False
) -> list[Unit] | None:
    """The unit of each of `expr.constants`, or None if the formula cannot be consistent."""
    x, y = exponent_matrix(x_units), exponent_matrix([y_unit])[0]
    solution = solve_constant_exponents(expr, x, y)
    if solution is None and as_written and (found := exponents_as_written(expr, x, y)):
        solution = found[0]
    if solution is None:
        return None
    return [Unit(tuple(Fraction(a).limit_denominator(1000) for a in row)) for row in solution]
