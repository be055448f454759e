"""Description length in nats: what a formula costs to state, plus what its errors cost."""

import math
from typing import Any

import numpy as np

from phye2e.formula.constant_units import solve_constant_exponents
from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.program import warp
from phye2e.formula.tree import Expr
from phye2e.problem import Problem

OPERATOR_COSTS = {
    **{"add": 1.5, "sub": 1.5, "mul": 0.8, "div": 1.0, "pow": 1.0, "neg": 0.3, "sqrt": 2.2},
    **{"exp": 3.0, "sin": 3.0, "cos": 3.0, "log": 3.3, "tanh": 4.5, "tan": 4.5, "abs": 4.5},
    **{"arcsin": 5.0, "arccos": 5.0, "arctan": 5.0},
    **{"log10": 3.3, "log2": 3.3, "cbrt": 2.8, "min": 2.8, "max": 2.8},
    **dict.fromkeys(("sinh", "cosh", "erf", "erfc", "sinc", "sign", "step"), 4.5),
}
CONSTANT_COST = 1.5  # beside its digits
NESTING_COST = 2.0  # laws seldom put one transcendental function inside another
UNIT_COST = 3.0  # for each constant that needs a unit
_INCONSISTENT_COST = 30.0
_TRANSCENDENTAL = {op for op, cost in OPERATOR_COSTS.items() if cost >= 3.0} - {"abs"}
_CAUTION_ROWS = 10
_FEW_ROWS = 25  # with fewer, the full prices would rule out every curve
_MIMICRY_COST = 4.0
_TELLING_SPANS = dict.fromkeys(("sin", "cos", "tan"), math.pi) | {"exp": 0.3, "tanh": 0.3}
_CURVE_COST = 6.0
_FRACTION_DISCOUNT = 1.5  # as a power, 3/2 is little rarer than 3
_POWER_LAW = ("mul", "div", "pow", "sqrt", "neg")
ROUNDING = 1e-12  # a relative residual below this is not worth any length


def variable_cost(columns: int) -> float:
    return 0.7 + 0.5 * math.log(max(columns, 1))


def _is_fraction(expr: Expr) -> bool:
    return expr.op == "div" and all(arg.op == "num" for arg in expr.args)


def _is_power_law(expr: Expr) -> bool:
    return all(
        node.op in _POWER_LAW and not (node.op == "pow" and node.args[1].variables)
        for node in expr.walk()
        if node.args and node.variables
    )


def is_linear(expr: Expr) -> bool:
    return all(
        node.op in ("add", "sub", "neg")
        or (node.op in ("mul", "div") and not node.args[1].variables)
        or (node.op == "mul" and not node.args[0].variables)
        for node in expr.walk()
        if node.args and node.variables
    )


def structure_cost(expr: Expr, columns: int, nested: bool = False) -> float:
    if expr.args:
        is_function = expr.op in _TRANSCENDENTAL
        own = OPERATOR_COSTS[expr.op] + NESTING_COST * (is_function and nested)
        if expr.op == "pow" and expr.args[1].op == "const":
            own += 0.5 * min(abs(expr.args[1].value), 30.0)  # a huge power only mimics exp
        if expr.op == "pow" and _is_fraction(expr.args[1]):
            own -= _FRACTION_DISCOUNT
        return own + sum(structure_cost(arg, columns, nested or is_function) for arg in expr.args)
    if expr.op == "num":
        return 0.3 + math.log(max(abs(expr.value), 1.0)) if expr.value.is_integer() else 6.0
    return variable_cost(columns) if expr.op == "var" else CONSTANT_COST


def constants_with_units(expr: Expr, problem: Problem) -> np.ndarray | None:
    """Whether each constant needs a unit, or None if no units make the formula consistent."""
    if problem.dimensions is None:
        return np.zeros(len(expr.constants), bool)
    exponents = solve_constant_exponents(expr, *problem.dimensions)
    return None if exponents is None else np.asarray(exponents.any(axis=1))


def mimicry_cost(expr: Expr, problem: Problem) -> float:
    """A function seen over too short a stretch to show its shape likely stands in for another."""
    nodes = [node for node in expr.walk() if node.op in _TELLING_SPANS]
    if not nodes:
        return 0.0
    rows = problem.X[:: 1 + len(problem.X) // 500]
    spans = np.nan_to_num(np.ptp(evaluate_many([node.args[0] for node in nodes], rows), axis=1))
    shares = spans / [_TELLING_SPANS[node.op] for node in nodes]
    return _MIMICRY_COST * float(np.clip(2 - 2 * shares, 0, 1).sum())


def formula_cost(expr: Expr, problem: Problem) -> float:
    """Infinite if the problem's limits rule the formula out."""
    with_units = constants_with_units(expr, problem)
    unit_cost = _INCONSISTENT_COST if with_units is None else UNIT_COST * with_units.sum()
    too_many = problem.max_constants is not None and len(expr.constants) > problem.max_constants
    if too_many or expr.complexity > problem.max_complexity or (problem.strict_units and unit_cost):
        return math.inf
    curve_cost = _CURVE_COST * min(1.0, len(problem.y) / _FEW_ROWS) ** 2
    is_plain = _is_power_law(expr) or is_linear(expr)  # as most laws are
    shape_cost = 0.0 if is_plain else curve_cost + mimicry_cost(expr, problem)
    return float(structure_cost(expr, problem.X.shape[1]) + unit_cost + shape_cost)


class ErrorCode:
    """The cost of residuals that are Gaussian on the scale `warp(y, knee)`."""

    def __init__(self, problem: Problem, knee: float, evidence: float = math.inf) -> None:
        """Rows whose errors are correlated count as only `evidence` independent ones."""
        target, weights = warp(problem.y, knee), problem.row_weights
        self.rows, self.groups = len(target), len(problem.group_rows)
        # Warped residuals are relative to the knee, and plain ones to the target's size.
        size = math.sqrt(np.average(target**2, weights=weights))
        self.reference = min(size, knee) or 1.0
        self.floor = (ROUNDING * self.reference) ** 2
        self.variance = np.average(
            (target - np.average(target, weights=weights)) ** 2, weights=weights
        )
        self._evidence = min(evidence, self.rows)
        # Among millions of formulas, some fit a handful of rows by luck.
        self.caution = 1 + _CAUTION_ROWS / max(self._evidence, _FEW_ROWS)
        self._stretch = float(np.log(np.hypot(1.0, problem.y / knee)).sum())

    def length(self, loss: Any, constants: Any) -> Any:
        """Each constant is stated to the precision that the fit gives it, in every group."""
        count = constants * self.groups
        freedom = np.maximum(self.rows - count, 1e-9)
        noise = np.maximum(loss, self.floor) * self.rows / freedom
        precision = np.log(self._evidence * np.maximum(self.variance / noise, 1.0))
        length = 0.5 * (self._evidence * np.log(noise) + count * (precision - 1.0)) + self._stretch
        return np.where(self.rows - count < min(2, self.rows - self.groups), math.inf, length)
