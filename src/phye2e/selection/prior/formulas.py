"""The prior on formulas: a mixture of everyday shapes and a grammar, with the units as evidence."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from phye2e.formula.constant_units import exponent_matrix, solve_constant_exponents
from phye2e.formula.evaluate import evaluate, evaluate_many
from phye2e.formula.operators import OPERATORS
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import Expr, const, summands
from phye2e.formula.units import exponent_value
from phye2e.problem import Problem
from phye2e.selection.calibration import Calibration
from phye2e.selection.operators import restrict
from phye2e.selection.prior.grammar import grammars, spell
from phye2e.selection.prior.odds import ODDS
from phye2e.shapes.composition import Composition, Factor, is_line, polynomial_degree
from phye2e.shapes.frequencies import frequencies
from phye2e.shapes.origin import Compound, Origin, Variant
from phye2e.shapes.penalties import POWER_ROLES, joint_penalty, role_penalty, unresolved_penalty
from phye2e.units.dimensions import DIMENSIONLESS


class Prior(NamedTuple):
    """The parts of minus the log prior, apart so that their weights can be fitted."""

    spelling: float  # infinite if the problem's limits rule the formula out
    is_shape: bool = False
    is_tree: bool = False  # a constant is neither
    columns: float = 0.0
    penalty: float = 0.0  # e-folds by which parameters are out of range, or terms cancel
    units: float = 0.0
    extras: int = 0  # shapes beyond one for each column
    is_straight: bool = False
    is_compound: bool = False
    steps: float = 0.0  # nats for harmonics and the like
    nodes: int = 0  # unless it is made of shapes
    exponents: int = 0  # that are fitted, likewise
    repeats: int = 0  # uses of a column after the first
    has_offset: bool = False
    ties: float = 0.0  # nats
    is_wide: bool = False  # it has several inputs

    def cost(self, numbers: Calibration) -> float:
        rate = 1 + (numbers.shape_rate - 1) * self.is_shape + (numbers.tree_rate - 1) * self.is_tree
        rate += (numbers.compound_rate - 1) * self.is_compound
        kind = numbers.shape * self.is_shape + numbers.tree * self.is_tree
        kind += numbers.no_law * (1 - self.is_shape - self.is_tree - self.is_compound)
        kind += (numbers.compound + numbers.wide_compound * self.is_wide) * self.is_compound
        kind += numbers.straight * self.is_straight + numbers.step_rate * self.steps
        kind += (numbers.tie_rate + numbers.wide_tie_rate * self.is_wide) * self.ties
        doubts = numbers.penalty * self.penalty + numbers.unit * self.units
        size = numbers.node * self.nodes + numbers.exponent * self.exponents
        size += (numbers.repeat + numbers.wide_repeat * self.is_wide) * self.repeats
        size += numbers.extra * self.extras + numbers.offset * self.has_offset
        return rate * self.spelling + kind + self.columns + doubts + size

    def with_size_of(self, expr: Expr) -> "Prior":
        nodes, is_free = list(expr.walk()), bool(expr.variables) and not self.is_shape
        fitted = [node for node in nodes if node.op == "pow" and node.args[1].constants]
        return self._replace(
            nodes=is_free * _symbols(expr),
            exponents=is_free * len(fitted),
            repeats=sum(node.op == "var" for node in nodes) - len(expr.variables),
            has_offset=expr.op in ("add", "sub") and any(arg.op == "const" for arg in expr.args),
            is_wide=len(expr.variables) > 1,
        )


def _symbols(node: Expr) -> int:
    """Nodes, with an exact power as one however it is written, and a sign as none."""
    is_exact_power = node.op == "pow" and not (node.args[1].constants or node.args[1].variables)
    args = node.args[:1] if is_exact_power else node.args
    return (node.op != "neg") + sum(map(_symbols, args))


def constants_with_units(expr: Expr, problem: Problem) -> np.ndarray | None:
    """Whether each constant needs a unit, or None if no units make the formula consistent."""
    if problem.dimensions is None:
        return np.zeros(len(expr.constants), bool)
    exponents = solve_constant_exponents(expr, *problem.dimensions)
    return None if exponents is None else np.asarray(exponents.any(axis=1))


def prior_of(expr: Expr, problem: Problem, origin: Origin | None = None) -> Prior:
    prior = _prior_by_kind(expr, problem, origin).with_size_of(expr)
    return prior._replace(penalty=prior.penalty + _cancelling(expr, problem))


def _cancelling(expr: Expr, problem: Problem) -> float:
    """Large terms that all but cancel are a derivative, and stand in for a missing factor."""
    terms = [term if sign > 0 else -term for sign, term in summands(expr) if term.variables]
    if len(terms) < 2:
        return 0.0
    rows = problem.group_rows[0]
    values = evaluate_many(terms, problem.X[rows[:: 1 + len(rows) // 200]])
    with np.errstate(all="ignore"):
        values /= np.abs(values).max()
        ratio = values.std(axis=1).max() / values.sum(axis=0).std()
    return math.log(np.clip(np.nan_to_num(ratio / ODDS.cancelling), 1.0, 10.0))


def _prior_by_kind(expr: Expr, problem: Problem, origin: Origin | None) -> Prior:
    with_units, used = constants_with_units(expr, problem), len(expr.variables)
    carriers = ODDS.inconsistent_units if with_units is None else int(with_units.sum())
    shown = spelt_to_fit(expr, problem) if origin else expr
    if not _is_within_limits(shown, problem) or (problem.strict_units and carriers):
        return Prior(math.inf)
    if origin and restrict(shown, problem) != shown:  # a pinned phase makes a sine a cosine
        return Prior(math.inf)
    if not used:
        return Prior(0.0 if expr.op == "const" else _grammar_cost(expr))
    columns = _column_cost(used, problem.X.shape[1])
    if isinstance(origin, Variant):
        unlimited = _without_limits(problem)
        parent = _prior_by_kind(origin.parent, unlimited, origin.origin)
        if origin.is_tie:
            return parent._replace(ties=parent.ties + origin.cost)
        return parent._replace(steps=parent.steps + origin.cost)
    if isinstance(origin, Compound):
        spelling, penalty = _compound_cost(origin, expr, problem)
        return Prior(spelling, False, False, columns, penalty, min(carriers, 1), is_compound=True)
    if origin is None:
        # The first constant with a unit is the surprise. A law that has one often has more.
        units = carriers if with_units is None else min(carriers, 1 + carriers / 4)
        units += ODDS.inconsistent_units * _rests_on_a_unit(expr, problem)
        return Prior(_grammar_cost(expr), False, True, columns, range_penalty(expr, problem), units)
    spelling, penalty = (
        shape_cost(origin, problem),
        shape_penalty(origin, expr.constants, problem),
    )
    extras = sum(map(len, origin)) - used
    is_straight = all(is_line(term) for term in origin if term)
    penalty += ODDS.opposed * (not is_straight and _loses_its_sign(expr, origin, problem))
    return Prior(spelling, True, False, columns, penalty, min(carriers, 1), extras, is_straight)


def _without_limits(problem: Problem) -> Problem:
    """The limits apply to a variant itself, and not to the formula that it was made from."""
    if problem.max_constants is None and problem.operators is None and not problem.strict_units:
        return problem
    return replace(problem, max_constants=None, operators=None, strict_units=False)


def _compound_cost(compound: Compound, expr: Expr, problem: Problem) -> tuple[float, float]:
    """It pays for all the formulas of the list that are as simple. Also returns its penalty."""
    cost = math.log(compound.listed + ODDS.least_listed)
    cost += shape_cost((compound.cofactors,), problem) if compound.cofactors else 0.0
    penalty = compound.penalty + sum(
        role_penalty(role, value, problem.axes[compound.column])
        for role, value in zip(compound.roles, expr.constants, strict=True)
        if role and compound.column is not None
    )
    return cost, penalty


def _loses_its_sign(expr: Expr, composition: Composition, problem: Problem) -> bool:
    """Whether a positive quantity would be negative at a tenth of the least positive input."""
    lows = problem.bounds[0]
    if composition[0] or problem.y.min() <= 0 or lows.min() <= 0 or any(problem.anchors or ()):
        return False
    return bool(evaluate(expr, lows[None] / 10)[0] < 0)


def _rests_on_a_unit(expr: Expr, problem: Problem) -> bool:
    """Though the target has no unit, 1 + v holds only by the luck of the metre and the second."""
    if problem.dimensions is not None or any(problem.unit(i) is None for i in expr.variables):
        return False
    units = exponent_matrix([problem.unit(i) or DIMENSIONLESS for i in range(problem.X.shape[1])])
    return solve_constant_exponents(const(1) * expr, units, 0 * units[0]) is None


def spelt_to_fit(expr: Expr, problem: Problem) -> Expr:
    """A handbook's spelling is long, and the limit on nodes must not rule out the curve itself.

    Groups are left alone, since the shortest spelling depends on the constants.
    """
    if problem.groups is not None or not _is_too_long(expr, problem):
        return expr
    return restrict(simplify(expr, problem.positive), problem) or expr


def _is_too_long(expr: Expr, problem: Problem) -> bool:
    turns = sum(n.op == "var" and n.value in problem.cyclic for n in expr.walk())
    return expr.complexity + turns * problem.turn_nodes > problem.max_complexity


def _is_within_limits(expr: Expr, problem: Problem) -> bool:
    too_many = problem.max_constants is not None and len(expr.constants) > problem.max_constants
    if too_many or _is_too_long(expr, problem):
        return False
    return all(_repeats(expr, problem, column) for column in problem.cyclic & {*expr.variables})


def _repeats(expr: Expr, problem: Problem, column: int) -> bool:
    """Whether a turn of a cyclic column changes nothing, for other values of the constants too."""
    X = problem.X[:: 1 + len(problem.X) // 40]
    turned = X + 2 * math.pi * (np.arange(X.shape[1]) == column)
    nudged = expr.with_constants(np.multiply(expr.constants, 1 + 1e-4))
    here, there = evaluate(nudged, X), evaluate(nudged, turned)
    return bool(np.allclose(here, there, rtol=1e-9, atol=1e-10 * np.abs(problem.y).max()))


def _column_cost(used: int, columns: int) -> float:
    if used == columns:
        return 0.0 if columns == 1 else -math.log(ODDS.all_columns)
    return math.log((columns - 1) * math.comb(columns, used) / (1 - ODDS.all_columns))


def _grammar_cost(expr: Expr) -> float:
    spelling = spell(expr)
    costs = [grammar.cost(spelling) for grammar in grammars().values()]
    return float(math.log(len(costs)) - np.logaddexp.reduce(np.negative(costs)))


def range_penalty(expr: Expr, problem: Problem) -> float:
    """A function seen over too short a stretch, or an extreme power, stands in for another."""
    fitted = [n.args for n in expr.walk() if n.op == "pow" and n.args[1].op == "const"]
    powers = [abs(exponent.value) for _, exponent in fitted]
    penalty = sum(max(math.log(p / 5), math.log(0.2 / p), 0.0) for p in powers if p)
    penalty += sum(_fractional_factors(base) for base, _ in fitted)
    nodes = [node for node in expr.walk() if node.args and OPERATORS[node.op].telling_span]
    if not nodes:
        return penalty
    rows = problem.X[:: 1 + len(problem.X) // 500]
    spans = np.nan_to_num(np.ptp(evaluate_many([node.args[0] for node in nodes], rows), axis=1))
    shares = spans / [OPERATORS[node.op].telling_span for node in nodes]
    return penalty + 2 * float(np.clip(2 - 2 * shares, 0, 1).sum())


def _fractional_factors(node: Expr) -> int:
    """In (x**(3/2)/y**(7/4))**1.01 the fractions stand in for a second fitted exponent."""
    if node.op in ("mul", "div"):
        return sum(map(_fractional_factors, node.args))
    is_exact_power = node.op == "pow" and not node.args[1].constants
    return node.op == "sqrt" or (is_exact_power and (exponent_value(node.args[1]) or 0) % 1 != 0)


def shape_cost(composition: Composition, problem: Problem) -> float:
    if (degree := polynomial_degree(composition)) > 2:  # a parabola is a shape of its own
        straight = (), next(term for term in composition if is_line(term))
        return shape_cost(straight, problem) + ODDS.degree * (degree - 1)
    factors = [factor for term in composition for factor in term]
    used = len({factor.column for factor in factors})
    repeats = (len(factors) - used) * math.log(used)
    own = sum(_factor_cost(factor, problem) for factor in factors)
    return frequencies().cost(composition) + repeats + own


def _factor_cost(factor: Factor, problem: Problem) -> float:
    odds = frequencies().affinities(problem.unit(factor.column), factor.column in problem.angles)
    cost = -math.log(odds[factor.shape.name])
    for role, value in zip(factor.shape.roles, factor.pinned, strict=True):
        if value is not None:
            cost += _power_cost(factor, value) if role in POWER_ROLES else ODDS.special_value
    return cost


def _power_cost(factor: Factor, value: Expr) -> float:
    """Of an exact exponent against a fitted one. It is rarer in the shapes made for a free one."""
    power, grammar = (
        Fraction(exponent_value(value) or 0).limit_denominator(12),
        grammars()["empirical"],
    )
    learnt = grammar.answer_cost("power/var", str(power)) - grammar.answer_cost(
        "power/var", "fitted"
    )
    by_size = 1.5 + math.log(abs(power.numerator) * power.denominator)
    return min(learnt, by_size) if factor.shape.is_free_power else by_size - 0.4


def shape_penalty(composition: Composition, values: Sequence[float], problem: Problem) -> float:
    penalty, remaining, amplitudes, waves = 0.0, iter(values), [], []
    for term in composition:
        amplitudes.append(next(remaining))
        for factor in term:
            axis, own = (
                problem.axes[factor.column],
                [(factor.shape.roles[i], next(remaining)) for i in factor.free],
            )
            penalty += sum(role_penalty(role, value, axis) for role, value in own)
            penalty += joint_penalty(factor.shape, dict(own), axis)
            waves += [(axis, value) for role, value in own if role == "period"]
    penalty += sum(
        unresolved_penalty(period, other, axis)
        for (axis, period), (its_axis, other) in combinations(waves, 2)
        if axis is its_axis
    )
    first, *others = [factor.shape for term in composition for factor in term]
    # An offset less a power can imitate any decay or saturation, and is seldom a law.
    return penalty + ODDS.opposed * (
        first.is_free_power and not others and min(amplitudes) < 0 < max(amplitudes)
    )
