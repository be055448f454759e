"""Replace fitted constants by the simple numbers that they may be."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from phye2e.formula.tree import PI, Expr, call, num

# As a numerator, a denominator and a power of pi.
_THEORY = [(n, 1, 0) for n in (1, 2, 3, 4)] + [(1, n, 0) for n in (2, 3, 4)]
_THEORY += [(n, 1, 1) for n in (1, 2, 4)] + [(1, n, -1) for n in (2, 4)]
_BOLD_REACH = 0.12


class Simple(NamedTuple):
    value: float
    cost: float
    expr: Expr


def _fraction(top: int, bottom: int, pi_power: int = 0) -> Expr:
    pi = PI if abs(pi_power) == 1 else PI ** num(abs(pi_power))
    above, below = num(top), num(bottom)
    if pi_power > 0:
        above = pi if top == 1 else above * pi
    if pi_power < 0:
        below = pi if bottom == 1 else below * pi
    return above if below == num(1) else above / below


def _cost(number: Expr) -> float:
    """Roughly minus the log of its probability: by its digits and its operators."""
    if number.args:
        return 0.8 + 1.4 * (number.op == "sqrt") + sum(map(_cost, number.args))
    return 1.5 if number == PI else 0.3 + math.log(number.value)


@cache
def _table(exact: bool) -> tuple[np.ndarray, list[Simple]]:
    """Under noise only the plainest numbers, since a long list holds one near any value."""
    shapes = [(p, q, 0, False) for p, q in [(1, 1), (2, 1), (3, 1), (4, 1), (1, 2), (3, 2)]]
    shapes += [(1, 3, 0, False), (1, 4, 0, False), (1, 1, 1, False), (2, 1, 1, False)]
    if exact:
        small = [(p, q) for p in range(1, 17) for q in range(1, 17) if math.gcd(p, q) == 1]
        whole = [pair for n in range(17, 257) for pair in ((n, 1), (1, n))]
        shapes += [(p, q, k, False) for p, q in small + whole for k in (0, 1, -1)]
        shapes += [(p, q, k, False) for p, q in small for k in (2, -2)]
        shapes += [(p, q, k, True) for p, q in small if p * q <= 24 for k in (0, 1, -1)]
    numbers: dict[float, Simple] = {}
    for top, bottom, pi_power, is_root in shapes:
        value, expr = top / bottom * math.pi**pi_power, _fraction(top, bottom, pi_power)
        if is_root:
            value, expr = math.sqrt(value), call("sqrt", expr)
        numbers.setdefault(round(value, 12), Simple(value, _cost(expr), expr))
    ordered = [numbers[key] for key in sorted(numbers)]
    return np.array([number.value for number in ordered]), ordered


def simple_numbers_near(value: float, error: float) -> list[Simple]:
    """Zero, and the simple numbers that a constant with this standard error may well be.

    A loosely measured constant is near a simple number by chance, and stays as it is.
    """
    near = []
    for is_long_list, reach in ((False, 5 * error or 0.1), (True, 2e-6 * abs(value)))[
        : 2 - bool(error)
    ]:
        values, table = _table(is_long_list)
        above = int(np.searchsorted(values, abs(value)))
        near += [
            number
            for number in table[max(above - 1, 0) : above + 1]
            if abs(abs(value) - number.value) < max(reach, 0.02 * abs(value) * (not is_long_list))
            and error < 0.07 * min(max(number.value, 1.0) * math.exp(-number.cost), number.value)
        ]
    if value < 0:
        near = [Simple(-n.value, n.cost, -n.expr) for n in near]
    return [Simple(0.0, -2.0, num(0)), *near]


def boldly_rounded(expr: Expr) -> Expr:
    """With each constant that is near one of theory's usual numbers at that number, for a trial."""
    usual = [_fraction(*number) for number in _THEORY]
    values = np.array([top / bottom * math.pi**power for top, bottom, power in _THEORY])
    numbers = {}
    for index, value in enumerate(expr.constants):
        gaps = np.abs(abs(value) / values - 1)
        if gaps.min() < _BOLD_REACH:
            numbers[index] = usual[gaps.argmin()] if value > 0 else -usual[gaps.argmin()]
    return with_numbers(expr, numbers)


def with_numbers(expr: Expr, numbers: dict[int, Expr]) -> Expr:
    """Replace parameters, counted as in `expr.constants`."""
    positions = [i for i, node in enumerate(expr.walk()) if node.op == "const"]
    for position, slot in reversed(list(zip(positions, expr.slots, strict=True))):
        if slot in numbers:
            expr = expr.replace(position, numbers[slot])
    return expr
