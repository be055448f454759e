"""A problem seen in one frame: fits programs to a sample of its rows and ranks them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective
from phye2e.problem import Problem, typical_size
from phye2e.search import trees
from phye2e.search.budget import Budget
from phye2e.search.costs import CONSTANT_COST, NESTING_COST, OPERATOR_COSTS, UNIT_COST, caution
from phye2e.search.frames.frame import Frame
from phye2e.search.programs.kernels import structure
from phye2e.selection.length import ErrorCode

_MOST_GROUPS = 3
_BREACH_COST = 7.0  # nats; not prohibitive, as a near miss can be repaired or bred from


class ScoredPrograms(NamedTuple):
    """Fitted programs. A length is infinite if the program is undefined or beyond a limit."""

    programs: np.ndarray
    losses: np.ndarray
    costs: np.ndarray
    lengths: np.ndarray

    def least(self, marks: np.ndarray) -> ScoredPrograms:
        return self.take(np.array([marks.argmin()]))

    def take(self, index: np.ndarray) -> ScoredPrograms:
        return ScoredPrograms(*(field[index] for field in self))

    @staticmethod
    def joined(parts: list[ScoredPrograms]) -> ScoredPrograms:
        programs, *numbers = zip(*parts, strict=True)
        return ScoredPrograms(trees.joined(list(programs)), *map(np.concatenate, numbers))


class View:
    """With groups, programs hold the first group's numbers and are scored on a few more."""

    def __init__(self, problem: Problem, frame: Frame, crossover: float, budget: Budget) -> None:
        self.problem, self.frame, self.crossover, self.budget = problem, frame, crossover, budget
        spread = np.unique(np.linspace(0, len(problem.group_rows) - 1, _MOST_GROUPS).astype(int))
        groups = [rows for group in spread if len(rows := problem.group_rows[group])]
        values = evaluate_many([*frame.features, frame.gain], problem.X).T
        features, gain = values[:, :-1] / frame.scales[:-1], values[:, -1] * frame.scales[-1]
        self.objectives: list[Objective] = []
        for rows in groups:
            y, columns = problem.y[rows], Columns(features[rows], with_logs=True)
            level = typical_size(y / gain[rows]) if self.objectives else 1.0
            self.objectives.append(
                Objective(columns, y, problem.row_weights[rows], crossover, gain[rows] * level)
            )
        self.columns = self.objectives[0].columns
        self._landmarks: tuple[Columns, np.ndarray] | None = None
        if problem.assumptions and len(points := problem.assumptions.landmarks):
            far = evaluate_many([*frame.features, frame.gain], points).T
            columns = Columns(far[:, :-1] / frame.scales[:-1], with_logs=True)
            self._landmarks = columns, far[:, -1] * frame.scales[-1]
        first = groups[0]
        self.target = problem.y[first] / gain[first]
        # How much a change of the target weighs on the noise model's scale.
        self.root_weights = (
            np.sqrt(problem.row_weights[first])
            * np.abs(gain[first])
            / np.hypot(1, problem.y[first] / crossover)
        )
        self.root_weights /= self.root_weights.max()
        self.work = 0.0
        self.code = ErrorCode(problem, crossover)
        self.all_powers = (1 << len(frame.features)) - 1
        always = {"end", "variable", "term", "neg", "mul", "pow"}
        always |= {"add", "sub"} if problem.allows("add") or problem.allows("sub") else set()
        self.allowed = np.array([name in always or problem.allows(name) for name in at.NAMES])
        costs = [OPERATOR_COSTS.get(name, 0.0) for name in at.NAMES]
        self._op_costs = np.append(np.where(self.allowed, costs, math.inf), NESTING_COST)

    def score(
        self, programs: np.ndarray, relax: np.ndarray | bool = False, iterations: int = 15
    ) -> ScoredPrograms:
        """Fit the programs' coefficients, and also their powers where `relax` is set.

        `relax` is a flag, or for each program a bit mask of the features whose powers are free.
        """
        programs = trees.trimmed(programs).copy()
        masks = np.zeros(len(programs), np.int64) + (self.all_powers if relax is True else relax)
        shape = np.empty((4, programs.shape[1]), np.int64)
        structure.free_numbers(programs, masks, shape[:3], shape[3])
        return self.refit(programs, iterations)

    def refit(self, programs: np.ndarray, iterations: int = 15) -> ScoredPrograms:
        """Fit, in place, the numbers that are already marked as free."""
        losses, before = np.zeros(len(programs)), self.budget.work
        for objective in self.objectives:
            trial = programs if objective is self.objectives[0] else programs.copy()
            losses += (
                objective.fit(trial, iterations, 1e-3) * objective.scale**2 / len(self.objectives)
            )
            self.budget.spend(passes=objective.passes)
            objective.passes = 0.0
        self.budget.spend(3e-4 + 8e-6 * len(programs))
        self.work += self.budget.work - before
        costs, constants = self.appraise(programs)
        costs = costs + self._breach_costs(programs)
        lengths = self.code.length(losses, constants) + caution(self.code.rows) * costs
        return ScoredPrograms(
            programs,
            np.maximum(losses, self.code.floor),
            costs + CONSTANT_COST * constants,
            lengths,
        )

    def _breach_costs(self, programs: np.ndarray) -> np.ndarray | float:
        """What fitted programs pay for breaking assumptions, judged on a few points."""
        assumptions = self.problem.assumptions
        if assumptions is None or self._landmarks is None or not len(programs):
            return 0.0
        columns, gain = self._landmarks
        self.budget.spend(1e-4, passes=4.0 * programs[..., at.OP].size * columns.rows)
        values = gain * columns.evaluate(programs)
        return np.asarray(_BREACH_COST * assumptions.shortfalls(values))

    def appraise(self, programs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each program's cost apart from the digits of its constants, and their number."""
        frame, problem, length = self.frame, self.problem, programs.shape[1]
        out = np.zeros((len(programs), 4))
        buffers = np.empty((3, length), np.int64), np.empty((2, length))
        structure.appraise(
            programs, frame.basis, frame.prices, self._op_costs, frame.units, *buffers, out
        )
        cost, constants, nodes, mismatches = out.T
        # Simplifying and snapping will remove some nodes and constants.
        beyond = nodes > max(problem.max_complexity, 0.9 * problem.max_complexity + 3)
        if problem.max_constants is not None:
            beyond |= constants > problem.max_constants + 1
        if problem.strict_units:
            beyond |= mismatches > 0
        powers = programs[:, :, at.POWERS :]
        if not problem.allows("pow"):
            step = 0.5 if problem.allows("sqrt") else 1.0
            beyond |= ((powers % step != 0) | (powers < 0) & (not problem.allows("div"))).any(
                axis=(1, 2)
            )
        return np.where(beyond, math.inf, cost + UNIT_COST * mismatches), constants
