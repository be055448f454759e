"""The units that a formula's fitted constants need for it to be consistent."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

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
    count = len(expr.constants)
    unknowns = iter(np.eye(count, count + len(y)))
    zero = np.zeros(count + len(y))
    equations: list[np.ndarray] = []  # each row must vanish: [constants | known exponents]

    def unit(node: Expr) -> np.ndarray:
        args = [unit(arg) for arg in node.args]
        match node.op:
            case "var":
                return np.concatenate([zero[:count], x[int(node.value)]])
            case "const":
                return next(unknowns)
            case "min" | "max" if num(0) in node.args:  # zero is zero in any unit
                return args[1 - node.args.index(num(0))]
            case "sign" | "step":
                return zero
            case "cbrt":
                return args[0] / 3
            case "add" | "sub" | "min" | "max":
                equations.append(args[0] - args[1])
                return args[0]
            case "mul" | "div":
                return args[0] + args[1] if node.op == "mul" else args[0] - args[1]
            case "neg" | "abs" | "sqrt":
                return args[0] / 2 if node.op == "sqrt" else args[0]
            case "pow" if (power := exponent_value(node.args[1])) is not None:
                equations.append(args[1])
                return args[0] * power
        equations.extend(args)
        return zero

    equations.append(unit(expr) - np.concatenate([zero[:count], y]))
    system = np.array(equations)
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


def constant_units(expr: Expr, x_units: Sequence[Unit], y_unit: Unit) -> list[Unit] | None:
    """Each fitted constant's unit, in prefix order, or None if the formula cannot be consistent."""
    solution = solve_constant_exponents(
        expr, exponent_matrix(x_units), exponent_matrix([y_unit])[0]
    )
    if solution is None:
        return None
    return [Unit(tuple(Fraction(a).limit_denominator(1000) for a in row)) for row in solution]
