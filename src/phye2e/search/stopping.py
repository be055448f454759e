"""Stop when more search is unlikely to change the answer."""

import math
from collections.abc import Iterator

from phye2e.formula.tree import Expr
from phye2e.search.budget import DEFAULT_EFFORT
from phye2e.search.workspace import Workspace
from phye2e.selection.aliases import cycles
from phye2e.selection.candidate import Candidate
from phye2e.selection.prior.formulas import range_penalty

_SHORT = 20  # nodes; the longer an exact formula is beyond this, the likelier a shorter exists
_LONG = 36
_FIRST_LOOK = 0.1  # most exact laws are found before this much work
_PROGRESS = 1.5  # nats
_MANY_ROWS = 100
_OBSERVED_EFFORT = 1.2  # for one input
_FEW_CONSTANTS = 4
_OBSERVED_SHARE = 0.45  # of the budget
_LEFT_OVER = 4.5  # the work that is not spent even while the flexible model is far ahead
_PRECISE = 2e-3  # of the variance


def _inner_parts(node: Expr) -> Iterator[Expr]:
    """The factors that are no power of a column or a number."""
    if node.op in ("mul", "div", "pow", "sqrt", "neg"):
        for arg in node.args:
            yield from _inner_parts(arg)
    elif node.args:
        yield node


class StoppingRule:
    """The leader must go unbeaten for a time that grows with what a rival could still gain."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        # An approximation can always be improved, but by ever less.
        self._observed_budget = max(workspace.budget.planned, DEFAULT_EFFORT)
        self._leader: Candidate | None = None
        self._exact_length = self._patience = math.inf
        self._improved_at = 0.0
        self._judged: tuple[object, bool] = None, False

    def should_stop(self) -> bool:
        workspace = self.workspace
        if workspace.front.is_exact():
            patience = self._patience_when_exact()
        elif workspace.front.is_observational and self._has_observed_enough():
            return True
        elif workspace.budget.work > _FIRST_LOOK:
            self._follow(workspace.front.leader())
            held = 0.0 if self.is_beyond_doubt() else workspace.held_until - self._improved_at
            patience = self._patience + max(held, 0.0)
            if workspace.budget.work - self._improved_at >= patience and self._is_missing_much():
                return False
        else:
            return False
        return workspace.budget.work - self._improved_at >= patience

    def _has_observed_enough(self) -> bool:
        work, budget = self.workspace.budget.work, self._observed_budget
        if work > _OBSERVED_SHARE * budget:
            return work > budget - _LEFT_OVER or not self._is_missing_much()
        return False

    def _is_missing_much(self) -> bool:
        """Along one input a misfit is seen without the flexible model."""
        front = self.workspace.front
        return front.problem.X.shape[1] > 1 and not self.is_beyond_doubt() and front.falls_short()

    def is_beyond_doubt(self) -> bool:
        """Whether the leader uses every column, fits no more than a factor, and leaves only noise.

        Unless it is a bare product, that noise must be small: more would hide a near miss.
        """
        front = self.workspace.front
        leader, (rows, columns) = front.leader(), front.problem.X.shape
        if rows < _MANY_ROWS or len(leader.expr.variables) < columns:
            return False
        if self._judged[0] is not leader.noise_fits:
            inner = list(_inner_parts(leader.expr))
            is_rigid = len(leader.expr.constants) < 2 and not any(p.constants for p in inner)
            is_precise = front.candidate(leader).loss < _PRECISE * front.scorer.code.variance
            may_be_series = leader.expr.op in ("add", "sub") or leader.prior.penalty > 0
            is_plain = is_rigid and (not inner or (is_precise and not may_be_series))
            self._judged = leader.noise_fits, is_plain and front.leaves_only_noise()
        return self._judged[1]

    def _patience_when_exact(self) -> float:
        front, budget = self.workspace.front, self.workspace.budget
        best = front.shortest()
        if best.length < self._exact_length - 2:
            self._exact_length, self._improved_at = best.length, budget.work
        excess: float = best.expr.complexity + 3 * len(best.expr.constants) - _SHORT
        excess += 4 * range_penalty(best.expr, front.problem)
        slope = 0.008 if best.loss <= front.scorer.code.floor else 0.03
        return min(slope * excess, 0.4) * budget.planned

    def _follow(self, leader: Candidate) -> None:
        old, self._leader = self._leader, leader
        if old and old.noise_fits is leader.noise_fits:
            return
        if not old or abs(leader.length - old.length) > _PROGRESS:
            self._improved_at = self.workspace.budget.work
        scale = max(1.0, self.workspace.budget.planned / DEFAULT_EFFORT)
        self._patience = max(scale * self._effort_to_beat(leader), 0.3 * self._improved_at)

    def _effort_to_beat(self, leader: Candidate) -> float:
        workspace, front, expr = self.workspace, self.workspace.front, leader.expr
        if front.ranking.is_observational:
            return _OBSERVED_EFFORT * front.problem.X.shape[1] ** 0.5
        explains = front.candidate(leader).loss <= 0.25 * front.scorer.code.variance
        if expr.complexity > _LONG or not explains:
            return math.inf
        # A rival can gain only by being shorter, or by fitting what is not noise.
        constants, columns = len(expr.constants), front.problem.X.shape[1]
        if leader.origin and columns == 1:
            effort = 0.3 + 0.1 * max(leader.prior.spelling - 4, 0) + leader.prior.penalty
            # With enough constants, shapes that are joined can imitate any shorter law.
            if leader.prior.extras > 0 and not cycles(expr, front.problem):
                effort += 0.7 * max(constants - _FEW_CONSTANTS, 0)
        else:
            effort = 0.2 + 0.5 * max(constants - 1, 0) + 0.06 * max(expr.complexity - 9, 0)
        effort *= 1 + 4 * (columns - 1) / len(front.problem.y) ** 0.75  # few rows hide a misfit
        if front.leaves_only_noise():
            return effort
        return math.inf if workspace.may_be_exact else effort + 1.2 * columns
