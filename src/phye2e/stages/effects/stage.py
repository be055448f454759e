"""The search for empirical formulas, on a table that has no exact law."""

from collections.abc import Iterator
from itertools import cycle, islice

from phye2e.formula.program import Columns, Objective
from phye2e.formula.tree import Expr
from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.calibration import FIXED
from phye2e.stages.effects.adoption import adopted
from phye2e.stages.effects.edits import Editor
from phye2e.stages.effects.fits import Fit, Fits
from phye2e.stages.effects.seeds import seeds
from phye2e.stages.effects.terms import Sum, Term, flattened
from phye2e.stages.effects.walk import Sample, Walk
from phye2e.stages.protocol import Context

STAGE = "effects"
_REST, _PATIENCE = 0.1, 1.0  # work; a table that may have an exact law is left alone for longer
_ROWS, _SAMPLE_ROWS, _MOST_SAMPLES = 6000, 1536, 3
_WALKS, _ROUNDS = 2, 3  # the rounds of each walk between offers
_OTHER_PRICES = (0.5, 2, 0.7, 5, 1.4, 3)  # the ranking may judge size otherwise
_LEADERS = 3
_SEEDS_EFFORT = 0.3


def _is_due(workspace: Workspace) -> bool:
    front = workspace.front
    if front.is_exact() or front.ranking.is_observational:
        return not front.is_exact()
    is_late = workspace.budget.work > _PATIENCE and not workspace.may_be_exact
    return is_late and front.problem.X.shape[1] > 1 and not front.leaves_only_noise()


def effects(workspace: Workspace, context: Context) -> Iterator[float | None]:
    if len(workspace.problem.group_rows[0]) < FIXED.least_rows:
        return
    search = None
    while True:
        if not _is_due(workspace):
            yield _REST
            continue
        if not search or search.measure != _measure(workspace):
            search = _Search(workspace, search.formulas if search else [])
        for walk in search.walks * _ROUNDS:
            walk.step(search.samples[workspace.rng.integers(len(search.samples))])
            yield None
        search.publish()
        search.follow_the_leader()
        yield None


def _measure(workspace: Workspace) -> tuple[float, bytes, bool]:
    front = workspace.front
    return front.crossover, front.outliers.tobytes(), front.is_observational


class _Search:
    def __init__(self, workspace: Workspace, earlier: list[Sum]) -> None:
        self.workspace, self.measure, front = workspace, _measure(workspace), workspace.front
        table = front.scorer.problem if front.outliers.any() else workspace.whole
        problem = table.take(table.group_rows[0]).sample(_ROWS, workspace.rng)
        self.fits = Fits(workspace, problem)
        count = min(-(-len(problem.y) // _SAMPLE_ROWS), _MOST_SAMPLES)
        self.samples = [
            self._sample(problem.sample(_SAMPLE_ROWS, workspace.rng)) for _ in range(count)
        ]
        objective, editor = self.samples[0]
        if not earlier and problem.X.shape[1] > 1:
            workspace.budget.spend(_SEEDS_EFFORT)
            earlier = list(map(flattened, seeds(editor.problem, editor.curves)))
        firsts = [(Term(float(problem.y.mean())),), *earlier]
        starts = self.fits.race(firsts, objective, finalists=len(firsts))
        self._starts = [fit for fit in starts if self.fits.is_sound(fit)] or starts
        self.walks = [Walk(self.fits, self._starts, i) for i in range(_WALKS if starts else 0)]
        self._offered: set[Fit] = set()
        self._adopted: set[Expr] = set()
        self._prices = cycle(_OTHER_PRICES)

    @property
    def formulas(self) -> list[Sum]:
        return [walk.fit.formula for walk in self.walks]

    def _sample(self, rows: Problem) -> Sample:
        crossover, scale = self.workspace.front.crossover, self.fits.objective.scale
        objective = Objective(Columns(rows.X), rows.y, rows.weights, crossover, scale=scale)
        return Sample(objective, Editor(rows, self.workspace.rng))

    def follow_the_leader(self) -> None:
        """Edit a leading formula of another stage, and walk on from there if that is better."""
        order = self.workspace.front.ranking.order()[:_LEADERS]
        for leader in (c for c in order if c.stage != STAGE and c.form not in self._adopted):
            self._adopted.add(leader.form)
            formula, sample = adopted(leader.expr), self.samples[0]
            if formula and (starts := self.fits.race([formula], sample.objective)):
                walk = Walk(self.fits, [*starts, *self._starts], 0)
                walk.step(sample)
                self.walks = sorted([*self.walks, walk], key=lambda w: self.fits.length(w.fit))
                del self.walks[_WALKS:]
                return

    def _offer(self, fit: Fit | None) -> bool:
        """Whether it was new."""
        if not fit or not fit.expr or fit in self._offered:
            return False
        self._offered.add(fit)
        self.workspace.offer(fit.expr, STAGE)
        return True

    def publish(self) -> None:
        """Offer the best formula at two prices of size, and a short one for the front."""
        if (best := self.fits.best(1.0)) and self._offer(best):
            self.walks[0].dismantle(best)
        any(map(self._offer, map(self.fits.best, islice(self._prices, len(_OTHER_PRICES)))))
        any(map(self._offer, self.fits.front()))
