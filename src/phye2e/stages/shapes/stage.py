"""Search the compositions under the likely weightings of the rows, and hand the best on."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phye2e.problem import Problem
from phye2e.search.workspace import Workspace
from phye2e.selection.candidate import Candidate
from phye2e.selection.evidence.outliers import most_outliers
from phye2e.shapes.origin import is_everyday
from phye2e.stages.protocol import Context
from phye2e.stages.shapes.beam import Beam, Table
from phye2e.stages.shapes.curves import Curve

STAGE = "shapes"
_ROWS, _ROWS_OF_MANY_INPUTS = 400, 128
_VIEWS, _MENDINGS = 3, 2
_FEW_ROWS = 20
_SPIKE = 6.0  # standard deviations
_SEEDS, _TIDIED = 8, 2


def shape_search(workspace: Workspace, context: Context) -> Iterator[None]:
    width = workspace.problem.X.shape[1]
    search = ShapeSearch(workspace)
    for _ in search.steps() if search.table.inputs else ():
        if width <= 2:
            workspace.hold()
        yield


class ShapeSearch:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, problem = workspace, workspace.problem
        most_rows = _ROWS if problem.X.shape[1] <= 2 else _ROWS_OF_MANY_INPUTS
        rows = problem.group_rows[0]
        if len(rows) > most_rows:
            rows = np.sort(workspace.rng.choice(rows, most_rows, replace=False))
        self.rows, self.table = rows, Table(problem.take(rows), workspace.budget)

    def steps(self) -> Iterator[None]:
        front = self.workspace.front
        for weights in _first_weightings(self.table.problem, self.workspace):
            beam = Beam(self.table, weights)
            beam.start()
            self._weigh(beam, 5, 5)
            yield
        yield from self._without_each_row()
        for _ in range(_VIEWS):
            leader = front.leader()
            beam = Beam(self.table, self._weighting(leader))
            beam.start()
            beam.simplify(4, 4)
            for _ in range(1 + len(self.table.inputs)):
                before = beam.length(beam.leaders(1, 0)[0]) if beam.trials else -math.inf
                for parent in beam.parents(2, 2):
                    beam.grow(parent)
                    yield
                for _ in range(2 + len(self.table.inputs)):
                    beam.simplify(5, 4)
                if not beam.trials or beam.length(beam.leaders(1, 0)[0]) > before - 3:
                    break
            self._weigh(beam, 10, 24)
            yield from self._mend_the_likeliest(beam)
            self._share()
            yield
            if self._is_outrun() or _weighs_alike(
                self._weighting(leader), self._weighting(front.leader())
            ):
                return

    def _mend_the_likeliest(self, beam: Beam) -> Iterator[None]:
        """The beam's rough score may have passed over the sum that selection likes best."""
        front = self.workspace.front
        for _ in range(_MENDINGS):
            best = next((c.origin for c in front.ranking.order() if is_everyday(c.origin)), None)
            if not best or not beam.is_ungrown(best) or front.leaves_only_noise():
                return
            beam.grow(beam.trials[best].curve)
            for _ in range(2):
                beam.simplify(3, 2)
            self._weigh(beam, 4, 2)
            yield

    def _is_outrun(self) -> bool:
        """A wide, computed table is better left to the free search, unless shapes come close."""
        front = self.workspace.front
        is_computed = self.workspace.may_be_exact and not front.is_observational
        is_close = bool(front.leader().origin) and front.leaves_only_noise()
        return is_computed and len(self.table.inputs) > 2 and not is_close

    def build_on(self, curves: Sequence[Curve]) -> Iterator[None]:
        """Grow and simplify curves that the grid of starts cannot reach."""
        beam = Beam(self.table, np.sqrt(self.table.problem.row_weights))
        beam.fit(curves)
        for _ in range(2):
            for parent in beam.parents(2, 0):
                beam.grow(parent)
                yield
            for _ in range(3):
                beam.simplify(4, 0)
        self._weigh(beam, 8, 0)
        self._share()

    def _without_each_row(self) -> Iterator[None]:
        """On a few rows no fit resists an outlier, so each row is left out in turn."""
        table, rows = self.table.problem, len(self.rows)
        if table.keep_outliers or not most_outliers(rows) or rows > _FEW_ROWS:
            return
        noises = self.workspace.front.ranking.marginal.noises
        for noise in dict.fromkeys([noises[0], noises[-1]]):
            weights = np.sqrt(table.row_weights) / noise.spread(np.abs(table.y))
            beams = [Beam(self.table, weights * (np.arange(rows) != row)) for row in range(rows)]
            best = min(beams, key=Beam.glance)
            best.start()
            best.simplify(3, 3)
            self._weigh(best, 4, 4)
            yield

    def _weighting(self, leader: Candidate) -> np.ndarray:
        return np.asarray(weighting(leader, self.workspace.problem)[self.rows])

    def _weigh(self, beam: Beam, count: int, simple: int) -> None:
        front, candidates = self.workspace.front, []
        for trial in beam.leaders(count, simple):
            expr, composition = trial.curve.expr, trial.curve.composition
            if len(front.problem.group_rows) > 1:
                candidates.append(front.scorer.fit(expr, STAGE, origin=composition))
            else:
                constants = (expr.constants,)
                candidates.append(
                    Candidate(expr, math.inf, math.inf, STAGE, constants, composition)
                )
        front.ranking.add(candidates)

    def _share(self) -> None:
        """The front gets the best of each size, and the other stages something to build on."""
        workspace = self.workspace
        workspace.review()
        shaped = [r for r in workspace.front.ranking.order() if is_everyday(r.origin)]
        for ranked in {r.expr.complexity: r for r in reversed(shaped)}.values():
            workspace.front.keep(workspace.front.candidate(ranked))
        workspace.seed([ranked.expr for ranked in shaped[:_SEEDS]], STAGE)
        if workspace.front.is_exact() or len(self.table.inputs) > 1:
            for ranked in shaped[:_TIDIED]:  # its constants may be simple numbers
                workspace.offer(ranked.expr, STAGE)


def weighting(leader: Candidate, problem: Problem) -> np.ndarray:
    """The roots of the rows' weights, under the leader's noise model."""
    sizes = np.maximum(np.abs(leader.predict(problem)), 0.5 * np.abs(problem.y))
    weights = np.sqrt(problem.row_weights) / leader.noise_fit.noise.spread(sizes)
    weights[leader.noise_fit.outliers] = 0
    return np.asarray(weights)


def _weighs_alike(a: np.ndarray, b: np.ndarray) -> bool:
    both = (a > 0) & (b > 0)
    return bool(((a > 0) == (b > 0)).mean() > 0.985 and np.log(a[both] / b[both]).std() < 0.7)


def _first_weightings(table: Problem, workspace: Workspace) -> Iterator[np.ndarray]:
    """Before any formula fits: each extreme of the noise models, without the spikes."""
    sizes, kept = np.abs(table.y), np.ones(len(table.y), bool)
    if table.X.shape[1] == 1 and len(sizes) >= 8:
        order = np.argsort(table.X[:, 0], kind="stable")
        sizes[order] = _running_median(sizes[order], 3, "edge")
        kept[order] = table.keep_outliers | ~_spikes(table.y[order])
    noises = workspace.front.ranking.marginal.noises
    for noise in dict.fromkeys([noises[0], noises[-1]]):
        yield kept * np.sqrt(table.row_weights) / noise.spread(sizes)


def _running_median(values: np.ndarray, width: int, ends: Literal["edge", "reflect"]) -> np.ndarray:
    return np.median(sliding_window_view(np.pad(values, width // 2, ends), width), axis=1)


def _spikes(y: np.ndarray) -> np.ndarray:
    """Rows far from the median of their neighbours, against the usual step between rows."""
    distances = np.abs(y - _running_median(y, 5, "reflect"))
    steps = _running_median(np.abs(np.diff(y, prepend=y[1])), 9, "reflect")
    spikes = distances > _SPIKE * np.maximum(steps, np.median(steps))
    return np.asarray(spikes & (spikes.mean() < 0.15))
