"""What an approximation owes its reader: few brackets, moderate numbers and no surprise nearby."""

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.operators import WAVES
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.selection.calibration import FIXED
from phye2e.selection.poles import runs_away
from phye2e.units.dimensions import DIMENSIONLESS, parse_unit

SUMS, PRODUCTS = ("add", "sub"), ("mul", "div", "neg")
_ALONG_WAVES = (None, DIMENSIONLESS, parse_unit("s").unit, parse_unit("m").unit)
_PLAIN = ("", *PRODUCTS, "exp")


def opens_a_bracket(node: Expr, parent: str) -> bool:
    """A function does, and so does a sum that is a factor or is raised to a power."""
    if node.op in SUMS:
        return parent in (*PRODUCTS, "pow")
    return bool(node.args) and node.op not in (*PRODUCTS, "pow")


def nesting(node: Expr, parent: str = "", brackets: int = 0) -> int:
    """The brackets around each input after the first pair, summed over the formula."""
    if node.op == "var":
        return max(brackets - 1, 0)
    brackets += opens_a_bracket(node, parent)
    # A threshold or a wave of a mixture of inputs is no longer the effect of any one of them.
    brackets += node.op in SUMS and parent not in (*SUMS, *_PLAIN) and len(node.variables) > 1
    in_exponent = [node.op == "pow" and i == 1 for i in range(len(node.args))]
    return sum(
        nesting(arg, node.op, brackets + 2 * is_raised)
        for arg, is_raised in zip(node.args, in_exponent, strict=True)
    )


def burden(nodes: int, brackets: int) -> float:
    """In nats, what a long or nested formula must gain beyond its prior."""
    return FIXED.bracket * brackets + FIXED.crowding * max(nodes - FIXED.readable_nodes, 0) ** 2


def is_unsound(expr: Expr, problem: Problem) -> bool:
    """Whether it has a high power, a vast term, a false exponential or wave, or a runaway."""
    rows, nodes = problem.X[:: 1 + len(problem.X) // 50], list(expr.walk())
    return (
        not _highest_power(expr, rows) <= FIXED.highest_power
        or any(_is_false_exponential(node.args[0], problem) for node in nodes if node.op == "exp")
        or _has_cancelling_terms(expr, rows, problem.y)
        or any(_is_false_wave(node.args[0], problem) for node in nodes if node.op in WAVES)
        or runs_away(expr, problem.X, problem.y)
    )


def _highest_power(node: Expr, rows: np.ndarray) -> float:
    """Powers within one another multiply."""
    inner = max((_highest_power(arg, rows) for arg in node.args), default=1.0)
    if node.op != "pow":
        return inner
    return max(float(np.abs(evaluate(node.args[1], rows)).max()), 1.0) * inner


def _is_false_exponential(exponent: Expr, problem: Problem) -> bool:
    """One that a tiny factor must undo, or so sharp that it only picks out a value or two."""
    values = np.unique(evaluate(exponent, problem.X))
    drop = values[-1] - values[-3:][0]
    return not (np.abs(values).min() <= FIXED.largest_exponent and drop <= FIXED.sharpest_drop)


def _has_cancelling_terms(expr: Expr, rows: np.ndarray, y: np.ndarray) -> bool:
    """As in 2e5*x**2e-5 - 2e5, which is a logarithm that nobody could read."""
    if expr.op not in SUMS:
        return bool(np.abs(evaluate(expr, rows)).min() > FIXED.largest_term * np.abs(y).max())
    return any(_has_cancelling_terms(arg, rows, y) for arg in expr.args)


def _is_false_wave(phase: Expr, problem: Problem) -> bool:
    """A true one is of an angle, or advances evenly in time or space through a whole period."""
    used = phase.variables
    if set(used) <= problem.angles | problem.cyclic and not phase.constants:
        return False
    if len(used) != 1 or problem.unit(used[0]) not in _ALONG_WAVES:
        return bool(used)
    x, values = problem.X[:, used[0]], evaluate(phase, problem.X)
    periods = np.ptp(values) / (2 * np.pi)
    return not (
        abs(np.corrcoef(x, values)[0, 1]) > 1 - 1e-9
        and (periods >= 1 or used[0] in problem.angles | problem.cyclic)
        and len(np.unique(x)) >= FIXED.values_a_period * periods
    )
