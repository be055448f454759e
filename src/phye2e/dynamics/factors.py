"""The everyday factors of a rate, each with its price in nats and a grid of its constants.

They are a handbook's: powers, saturations, switches, waves, and functions of a difference or a
distance. The prices say how common each is. They were set by judgement, and counted from no suite.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from phye2e.dynamics.system import Factor
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, var

_WIDEST_ANGLE = 300.0  # radians
_UNLIKE_SIZES = 20.0  # columns without units that differ by more are not subtracted
_NAMES = ("u", "v", "w", "a", "b")


class Argument(NamedTuple):
    values: np.ndarray
    kind: str  # state, velocity, driver or time
    unit: str | None  # "1" for a pure number or radians
    frequencies: Sequence[float] = ()  # angular; of the time alone

    @property
    def may_be_pure(self) -> bool:
        return self.unit in (None, "1")


class _Grid(NamedTuple):
    role: str
    values: Sequence[float] | np.ndarray
    step: float  # for a size, as a share of its value


_Shape = tuple[str, float, *tuple[_Grid, ...]]


@cache
def _expr(text: str, columns: tuple[int, ...], count: int) -> Expr:
    places = [*columns, *[0] * (3 - len(columns)), count, count + 1]
    return parse(text, _NAMES).substitute(dict(enumerate(map(var, places))))


def _sizes(low: float, high: float, ratio: float = 2.0, power: int = 1) -> _Grid:
    count = min(max(round(math.log(high / low) / math.log(ratio)), 1), 11) + 1
    return _Grid("size", np.geomspace(low, high, count) ** power, 0.6 * abs(power))


def _signed(grid: _Grid) -> _Grid:
    return grid._replace(values=np.r_[grid.values, np.negative(grid.values)])


def _unlike_an_angle(values: np.ndarray) -> float:
    """Over a short range a wave only imitates a power, and few angles go round many times."""
    span = np.ptp(values) + 1e-300
    return float(min(2 * max(math.log(1.5 / span), 0), 4) + max(math.log(span / math.tau), 0))


def _of_one(argument: Argument) -> Iterator[_Shape]:
    u = argument.values
    low, high, span, size = u.min(), u.max(), np.ptp(u), np.abs(u).max()
    least = max(np.abs(u).min(), size / 60)
    if argument.may_be_pure and span < _WIDEST_ANGLE:
        for text, cost in (("sin(u)", 2.8), ("cos(u)", 3.5), ("sin(u)*cos(u)", 4.6)):
            yield text, cost + _unlike_an_angle(u)
    waves = _Grid("size", np.array([1.5, 3, 4.5, 6, 8, 10]) / max(size, span), 0.4)
    yield "sin(a*u)", 6.0, waves
    yield "cos(a*u)", 6.5, waves
    yield "exp(a*u)", 3.8, _signed(_sizes(0.7 / span, min(12 / span, 200 / size), 2.0))
    yield "u**2/(a + u**2)", 3.8, _sizes(least / 1.5, 2 * size, 1.7, 2)
    yield "1/(a + u**2)", 4.0, _sizes(least / 1.5, 2 * size, 1.7, 2)
    yield "tanh(a*u)", 4.8, _sizes(0.7 / size, 1.5 / least)
    inside = _Grid("origin", np.linspace(low, high, 5), span / 4)
    yield "1/(1 + exp(a*(b - u)))", 5.0, _signed(_sizes(2 / span, 18 / span, 3.0)), inside
    corners = _Grid("origin", np.quantile(u, [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]), span / 8)
    yield "max(u - a, 0)", 6.0, corners
    yield "max(a - u, 0)", 6.0, corners
    if low > -0.02 * high:
        halves = _sizes(max(least / 2, -3 * low), 4 * size)
        yield "u/(a + u)", 2.8, halves
        yield "1/(a + u)", 4.5, halves
    if low > 0:
        yield from (("sqrt(u)", 3.2), ("1/u", 3.5), ("1/u**2", 4.5), ("1/u**3", 6.0))
        yield from (("1/sqrt(u)", 5.5), ("log(u)", 3.6))
        yield "u**a", 4.0, _Grid("exponent", (-1.5, -0.5, 0.3, 0.7, 1.3, 1.7, 2.5, 3.5), 0.5)
        yield "exp(-a/u)", 5.5, _sizes(size / 4, 30 * low, 2.0)
        steepness = _Grid("exponent", (2.5, 4.0, 7.0), 1.5)
        middles = _sizes(least, size, 1.7)._replace(step=0.4)
        yield "1/(1 + (u/a)**b)", 4.5, middles, steepness
        yield "1/(1 + (a/u)**b)", 4.5, middles, steepness
    elif low < -0.02 * high and high > -0.02 * low:
        is_velocity = argument.kind == "velocity"  # drag and friction oppose the motion
        yield from (("u*abs(u)", 4.0 - is_velocity), ("sign(u)", 6.0 - 2 * is_velocity))
        yield from (("abs(u)", 5.5), ("max(u, 0)", 4.5), ("max(-u, 0)", 4.5))


def _of_time(argument: Argument) -> Iterator[_Shape]:
    span, size = np.ptp(argument.values), np.abs(argument.values).max()
    waves = _Grid("frequency", argument.frequencies, 2 / span)
    yield "sin(a*u)", 4.0, waves
    yield "cos(a*u)", 4.0, waves
    yield "sin(a*u + b)", 4.5, waves, _Grid("phase", (0.0, math.pi / 3, -math.pi / 3), 2.0)
    if size < 5 * span:
        yield "exp(a*u)", 7.0, _Grid("size", -np.geomspace(1, 16, 5) / span, 0.6)


def _of_two(first: Argument, second: Argument, is_ordered: bool) -> Iterator[_Shape]:
    u, v = first.values, second.values
    are_angles = all(x.may_be_pure and np.ptp(x.values) < _WIDEST_ANGLE for x in (first, second))
    doubt = (_unlike_an_angle(u) + _unlike_an_angle(v)) / 2
    if are_angles:
        yield "sin(u)*cos(v)", 5.0 + doubt
    if first.unit != second.unit or "velocity" in {first.kind} ^ {second.kind}:
        return
    sizes = sorted(np.abs(x).max() for x in (u, v))
    if first.unit is None and sizes[1] > _UNLIKE_SIZES * sizes[0]:
        return
    if (u > v).all():
        yield "sqrt(u - v)", 4.5
    if min(u.min(), v.min()) > 0:
        yield "u/(u + v)", 5.5
    if not is_ordered:
        return
    if first.may_be_pure and np.ptp(u - v) < _WIDEST_ANGLE:
        apart = _unlike_an_angle(u - v)
        yield from (("sin(u - v)", 3.5 + apart), ("cos(u - v)", 5.5 + apart))
    if are_angles:
        yield from (("sin(u)*sin(v)", 5.7 + doubt), ("cos(u)*cos(v)", 5.7 + doubt))
    yield from (("(u - v)**3", 5.5), ("(u - v)**2", 6.0), ("(u - v)*abs(u - v)", 6.0))
    yield from _of_distance("(u**2 + v**2)")


def _of_distance(square: str) -> Iterator[_Shape]:
    yield from ((square, 4.5), (f"sqrt{square}", 4.5), (f"1/sqrt{square}", 5.5))
    yield from ((f"1/{square}", 5.0), (f"1/{square}**(3/2)", 4.0))


def everyday_factors(arguments: Sequence[Argument]) -> list[Factor]:
    count = len(arguments)
    varying = [i for i, x in enumerate(arguments) if x.kind != "time" and np.ptp(x.values) > 0]
    found: list[tuple[tuple[int, ...], float, Iterator[_Shape]]] = []
    for i, argument in enumerate(arguments):
        if argument.kind == "time":
            found.append(((i,), 0.0, _of_time(argument)))
        elif i in varying:
            found.append(((i,), math.log(len(varying)), _of_one(argument)))
    for i, j in permutations(varying, 2):
        shapes = _of_two(arguments[i], arguments[j], i < j)
        found.append(((i, j), math.log(math.comb(len(varying), 2)), shapes))
    for three in combinations(varying, 3):
        if len({(arguments[i].kind, arguments[i].unit) for i in three}) == 1:
            shapes = _of_distance("(u**2 + v**2 + w**2)")
            found.append((three, math.log(math.comb(len(varying), 3)), shapes))
    return [
        factor
        for columns, choice, shapes in found
        for text, cost, *grids in shapes
        for factor in _on_grid(text, columns, count, cost + choice, grids)
    ]


def _on_grid(
    text: str, columns: tuple[int, ...], count: int, cost: float, grids: Sequence[_Grid]
) -> Iterator[Factor]:
    expr, name = _expr(text, columns, count), f"{text} of {columns}"
    roles = tuple(grid.role for grid in grids)
    sated = () if text == "log(u)" or text.startswith("1/(a") or "u**2 + v**2" in text else columns
    for values in product(*(np.asarray(grid.values).tolist() for grid in grids)):
        pairs = zip(grids, values, strict=True)
        steps = tuple(grid.step * (abs(v) if grid.role == "size" else 1) for grid, v in pairs)
        yield Factor(expr, name, text, cost, values, roles, steps, sated)


def product_of(first: Factor, second: Factor, count: int) -> Factor:
    shifted = {count + i: var(count + len(first.values) + i) for i in range(len(second.values))}
    left, right = first.expr, second.expr.substitute(shifted)
    return Factor(
        left * right,
        " * ".join(sorted((first.name, second.name))),
        " * ".join(sorted((first.family, second.family))),
        first.cost + second.cost - 1.0,
        first.values + second.values,
        first.roles + second.roles,
        first.steps + second.steps,
        first.sated + second.sated,
    )
