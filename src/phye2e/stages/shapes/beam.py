"""A beam search over compositions, under one weighting of the rows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective, encode, stack
from phye2e.problem import Problem
from phye2e.search.budget import Budget
from phye2e.selection.calibration import CALIBRATED
from phye2e.selection.precision import ROUNDING
from phye2e.selection.prior.formulas import shape_cost, shape_penalty
from phye2e.shapes.catalogue import Shape, free_power, line
from phye2e.shapes.composition import Composition, Factor, is_line, skeleton, slots, whole_power
from phye2e.stages.shapes.curves import LEVEL, Curve, Part, Piece, is_power, simpler
from phye2e.stages.shapes.dictionary import Dictionary, is_common

_FEW_ROWS = 12  # as which the rows count when simple shapes are to be kept in the race
_STEPS, _TOLERANCE = 20, 1e-4
_EACH_SCAN = 5
_CANCELLING = 3.0  # the size of a term over that of its sum with another
_CURVE_EFFORT, _SCAN_EFFORT = 1.2e-4, 6e-4


class Trial(NamedTuple):
    curve: Curve
    loss: float  # as a share of the variance
    cost: float  # of the prior


class Table:
    """The rows that the stage works on, with what does not depend on their weights."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget, self.columns = problem, budget, Columns(problem.X)
        varying = np.flatnonzero(np.ptp(problem.X, axis=0)).tolist()
        self.dictionaries = [
            Dictionary(problem, j, self.columns, len(varying) > 2) for j in varying
        ]
        self.inputs, self.most_factors = varying, len(varying) + 2
        budget.spend(flops=300.0 * sum(dictionary.curves.size for dictionary in self.dictionaries))
        self.program = cache(lambda composition: encode([skeleton(composition)])[0])
        self.cost = cache(lambda composition: shape_cost(composition, problem))

    def piece(self, shape: Shape, column: int, *values: float) -> Piece:
        return Piece(Factor.of(shape, column, self.problem.anchor(column)), values)

    def anchored(self, curve: Curve) -> Curve:
        """Beside an offset a line counts from its input's anchor, and otherwise from zero."""
        for t, term in enumerate(curve.composition):
            if is_line(term) and term[0].anchor != (
                anchor := self.problem.anchor(term[0].column) * curve.has_level
            ):
                curve = curve.with_piece(t, 0, Piece(term[0]._replace(anchor=anchor)))
        return curve

    def programs(self, curves: Sequence[Curve]) -> np.ndarray:
        programs = stack([self.program(curve.composition) for curve in curves])
        values = [value for curve in curves for value in curve.constants]
        programs[programs[:, :, at.FREE] == 1, at.VALUE] = values
        return programs


class Beam:
    def __init__(self, table: Table, root_weights: np.ndarray) -> None:
        self.table, self.problem, y = table, table.problem, table.problem.y
        weights = (root_weights / root_weights.max()) ** 2
        size = math.sqrt(np.average(y**2, weights=weights)) or 1.0
        self.objective = Objective(table.columns, y, weights, scale=size)
        self.weights = np.sqrt(weights / weights.sum()) / size  # those of the objective's residuals
        self.rows, self.variance = int(np.count_nonzero(weights)), self.objective.flat_loss + 1e-300
        sizes = size, root_weights.max(), math.sqrt(self.variance * weights.sum())
        self._log_squares = 2 * float(np.log(sizes).sum())  # of the weighted rows about their mean
        self.trials: dict[Composition, Trial] = {}
        self._grown: set[Composition] = set()
        self._simplified: set[Composition] = set()

    def length(self, trial: Trial, rows: float = math.inf) -> float:
        """A rough posterior, good enough to say what deserves the real one."""
        count = len(trial.curve.constants)
        if count > self.rows - 2:
            return math.inf
        freedom = min(self.rows - count, max(rows - count, 3))
        noise = max(trial.loss, ROUNDING**2) * self.rows / (self.rows - count)
        return trial.cost + 0.5 * (freedom * math.log(noise) + count * math.log(freedom + count))

    def common_length(self, trial: Trial) -> float:
        """One that compares between beams, though a loss is a share of each one's own variance."""
        return self.length(trial) + 0.5 * (self.rows - 2) * self._log_squares

    def leaders(self, count: int, simple: int) -> list[Trial]:
        """The best, and the best if the rows were few."""
        trials = list(self.trials.values())
        best = sorted(trials, key=self.length)[:count]
        for rows, most in ((_FEW_ROWS, simple), (0, simple // 2)):
            best += sorted(trials, key=partial(self.length, rows=rows))[:most]
        return list({trial.curve.composition: trial for trial in best}.values())

    def fit(self, curves: Iterable[Curve], steps: int = _STEPS) -> None:
        limit = min(self.rows - 2, self.problem.max_constants or math.inf)
        fitted = [
            curve
            for curve in map(self.table.anchored, curves)
            if curve.is_proper and len(curve.constants) <= limit
        ]
        if not fitted:
            return
        programs, before = self.table.programs(fitted), self.objective.passes
        losses = self.objective.fit(programs, steps, _TOLERANCE) / self.variance
        self.table.budget.spend(_CURVE_EFFORT * len(fitted), self.objective.passes - before)
        values = iter(programs[programs[:, :, at.FREE] == 1, at.VALUE].tolist())
        for curve, loss in zip(fitted, losses.tolist(), strict=True):
            composition, constants = curve.composition, [next(values) for _ in curve.constants]
            if loss < math.inf and all(map(math.isfinite, constants)):
                penalty = CALIBRATED.penalty * shape_penalty(composition, constants, self.problem)
                trial = Trial(
                    Curve.fitted(composition, constants),
                    loss,
                    self.table.cost(composition) + penalty,
                )
                held = self.trials.get(composition)
                if not held or self.length(trial) < self.length(held):
                    self.trials[composition] = trial

    def glance(self) -> float:
        """The least length of a common shape: a quick measure of how well the rows behave."""
        curves, level = self._plain_forms(), self.weights[:, None]
        for dictionary in self.table.dictionaries if len(self.table.inputs) == 1 else ():
            for count in range(2):
                squares = dictionary.scan(self.weights, self._target, level[:, :count])
                self._charge(dictionary)
                curves += [
                    Curve.of(*[LEVEL] * count, Part((piece,)))
                    for piece, _ in dictionary.best(squares)
                    if is_common(piece.factor.shape)
                ]
        self.fit(curves, _STEPS // 2)
        return min(map(self.common_length, self.trials.values()), default=math.inf)

    def start(self, slopes: bool = True) -> None:
        """Each shape alone on each baseline; with several inputs, their product and their sum."""
        table, curves = self.table, []
        for column, dictionary in zip(table.inputs, table.dictionaries, strict=True):
            slope, x = Part((table.piece(line(), column),)), self.problem.X[:, column]
            columns = self.weights[:, None] * np.column_stack([np.ones(len(x)), x - x.mean()])
            for count in range(3 if slopes and len(table.inputs) == 1 else 2):
                squares = dictionary.scan(self.weights, self._target, columns[:, :count])
                self._charge(dictionary)
                curves += [
                    Curve.of(*(LEVEL, slope)[:count], Part((piece,)))
                    for piece, _ in dictionary.best(squares)
                    if count < 2 or "sloping" in piece.factor.shape.traits
                ]
                for pair in (
                    dictionary.twins(self.weights, self._target, columns[:, :count])
                    if count < 2
                    else ()
                ):
                    curves.append(Curve.of(*[LEVEL] * count, *(Part((piece,)) for piece in pair)))
        product, plane = self._plain_forms()
        self.fit([*curves, product, plane, *self._polynomials(), *self._sums_of_powers(product)])

    def _sums_of_powers(self, product: Curve) -> Iterator[Curve]:
        """A level and a power of each input. No part of it need fit, so growth would miss it."""
        powers = product.parts[0].pieces
        for size in (0.4, 2.0) if len(powers) > 1 else ():
            pieces = [Piece(p.factor, (math.copysign(size, p.values[0]),)) for p in powers]
            yield Curve.of(LEVEL, *(Part((piece,)) for piece in pieces))

    def _polynomials(self) -> Iterator[Curve]:
        """Far from zero their terms would cancel, and nobody could read them."""
        column, *others = self.table.inputs
        if not (others or self.problem.anchor(column) or column in self.problem.cyclic):
            terms = [Part((Piece(whole_power(column, n)),)) for n in range(1, 5)]
            yield from (Curve.of(LEVEL, *terms[:degree]) for degree in (3, 4))

    @property
    def _target(self) -> np.ndarray:
        return self.weights * self.problem.y

    def _charge(self, dictionary: Dictionary) -> None:
        self.table.budget.spend(_SCAN_EFFORT, flops=40.0 * dictionary.curves.size)

    def _plain_forms(self) -> list[Curve]:
        table, X, y = self.table, self.problem.X, self.problem.y
        straight = [j for j in table.inputs if j not in self.problem.cyclic]
        positive = [j for j in straight if X[:, j].min() > 0]
        logs = np.column_stack([np.ones(len(y)), np.log(X[:, positive])])
        weights = np.abs(self._target)
        powers = np.linalg.lstsq(logs * weights[:, None], np.log(np.abs(y) + (y == 0)) * weights)[0]
        pieces = [
            table.piece(free_power(), j, n) for j, n in zip(positive, powers[1:], strict=True)
        ]
        lines = [Part((table.piece(line(), j),)) for j in straight]
        return [Curve.of(Part(tuple(pieces))), Curve.of(LEVEL, *lines)]

    def parents(self, count: int, simple: int) -> list[Curve]:
        """The leaders not yet grown, and the plain forms that many laws are built on."""
        curves = [trial.curve for trial in self.leaders(count, simple)]
        plain = {curve.composition for curve in self._plain_forms()}
        for composition, trial in self.trials.items():
            shape, *more = [factor.shape for term in composition for factor in term]
            is_plain = not more and "base" in shape.traits and len(composition) == 1
            is_wave = not more and shape.is_wave and len(composition) == 2 and trial.loss < 0.8
            if composition in plain or ((is_plain or is_wave) and len(self.table.inputs) == 1):
                curves.append(trial.curve)
        return list({c.composition: c for c in curves if c.composition not in self._grown}.values())

    def is_ungrown(self, composition: Composition) -> bool:
        return composition in self.trials and composition not in self._grown

    def grow(self, curve: Curve) -> None:
        """Fit the likeliest ways to add a term or a factor, or to replace a factor."""
        self._grown.add(curve.composition)
        places = list(curve.places())
        children = [] if curve.has_level else [Curve.of(LEVEL, *curve.parts)]
        if len(places) < self.table.most_factors:
            children += self._sums(curve)
            for t, part in enumerate(curve.parts):
                children += self._products(curve, t) if part.pieces else []
        for t, f, piece in places if len(places) > 1 else ():
            if len(curve.parts[t].pieces) > 1:
                children += self._products(curve, t, f)
            else:
                children += self._sums(curve.with_part(t), piece.factor.column)
        self.fit([*children, *self._for_cancelling_terms(curve)])

    def _for_cancelling_terms(self, curve: Curve) -> Iterator[Curve]:
        """Two large terms that all but cancel are a derivative: one of them times a missing
        factor, or another shape altogether."""
        terms = [self._values(Curve((part,))) for part in curve.parts]
        for s, t in combinations(range(curve.has_level, len(terms)), 2):
            if _CANCELLING * np.linalg.norm(terms[s] + terms[t]) < np.linalg.norm(terms[s]):
                one = Curve((*curve.parts[:t], *curve.parts[t + 1 :]))
                yield from self._products(one, s)
                if len(terms) > 2:
                    yield from self._sums(one.with_part(s))

    def simplify(self, count: int, simple: int) -> bool:
        """Try the special cases of the leaders. Returns whether there were any left to try."""
        curves = [trial.curve for trial in self.leaders(count, simple)]
        curves = [curve for curve in curves if curve.composition not in self._simplified]
        self._simplified |= {curve.composition for curve in curves}
        self.fit(curves, 3 * _STEPS)
        self.fit(child for curve in curves for child in simpler(curve, self.problem))
        return bool(curves)

    def _slopes(self, curve: Curve) -> np.ndarray:
        """Of the weighted prediction by each constant, with shape (rows, constants)."""
        return self.objective.linearise(self.table.programs([curve])[0]).jacobian.T

    def _sums(self, curve: Curve, column: int | None = None) -> Iterator[Curve]:
        slopes, shapes = self._slopes(curve), {piece.factor.shape for _, _, piece in curve.places()}
        rest = self._target - self._values(curve)
        for j, dictionary in zip(self.table.inputs, self.table.dictionaries, strict=True):
            if column in (None, j):
                self._charge(dictionary)
                found = dictionary.best(dictionary.scan(self.weights, rest, slopes))
                options = [(Curve.of(*curve.parts, Part((p,))), left, p) for p, left in found]
                yield from self._likeliest([option[:2] for option in options])
                yield from (
                    child for child, _, p in options if p.factor.shape in shapes and p.values
                )

    def _values(self, curve: Curve) -> np.ndarray:
        return np.asarray(
            self.weights * self.table.columns.evaluate(self.table.programs([curve]))[0]
        )

    def _products(self, curve: Curve, t: int, replaced: int | None = None) -> Iterator[Curve]:
        """A further factor in a term, or another in place of one."""
        column = None if replaced is None else curve.parts[t].pieces[replaced].factor.column
        base = curve if replaced is None else curve.without_piece(t, replaced)
        own = np.array([term == t for term, _, _ in slots(base.composition)])
        slopes, term = self._slopes(base), self._values(Curve((base.parts[t],)))
        # What the term has to explain. Without its factor it may be of any size, so it stays out.
        rest = (self._values(Curve((part,))) for s, part in enumerate(base.parts) if s != t)
        share = self._target - sum(rest)
        is_counted = share * term * np.sign(np.median((share * term)[self.weights > 0])) > 0
        has_one_sign = share[is_counted] @ share[is_counted] > 0.97 * share @ share
        for j, dictionary in zip(self.table.inputs, self.table.dictionaries, strict=True):
            if column not in (None, j):
                continue
            self._charge(dictionary)
            if has_one_sign:
                ratio = np.where(is_counted, np.abs(share / term), 1.0)
                others = np.column_stack(
                    [slopes[:, own] / term[:, None], slopes[:, ~own] / share[:, None]]
                )
                squares = dictionary.scan_logs(np.abs(share) * is_counted, np.log(ratio), others)
            else:
                squares = dictionary.scan(
                    term / np.abs(term / self.weights)[self.weights > 0].max(),
                    share,
                    slopes[:, ~own],
                )
            pieces, amplitude = base.parts[t]
            has_power = any(is_power(p.factor) and p.factor.column == j for p in pieces)
            options = [
                (base.with_part(t, Part((*pieces, piece), amplitude)), left)
                for piece, left in dictionary.best(squares)
                if not (has_power and is_power(piece.factor))
            ]
            yield from self._likeliest(options)

    def _likeliest(self, options: list[tuple[Curve, float]]) -> Iterator[Curve]:
        """A scan's sum of squares is rough, so it is trusted only as far as a few rows."""
        trials = [
            Trial(curve, left / self.variance, self.table.cost(curve.composition))
            for curve, left in options
            if curve.is_proper
        ]
        for rows, count in ((_FEW_ROWS, _EACH_SCAN), (math.inf, _EACH_SCAN // 2)):
            trials.sort(key=lambda trial: self.length(trial, rows))
            yield from (trial.curve for trial in trials[:count])
            trials = trials[count:]
