"""Keep the most accurate formulas of each size, and edit the most promising in turn."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from phye2e.fitting.programs import fitted_values
from phye2e.formula.program import Columns, Objective, encode
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import Expr, const
from phye2e.search.workspace import Workspace
from phye2e.selection.calibration import FIXED
from phye2e.selection.readability import is_unsound, nesting
from phye2e.stages.effects.edits import Editor
from phye2e.stages.effects.seeds import seeds
from phye2e.stages.protocol import Context

STAGE = "effects"
_REST, _PATIENCE = 0.1, 1.0  # work; a table that may have an exact law is left alone for longer
_ROWS = 2048
_CHILDREN, _FINISHED = 16, 5
_EACH_SIZE = 3
_OFFER_EVERY = 6  # steps
_OTHER_PRICES = (0.5, 2, 30, 0.7, 5, 100, 1.4, 12, 3, 400)  # so that the front has all sizes
_NODE_COST = 0.8  # nats, near what the prior of an approximation asks
_STEP_EFFORT, _CHILD_EFFORT, _NODE_EFFORT, _SEEDS_EFFORT = 6e-3, 3e-4, 1e-4, 0.3


def _is_due(workspace: Workspace) -> bool:
    front = workspace.front
    if front.is_exact() or front.ranking.is_observational:
        return not front.is_exact()
    is_late = workspace.budget.work > _PATIENCE and not workspace.may_be_exact
    return is_late and front.problem.X.shape[1] > 1 and not front.leaves_only_noise()


def effects(workspace: Workspace, context: Context) -> Iterator[float | None]:
    if len(workspace.problem.group_rows[0]) < FIXED.least_rows:
        return
    search = None
    while True:
        if not _is_due(workspace):
            yield _REST
            continue
        if not search or search.measure != _measure(workspace):
            search = _Search(workspace, [kept.expr for kept in search.kept] if search else None)
        for _ in range(_OFFER_EVERY):
            search.step()
            yield None
        search.publish()
        yield None


def _measure(workspace: Workspace) -> tuple[float, bytes]:
    return workspace.front.crossover, workspace.front.outliers.tobytes()


@dataclass(eq=False)
class _Fit:
    expr: Expr
    loss: float
    cost: float  # of its size, in nats
    is_checked: bool = False

    @property
    def mark(self) -> int:
        """Equal for fits that are almost surely the same function."""
        return round(2e4 * math.log(self.loss))


def _cost(expr: Expr) -> float:
    return _NODE_COST * expr.complexity + FIXED.bracket * nesting(expr)


class _Search:
    def __init__(self, workspace: Workspace, earlier: list[Expr] | None) -> None:
        self.workspace, self.measure, front = workspace, _measure(workspace), workspace.front
        table = front.scorer.problem if front.outliers.any() else workspace.whole
        self.problem = table.take(table.group_rows[0]).sample(_ROWS, workspace.rng)
        X, y = self.problem.X, self.problem.y
        self.objective = Objective(Columns(X), y, self.problem.weights, front.crossover)
        self.editor = Editor(self.problem, self.objective)
        self.kept: list[_Fit] = []
        self._tried: set[Expr] = set()  # skeletons
        self._edited: set[int] = set()  # marks
        self._offered: set[int] = set()
        self._prices = cycle(_OTHER_PRICES)
        if earlier is None and X.shape[1] > 1:
            workspace.budget.spend(_SEEDS_EFFORT)
            earlier = list(seeds(self.problem, self.editor.curves))
        self._fit([const(float(y.mean())), *(earlier or ())], finished=12)
        self._take_from_the_front()

    def _take_from_the_front(self) -> None:
        leaders = self.workspace.front.ranking.order()[:6]
        self._fit((c.expr.untied() for c in leaders if c.stage != STAGE), finished=4)

    def _best(self, price: float, passed_over: set[int]) -> _Fit | None:
        """At this price of size. Simplifying and checking are dear, and wait until now."""
        rows = self.workspace.front.ranking.tempering * len(self.workspace.problem.y)
        rows = min(rows, len(self.problem.y))
        for fit in sorted(self.kept, key=lambda f: 0.5 * rows * math.log(f.loss) + price * f.cost):
            if fit.mark not in passed_over:
                if fit.is_checked or self._check(fit):
                    return fit
                self.kept.remove(fit)
        return None

    def _check(self, fit: _Fit) -> bool:
        problem = self.problem
        self.workspace.budget.spend(_NODE_EFFORT * fit.expr.complexity)
        expr = simplify(fit.expr, problem.positive)
        fit.expr, fit.cost, fit.is_checked = expr, _cost(expr), True
        return (
            0 < len(expr.constants) <= (problem.max_constants or math.inf)
            and expr.complexity <= problem.max_complexity
            and not is_unsound(expr, problem)
            and problem.admits([expr])
        )

    def step(self) -> None:
        """Edit the best formula not yet edited, at a random price of size."""
        rng = self.workspace.rng
        if not (parent := self._best(math.exp(rng.normal(0, 0.8)), self._edited)):
            self._edited.clear()
            self._tried.clear()
            return
        self._edited.add(parent.mark)
        self._grow(parent.expr)
        if rng.random() < 0.6:
            smaller = self._fit(self.editor.pruned(parent.expr), finished=3)
            if smaller and rng.random() < 0.7:  # a piece is then replaced by another
                self._grow(smaller[rng.integers(len(smaller))])

    def _grow(self, parent: Expr) -> None:
        room = self.problem.max_complexity - parent.complexity
        edits = [edit for edit in self.editor.grown(parent) if edit.nodes <= room and edit.gain > 0]
        edits.sort(key=lambda edit: -edit.gain / (edit.nodes + 4))
        self.workspace.budget.spend(_STEP_EFFORT, flops=self.editor.flops)
        self.editor.flops = 0.0
        children = (parent.replace(edit.position, edit.new) for edit in edits)
        self._fit(children, most=_CHILDREN)

    def _fit(self, exprs: Iterable[Expr], most: int = 99, finished: int = _FINISHED) -> list[Expr]:
        """Race the new formulas in two heats, keep the good ones, and return the finalists."""
        new: list[Expr] = []
        for expr in exprs:
            if expr.constants and (form := expr.skeleton) not in self._tried:
                self._tried.add(form)
                new.append(expr)
            if len(new) == most:
                break
        if not new:
            return []
        programs, before = encode(new), self.objective.passes
        losses = self.objective.fit(programs, 2, 1e-3)
        costs = np.array([_cost(expr) for expr in new])
        best = np.argsort(np.log(losses) + 2.5e-3 * costs)[:finished]
        programs = programs[best]
        losses = self.objective.fit(programs, 10, 5e-4)
        self.workspace.budget.spend(_CHILD_EFFORT * len(new), self.objective.passes - before)
        fits = [
            _Fit(new[i].with_constants(fitted_values(program)), loss, costs[i])
            for i, program, loss in zip(best.tolist(), programs, losses.tolist(), strict=True)
            if 0 < loss < math.inf
        ]
        for fit in fits:
            rivals = [other for other in self.kept if other.cost <= fit.cost]
            is_twin = any(other.mark == fit.mark for other in rivals)
            if not is_twin and sum(other.loss < fit.loss for other in rivals) < _EACH_SIZE:
                self.kept.append(fit)
        return [fit.expr for fit in fits]

    def _offer(self, price: float) -> bool:
        """Whether the best formula at this price was new."""
        best = self._best(price, set())
        if not best or best.mark in self._offered:
            return False
        self._offered.add(best.mark)
        self.workspace.offer(best.expr, STAGE)
        return True

    def publish(self) -> None:
        """Offer the best formula at three prices of size, and forget those left far behind."""
        self._offer(1.0)
        for _ in range(2):
            any(map(self._offer, islice(self._prices, len(_OTHER_PRICES))))
        losses, costs = np.array([(fit.loss, fit.cost) for fit in self.kept]).reshape(-1, 2).T
        better = ((losses < losses[:, None]) & (costs <= costs[:, None])).sum(axis=1)
        self.kept = [fit for fit, n in zip(self.kept, better, strict=True) if n < 2 * _EACH_SIZE]
        self._take_from_the_front()
