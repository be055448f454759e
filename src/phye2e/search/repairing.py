"""Turn the good formulas that break an assumption into relatives that obey it."""

import math

import numpy as np

from phye2e.formula.operators import with_trait
from phye2e.formula.tree import Expr
from phye2e.search.workspace import Workspace
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.noise_fit import WHITE
from phye2e.selection.operators import restrict
from phye2e.shapes.origin import Variant

_KINKS = with_trait("kink")
_BEST_REFUSED, _AT_A_TIME = 10, 3
_WITHIN_REACH = 6.0  # nats behind the leader: a repair often saves a constant
_GENERATIONS = 2
_FREE_WORK, _SHARE = 0.25, 0.25  # of the search's work, beyond what repairs may always take
_REPAIR_COST, _NODE_COST, _KINK_COST = 0.7, 0.6, 3.0  # nats, beyond the prior of the original
_HOPELESS, _FAR_BEYOND = 100.0, 3.0  # chi-squared behind a formula so many deviations wrong
_PATIENCE = 0.25  # of the planned work, once the data have refuted an assumption
_EFFORT = 6e-3  # for finding one formula's repairs, and again for fitting each


class Repairer:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.assumptions = workspace, workspace.problem.assumptions
        self._generations: dict[Expr, int] = {}  # how many repairs made each form
        self._done: set[Expr] = set()
        self._work = 0.0
        self._judged: tuple[Candidate | None, bool] = None, False

    def step(self, is_last: bool = False) -> None:
        workspace, front = self.workspace, self.workspace.front
        if not self.assumptions:
            return
        if not is_last and self._work > _FREE_WORK + _SHARE * workspace.budget.work:
            return
        before = workspace.budget.work
        for candidate in self._worth_repairing()[: _BEST_REFUSED if is_last else _AT_A_TIME]:
            if workspace.budget.seconds_left > 0 or not front.problem.admits(front.leader().exprs):
                self._repair(candidate)
        self._work += workspace.budget.work - before

    def is_hopeless(self) -> bool:
        """Whether a formula that leaves only noise is far ahead, and breaks an assumption there."""
        workspace = self.workspace
        if not self.assumptions or workspace.budget.work < _PATIENCE * workspace.budget.planned:
            return False
        ranking = workspace.front.ranking
        rival = min(ranking.refused.values(), key=lambda c: c.length, default=None)
        if not rival or rival.noise_fit.kind != WHITE or ranking.is_observational:
            return False
        deviations = rival.deviations(ranking.problem)
        if rival is not self._judged[0]:
            limit = _FAR_BEYOND * np.median(deviations)
            found = (b for e in rival.exprs for b in self.assumptions.breaches(e, among_data=True))
            self._judged = rival, any(limit < breach.size < math.inf for breach in found)
        # Not by the evidence, which forgives the leader a smooth misfit.
        ours, theirs = (
            np.delete(own.noise_fit.residuals / deviations, rival.noise_fit.outliers)
            for own in (ranking.order()[0], rival)
        )
        return self._judged[1] and bool(ours @ ours - theirs @ theirs > _HOPELESS)

    def _worth_repairing(self) -> list[Candidate]:
        front, ranking = self.workspace.front, self.workspace.front.ranking
        leader = front.leader()
        refused = sorted(ranking.refused.values(), key=lambda candidate: candidate.length)
        found = [
            candidate
            for candidate in refused[:_BEST_REFUSED]
            if candidate.posterior_length(ranking.tempering) < leader.length + _WITHIN_REACH
        ]
        if not front.problem.admits(leader.exprs):  # it is the constant of last resort
            found.append(leader)
        return [
            candidate
            for candidate in found
            if candidate.form not in self._done
            and self._generations.get(candidate.form, 0) < _GENERATIONS
        ]

    def _repair(self, candidate: Candidate) -> None:
        """They skip tidying at first, which would take abs(x) for x on positive data."""
        workspace, front = self.workspace, self.workspace.front
        assert self.assumptions
        self._done.add(candidate.form)
        broken = next(
            (e for e in candidate.exprs if not self.assumptions.hold_for(e)), candidate.expr
        )
        repairs = [restrict(expr, front.problem) for expr in self.assumptions.repairs(broken)]
        stage = "repair" if candidate.stage == "constant" else candidate.stage
        generation, obedient = 1 + self._generations.get(candidate.form, 0), []
        passes = front.scorer.passes
        for expr in filter(None, repairs):
            if expr.skeleton not in self._generations:
                self._generations[expr.skeleton] = generation
                fitted = front.scorer.fit(expr, stage, origin=_origin(expr, candidate))
                front.add(fitted)
                if fitted.length < math.inf and front.problem.admits(fitted.exprs):
                    obedient.append(fitted)
        workspace.budget.spend(_EFFORT * (1 + len(repairs) / 2), front.scorer.passes - passes)
        if obedient:
            workspace.seed([fitted.expr for fitted in obedient], stage)
            tidied = workspace.offer(min(obedient, key=lambda fitted: fitted.length).expr, stage)
            if tidied:
                self._generations.setdefault(tidied.form, generation)


def _origin(repair: Expr, original: Candidate) -> Variant | None:
    """The numbers that the user gave are no surprise, so a repair is nearly as likely a priori."""
    parent = original.expr
    if not parent.variables or parent.variables != repair.variables:
        return None
    kinks = [sum(n.op in _KINKS for n in expr.walk()) for expr in (parent, repair)]
    cost = _REPAIR_COST + _NODE_COST * max(repair.complexity - parent.complexity, 0)
    return Variant(parent, original.origin, cost + _KINK_COST * (kinks[1] > kinks[0]), None, ())
