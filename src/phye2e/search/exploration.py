"""Which further frames to search in: those that a good formula suggests, and some guesses."""

import math

from phye2e.search.frames.features import enriched_frame
from phye2e.search.frames.frame import Frame
from phye2e.search.frames.peeling import peeled_frame
from phye2e.search.frames.symmetry import symmetric_frame
from phye2e.search.workspace import Workspace
from phye2e.selection.candidate import Candidate

_SYMMETRY_DELAY = 0.2
_SPECULATE_EVERY = 1.0
_MOST_EXTRA_POOLS = 3
_NEARLY = 0.03  # of the variance left, by a formula whose structure is worth reading


class Explorer:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._checked_loss = math.inf
        self._speculated_at = 0.0
        self._symmetric: Frame | None = None
        self._peeled: Candidate | None = None
        self._tried = [pool.view.frame for pool in workspace.pools]

    def step(self) -> None:
        work = self.workspace.budget.work
        if work > _SYMMETRY_DELAY:
            self._look_for_symmetry()
            self._peel()
        if work > self._speculated_at + _SPECULATE_EVERY:
            self._speculated_at = work
            self._speculate()

    def _look_for_symmetry(self) -> None:
        pool = min(self.workspace.pools, key=lambda pool: pool.members.losses.min())
        best = pool.members.least(pool.members.losses)
        if best.losses[0] < min(self._checked_loss / 4, _NEARLY * pool.view.code.variance):
            self._checked_loss = best.losses[0]
            self.workspace.budget.spend(0.006)
            frame = symmetric_frame(
                self.workspace.problem, pool.view.frame.decode(best.programs[0])
            )
            self._symmetric = frame or self._symmetric
            self._open(frame)

    def _peel(self) -> None:
        workspace, front = self.workspace, self.workspace.front
        best = front.shortest()
        if best is not self._peeled and best.loss < _NEARLY * front.scorer.code.variance:
            self._peeled = best
            self._open(peeled_frame(workspace.problem, workspace.pools[0].view.frame, best.expr))

    def _speculate(self) -> None:
        workspace = self.workspace
        first, plain = workspace.pools[0], workspace.plain_pool
        # Units mislead when a constant that is not a column has one.
        units_help = first.mark() < plain.mark() + 0.5 * workspace.rng.standard_normal()
        original = (first if units_help else plain).view.frame
        base = self._symmetric if self._symmetric and workspace.rng.random() < 0.75 else original
        known = [candidate.expr for candidate in workspace.front.pareto()]
        for _ in range(3):
            if self._open(enriched_frame(workspace.problem, base, known, workspace.rng)):
                break

    def _open(self, frame: Frame | None) -> bool:
        workspace = self.workspace
        if not frame or any(frame.spans_as(other) for other in self._tried):
            return False
        self._tried.append(frame)
        extra = workspace.later_pools
        if len(extra) >= _MOST_EXTRA_POOLS:
            workspace.pools.remove(min(extra, key=workspace.promise))
        workspace.pools.append(workspace.new_pool(frame))
        return True
