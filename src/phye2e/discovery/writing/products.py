"""Write a product over one fraction bar, and with no minus that a bracket can take."""

from functools import reduce
from operator import mul

import numpy as np

from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, call, num

_PRODUCTS = ("mul", "div", "neg")

Factor = tuple[Expr, bool]  # and whether it is above the bar


def with_plain_products(node: Expr, X: np.ndarray) -> Expr:
    """-2/x*(1 - y) as 2*(y - 1)/x, if y is over 1 on all rows. The constants keep their order."""
    node = _with_plain_factors(node, X)
    if node.op not in _PRODUCTS:
        return node
    factors, is_negative = _factors(node, True)
    turned = _with_a_bracket_turned(factors, X) if is_negative else None
    if turned:
        return _product(turned)
    if not _multiplies_a_fraction(node):
        return node
    return _product(_negated(factors) if is_negative else factors)


def _with_plain_factors(node: Expr, X: np.ndarray) -> Expr:
    """A product is rewritten whole, so the walk passes over the products that it is made of."""
    args = (
        _with_plain_factors(arg, X)
        if node.op in _PRODUCTS and arg.op in _PRODUCTS
        else with_plain_products(arg, X)
        for arg in node.args
    )
    return node.with_args(args)


def _multiplies_a_fraction(node: Expr) -> bool:
    if node.op not in _PRODUCTS:
        return False
    left = node.args[0]
    is_over_an_input = left.op == "div" and bool(left.args[1].variables)
    return (node.op == "mul" and is_over_an_input) or _multiplies_a_fraction(left)


def _factors(node: Expr, is_above: bool) -> tuple[list[Factor], bool]:
    """From left to right and without their signs, and whether the product has a minus."""
    if node.op in ("mul", "div"):
        left, left_minus = _factors(node.args[0], is_above)
        right, right_minus = _factors(node.args[1], is_above == (node.op == "mul"))
        return left + right, left_minus != right_minus
    if node.op == "neg":
        factors, is_negative = _factors(node.args[0], is_above)
        return factors, not is_negative
    if node.op in ("const", "num") and not node.tie:
        size = Expr(node.op, (), abs(node.value))
        return [(size, is_above)] * (size != num(1)), node.value < 0
    return [(node, is_above)], False


def _with_a_bracket_turned(factors: list[Factor], X: np.ndarray) -> list[Factor] | None:
    """A difference, or the logarithm of a ratio, is turned if it is positive on no row."""
    for index, (factor, is_above) in enumerate(factors):
        pair = factor.args[0] if factor.op == "log" else factor
        if pair.op != ("div" if factor.op == "log" else "sub"):
            continue
        if all(side.constants for side in pair.args) or (to_numpy(factor)(X) > 0).any():
            continue
        turned = Expr(pair.op, pair.args[::-1])
        turned = call("log", turned) if factor.op == "log" else turned
        return [*factors[:index], (turned, is_above), *factors[index + 1 :]]
    return None


def _negated(factors: list[Factor]) -> list[Factor]:
    """The minus goes on the first number, or else in front."""
    for index, (factor, is_above) in enumerate(factors):
        if factor.op in ("const", "num") and not factor.tie:
            negative = Expr(factor.op, (), -factor.value)
            return [*factors[:index], (negative, is_above), *factors[index + 1 :]]
    first = next((index for index, (_, is_above) in enumerate(factors) if is_above), None)
    if first is None:
        return [(num(-1), True), *factors]
    return [*factors[:first], (-factors[first][0], True), *factors[first + 1 :]]


def _product(factors: list[Factor]) -> Expr:
    """A new fraction starts only where a constant would otherwise overtake another."""
    above: list[Expr] = []
    below: list[Expr] = []
    for factor, is_above in factors:
        if is_above and factor.constants and any(part.constants for part in below):
            above, below = [_fraction(above, below)], []
        (above if is_above else below).append(factor)
    return _fraction(above, below)


def _fraction(above: list[Expr], below: list[Expr]) -> Expr:
    top = reduce(mul, above or [num(1)])
    return top / reduce(mul, below) if below else top
