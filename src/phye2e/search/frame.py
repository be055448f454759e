"""A change of variables: y = gain * f(features), with every feature scaled to a size near 1."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from phye2e.formula.algebra import exact
from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import CODES
from phye2e.formula.tree import Expr, call, const, num, var
from phye2e.formula.units import exponent_value
from phye2e.search import trees
from phye2e.search.dimensions import reduce_dimensions
from phye2e.search.length import structure_cost, variable_cost
from phye2e.search.problem import Problem, typical_size

# Rationally independent weights, so that one number identifies a unit.
_UNIT_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13, 17])


def power_expr(power: float) -> Expr:
    """Exact if it is a whole number of sixths or quarters, and fitted otherwise."""
    twelfths = Fraction(round(12 * power), 12)
    return (
        exact(twelfths)
        if abs(power - twelfths) < 1e-7 and twelfths.denominator < 12
        else const(power)
    )


def _monomial(features: list[Expr], powers: np.ndarray, odd: int, signed: np.ndarray) -> Expr:
    factors = [num(1)]
    for j, (feature, power) in enumerate(zip(features, powers.tolist(), strict=True)):
        keeps_sign, magnitude = odd >> j & 1, call("abs", feature)
        if not signed[j] or power % 2 == keeps_sign:
            factors += [feature ** power_expr(power)] if power else []
        elif keeps_sign:
            factors.append(feature * magnitude ** power_expr(power - 1))
        else:
            factors.append(magnitude ** power_expr(power))
    return reduce(Expr.__mul__, factors)


@dataclass(frozen=True, eq=False)
class Frame:
    features: list[Expr]
    gain: Expr
    basis: np.ndarray  # (features, symbols): each feature as a monomial in the symbols
    prices: np.ndarray  # what each symbol costs to name
    units: np.ndarray  # one number for each feature's unit, and last for that of f
    scales: np.ndarray  # each feature's typical size, and last that of f
    signed: np.ndarray  # whether each feature is ever negative

    @property
    def width(self) -> int:
        return at.POWERS + len(self.features)

    def natural(self, powers: np.ndarray) -> np.ndarray:
        """The coefficient with which a term is the bare monomial in the user's variables."""
        return np.asarray(np.exp(np.clip(powers @ np.log(self.scales[:-1]), -700, 700)))

    def decode(self, program: np.ndarray) -> Expr:
        rows = iter(program)

        def build(is_exponent: bool = False) -> Expr:
            row = next(rows)
            op, powers = int(row[at.OP]), row[at.POWERS :]
            if op != at.TERM:
                args = [build(op == at.POW and i == 1) for i in range(at.ARITIES[op])]
                return Expr(at.NAMES[op], tuple(args))
            if is_exponent and not row[at.FREE] and not powers.any():
                return power_expr(row[at.VALUE])
            monomial = _monomial(self.features, powers, int(row[at.ODD]), self.signed)
            return const(row[at.VALUE] / self.natural(powers)) * monomial

        return const(self.scales[-1]) * self.gain * build()

    def lift(self, expr: Expr) -> np.ndarray | None:
        """A formula as a program, if the frame has no gain and its features cover the formula's."""
        program = self._lift(expr / const(self.scales[-1])) if self.gain == num(1) else None
        return program if program is not None and len(program) <= trees.MAX_NODES else None

    def _lift(self, expr: Expr) -> np.ndarray | None:
        if expr in self.features:
            index = self.features.index(expr)
            return trees.terms(self.scales[index], np.eye(len(self.features))[index])
        if not expr.args:
            return None if expr.op == "var" else trees.number(expr.value, self.width)
        args = [arg for arg in map(self._lift, expr.args) if arg is not None]
        if len(args) < len(expr.args):
            return None
        power = {"sqrt": 0.5, "div": -1.0, "abs": 1.0}.get(expr.op)
        if expr.op == "pow" and (power := exponent_value(expr.args[1])) is not None:
            args[1] = trees.number(power, self.width, fitted=bool(expr.args[1].constants))
        if expr.op == "neg":
            return _multiplied(args[0], trees.number(-1.0, self.width))
        if expr.op == "mul":
            return _multiplied(*args)
        if expr.op == "div" and len(args[1]) == 1:
            return _multiplied(args[0], _raised(args[1], -1.0))
        if power is not None and expr.op != "div" and len(args[0]) == 1:
            return _raised(args[0], power, keep_sign=expr.op != "abs")
        return trees.node(CODES[expr.op], *args)


def _raised(leaf: np.ndarray, power: float, keep_sign: bool = True) -> np.ndarray:
    odd = keep_sign and power % 2 == 1
    value = np.abs(leaf[0, at.VALUE]) ** power * (np.sign(leaf[0, at.VALUE]) if odd else 1)
    return trees.terms(value, leaf[0, at.POWERS :] * power, leaf[0, at.ODD] * odd)


def _multiplied(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A product in which a term joins the leading term of the other side."""
    if len(a) > 1 and len(b) > 1:
        return trees.node(at.MUL, a, b)
    leaf, other = (a[0], b.copy()) if len(a) == 1 else (b[0], a.copy())
    lead = next(row for row in other if row[at.OP] not in (at.MUL, at.DIV))
    if lead[at.OP] != at.TERM:
        return trees.node(at.MUL, leaf[None], other)
    lead[at.VALUE] *= leaf[at.VALUE]
    lead[at.POWERS :] += leaf[at.POWERS :]
    lead[at.ODD] = int(lead[at.ODD]) ^ int(leaf[at.ODD])
    return other


def _frame(
    problem: Problem,
    features: list[Expr],
    gain: Expr,
    basis: np.ndarray,
    prices: np.ndarray,
    units: np.ndarray,
) -> Frame | None:
    values = evaluate_many([*features, gain], problem.X).T
    if not np.isfinite(values).all() or not values[:, -1].all():
        return None
    first = problem.group_rows[0]
    scales = np.append(
        typical_size(values[:, :-1]), typical_size((problem.y / values[:, -1])[first])
    )
    return Frame(features, gain, basis, prices, units, scales, (values[:, :-1] < 0).any(axis=0))


def _unit_number(expr: Expr, numbers: np.ndarray) -> float:
    """The unit of a sub-expression whose constants make it consistent."""
    if not expr.args:
        return float(numbers[int(expr.value)]) if expr.op == "var" else 0.0
    a, b = (_unit_number(arg, numbers) for arg in (expr.args[0], expr.args[-1]))
    power = exponent_value(expr.args[-1]) if expr.op == "pow" else 0.5
    rules = {"add": a, "sub": a, "neg": a, "abs": a, "mul": a + b, "div": a - b}
    return a * (power or 0.0) if expr.op in ("pow", "sqrt") else rules.get(expr.op, 0.0)


def plain_frame(problem: Problem, features: list[Expr] | None = None) -> Frame | None:
    """The columns themselves, or given formulas of them. None if one is undefined on some row."""
    count = problem.X.shape[1]
    features = features or [var(j) for j in range(count)]
    x, y = problem.dimensions or (np.zeros((count, 7)), np.zeros(7))
    units = [*(_unit_number(feature, x @ _UNIT_WEIGHTS) for feature in features), y @ _UNIT_WEIGHTS]
    prices = [0.9 + structure_cost(feature, count) for feature in features]
    return _frame(
        problem, features, num(1), np.eye(len(features)), np.array(prices), np.array(units)
    )


def reduced_frame(problem: Problem) -> Frame | None:
    """Dimensionless groups, in which every formula is consistent. None if units do not help."""
    reduction = problem.dimensions and reduce_dimensions(*problem.dimensions)
    count = problem.X.shape[1]
    if not reduction or len(reduction[1]) == count:
        return None
    monomial, basis = reduction
    columns, signed = [var(j) for j in range(count)], problem.X.min(axis=0) < 0
    *features, gain = (
        _monomial(columns, powers, int(trees.odd_mask(powers)), signed)
        for powers in (*basis, monomial)
    )
    prices = np.full(count, 0.9 + variable_cost(count))
    return _frame(problem, features, gain, basis, prices, np.zeros(len(basis) + 1))
