"""Keep a formula to the operators that the user allows."""

import math

from phye2e.formula.tree import Expr, call, const, num, summands
from phye2e.formula.units import exponent_value
from phye2e.problem import Problem

_TWINS = {"cos": ("sin", math.pi / 2), "sin": ("cos", -math.pi / 2)}


def restrict(expr: Expr, problem: Problem) -> Expr | None:
    """The formula written with allowed operators and negation, or None if it cannot be."""
    if problem.operators is None or not expr.args:
        return expr
    args = tuple(arg for arg in (restrict(arg, problem) for arg in expr.args) if arg)
    if expr.op == "div" and not problem.allows("div") and (value := exponent_value(expr.args[1])):
        top = restrict(expr.args[0], problem)
        if top and not expr.args[1].constants:
            return (
                num(top.value / value)
                if top.op == "num"
                else restrict(num(1 / value) * top, problem)
            )
    if len(args) < len(expr.args):
        return None
    if expr.op == "neg" or problem.allows(expr.op):
        return Expr(expr.op, args)
    rewritten = _rewrite(expr.op, args, problem)
    return rewritten and restrict(rewritten, problem)


def _rewrite(op: str, args: tuple[Expr, ...], problem: Problem) -> Expr | None:
    first, last = args[0], args[-1]
    if op == "sub" and problem.allows("add"):
        return first + -last
    if op == "add" and problem.allows("sub"):
        return first - -last
    if op in ("sqrt", "div") and problem.allows("pow"):
        return first ** num(0.5) if op == "sqrt" else first * last ** num(-1)
    if op == "pow" and last.op == "num" and last.value in range(2, 9):
        return first * (first if last.value == 2 else first ** num(last.value - 1))
    if op in _TWINS and problem.allows(_TWINS[op][0]):
        return _with_twin(op, first)
    return None


def _with_twin(op: str, angle: Expr) -> Expr | None:
    """A fitted phase takes up the quarter turn between a sine and a cosine."""
    (twin, turn), terms = _TWINS[op], summands(angle)
    phases = [i for i, (_, term) in enumerate(terms) if term.op == "const"]
    if not phases:
        return None
    sign, phase = terms.pop(phases[0])
    angle = const(sign * phase.value + turn)
    for sign, term in terms:
        angle = angle + term if sign > 0 else angle - term
    return call(twin, angle)
