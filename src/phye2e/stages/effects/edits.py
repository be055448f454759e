"""The effects that the residuals of a fitted formula call for, found by score tests."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from phye2e.formula.program import Columns, Linearisation
from phye2e.problem import Problem
from phye2e.selection.evidence.blocks import orthonormal
from phye2e.stages.effects import joins
from phye2e.stages.effects.curves import Curves, allows
from phye2e.stages.effects.places import Place
from phye2e.stages.effects.terms import (
    EXPONENTIAL,
    PLAIN,
    POWER,
    SCALINGS,
    Factor,
    Sum,
    Term,
    factors_in,
    nodes_in,
    programs_of,
)

_EACH_SITE = 3
_ALIKE = 0.3  # the correlation of two columns that may play the same part, as lags of one do


class Edit(NamedTuple):
    gain: float  # the share of the squared error that it is expected to remove
    nodes: int  # that it adds
    apply: Callable[[], Sum]


class _Site(NamedTuple):
    """Where a curve may join. `join` takes the curve, its coefficient and its mean."""

    direction: np.ndarray  # in which that moves the prediction
    nodes: int  # beside the curve's
    join: Callable[[Factor, float, float], Sum]


def _is_linear(term: Term) -> bool:
    return [(factor.curve, factor.terms) for factor in term.factors] == [(PLAIN, ())]


def _look_alikes(problem: Problem) -> list[list[int]]:
    ranks = problem.X.argsort(axis=0).argsort(axis=0)
    likeness = np.nan_to_num(np.atleast_2d(np.corrcoef(ranks.T)))
    spreads = np.log(problem.X.std(axis=0) + 1e-300)
    return [
        [
            k
            for k in np.argsort(-row).tolist()
            if k != j
            and row[k] > _ALIKE
            and abs(spreads[j] - spreads[k]) < 0.3
            and problem.unit(j) == problem.unit(k)
        ][:2]
        for j, row in enumerate(likeness)
    ]


class Editor:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng, self.curves = problem, rng, Curves.of_columns(problem)
        self._columns, self._likes = Columns(problem.X), _look_alikes(problem)
        self._straight = [
            j for j in np.unique(self.curves.along).tolist() if j not in problem.cyclic
        ]
        X = problem.X.T[self._straight]
        self._means, self._lines = X.mean(axis=1), X - X.mean(axis=1, keepdims=True)
        self._may_be_raised = (X.min(axis=1, initial=1) >= 0) & allows(problem, POWER)
        self._logs = np.log(np.maximum(X / self._means[:, None], 1e-3))
        self.flops = 0.0

    def grown(self, places: list[Place], state: Linearisation) -> list[Edit]:
        self._basis = orthonormal(state.jacobian)
        residuals = state.residuals - self._basis @ state.residuals @ self._basis
        self._norm = float(np.linalg.norm(residuals)) + 1e-300
        self._residuals = residuals / self._norm
        places = [place for place in places if np.isfinite(place.slope).all()]
        if not places or places[0].holder:
            return []
        edits = [*self._joined(self.curves, [*self._sites(places)]), *self._of_an_index(places)]
        for place in places:
            edits += [*self._scalings(place), *self._small_additions(place)]
        return edits

    def _sites(self, places: list[Place]) -> Iterator[_Site]:
        whole = places[0]
        for place in places:
            if not place.is_index:
                yield _Site(place.slope, 3, partial(joins.added, place, ()))
        for i, term in enumerate(whole.terms):
            if term.factors:
                yield _Site(whole.slope * whole.value_of(i), 3, partial(joins.modulated, whole, i))
        if (total := self._total(whole)) is not None:
            yield _Site(whole.slope * total, 3, partial(joins.all_modulated, whole))
        # An interaction: with a factor that the formula has, or with a column.
        own = [
            (factor, whole.values[i][k])
            for i, term in enumerate(whole.terms)
            for k, factor in enumerate(term.factors)
            if len(term.factors) > 1
        ]
        columns = [(Factor(PLAIN, j), self._columns.values[j]) for j in self._straight]
        for partners in filter(None, (own, columns)):
            factor, values = partners[self.rng.integers(len(partners))]
            nodes = nodes_in((Term(1.0, (factor,)),)) + 2
            yield _Site(whole.slope * values, nodes, partial(joins.added, whole, (factor,)))

    @staticmethod
    def _total(whole: Place) -> np.ndarray | None:
        """The formula's value, if it has several effects and can be put in a bracket."""
        if sum(bool(term.factors) for term in whole.terms) < 2:
            return None
        if any(factor.is_bracket for factor in factors_in(whole.terms)):
            return None
        return np.asarray(sum(map(whole.value_of, range(len(whole.terms)))))

    def _joined(self, curves: Curves, sites: list[_Site]) -> Iterator[Edit]:
        """At each site, the best curves by gain, and by gain for each node."""
        if not curves.factors:
            return
        self.flops += curves.values.size * len(sites) * (len(self._basis) + 2.0)
        directions = np.array([site.direction for site in sites])
        gains, steps = curves.scan(directions, self._residuals, self._basis)
        for site, own, step in zip(sites, gains, steps * self._norm, strict=True):
            chosen: set[int] = set()
            for marks in (own / (curves.nodes + 3), own):
                order = np.argsort(-marks)
                firsts = np.sort(np.unique(curves.along[order], return_index=True)[1])
                chosen.update(order[firsts[:_EACH_SITE]].tolist())
            for i in chosen:
                join = partial(site.join, curves.factors[i], step[i], curves.means[i])
                yield Edit(own[i], site.nodes + curves.nodes[i], join)

    def _test(self, directions: np.ndarray) -> Iterator[tuple[float, float]]:
        """The gain and the coefficient of each."""
        lengths = (directions**2).sum(axis=1)
        across = lengths - ((directions @ self._basis.T) ** 2).sum(axis=1)
        along, across = directions @ self._residuals, np.where(across > 1e-9 * lengths, across, 0)
        gains, steps = np.nan_to_num([along**2 / across, along / across], posinf=0.0, neginf=0.0)
        return zip(gains.tolist(), (steps * self._norm).tolist(), strict=True)

    def _scalings(self, place: Place) -> Iterator[Edit]:
        """A term times a power of a column, or times its exponential."""
        parts: dict[int | None, np.ndarray] = {
            i: place.value_of(i) for i, term in enumerate(place.terms) if term.factors
        }
        if place.is_index and len(place.terms) > 1:
            return
        if not place.holder and (total := self._total(place)) is not None:
            parts[None] = total
        for i, values in parts.items():
            direction, scale = place.slope * values, partial(joins.scaled, place, i)
            for j, (gain, step) in enumerate(self._test(direction * self._logs)):
                if self._may_be_raised[j]:
                    power = min(max(step, -3.0), 3.0)
                    factor = Factor(POWER, self._straight[j], (power,))
                    yield Edit(gain, 4, partial(scale, factor, self._means[j] ** -power))
            if not allows(self.problem, EXPONENTIAL):
                continue
            for j, (gain, rate) in enumerate(self._test(direction * self._lines)):
                if abs(exponent := rate * self._means[j]) < 20:
                    factor = Factor(EXPONENTIAL, self._straight[j], (rate,))
                    yield Edit(gain, 5, partial(scale, factor, math.exp(-exponent)))

    def _small_additions(self, place: Place) -> Iterator[Edit]:
        holder = place.holder
        if holder and place.is_index:
            if SCALINGS[holder.curve].shift is not None and all(map(_is_linear, place.terms)):
                for j, (gain, step) in enumerate(self._test(place.slope * self._lines)):
                    line = Factor(PLAIN, self._straight[j])
                    yield Edit(gain, 4, partial(joins.added, place, (), line, step, self._means[j]))
            return
        if all(term.factors for term in place.terms):
            ((gain, step),) = self._test(place.slope[None])
            yield Edit(gain, 2, partial(place.put, (*place.terms, Term(step))))
        for i, term in enumerate(place.terms):
            for k, factor in enumerate(term.factors if not holder else ()):
                yield from self._bends(place, i, k, factor)
            yield from self._copies(place, i)

    def _bends(self, whole: Place, i: int, k: int, factor: Factor) -> Iterator[Edit]:
        """An offset of a factor, or a power of a bracket."""
        (coefficient, factors), values = whole.terms[i], whole.values[i][k]
        rest = whole.slope * whole.value_of(i, (k,))
        if not factor.is_bracket and len(factors) > 1:
            ((gain, step),) = self._test(rest[None])
            shifted = Factor(PLAIN, (Term(1.0, (factor,)), Term(step)))
            yield Edit(gain, 2, partial(whole.with_factor, i, k, shifted))
        elif factor.is_bracket and factor.curve == PLAIN and allows(self.problem, POWER):
            size = float(values.mean())
            if size and (values / size).min() > 0:
                ((gain, step),) = self._test((rest * values * np.log(values / size))[None])
                inner = tuple(term.times(1 / size) for term in factor.terms)
                raised = Factor(POWER, inner, (min(max(1 + step, -2.0), 3.0),))
                term = Term(coefficient * size, (*factors[:k], raised, *factors[k + 1 :]))
                yield Edit(gain, 2, partial(whole.replaced, i, term))

    def _copies(self, place: Place, i: int) -> Iterator[Edit]:
        """The same term again, or some of its factors, of columns that resemble their own."""
        factors = place.terms[i].factors
        likes = {f: self._likes[f.argument] for f in factors if isinstance(f.argument, int)}
        alike = [factor for factor in factors if likes.get(factor)]
        if not 0 < len(alike) <= 2:
            return
        kept = tuple(factor for factor in factors if factor not in alike)
        choices = [[f._replace(argument=j) for j in likes[f]] for f in alike]
        copies = [Term(1.0, (*kept, *others)) for others in product(*choices)]
        values = self._columns.evaluate(programs_of([(copy,) for copy in copies]))
        for copy, (gain, step) in zip(copies, self._test(place.slope * values), strict=True):
            terms = (*place.terms, copy.times(step))
            yield Edit(gain, nodes_in((copy,)) + 1, partial(place.put, terms))

    def _of_an_index(self, places: list[Place]) -> Iterator[Edit]:
        """The curves of one index: a product or a sum that the formula has, or a new one."""
        whole, options = places[0], list[tuple[Sum, _Site]]()
        for place in places:
            if place.is_index:
                continue
            lines = tuple(filter(_is_linear, place.terms))
            if len(lines) > 1:
                rest = tuple(term for term in place.terms if term not in lines)
                join = partial(joins.bent_sum, place, rest)
                options.append((lines, _Site(place.slope, 0, join)))
            for i, (_, factors) in enumerate(place.terms):
                powers = tuple(k for k, f in enumerate(factors) if joins.power_of(f) is not None)
                if len(powers) > 1:
                    index: Sum = (Term(1.0, tuple(factors[k] for k in powers)),)
                    join = partial(joins.bent, place, i, powers)
                    options.append((index, _Site(place.slope * place.value_of(i, powers), 0, join)))
        if options and self.rng.random() < 0.6:
            index, site = options[self.rng.integers(len(options))]
            sites = [site]
        elif len(self._straight) > 1:
            index, sites = self._new_index(), []
        else:
            return
        values = self._columns.evaluate(programs_of([index]))[0]
        if np.isfinite(values).all():
            nodes = nodes_in(index)
            sites += [_Site(whole.slope, nodes, partial(joins.added, whole, ()))]
            yield from self._joined(Curves.of_index(self.problem, index, values), sites)

    def _new_index(self) -> Sum:
        j, k = self.rng.choice(self._straight, 2, replace=False).tolist()
        if k in self._likes[j]:
            return Term(1.0, (Factor(PLAIN, j),)), Term(-1.0, (Factor(PLAIN, k),))
        curve = "1/x" if self.problem.X[:, k].min() > 0 and self.rng.random() < 0.5 else PLAIN
        return (Term(1.0, (Factor(PLAIN, j), Factor(curve, k))),)
