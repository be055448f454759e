"""Carry the best programs of the pools over to the front, which is slow and so is rationed."""

import math

import numpy as np

from phye2e.formula.identities import undisguised
from phye2e.search import trees
from phye2e.search.programs.pool import UNCLAIMED, Pool, fingerprints
from phye2e.search.programs.rounding import descend
from phye2e.search.programs.view import ScoredPrograms
from phye2e.search.workspace import Workspace

_BREAKTHROUGH = 1e-4  # of the leader's loss
_SLACK, _COSTLY = 30.0, 45.0  # nats
_LEADERS = 3
_SHORTEST_DISGUISE = 14  # nodes
_GRACE = 0.1  # seconds past the limit in which the front is still filled


def publish(workspace: Workspace, pool: Pool, stage: str) -> None:
    """Shorten the pool's best program and offer it, if it may be the best so far."""
    pool.stages[pool.stages == UNCLAIMED] = stage
    best = pool.frontier()[:1]
    member = pool.members.take(best)
    if len(best) and _key(member) not in workspace.published and _may_lead(workspace, pool, member):
        workspace.published.add(_key(member))
        pool.add(descend(pool.view, member), pool.stages[best[0]])
        _offer(workspace, pool, pool.frontier()[0], share=pool is not workspace.plain_pool)


def _may_lead(workspace: Workspace, pool: Pool, member: ScoredPrograms) -> bool:
    """Inexact programs of high cost overtake each other all the time; they wait for `flush`."""
    leader, cost = workspace.front.shortest(), member.costs[0]
    to_beat = pool.view.code.length(leader.loss, len(leader.expr.constants)) + cost + _SLACK
    is_close = member.lengths[0] <= to_beat and cost <= _COSTLY
    return bool(is_close or member.losses[0] <= _BREAKTHROUGH * leader.loss)


def flush(workspace: Workspace, most: int) -> None:
    """Offer the pools' own fronts: the shortest descriptions first, then all sizes."""
    plain, ceiling = workspace.plain_pool, math.inf
    if workspace.front.is_exact():
        ceiling = plain.members.costs[plain.frontier()[:1]].sum()
    queue = [
        (rank, pool, index)
        for pool in workspace.pools
        for rank, index in enumerate(_worth_offering(workspace, pool, ceiling))
        if _key(pool.members.take(np.array([index]))) not in workspace.published
    ]
    for _, pool, index in sorted(queue, key=lambda item: item[0])[:most]:
        if workspace.budget.seconds_left > -_GRACE:
            _offer(workspace, pool, index, share=False)


def _worth_offering(workspace: Workspace, pool: Pool, ceiling: float) -> list[int]:
    """The members under a ceiling on cost that no other pool clearly beats."""
    index = pool.frontier()
    members = pool.members.take(index)
    lag = np.max([other.standing(members) for other in workspace.pools], axis=0)
    index = index[(lag < 0.05) & (members.costs < ceiling) & (pool.stages[index] != UNCLAIMED)]
    return [*index[:_LEADERS], *workspace.rng.permutation(index[_LEADERS:])]


def _key(member: ScoredPrograms) -> tuple[int, float]:
    return int(min(member.costs[0], 1e3)), float(fingerprints(member)[0])


def _offer(workspace: Workspace, pool: Pool, index: int, share: bool) -> None:
    member = pool.members.take(np.array([index]))
    workspace.published.add(_key(member))
    expr = pool.view.frame.decode(trees.trimmed(member.programs)[0])
    candidate = workspace.offer(expr, pool.stages[index])
    if candidate and candidate.expr.complexity >= _SHORTEST_DISGUISE and workspace.front.is_exact():
        plain = undisguised(candidate.expr, workspace.problem.positive)
        if plain != candidate.expr:
            candidate = workspace.offer(plain, candidate.stage) or candidate
    if candidate and share:
        workspace.seed([candidate.expr], candidate.stage)
