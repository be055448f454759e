"""The ties that a formula's constants may have, given their units and their places."""

import math
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

import numpy as np

from phye2e.formula.algebra import exact
from phye2e.formula.constant_units import exponent_matrix, solve_constant_exponents
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import PI, Expr, call, num, var
from phye2e.problem import Problem
from phye2e.selection.prior.constants import places
from phye2e.selection.prior.odds import ODDS
from phye2e.selection.respelling import Template
from phye2e.units.dimensions import DIMENSIONLESS

_NEAR = 0.35  # of a constant's value; no tie that moves it further is listed
_RATIOS = (2, 3, 4)
_NUMBERS = tuple(map(Fraction, ("1", "2", "3", "4", "1/2")))
_EXPONENTS = (*_NUMBERS, *map(Fraction, ("5", "6", "3/2", "5/2", "1/3", "2/3", "1/4", "3/4")))
_DECADES = (1, 2, 2.5, 5, 10, 20)  # as in pH, magnitudes and decibels


class Tie(NamedTuple):
    """In `template`, the constant `parameter` is to be `value`, which may name another."""

    template: Template
    parameter: int
    value: Expr
    cost: float


class _Units(NamedTuple):
    """Of each constant. A column that has no unit, or an unknown one, counts as a kind apart."""

    kinds: np.ndarray
    kinds_if_y_is_pure: np.ndarray
    is_pure: np.ndarray  # it needs no unit, if what has no known unit has none


def ties(expr: Expr, names: Sequence[str], problem: Problem, may_pin: bool) -> Iterator[Tie]:
    """With `may_pin`, also the special values of exponents, phases and offsets."""
    template, units = Template.of(expr), _units(expr, problem)
    if units is None:
        return
    where = [place for place, _, _ in places(expr)]
    for tie in (
        *_pairs(template, names, units, where),
        *_numbers(template, units, where, problem, may_pin),
        *_bases(template, units, problem),
    ):
        values = np.array(tie.template.values)
        wanted, present = to_numpy(tie.value)(values[None])[0], values[tie.parameter]
        if not wanted or abs(wanted - present) < _NEAR * abs(present):
            yield tie


def _units(expr: Expr, problem: Problem) -> _Units | None:
    given = [*map(problem.unit, range(problem.X.shape[1])), problem.y_unit]
    real = exponent_matrix([unit or DIMENSIONLESS for unit in given])
    both = np.hstack([real, np.diag(~real.any(axis=1))])
    kinds = solve_constant_exponents(expr, both[:-1], both[-1], lenient=True)
    if kinds is None:
        return None
    return _Units(kinds, kinds[:, :-1], np.all(kinds[:, : real.shape[1]] == 0, axis=1))


def _signed(expr: Expr, value: float) -> Expr:
    return expr if value > 0 else -expr


def _pairs(
    template: Template, names: Sequence[str], units: _Units, where: Sequence[str]
) -> Iterator[Tie]:
    values, (kinds, loose, is_pure) = template.values, units
    has_wave = any(node.op in ("sin", "cos") for node in template.body.walk())
    stems = [re.sub(r"_?\d$", "", name).replace("B", "A") for name in names]
    for i, j in permutations(range(len(values)), 2):  # i is written in terms of j
        sign, other = values[i] * values[j], var(j)
        if "phase" in (where[i], where[j]) or (where[i] == "exponent") != (where[j] == "exponent"):
            continue
        if np.allclose(kinds[i], kinds[j]):
            if (values[i] < 0, i) > (values[j] < 0, j):
                is_alike = bool(stems) and stems[i] == stems[j]
                cost = ODDS.plain_tie if is_alike else ODDS.tie
                yield Tie(template, i, _signed(other, sign), cost)
                if is_pure[i] and where[i] != "origin":
                    yield Tie(template, i, num(1) - other, ODDS.tie)
            for ratio in _RATIOS:
                cost = ODDS.tie + ODDS.ratio + math.log(ratio / 2)
                yield Tie(template, i, _signed(num(ratio) * other, sign), cost)
            if has_wave and where[i] == where[j] == "size":  # a period against a length
                yield Tie(template, i, _signed(num(2) * PI * other, sign), ODDS.tie)
                yield Tie(template, i, _signed(PI * other, sign), ODDS.tie + ODDS.ratio)
            continue
        for power in (1, -1, 2, -2) if loose[j].any() and not kinds[j, -1] else ():
            if np.allclose(loose[i], power * loose[j]) and (power != -1 or kinds[i, -1] or i > j):
                raised = other if abs(power) == 1 else other ** num(2)
                value = raised if power > 0 else num(1) / raised
                yield Tie(
                    template, i, _signed(value, values[i] * values[j] ** (power % 2)), ODDS.tie
                )


def _numbers(
    template: Template, units: _Units, where: Sequence[str], problem: Problem, may_pin: bool
) -> Iterator[Tie]:
    is_known = problem.dimensions is not None
    for i, (value, place) in enumerate(zip(template.values, where, strict=True)):
        is_gain = bool(units.kinds[i, -1]) and not units.kinds_if_y_is_pure[i].any()
        is_inner = not units.kinds[i].any()
        if place == "phase":
            quarters = round(value / (math.pi / 2))
            if may_pin:
                turned = _turned(template.body, i, quarters)
                rest = template._replace(body=turned).with_value(i, value - quarters * math.pi / 2)
                yield Tie(rest, i, num(0), ODDS.special_value)
            continue
        if may_pin and place != "exponent":
            yield Tie(template, i, num(0), ODDS.special_value)
        if place == "exponent":
            numbers = _EXPONENTS if may_pin else ()
        elif place == "size" and units.is_pure[i] and (is_known or is_inner):
            numbers = _NUMBERS
        else:
            numbers = _NUMBERS[: int(is_gain)]
        for number in numbers:
            cost = ODDS.number + math.log(number.numerator * number.denominator)
            if is_gain and number == 1 and value > 0:
                cost = ODDS.plain_tie
            elif not is_inner:
                cost += ODDS.ratio
            yield Tie(template, i, _signed(exact(number), value), cost)


def _turned(node: Expr, phase: int, quarters: int) -> Expr:
    """The same values, once that many quarter turns are taken off the phase."""
    if node.op in ("sin", "cos") and phase in node.variables:
        probe = np.zeros((2, 1 + max(node.variables))) + 1.0
        probe[1, phase] += 1
        direction = round(float(np.diff(to_numpy(node.args[0])(probe))[0]))
        turns = (direction * quarters + (node.op == "cos")) % 4
        return _signed(call("cos" if turns % 2 else "sin", node.args[0]), 1.5 - turns)
    return node.with_args([_turned(arg, phase, quarters) for arg in node.args])


def _bases(template: Template, units: _Units, problem: Problem) -> Iterator[Tie]:
    """exp(-x/4.343) is 10**(-x/10), and 2.171*log(x) is 5*log10(x)."""
    if not any(node.op in ("exp", "log") for node in template.body.walk()):
        return
    X = problem.X[:: 1 + len(problem.X) // 8]
    expected = to_numpy(template.expr)(X)
    for i in np.flatnonzero(units.is_pure).tolist():
        for base, numbers in ((10, _DECADES), (2, _DECADES[:1])):
            body = _rebased(template.body, i, base)
            for factor in (math.log(base), 1 / math.log(base)) if body != template.body else ():
                value = template.values[i] * factor
                rebased = template._replace(body=body).with_value(i, value)
                if np.allclose(to_numpy(rebased.expr)(X), expected, rtol=1e-9, atol=0):
                    for number in numbers:
                        size = num(number) if abs(value) > 0.75 else num(1) / num(number)
                        cost = ODDS.tie + ODDS.ratio * (number != 1 or base != 10) / 2
                        yield Tie(rebased, i, _signed(size, value), cost)


def _rebased(node: Expr, parameter: int, base: int, is_factor: bool = False) -> Expr:
    """With another base in each exponential of that constant, and each logarithm times it.

    Laws hardly ever take a logarithm to the base 2, or count the decades of a power.
    """
    holds = parameter in node.variables
    is_factor = (is_factor or holds) and node.op in ("mul", "div", "neg", "log")
    args = [_rebased(arg, parameter, base, is_factor) for arg in node.args]
    if node.op == "exp" and holds and not any(part.op == "pow" for part in node.walk()):
        return num(base) ** args[0]
    if node.op == "log" and is_factor and not holds and base == 10:
        return call("log10", args[0])
    return node.with_args(args)
