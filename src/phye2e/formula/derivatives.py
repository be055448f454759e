"""A formula's values and exact derivatives in plain NumPy, for work that cannot wait for numba."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import Expr


@np.errstate(all="ignore")
def linearise(
    expr: Expr, variables: Sequence[Any], by: Collection[int] = ()
) -> tuple[Any, dict[int, Any]]:
    """The values, and the derivative by each variable of `by` that the formula holds.

    `variables` has an array for each variable, and they broadcast against each other.
    """

    def visit(node: Expr) -> tuple[Any, dict[int, Any]]:
        if node.op == "var":
            index = int(node.value)
            return variables[index], {index: 1.0} if index in by else {}
        if not node.args:
            return np.float64(node.value), {}
        args, below = zip(*map(visit, node.args), strict=True)
        value = OPERATORS[node.op].numpy(*args)
        slopes: dict[int, Any] = {}
        for rule, inner in zip(OPERATORS[node.op].numpy_slopes, below, strict=True):
            outer = rule(value, *args) if inner else None
            for index, slope in inner.items():
                part = slope if isinstance(outer, float) and outer == 1 else outer * slope
                slopes[index] = slopes[index] + part if index in slopes else part
        return value, slopes

    return visit(expr)
