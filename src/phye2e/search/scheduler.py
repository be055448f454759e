"""Share the budget between the stages, and stop when more search is unlikely to help."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from phye2e.search.exploration import Explorer
from phye2e.search.publishing import flush
from phye2e.search.workspace import Workspace
from phye2e.selection.front import Candidate
from phye2e.selection.length import mimicry_cost

Progress = Callable[[float, str, Candidate], None]

_SHORT = 20  # nodes; the longer an exact formula is beyond this, the likelier a shorter exists
_LONG = 30
_NOISE_ROWS = 100  # with fewer, any residuals look like noise
_FLUSH_EVERY = 1.5


@dataclass
class Turn:
    """A stage that runs in short steps. It joins once the whole search has done `delay` work."""

    name: str
    steps: Iterator[None]
    share: float
    delay: float = 0.0
    work: float = 0.0


class _StoppingRule:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.leader = workspace.front.best()
        self.improved_at = 0.0

    def should_stop(self) -> bool:
        front, budget = self.workspace.front, self.workspace.budget
        best = front.best()
        if best is not self.leader:
            if best.length < self.leader.length - 2:
                self.improved_at = budget.work
            self.leader = best
        stalled = budget.work - self.improved_at
        if front.is_exact():
            excess: float = best.expr.complexity + 3 * len(best.expr.constants) - _SHORT
            excess += 2 * mimicry_cost(best.expr, front.problem)
            slope = 0.008 if best.loss <= front.scorer.code.floor else 0.03
            return stalled >= min(slope * excess, 0.4) * budget.planned
        patience = 0.2 + 0.1 * len(best.expr.constants)
        return (
            stalled > max(patience * budget.planned, self.improved_at)
            and self._only_noise_is_left()
        )

    def _only_noise_is_left(self) -> bool:
        front, best = self.workspace.front, self.leader
        is_good = best.expr.complexity <= _LONG and best.loss <= 0.2 * front.scorer.code.variance
        return is_good and len(front.problem.y) >= _NOISE_ROWS and front.leaves_only_noise()


def schedule(workspace: Workspace, turns: list[Turn], progress: Progress | None) -> None:
    """Always run the stage that is furthest behind its share."""
    budget, rule, flushed_at = workspace.budget, _StoppingRule(workspace), 0.0
    explorer, explores = Explorer(workspace), any(turn.name == "projection" for turn in turns)
    while turns and not budget.is_spent() and not rule.should_stop():
        ready = [turn for turn in turns if turn.delay <= budget.work]
        turn = min(ready or turns, key=lambda turn: turn.work / turn.share if ready else turn.delay)
        before = budget.work
        if next(turn.steps, StopIteration) is StopIteration:
            turns.remove(turn)
        budget.spend(1e-3)
        turn.work += budget.work - before
        if budget.work > flushed_at + _FLUSH_EVERY:
            flush(workspace, 4)
            flushed_at = budget.work
        workspace.review()
        if explores and not workspace.front.is_exact():
            explorer.step()
        if progress:
            progress(budget.fraction, turn.name, workspace.front.best())
    flush(workspace, 6 if workspace.front.is_exact() else 30)
