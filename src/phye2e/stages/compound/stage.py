"""Search each slice of the table, simplest formulas first, for as long as one could still win."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.search.workspace import Workspace
from phye2e.selection.aliases import cycles
from phye2e.selection.respelling import Template
from phye2e.shapes.composition import beside, numbered
from phye2e.shapes.origin import Compound
from phye2e.stages.compound.search import CurveSearch, Found
from phye2e.stages.compound.slices import Slice, collapses, slices, with_other_cofactors
from phye2e.stages.protocol import Context
from phye2e.stages.shapes.stage import STAGE, weighting

TURN = "compound"
_ROWS, _FEWEST_VALUES = 400, 6
_QUICK_SIZE, _USUAL_SIZE, _LARGEST_SIZE = 10, 16, 18
_LONG_SEARCH = 15.0  # the effort from which the largest sizes are listed too
_HANDED_ON, _REACH = 4, 8.0  # for each size; nats behind the best
_HANDING_EFFORT = 6e-3
_PLAIN_SPELLING, _PLAIN_PENALTY = 8.0, 0.3  # nats, and e-folds
_ALONG_THE_AXIS = 0.25  # the correlation of neighbouring residuals
_REST = 0.2  # work, between two looks at the frames
_SMALLEST = 4  # smaller formulas are all in the catalogue
_NEARLY_EXACT = 1e-6


def compound_laws(workspace: Workspace, context: Context) -> Iterator[float | None]:
    if workspace.front.ranking.is_observational:
        return
    steps, seen = _search(workspace, list(slices(workspace))), [workspace.pools[0].view.frame]
    if not workspace.may_be_exact or workspace.problem.X.shape[1] == 1:
        yield from steps
        return
    # A symmetry that is found later may leave one variable, which is then the better slice.
    while True:
        for frame in [pool.view.frame for pool in workspace.later_pools]:
            if frame not in seen:
                seen.append(frame)
                if collapses(workspace.problem, frame):
                    steps = chain(_search(workspace, [Slice.of(frame)]), steps)
        yield next(steps, _REST)


def _search(workspace: Workspace, own: Sequence[Slice]) -> Iterator[None]:
    curves = [curve for each in own if (curve := _Curve(workspace, each)).search]
    is_long = workspace.budget.planned >= _LONG_SEARCH
    for size in range(1 + (_LARGEST_SIZE if is_long else _USUAL_SIZE) if curves else 0):
        if size <= _awaited_size(workspace):
            workspace.awaits.add(TURN)
        else:
            workspace.awaits.discard(TURN)
        for curve in curves:
            if size <= _QUICK_SIZE or curve.may_gain():
                yield from curve.of_size(size - curve.slice.size)
    workspace.awaits.discard(TURN)


def _awaited_size(workspace: Workspace) -> int:
    """A common shape or a wave that leaves only noise can lose only to a very simple formula."""
    front = workspace.front
    leader = front.leader()
    if not front.leaves_only_noise():
        return _USUAL_SIZE
    prior, origin = leader.prior, leader.origin
    if isinstance(origin, Compound):
        return _QUICK_SIZE + 3 if origin.listed < 2000 else _USUAL_SIZE
    is_common = prior.is_shape and prior.spelling < _PLAIN_SPELLING and prior.extras <= 0
    is_plain = is_common and prior.penalty < _PLAIN_PENALTY
    return _QUICK_SIZE if is_plain or cycles(leader.expr, front.problem) else _USUAL_SIZE


class _Curve:
    def __init__(self, workspace: Workspace, own: Slice) -> None:
        self.workspace, self.slice, problem = workspace, own, workspace.problem
        weights = weighting(workspace.front.leader(), problem)
        rows = problem.group_rows[0][weights[problem.group_rows[0]] > 0]
        if len(rows) > _ROWS:
            rows = np.sort(workspace.rng.choice(rows, _ROWS, replace=False))
        self._table, self._root_weights = problem.take(rows), weights[rows]
        x = evaluate(own.axis, problem.X[rows])
        sizes = evaluate(own.factor, problem.X[rows]) if own.factor else np.ones(len(rows))
        y, weights = problem.y[rows] / sizes, weights[rows] * np.abs(sizes)
        weights = (weights / weights.max(initial=1e-300)) ** 2
        self.search, self._best = None, math.inf
        is_usable = np.isfinite([x, y, weights]).all() and (weights > 0).all()
        if is_usable and len(np.unique(x)) >= _FEWEST_VALUES and np.ptp(y):
            self.search = CurveSearch(x, y, weights, own.is_pure_number, workspace.budget)

    def may_gain(self) -> bool:
        """A better factor cannot mend a misfit that does not lie along its axis."""
        front, table = self.workspace.front, self._table
        if not self.slice.cofactors or front.leaves_only_noise():
            return True
        errors = self._root_weights * (table.y - evaluate(front.leader().expr, table.X))
        errors = errors[np.argsort(evaluate(self.slice.axis, table.X))]
        return bool(errors[1:] @ errors[:-1] > _ALONG_THE_AXIS * errors @ errors)

    def of_size(self, size: int) -> Iterator[None]:
        found: list[Found] = []
        for batch in self.search.of_size(size) if self.search and size >= 0 else ():
            found += batch
            if size >= _QUICK_SIZE:
                yield
        found.sort(key=lambda each: each.length)
        self._best = min([self._best, *(each.length for each in found)])
        distinct: dict[tuple[str, int], Found] = {}
        for each in found:
            distinct.setdefault((f"{each.loss:.3g}", len(each.values)), each)
        for each in list(distinct.values())[:_HANDED_ON]:
            if each.length < self._best + _REACH and size >= _SMALLEST:
                self._hand_on(each, self.slice)
        if found and found[0].length == self._best and self.slice.cofactors and size >= _SMALLEST:
            budget, function = self.workspace.budget, found[0].expr(self.slice.axis)
            for other in with_other_cofactors(
                self.slice, function, self._table, self._root_weights, budget
            ):
                self._hand_on(found[0], other)
        yield

    def _hand_on(self, found: Found, own: Slice) -> None:
        workspace, front = self.workspace, self.workspace.front
        expr = found.expr(own.axis)
        if own.factor:
            expr = expr * beside(expr, own.factor)
        names, roles = numbered([*found.values, *own.names]), [*map(found.roles.get, found.values)]
        signed = [i for i, name in enumerate(found.values) if name in ("A", "c", "w")]
        template = Template.of(expr).shortened(workspace.problem.positive, signed)
        kept = template.parameters
        origin = Compound(
            found.listed,
            tuple(names[i] for i in kept),
            tuple((roles[i] if i < len(roles) else None) or "" for i in kept),
            own.column,
            own.cofactors,
            own.penalty,
        )
        passes = front.scorer.passes
        candidate = front.scorer.fit(template.expr, STAGE, origin=origin)
        workspace.budget.spend(_HANDING_EFFORT, front.scorer.passes - passes)
        if candidate.length < front.shortest().length + 2 * _REACH:
            front.add(candidate)
            workspace.seed([candidate.expr.untied()], STAGE)
        if candidate.loss < (_NEARLY_EXACT * front.scorer.code.reference) ** 2:
            workspace.offer(candidate.expr.untied(), STAGE)  # its constants may be simple numbers
