"""Fit empirical formulas, measure them as selection will, and keep the best of each size."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from phye2e.fitting.programs import fitted_values
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.calibration import FIXED
from phye2e.selection.evidence.blocks import Blocks, orthonormal
from phye2e.selection.poles import runs_away
from phye2e.selection.readability import burden, is_unsound
from phye2e.stages.effects.terms import (
    POWER,
    Sum,
    expr_of,
    factors_in,
    flattened,
    nesting_in,
    nodes_in,
    programs_of,
    skeleton,
    with_numbers,
)

_NODE_COST, _INDEX_COST = 1.0, 3.0  # nats, near what the prior of an approximation asks
_LEAST_POWER = 0.04  # a smaller one stands in for a logarithm
_FINALISTS = 2
_CHILD_EFFORT, _NODE_EFFORT, _BLOCKS_EFFORT = 5e-5, 2e-5, 3e-4


@dataclass(eq=False)
class Fit:
    formula: Sum
    loss: float  # on held-out blocks, unless it could not matter
    cost: float  # of its size, in nats
    expr: Expr | None = None  # once it has proved sound


def _cost(formula: Sum) -> float:
    indices = sum(bool(f.terms) and not f.is_bracket for f in factors_in(formula))
    nodes = nodes_in(formula)
    return _NODE_COST * nodes + _INDEX_COST * indices + burden(nodes, nesting_in(formula))


def _has_moderate_powers(formula: Sum) -> bool:
    powers = [abs(factor.numbers[0]) for factor in factors_in(formula) if factor.curve == POWER]
    return all(_LEAST_POWER < power <= FIXED.highest_power for power in powers)


class Fits:
    """A `price` multiplies the cost of size. At 1, lengths are near those of the ranking."""

    def __init__(self, workspace: Workspace, problem: Problem) -> None:
        self.workspace, self.problem, front = workspace, problem, workspace.front
        self.objective = Objective(Columns(problem.X), problem.y, problem.weights, front.crossover)
        self._blocks = Blocks(problem, front.ranking.has_memory)
        self._kept: dict[int, Fit] = {}

    def length(self, fit: Fit, price: float = 1.0) -> float:
        rows = self.workspace.front.ranking.tempering * len(self.workspace.problem.y)
        share = FIXED.last_share * self.workspace.front.is_observational
        error = fit.loss + share * self.objective.flat_loss + 1e-300
        return 0.5 * min(rows, len(self.problem.y)) * math.log(error) + price * fit.cost

    def best(self, price: float) -> Fit | None:
        return min(self._kept.values(), key=lambda fit: self.length(fit, price), default=None)

    def front(self) -> list[Fit]:
        """By rising size and falling loss."""
        front: list[Fit] = []
        for fit in sorted(self._kept.values(), key=lambda fit: fit.cost):
            if not front or fit.loss < front[-1].loss:
                front.append(fit)
        return front

    def race(
        self,
        formulas: Iterable[Sum],
        sample: Objective,
        price: float = 1.0,
        to_beat: float = math.inf,
        most: float = math.inf,
        finalists: int = _FINALISTS,
    ) -> list[Fit]:
        """Fit the first `most` briefly to a sample, and the best of them in full. Best first."""
        distinct: dict[object, Sum] = {}
        for formula in formulas:
            distinct.setdefault(skeleton(formula), formula)
            if len(distinct) >= most:
                break
        if not (fits := [Fit(formula, math.inf, _cost(formula)) for formula in distinct.values()]):
            return []
        programs, effort = programs_of([*distinct.values()]), _CHILD_EFFORT * (len(fits) + 5)
        self.workspace.budget.spend(effort)
        if len(fits) > finalists:
            self._fit(fits, programs, sample, 2)
            best = np.argsort([self.length(fit, price) for fit in fits], kind="stable")[:finalists]
            fits, programs = [fits[i] for i in best], programs[best]
        self._fit(fits, programs, self.objective, 10)
        pairs = zip(fits, programs, strict=True)
        fits = [fit for fit, program in pairs if self._finish(fit, program, price, to_beat)]
        return sorted(fits, key=lambda fit: self.length(fit, price))

    def _fit(self, fits: list[Fit], programs: np.ndarray, rows: Objective, steps: int) -> None:
        before = rows.passes
        for fit, loss in zip(fits, rows.fit(programs, steps, 1e-3).tolist(), strict=True):
            fit.loss = loss
        self.workspace.budget.spend(passes=rows.passes - before)

    def _finish(self, fit: Fit, program: np.ndarray, price: float, to_beat: float) -> bool:
        """Take up its numbers, and say whether it is usable."""
        if not fit.loss < math.inf:
            return False
        fit.formula = flattened(with_numbers(fit.formula, iter(fitted_values(program).tolist())))
        is_short = nodes_in(fit.formula) <= self.problem.max_complexity
        if not is_short or not _has_moderate_powers(fit.formula):
            return False
        if self.length(fit, price) < to_beat or self._is_record(fit):
            fit.loss += self._optimism(program[program[:, at.OP] != at.END])
            if self._is_record(fit) and self.is_sound(fit):
                self._kept[round(fit.cost)] = fit
        return True

    def _optimism(self, program: np.ndarray) -> float:
        state, (_, target, ones) = self.objective.linearise(program), self.objective.data
        signal = ones * (target - np.average(target, weights=ones**2)) - state.residuals
        self.workspace.budget.spend(_BLOCKS_EFFORT * (1 + len(ones) / 2000))
        return max(self._blocks.optimism(state.residuals, orthonormal(state.jacobian), signal), 0.0)

    def _is_record(self, fit: Fit) -> bool:
        rivals = (other for other in self._kept.values() if other.cost <= fit.cost)
        return all(fit.loss < other.loss * (1 - 1e-4) for other in rivals)

    def is_sound(self, fit: Fit) -> bool:
        if not fit.expr:
            problem, expr = self.problem, expr_of(fit.formula)
            self.workspace.budget.spend(_NODE_EFFORT * expr.complexity)
            is_allowed = len(expr.constants) <= (problem.max_constants or math.inf)
            if is_allowed and not self._is_unsound(expr) and problem.admits([expr]):
                fit.expr = expr
        return bool(fit.expr)

    def _is_unsound(self, expr: Expr) -> bool:
        """A law may be steeper than an approximation may."""
        if self.workspace.front.is_observational:
            return is_unsound(expr, self.problem)
        return runs_away(expr, self.problem.X, self.problem.y)
