"""Genetic programming, started from what the earlier stages found."""

from collections.abc import Iterator

import numpy as np

from phye2e.search import trees
from phye2e.search.programs.pool import Pool
from phye2e.search.programs.variation import Variation
from phye2e.search.publishing import publish
from phye2e.search.workspace import Workspace
from phye2e.stages.protocol import Context

_CHILDREN = 320
_ISLAND_GENERATIONS = 12


def breed(pool: Pool, variation: Variation, count: int) -> None:
    """One generation: select parents, vary them, and let the children compete for the pool."""
    shares = {
        variation.wrap: 0.40,
        variation.regrow: 0.14,
        variation.cross: 0.12,
        variation.delete: 0.10,
        variation.change_term: 0.08,
        variation.replace: 0.06,
        variation.change_operator: 0.05,
        variation.shake: 0.05,
    }
    parents = trees.trimmed(pool.members.programs)
    children = trees.joined(
        [
            vary(parents[pool.select(int(np.ceil(share * count)), variation.rng)])
            for vary, share in shares.items()
        ]
    )
    pool.try_out(children, variation.relaxations(len(children)), "genetic")


def genetic_programming(workspace: Workspace, context: Context) -> Iterator[None]:
    """Alternate between the shared pool and an island that starts afresh, free of its habits."""
    while True:
        shared = workspace.choose_pool()
        variation = Variation(shared.view, workspace.rng, context.emphasis)
        island = Pool(shared.view)
        count = workspace.batch_size(shared, _CHILDREN)
        for generation in range(_ISLAND_GENERATIONS):
            if not workspace.holds(shared):
                break
            if generation % 3 == 0:
                breed(shared, variation, count)
            breed(island, variation, count)
            shared.add(island.members, "genetic")
            publish(workspace, shared, "genetic")
            yield
