"""Rewrite a formula for other units, without changing its shape more than it must.

Conversion factors move into the fitted constants wherever one can take them, and appear as exact
numbers elsewhere. No fitted constant is added, dropped or moved, so each keeps its standard error,
its unit and its place in every group. Factors are Decimals, as a power of 1e-300 is not a float.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import PI, Expr, const, num, var
from phye2e.formula.units import exponent_value

ZERO, ONE = Decimal(0), Decimal(1)
LARGEST_WHOLE = 1e9


class Scaled(NamedTuple):
    """The value `factor * expr + shift`, with a positive factor."""

    expr: Expr
    factor: Decimal = ONE
    shift: Decimal = ZERO


def rescale(expr: Expr, inputs: Mapping[int, Scaled], factor: Decimal, shift: Decimal) -> Expr:
    """`factor * expr + shift`, with each variable replaced by its entry in `inputs`."""

    def rescaled(expr: Expr, leaves: Mapping[Expr, Scaled]) -> Expr:
        inner = _pull_out(expr, leaves)
        return _settled(Scaled(inner.expr, inner.factor * factor, inner.shift * factor + shift))

    columns = {var(i): scaled for i, scaled in inputs.items()}
    if not expr.has_ties:
        return rescaled(expr, columns)
    loose = rescaled(expr.untied(), columns)
    tied = loose.with_slots(expr.slots)
    if all(map(_is_close, tied.untied().constants, loose.constants)):
        return tied
    # A tied constant changes its unit everywhere at once, as a column does, or not at all.
    chosen: dict[Expr, Scaled] = {}
    for leaf, options in _units_for_ties(expr, loose, inputs).items():
        sizes = [rescaled(expr, columns | chosen | {leaf: one}).complexity for one in options]
        chosen[leaf] = options[sizes.index(min(sizes))]
    return rescaled(expr, columns | chosen)


def _units_for_ties(
    expr: Expr, loose: Expr, inputs: Mapping[int, Scaled]
) -> dict[Expr, list[Scaled]]:
    """A tied constant may take a column's unit, or one that a use of it takes in `loose`."""
    exponents = [node.args[1] for node in expr.walk() if node.op == "pow" and _powers(node)]
    pure = {leaf for exponent in exponents for leaf in exponent.walk()}
    leaves = [node for node in expr.walk() if node.op == "const"]
    units: dict[Expr, list[tuple[Decimal, Decimal]]] = {}
    for leaf, value in zip(leaves, loose.constants, strict=True):
        if leaf.tie and leaf not in pure:
            units.setdefault(leaf, [(ONE, ZERO), *(scaled[1:] for scaled in inputs.values())])
            if 0 < leaf.value * value < math.inf:
                units[leaf].append((Decimal(leaf.value) / Decimal(value), ZERO))
    return {
        leaf: [
            Scaled(const(float((Decimal(leaf.value) - shift) / factor), leaf.tie), factor, shift)
            for factor, shift in options
        ]
        for leaf, options in units.items()
    }


def substitute(expr: Expr, inputs: Mapping[int, Scaled], factor: Decimal, shift: Decimal) -> Expr:
    """The same value, longer, but with no constant or power beyond the range of a float."""
    inner = expr.substitute({i: _settled(scaled) for i, scaled in inputs.items()})
    return _plus(inner if factor == 1 else num(float(factor)) * inner, shift)


def _pull_out(node: Expr, leaves: Mapping[Expr, Scaled]) -> Scaled:
    if not node.args:
        return leaves[node] if node.op == "var" else leaves.get(node, Scaled(node))
    parts = [_pull_out(arg, leaves) for arg in node.args]
    if node.op in ("add", "sub"):
        return _sum(node.op, *parts)
    if node.op in ("min", "max") and node.args[1] == num(0):
        inner = _plus(parts[0].expr, parts[0].shift / parts[0].factor)
        return Scaled(Expr(node.op, (inner, node.args[1])), parts[0].factor)
    if node.op in ("min", "max") and (limited := _limited(node.op, parts)):
        return limited
    parts = [Scaled(_plus(p.expr, p.shift / p.factor), p.factor) for p in parts]
    powers, degree = _powers(node), OPERATORS[node.op].degree
    if powers is None and degree is not None:  # its arguments need only be in one unit
        first = parts[0].factor
        args = [_times(part.expr, part.factor / first) for part in parts]
        return Scaled(node.with_args(args), first ** Decimal(degree))
    if powers is None:
        return Scaled(Expr(node.op, tuple(map(_settled, parts))))
    factor = math.prod((p.factor**power for p, power in zip(parts, powers, strict=True)), start=ONE)
    return Scaled(Expr(node.op, tuple(part.expr for part in parts)), factor)


def _limited(op: str, parts: list[Scaled]) -> Scaled | None:
    """A fitted threshold moves to its column's scale: min(T, 16), not min(T + 273.15, 289.15)."""
    for place, (own, limit) in enumerate((parts, parts[::-1])):
        if own.shift and limit.expr.op == "const" and not limit.expr.tie:
            value = (
                limit.factor * Decimal(limit.expr.value) + limit.shift - own.shift
            ) / own.factor
            args = (own.expr, const(float(value)))
            return own._replace(expr=Expr(op, args[::-1] if place else args))
    return None


def _powers(node: Expr) -> tuple[Decimal, ...] | None:
    """The power with which each argument's factor comes out, if it does."""
    if node.op == "pow":
        power = exponent_value(node.args[1])
        return None if power is None or abs(power) > 100 else (Decimal(power), ZERO)
    if len(node.args) == 1 and (degree := OPERATORS[node.op].degree) is not None:
        return (Decimal(degree),)
    return {"mul": (ONE, ONE), "div": (ONE, -ONE)}.get(node.op)


def _sum(op: str, left: Scaled, right: Scaled) -> Scaled:
    """Bring one term to the other's factor: the term that can take it, if either can."""
    shift = left.shift + right.shift if op == "add" else left.shift - right.shift
    keep_right = _absorbed(right.expr, ONE) is None and (
        left.expr.op == "num" or _absorbed(left.expr, ONE) is not None
    )
    factor = right.factor if keep_right else left.factor
    terms = tuple(_times(term.expr, term.factor / factor) for term in (left, right))
    return Scaled(Expr(op, terms), factor, shift)


def _settled(value: Scaled) -> Expr:
    return _plus(_times(value.expr, value.factor), value.shift)


def _times(expr: Expr, factor: Decimal) -> Expr:
    if _is_close(float(factor), 1):
        return expr
    if (absorbed := _absorbed(expr, factor)) is not None:
        return absorbed
    rest, exact = _without_exact_factors(expr)
    value = float(factor * Decimal(exact))
    return num(_rounded(value)) if rest is None else _multiple(rest, value)


def _absorbed(expr: Expr, factor: Decimal) -> Expr | None:
    """`factor * expr` by a change of fitted constants alone."""
    if expr.op == "const" and not expr.tie:
        return const(float(Decimal(expr.value) * factor))
    if expr.op in ("add", "sub"):
        left, right = (_absorbed(term, factor) for term in expr.args)
        return None if left is None or right is None else Expr(expr.op, (left, right))
    for i, power in enumerate(_powers(expr) or ()):
        if abs(power) > 0.01 and (arg := _absorbed(expr.args[i], factor ** (1 / power))):
            return Expr(expr.op, (*expr.args[:i], arg, *expr.args[i + 1 :]))
    return None


def _without_exact_factors(expr: Expr) -> tuple[Expr | None, float]:
    """A product as its exact numbers and the rest; None stands for 1."""
    if expr.op in ("num", "pi") and expr.value:
        return None, expr.value
    if expr.op not in ("mul", "div"):
        return expr, 1.0
    (left, a), (right, b) = map(_without_exact_factors, expr.args)
    exact = a * b if expr.op == "mul" else a / b
    if right is None:
        return left, exact
    if left is None:
        return (right if expr.op == "mul" else num(1) / right), exact
    return Expr(expr.op, (left, right)), exact


def _multiple(expr: Expr, value: float) -> Expr:
    """`value * expr` as a person writes it: 1000*x, x/60, pi*x/180."""
    for base, size in ((expr, value), (PI * expr, value / math.pi)):
        if _is_close(size, 1):
            return base
        if _is_whole(size):
            return num(round(size)) * base
        if size and _is_whole(1 / size):
            return base / num(round(1 / size))
    return num(_rounded(value)) * expr


def _plus(expr: Expr, shift: Decimal) -> Expr:
    if not shift:
        return expr
    if (shifted := _shifted(expr, float(shift))) is not None:
        return shifted
    amount = num(float(f"{abs(shift):.13g}"))  # the digits beyond are left over from cancellation
    return expr + amount if shift > 0 else expr - amount


def _shifted(expr: Expr, shift: float) -> Expr | None:
    """`expr + shift` by a change of a number that is one of its terms."""
    if expr.op in ("const", "num") and not expr.tie:
        return Expr(expr.op, (), expr.value + shift)
    if expr.op not in ("add", "sub"):
        return None
    left, right = expr.args
    signed = shift if expr.op == "add" else -shift
    if right.op == "num" and _is_close(right.value, -signed):
        return left
    if (changed := _shifted(right, signed)) is not None:
        return Expr(expr.op, (left, changed))
    changed = _shifted(left, shift)
    return None if changed is None else Expr(expr.op, (changed, right))


def _is_close(value: float, other: float) -> bool:
    return math.isclose(value, other, rel_tol=1e-14)


def _is_whole(value: float) -> bool:
    return 0.5 < abs(value) <= LARGEST_WHOLE and _is_close(value, round(value))


def _rounded(value: float) -> float:
    return float(f"{value:.15g}")
