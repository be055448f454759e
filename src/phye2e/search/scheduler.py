"""Share the budget between the stages."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from phye2e.search.exploration import Explorer
from phye2e.search.publishing import flush
from phye2e.search.stopping import StoppingRule
from phye2e.search.workspace import Workspace
from phye2e.selection.front import Candidate

Progress = Callable[[float, str, Candidate], None]

_FLUSH_EVERY = 1.5


@dataclass
class Turn:
    """A stage that runs in short steps. It joins once the whole search has done `delay` work."""

    name: str
    steps: Iterator[None]
    share: float
    delay: float = 0.0
    work: float = 0.0


def schedule(
    workspace: Workspace, turns: list[Turn], progress: Progress | None, exhaustive: bool
) -> None:
    """Always run the stage that is furthest behind its share."""
    budget, rule, flushed_at = workspace.budget, StoppingRule(workspace), 0.0
    explorer, explores = Explorer(workspace), any(turn.name == "projection" for turn in turns)
    while turns and not budget.is_spent():
        ready = [turn for turn in turns if turn.delay <= budget.work]
        if not exhaustive and rule.should_stop():
            ready = [turn for turn in ready if not turn.work or turn.name in workspace.awaits]
            if workspace.front.is_exact():
                break
            ready = [] if rule.is_beyond_doubt() else ready
            if budget.work == flushed_at and not ready:
                break
            if not ready:
                flush(workspace, 8)  # a rival may be waiting in a pool
                workspace.review()
                flushed_at = budget.work
                continue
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
            progress(budget.fraction, turn.name, workspace.front.shortest())
    flush(workspace, 30 if budget.is_spent() and not workspace.front.is_exact() else 6)
