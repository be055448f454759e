"""The projection stage: sparse fits on growing libraries, then growth of the best programs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from phye2e.formula.compiled import parallel_map
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import stack
from phye2e.search import trees
from phye2e.search.growth import Grower
from phye2e.search.library import Grammar, Library
from phye2e.search.pool import Pool, fingerprints
from phye2e.search.products import find_products, power_law
from phye2e.search.sums import Link, find_sums, links
from phye2e.search.workspace import Workspace

STAGE = "projection"
_LEVELS = ((3000, 12), (20000, 16))  # the size of the libraries, and the width of the beam
_PARENTS = 6


def _try(
    workspace: Workspace, pool: Pool, programs: list[np.ndarray], relax: bool | None = None
) -> None:
    """With `relax` unset, each program is fitted with its powers both fixed and free."""
    programs = [program for program in programs if len(program) <= trees.MAX_NODES]
    if programs:
        batch = stack(programs * (2 if relax is None else 1))
        is_relaxed = np.arange(len(batch)) < len(programs) * (relax is not False)
        pool.try_out(batch, is_relaxed * pool.view.all_powers, STAGE, finalists=12)
        workspace.budget.spend(6e-5 * len(programs))
        workspace.publish(pool, STAGE)


def _leading_monomial(pool: Pool) -> np.ndarray:
    leaf = power_law(pool.view)
    powers = np.round(leaf[0, at.POWERS :])
    return trees.terms(1.0, powers)


def _sums(pool: Pool, terms: Library, beam: int, link: Link) -> list[np.ndarray]:
    with np.errstate(all="ignore"):
        return find_sums(pool.view, terms, link, beam)


class _Projection:
    """The stage's progress in one pool."""

    def __init__(self, workspace: Workspace, pool: Pool) -> None:
        self.workspace, self.pool, self.work = workspace, pool, 0.0
        self.steps = self._steps()
        self._grown: set[tuple[float, bool]] = set()

    def _steps(self) -> Iterator[None]:
        workspace, pool, view = self.workspace, self.pool, self.pool.view
        for level, (size, beam) in enumerate(_LEVELS):
            size = size * 256 // max(view.columns.rows, 256)
            grammar = Grammar(view, size)
            terms, factors = grammar.terms(), grammar.factors()
            _try(workspace, pool, find_products(view, factors, terms, beam))
            workspace.budget.spend(flops=12.0 * beam * factors.values.size)
            yield
            todo = links(view, _leading_monomial(pool)) if len(terms) else []
            for start in range(0, len(todo), 2):
                found = parallel_map(partial(_sums, pool, terms, beam), todo[start : start + 2])
                workspace.budget.spend(0.004, flops=25.0 * beam * terms.values.size)
                _try(workspace, pool, [program for programs in found for program in programs])
                yield
            grower = Grower(view, terms, factors)
            for _ in range(8) if level < len(_LEVELS) - 1 else iter(int, 1):
                self._grow(grower)
                yield

    def _grow(self, grower: Grower) -> None:
        pool, rng = self.pool, self.workspace.rng
        prints, relax, parents = fingerprints(pool.members), bool(rng.integers(2)), []
        for index in pool.select(20 * _PARENTS, rng, rivals=25):
            if (
                len(parents) < self.workspace.batch_size(pool, _PARENTS)
                and (prints[index], relax) not in self._grown
            ):
                self._grown.add((prints[index], relax))
                parents.append(
                    (
                        trees.trimmed(pool.members.programs[index : index + 1])[0],
                        int(rng.integers(2**31)),
                    )
                )
        if not parents:
            self._grown.clear()

        def children(parent: tuple[np.ndarray, int]) -> list[np.ndarray]:
            with np.errstate(all="ignore"):
                return grower.children(parent[0], relax, parent[1])

        found = parallel_map(children, parents)
        self.workspace.budget.spend(0.001 * (1 + len(parents)), flops=grower.flops(len(parents)))
        _try(self.workspace, pool, [child for family in found for child in family], relax)


def projection_search(workspace: Workspace) -> Iterator[None]:
    for index in range(len(workspace.pools)):
        pool = workspace.pools[index]
        _try(workspace, pool, [power_law(pool.view)])
    yield
    running: dict[Pool, _Projection] = {}
    while True:
        running = {
            pool: running.get(pool) or _Projection(workspace, pool) for pool in workspace.pools
        }
        turn = min(
            running.values(), key=lambda p: (p.work + 0.05) / (workspace.promise(p.pool) + 1e-9)
        )
        before = workspace.budget.work
        next(turn.steps)
        turn.work += workspace.budget.work - before
        yield
