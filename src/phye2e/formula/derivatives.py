"""A formula's values and exact derivatives in plain NumPy, for work that cannot wait for numba."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from phye2e.formula.export import NUMPY_OPERATORS
from phye2e.formula.tree import Expr

_ERF_SLOPE = 2 / math.sqrt(math.pi)
# The derivative by each argument, from the operator's value and its arguments.
_SLOPES: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda f, a, b: 1.0, lambda f, a, b: 1.0),
    "sub": (lambda f, a, b: 1.0, lambda f, a, b: -1.0),
    "mul": (lambda f, a, b: b, lambda f, a, b: a),
    "div": (lambda f, a, b: 1 / b, lambda f, a, b: -f / b),
    "pow": (lambda f, a, b: b * a ** (b - 1), lambda f, a, b: f * np.log(a)),
    "min": (lambda f, a, b: 1.0 * (a <= b), lambda f, a, b: 1.0 * (a > b)),
    "max": (lambda f, a, b: 1.0 * (a >= b), lambda f, a, b: 1.0 * (a < b)),
    "neg": (lambda f, a: -1.0,),
    "abs": (lambda f, a: np.sign(a),),
    "sqrt": (lambda f, a: 0.5 / f,),
    "cbrt": (lambda f, a: f / (3 * a),),
    "exp": (lambda f, a: f,),
    "log": (lambda f, a: 1 / a,),
    "log10": (lambda f, a: 1 / (a * math.log(10)),),
    "log2": (lambda f, a: 1 / (a * math.log(2)),),
    "sin": (lambda f, a: np.cos(a),),
    "cos": (lambda f, a: -np.sin(a),),
    "tan": (lambda f, a: 1 + f * f,),
    "sinc": (lambda f, a: (np.cos(a) - f) / a,),
    "sinh": (lambda f, a: np.cosh(a),),
    "cosh": (lambda f, a: np.sinh(a),),
    "tanh": (lambda f, a: 1 - f * f,),
    "arcsin": (lambda f, a: 1 / np.sqrt(1 - a * a),),
    "arccos": (lambda f, a: -1 / np.sqrt(1 - a * a),),
    "arctan": (lambda f, a: 1 / (1 + a * a),),
    "erf": (lambda f, a: _ERF_SLOPE * np.exp(-a * a),),
    "erfc": (lambda f, a: -_ERF_SLOPE * np.exp(-a * a),),
    "sign": (lambda f, a: 0.0,),
    "step": (lambda f, a: 0.0,),
}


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
        value = NUMPY_OPERATORS[node.op](*args)
        slopes: dict[int, Any] = {}
        for rule, inner in zip(_SLOPES[node.op], below, strict=True):
            outer = rule(value, *args) if inner else None
            for index, slope in inner.items():
                part = slope if isinstance(outer, float) and outer == 1 else outer * slope
                slopes[index] = slopes[index] + part if index in slopes else part
        return value, slopes

    return visit(expr)
