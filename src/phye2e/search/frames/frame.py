"""A change of variables: y = gain * f(features), with every feature scaled to a size near 1."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from phye2e.formula.algebra import exact
from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.kernels import layout as at
from phye2e.formula.operators import OPERATORS
from phye2e.formula.program import CODES
from phye2e.formula.tree import Expr, call, const, num, var
from phye2e.formula.units import exponent_value
from phye2e.problem import Problem, typical_size
from phye2e.search import trees
from phye2e.search.costs import structure_cost, variable_cost
from phye2e.search.frames.dimensions import reduce_dimensions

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


def is_pure_number(node: Expr) -> bool:
    """Whatever the units of its columns, as it holds them only inside functions."""
    if len(node.args) == 1 and OPERATORS[node.op].degree is None:
        return True
    return node.op != "var" and all(map(is_pure_number, node.args))


def _monomial(features: list[Expr], powers: np.ndarray, odd: int, signed: np.ndarray) -> Expr:
    factors = []
    for j, (feature, power) in enumerate(zip(features, powers.tolist(), strict=True)):
        keeps_sign, magnitude = odd >> j & 1, call("abs", feature)
        if not signed[j] or power % 2 == keeps_sign:
            factors += [feature if power == 1 else feature ** power_expr(power)] if power else []
        elif keeps_sign:
            factors.append(feature * magnitude ** power_expr(power - 1))
        else:
            factors.append(magnitude ** power_expr(power))
    return reduce(Expr.__mul__, factors or [num(1)])


@dataclass(frozen=True, eq=False)
class Frame:
    symbols: list[Expr]  # the columns, or small formulas of them
    dimensions: tuple[
        np.ndarray, np.ndarray
    ]  # the symbols' and y's exponents, which the features cancel
    features: list[Expr]
    gain: Expr
    basis: np.ndarray  # (features, symbols): each feature as a monomial in the symbols
    prices: np.ndarray  # what each symbol costs to name
    units: np.ndarray  # one number for each feature's unit, and last for that of f
    scales: np.ndarray  # each feature's typical size, and last that of f
    signed: np.ndarray  # whether each feature is ever negative
    is_redundant: bool  # whether some symbols are functions of the others

    @property
    def width(self) -> int:
        return at.POWERS + len(self.features)

    def spans_as(self, other: Frame) -> bool:
        """Whether the two frames' features are monomials of each other."""
        if self.symbols != other.symbols or len(self.basis) != len(other.basis):
            return False
        return bool(np.linalg.matrix_rank(np.vstack([self.basis, other.basis])) == len(self.basis))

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


def plain_frame(problem: Problem) -> Frame:
    """The columns themselves."""
    symbols = [symbol for j in range(problem.X.shape[1]) for symbol in _symbols(problem, j)]
    count = len(symbols)
    dimensions = np.zeros((count, 0)), np.zeros(0)
    return _frame(problem, symbols, dimensions, np.zeros(count), np.eye(count))[0]


def _symbols(problem: Problem, column: int) -> list[Expr]:
    """A cyclic column enters only through its first two harmonics, so every formula repeats."""
    if column not in problem.cyclic:
        return [var(column)]
    ops = (
        ["cos"]
        if problem.assumptions and problem.assumptions.is_even_in(column)
        else ["sin", "cos"]
    )
    return [call(op, angle) for angle in (var(column), num(2) * var(column)) for op in ops]


def reduced_frame(
    problem: Problem, symbols: list[Expr], x: np.ndarray, y: np.ndarray
) -> Frame | None:
    """The groups of the symbols that are dimensionless, given their and the target's exponents.

    None if there is no such reduction, or if it is undefined on some row.
    """
    reduction = reduce_dimensions(x, y)
    if reduction is None:
        return None
    frame, is_defined = _frame(problem, symbols, (x, y), *reduction)
    return frame if is_defined else None


def _frame(
    problem: Problem,
    symbols: list[Expr],
    dimensions: tuple[np.ndarray, np.ndarray],
    monomial: np.ndarray,
    basis: np.ndarray,
) -> tuple[Frame, bool]:
    count, signed = problem.X.shape[1], evaluate_many(symbols, problem.X).min(axis=1) < 0
    *features, gain = (
        _monomial(symbols, powers, int(trees.odd_mask(powers)), signed)
        for powers in (*basis, monomial)
    )
    values = evaluate_many([*features, gain], problem.X).T
    target = (problem.y / values[:, -1])[problem.group_rows[0]]
    scales = np.append(typical_size(values[:, :-1]), typical_size(target))
    x, y = problem.dimensions or (np.zeros((count, 7)), np.zeros(7))
    numbers = (x @ _UNIT_WEIGHTS)[[symbol.variables[0] for symbol in symbols]]
    numbers *= [not is_pure_number(symbol) for symbol in symbols]
    units = np.append(basis @ numbers, y @ _UNIT_WEIGHTS - monomial @ numbers)
    prices = np.array(
        [0.9 + (structure_cost(symbol, count) + variable_cost(count)) / 2 for symbol in symbols]
    )
    frame = Frame(
        symbols,
        dimensions,
        features,
        gain,
        basis,
        prices,
        units,
        scales,
        values[:, :-1].min(axis=0) < 0,
        bool(problem.cyclic),
    )
    return frame, bool(np.isfinite(values).all() and values[:, -1].all())
