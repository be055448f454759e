"""A formula's value at a point, as a formula of its constants; and pinning a constant."""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from phye2e.assumptions.statements import number
from phye2e.formula.tree import PI, Expr, const, num

ZERO, ONE = num(0), num(1)
_CLOSE = 1e-40  # stands in for a limit that is 0/0 or inf/inf


def folded(node: Expr) -> Expr:
    """Without zeros and ones. Unlike `simplify` it never merges constants, so it keeps ties."""
    if not node.args:
        return node
    node = node.with_args(map(folded, node.args))
    first, last = node.args[0], node.args[-1]
    if all(leaf.args or leaf.op in ("num", "pi") for leaf in node.walk()):
        value = number(node)
        if not math.isfinite(value) or abs(value - round(value)) < 1e-15:
            return num(round(value) if math.isfinite(value) else value)
        if node.op == "arctan" and math.isinf(first.value):
            return PI / num(math.copysign(2, first.value))
    if any(arg.op == "num" and not math.isfinite(arg.value) for arg in node.args):
        return node if node.variables else num(number(node))
    match node.op:
        case "add" | "sub" if last == ZERO:
            return first
        case "add" if first == ZERO:
            return last
        case "sub" if first == ZERO:
            return -last
        case "add" | "sub" if last.op == "num" and last.value < 0:
            return Expr("sub" if node.op == "add" else "add", (first, num(-last.value)))
        case "mul" if ZERO in node.args:
            return ZERO
        case "mul" if first == ONE:
            return last
        case "mul" if last.op == "div" and last.args[0] == ONE:
            return first / last.args[1]
        case "mul" | "div" | "pow" if last == ONE:
            return first
        case "div" | "pow" if last == ZERO or first == ZERO:
            if node.op == "pow" and last == ZERO:
                return ONE
            return ZERO if first == ZERO and node.variables else _as_number(node)
        case "neg" if first.op == "neg":
            return first.args[0]
    return node


def _as_number(node: Expr) -> Expr:
    return node if node.variables else num(number(node))


def pinned(expr: Expr, index: int, value: Expr) -> Expr:
    """With one of its constants replaced wherever it stands."""
    slots = iter(expr.slots)

    def rebuild(node: Expr) -> Expr:
        if node.op == "const":
            return value if next(slots) == index else node
        return node.with_args([rebuild(arg) for arg in node.args])

    return folded(rebuild(expr))


def labelled(expr: Expr) -> Expr:
    """With a tie on every constant, so that a copy of any part shares the original's."""
    slots = iter(expr.slots)

    def rebuild(node: Expr) -> Expr:
        if node.op == "const":
            return const(node.value, 1 + next(slots))
        return node.with_args([rebuild(arg) for arg in node.args])

    return rebuild(expr)


def limit(node: Expr, at: Mapping[int, float]) -> Expr | None:
    """None if it is infinite, or cannot be written down."""
    value = folded(node.substitute({column: num(end) for column, end in at.items()}))
    if all(math.isfinite(leaf.value) for leaf in value.walk()):
        return value
    near = {
        j: end + _CLOSE if math.isfinite(end) else math.copysign(1 / _CLOSE, end)
        for j, end in at.items()
    }
    close = node.substitute({column: num(end) for column, end in near.items()})
    close = close.substitute(dict.fromkeys(close.variables, ONE))
    ends = [number(close.with_constants(np.multiply(close.constants, k))) for k in (1.0, 1.1)]
    is_whole = math.isfinite(ends[0]) and np.allclose(ends, round(ends[0]), rtol=0, atol=1e-9)
    return num(round(ends[0])) if is_whole else None


def _factors(node: Expr, power: int = 1) -> list[tuple[Expr, int]]:
    if node.op not in ("mul", "div"):
        return [(node, power)]
    left, right = node.args
    return _factors(left, power) + _factors(right, power if node.op == "mul" else -power)


def _product(factors: list[tuple[Expr, int]]) -> Expr:
    above, below = ([factor for factor, power in factors if power == sign] for sign in (1, -1))
    return folded(reduce(Expr.__mul__, above, ONE) / reduce(Expr.__mul__, below, ONE))


def _separated(node: Expr, at: Mapping[int, float]) -> tuple[Expr, Expr]:
    """The factors that stay as the point is approached, and those that change."""
    factors = _factors(node)
    steady = [pair for pair in factors if at.keys().isdisjoint(pair[0].variables)]
    return _product(steady), _product([pair for pair in factors if pair not in steady])


def less_limit(node: Expr, at: Mapping[int, float]) -> Expr | None:
    """f - f(x0), as A*(exp(-x/w) - 1) for B + A*exp(-x/w)."""
    if at.keys().isdisjoint(node.variables):
        return ZERO
    if node.op in ("add", "sub", "neg"):
        args = [part for arg in node.args if (part := less_limit(arg, at))]
        return folded(node.with_args(args)) if len(args) == len(node.args) else None
    steady, changing = _separated(node, at)
    if changing.op in ("add", "sub", "neg"):
        return (rest := less_limit(changing, at)) and folded(steady * rest)
    return (end := limit(changing, at)) and folded(steady * (changing - end))


def over_limit(node: Expr, at: Mapping[int, float]) -> Expr | None:
    """f/f(x0) for a product, as (x/x0)**n*exp((x - x0)/w) for A*x**n*exp(x/w)."""
    if node.op == "neg":
        return over_limit(node.args[0], at)
    changing = _separated(node, at)[1]
    ratios = [(_ratio(factor, at), power) for factor, power in _factors(changing)]
    if all(ratio for ratio, _ in ratios):
        return _product([(ratio, power) for ratio, power in ratios if ratio])
    end = limit(changing, at)
    return folded(changing / end) if end and end != ZERO else None


def _ratio(factor: Expr, at: Mapping[int, float]) -> Expr | None:
    if factor.op == "exp":
        return (rest := less_limit(factor.args[0], at)) and factor.with_args([rest])
    if factor.op in ("pow", "sqrt") and all(
        at.keys().isdisjoint(a.variables) for a in factor.args[1:]
    ):
        return (base := over_limit(factor.args[0], at)) and factor.with_args(
            [base, *factor.args[1:]]
        )
    end = limit(factor, at)
    return folded(factor / end) if end and end != ZERO else None
