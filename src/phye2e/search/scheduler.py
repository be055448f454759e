"""Share the budget between the stages."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from phye2e.search.exploration import Explorer
from phye2e.search.publishing import flush
from phye2e.search.repairing import Repairer
from phye2e.search.stopping import StoppingRule
from phye2e.search.workspace import Workspace
from phye2e.selection.candidate import Candidate

Progress = Callable[[float, str, Candidate], None]

_FLUSH_EVERY = 1.5


@dataclass
class Turn:
    """A stage that runs in short steps. It joins once the whole search has done `delay` work."""

    name: str
    steps: Iterator[float | None]
    share: float
    delay: float = 0.0
    after: str | None = None  # the turn that must have ended
    observed_share: float = 1.0  # multiplies the share, on an observational table
    work: float = 0.0  # counted against the share


def schedule(
    workspace: Workspace, turns: list[Turn], progress: Progress | None, exhaustive: bool
) -> None:
    """Always run the stage that is furthest behind its share."""
    budget, rule, flushed_at = workspace.budget, StoppingRule(workspace), 0.0
    explorer, explores = Explorer(workspace), any(turn.name == "projection" for turn in turns)
    repairer = Repairer(workspace)
    while turns and not budget.is_spent() and not repairer.is_hopeless():
        running = {turn.name for turn in turns}
        free = [turn for turn in turns if turn.after not in running]
        ready = [turn for turn in free if turn.delay <= budget.work]
        if not exhaustive and rule.should_stop():
            awaited = workspace.awaits | {turn.after for turn in turns}
            ready = [turn for turn in ready if not turn.work or turn.name in awaited]
            if workspace.front.is_exact():
                break
            ready = [] if rule.is_beyond_doubt() else ready
            if budget.work == flushed_at and not ready:
                break
            if not ready:
                flush(workspace, 8)  # a rival may be waiting in a pool
                repairer.step()
                workspace.review()
                flushed_at = budget.work
                continue
        turn = min(ready or free, key=lambda turn: turn.work / turn.share if ready else turn.delay)
        before = budget.work
        if (rest := next(turn.steps, math.inf)) == math.inf:
            turns.remove(turn)
        elif rest:
            turn.delay = budget.work + rest
        budget.spend(1e-3)
        is_observed = workspace.front.is_observational
        turn.work += (budget.work - before) / (turn.observed_share if is_observed else 1.0)
        if budget.work > flushed_at + _FLUSH_EVERY:
            flush(workspace, 4)
            flushed_at = budget.work
        repairer.step()
        workspace.review()
        if explores and not workspace.front.is_exact():
            explorer.step()
        if progress:
            progress(budget.fraction, turn.name, workspace.front.shortest())
    flush(workspace, 30 if budget.is_spent() and not workspace.front.is_exact() else 6)
    repairer.step(is_last=True)
