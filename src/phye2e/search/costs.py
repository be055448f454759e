"""The order in which the search builds programs: cheapest first, in rough nats.

These costs steer the work and never choose the answer, which is `selection`'s job.
"""

import math

from phye2e.formula.operators import Column
from phye2e.formula.tree import Expr

OPERATOR_COSTS = Column[float]("cost")
CONSTANT_COST = 1.5  # beside its digits
NESTING_COST = 2.0  # laws seldom put one transcendental function inside another
UNIT_COST = 3.0  # for each constant that needs a unit


def variable_cost(columns: int) -> float:
    return 0.7 + 0.5 * math.log(max(columns, 1))


def structure_cost(expr: Expr, columns: int) -> float:
    if expr.args:
        return OPERATOR_COSTS[expr.op] + sum(structure_cost(arg, columns) for arg in expr.args)
    if expr.op == "num":
        return 0.3 + math.log(max(abs(expr.value), 1.0)) if expr.value.is_integer() else 6.0
    return variable_cost(columns) if expr.op == "var" else CONSTANT_COST


def caution(rows: int) -> float:
    """Multiplies the costs: among millions of programs, some fit a handful of rows by luck."""
    return 1 + 10 / max(rows, 25)
