"""The projection stage: sparse fits on growing libraries, then growth of the best programs."""

from collections.abc import Generator, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from phye2e.formula.compiled import parallel_map
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import stack
from phye2e.search import trees
from phye2e.search.programs.grammar import Grammar
from phye2e.search.programs.pool import Pool, fingerprints
from phye2e.search.programs.variation import Variation
from phye2e.search.programs.view import View
from phye2e.search.publishing import publish
from phye2e.search.workspace import Workspace
from phye2e.stages.projection.equations import EquationSearch
from phye2e.stages.projection.growth import Grower
from phye2e.stages.projection.library import Library
from phye2e.stages.projection.products import find_products, power_law
from phye2e.stages.projection.sums import Link, find_sums, links
from phye2e.stages.protocol import Context

STAGE = "projection"
_MOST_MONOMIALS = 30_000
_EXACT_ROWS = 64
_EXACT_BOOST = 5.0
_PARENTS = 6
_LINKS_A_STEP = 4
_ENTRY_EFFORT = 1.5e-6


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
        publish(workspace, pool, STAGE)


class _Level(NamedTuple):
    size: int  # of each library
    beam: int  # of the greedy search; without one, only exact fits are sought, on few rows
    anchors: int  # how many of the cheapest entries are tried as the first of an exact triple
    growths: int


_LEVELS = (_Level(4000, 10, 200, 4), _Level(90_000, 0, 25, 10), _Level(20_000, 16, 60, 0))


def _sums(view: View, terms: Library, level: _Level, link: Link) -> list[np.ndarray]:
    with np.errstate(all="ignore"):  # a thread has its own error state
        return find_sums(view, terms, link, level.beam, level.anchors)


class _Projection:
    """The stage's progress in one pool."""

    def __init__(self, workspace: Workspace, pool: Pool) -> None:
        self.workspace, self.pool = workspace, pool
        self.last_step = 0.02  # its work; pools share the work, not the steps
        self._searched_exactly = not workspace.may_be_exact
        self._variation = Variation(pool.view, workspace.rng)
        self._grown: set[tuple[float, bool]] = set()

    def urgency(self) -> float:
        """The odds of the next step. Independent features first get their exact search."""
        is_redundant = self.pool.view.frame.is_redundant
        boost = 1.0 if is_redundant or self._searched_exactly else _EXACT_BOOST
        return boost * self.workspace.promise(self.pool) / self.last_step

    def steps(self) -> Iterator[None]:
        view = self.pool.view
        for level in _LEVELS:
            if not self.workspace.may_be_exact:
                level = level._replace(anchors=0)
            if level.beam:
                size = level.size * 256 // max(view.columns.rows, 256)
                libraries = yield from self._sparse_fits(view, level._replace(size=size))
                grower = Grower(view, *libraries)
            elif level.anchors:
                first_group = view.problem.take(view.problem.group_rows[0])
                few = first_group.sample(_EXACT_ROWS, self.workspace.rng)
                yield from self._sparse_fits(
                    View(few, view.frame, view.crossover, view.budget), level
                )
            self._searched_exactly |= not level.beam
            for _ in range(level.growths) if level.growths else count():
                self._grow(grower)
                yield

    def _sparse_fits(
        self, view: View, level: _Level
    ) -> Generator[None, None, tuple[Library, Library]]:
        workspace, is_greedy = self.workspace, level.beam > 0
        grammar = Grammar(view, min(level.size, _MOST_MONOMIALS), with_fitted=is_greedy)
        factor_count = level.size if is_greedy else level.size // 2
        terms = Library(view, grammar.terms(), level.size, logarithmic=False)
        factors = Library(view, grammar.factors(), factor_count, logarithmic=True)
        products = find_products(view, factors, terms, level.beam, 4 * level.anchors)
        _try(workspace, self.pool, products)
        workspace.budget.spend(0.01 + _ENTRY_EFFORT * len(factors))
        yield
        todo = links(view, power_law(self.pool.view)[0, at.POWERS :]) if len(terms) else []
        link_effort = 0.005 + _ENTRY_EFFORT * len(terms) / (1 if is_greedy else 4)
        fit = partial(_sums, view, terms, level)
        for start in range(0, len(todo), _LINKS_A_STEP):
            found = parallel_map(fit, todo[start : start + _LINKS_A_STEP])
            workspace.budget.spend(len(found) * link_effort)
            _try(workspace, self.pool, [program for programs in found for program in programs])
            yield
        return terms, factors

    def _grow(self, grower: Grower) -> None:
        pool, rng = self.pool, self.workspace.rng
        relax, wanted = bool(rng.integers(2)), self.workspace.batch_size(pool, _PARENTS)
        options = pool.members.take(pool.select(20 * _PARENTS, rng, rivals=25))
        if rng.random() < 0.4:  # cut a piece off first, so that growth replaces it
            options = pool.view.score(
                self._variation.delete(options.programs[: 2 * wanted]), relax, 8
            )
        parents: list[tuple[np.ndarray, int]] = []
        for program, size, mark in zip(
            options.programs, trees.sizes(options.programs), fingerprints(options), strict=True
        ):
            if len(parents) < wanted and mark < np.inf and (mark, relax) not in self._grown:
                self._grown.add((mark, relax))
                parents.append((program[:size], int(rng.integers(2**31))))
        if not parents:
            self._grown.clear()

        def children(parent: tuple[np.ndarray, int]) -> list[np.ndarray]:
            with np.errstate(all="ignore"):
                return grower.children(parent[0], relax, parent[1])

        found = parallel_map(children, parents)
        self.workspace.budget.spend(0.0015 * (1 + len(parents)), flops=grower.flops(len(parents)))
        _try(self.workspace, pool, [child for family in found for child in family], relax)


def _started(workspace: Workspace, pool: Pool) -> tuple[_Projection, Iterator[None]]:
    projection = _Projection(workspace, pool)
    return projection, projection.steps()


def projection_search(workspace: Workspace, context: Context) -> Iterator[None]:
    for pool in workspace.pools:
        _try(workspace, pool, [power_law(pool.view)])
    yield
    # A projection does not hold its own steps: the cycle would keep its libraries in memory.
    running: dict[Pool, tuple[_Projection, Iterator[None]]] = {}
    equations = EquationSearch(workspace)
    while True:
        if equations.is_due():
            for law in equations.step():
                if candidate := workspace.offer(law, STAGE):
                    workspace.seed([candidate.expr], STAGE)
            yield
        pools = [pool for pool in workspace.pools if pool.view.frame.features]
        running = {pool: running.get(pool) or _started(workspace, pool) for pool in pools}
        odds = np.array([running[pool][0].urgency() for pool in pools]) + 1e-9
        turn, steps = running[pools[workspace.rng.choice(len(pools), p=odds / odds.sum())]]
        before = workspace.budget.work
        next(steps)
        turn.last_step = max(workspace.budget.work - before, 0.02)
        yield
