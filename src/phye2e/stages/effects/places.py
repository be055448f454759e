"""A fitted formula taken apart: each sum in it, with its values and its effect on the residuals."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from phye2e.formula.program import Linearisation
from phye2e.stages.effects.terms import PLAIN, SCALINGS, Factor, Sum, Term, flattened, template


class Place(NamedTuple):
    terms: Sum
    holder: Factor | None  # whose argument it is; None for the whole formula
    put: Callable[..., Sum]  # the whole formula with other terms here, and how much they rose
    slope: np.ndarray  # of the weighted prediction by this sum
    values: list[list[np.ndarray]]  # of each term's factors

    @property
    def is_index(self) -> bool:
        return self.holder is not None and self.holder.curve in SCALINGS

    def value_of(self, i: int, without: tuple[int, ...] = ()) -> np.ndarray:
        """Of a term, perhaps without some of its factors."""
        value = np.full(len(self.slope), self.terms[i].coefficient)
        for k, factor in enumerate(self.values[i]):
            if k not in without:
                value *= factor
        return value

    def replaced(self, i: int, *terms: Term) -> Sum:
        return self.put((*self.terms[:i], *terms, *self.terms[i + 1 :]))

    def with_factor(self, i: int, k: int, factor: Factor) -> Sum:
        coefficient, old = self.terms[i]
        return self.replaced(i, Term(coefficient, (*old[:k], factor, *old[k + 1 :])))


def places(formula: Sum, state: Linearisation) -> list[Place]:
    """The whole comes first. The column under a curve with numbers is an index of one term."""
    return list(_places(formula, None, lambda terms, rise=0.0: flattened(terms), state, 0))


def _places(
    terms: Sum, holder: Factor | None, put: Callable[..., Sum], state: Linearisation, start: int
) -> Iterator[Place]:
    position, starts = start + len(terms) - 1, list[list[int]]()
    for term in terms:
        position += len(term.factors) + 1
        starts.append([])
        for _ in term.factors:
            starts[-1].append(position)
            position = state.stops[position]
    values = [[state.values[position] for position in own] for own in starts]
    yield (place := Place(terms, holder, put, state.adjoints[start], values))
    for i, term in enumerate(terms if not place.is_index else ()):
        for k, factor in enumerate(term.factors):
            put_inside = partial(_put_inside, place, i, k)
            inside = starts[i][k] + template(factor.curve).place
            if factor.terms:
                yield from _places(factor.terms, factor, put_inside, state, inside)
            elif factor.curve in SCALINGS:
                index = (Term(1.0, (Factor(PLAIN, factor.argument),)),)
                column = [[state.values[inside]]]
                yield Place(index, factor, put_inside, state.adjoints[inside], column)


def _put_inside(place: Place, i: int, k: int, terms: Sum, rise: float = 0.0) -> Sum:
    """The curve follows an argument that rose, and so does the constant of a bracket."""
    factor = place.terms[i].factors[k]
    if factor.curve in SCALINGS:
        first, *others = factor.numbers
        moved = first + rise * (SCALINGS[factor.curve].shift or 0)
        factor = factor._replace(numbers=(moved, *others))
    elif not all(term.factors for term in terms):
        terms = (*terms, Term(-rise))
    return place.with_factor(i, k, factor._replace(argument=terms))
