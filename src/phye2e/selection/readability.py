"""What an approximation owes its reader: few brackets, moderate numbers and no surprise nearby."""

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr
from phye2e.selection.calibration import FIXED
from phye2e.selection.poles import runs_away

SUMS, PRODUCTS = ("add", "sub"), ("mul", "div", "neg")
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


def is_unsound(expr: Expr, X: np.ndarray, y: np.ndarray) -> bool:
    """Whether it has a high power, a vast exponential or a runaway near the data."""
    rows, nodes = X[:: 1 + len(X) // 50], list(expr.walk())
    powers = [evaluate(node.args[1], rows) for node in nodes if node.op == "pow"]
    exponents = [np.abs(evaluate(node.args[0], rows)).min() for node in nodes if node.op == "exp"]
    is_readable = np.abs(powers).max(initial=0) <= FIXED.highest_power
    is_readable &= max(exponents, default=0) <= FIXED.largest_exponent
    return not is_readable or runs_away(expr, X, y)
