"""The ways in which a curve joins a formula.

Each takes the coefficient `step` that a score test gave the curve, and the curve's `mean`, so that
the new formula starts near the old one.
"""

import numpy as np

from phye2e.stages.effects.curves import POWERS
from phye2e.stages.effects.places import Place
from phye2e.stages.effects.terms import PLAIN, POWER, Factor, Sum, Term


def added(
    place: Place, others: tuple[Factor, ...], factor: Factor, step: float, mean: float
) -> Sum:
    return place.put((*place.terms, Term(step, (*others, factor))), step * mean)


def _bracket(factor: Factor, step: float, mean: float) -> Factor:
    return Factor(PLAIN, (Term(step, (factor,)), Term(1 - step * mean)))


def modulated(place: Place, i: int, factor: Factor, step: float, mean: float) -> Sum:
    return place.replaced(i, place.terms[i].times(1.0, _bracket(factor, step, mean)))


def all_modulated(place: Place, factor: Factor, step: float, mean: float) -> Sum:
    return place.put((Term(1.0, (Factor(PLAIN, place.terms), _bracket(factor, step, mean))),))


def scaled(place: Place, i: int | None, factor: Factor, number: float) -> Sum:
    """A term, or the whole, times a factor. A power joins the one that its column has."""
    if i is None:
        return place.put((Term(number, (Factor(PLAIN, place.terms), factor)),))
    coefficient, factors = place.terms[i]
    for k, old in enumerate(factors if factor.curve == POWER else ()):
        if old.argument == factor.argument and (power := power_of(old)) is not None:
            factor = factor._replace(numbers=(factor.numbers[0] + power,))
            factors = factors[:k] + factors[k + 1 :]
            break
    return place.replaced(i, Term(coefficient * number, (*factors, factor)))


def power_of(factor: Factor) -> float | None:
    if factor.terms or not isinstance(factor.curve, str):
        return None
    return factor.numbers[0] if factor.curve == POWER else POWERS.get(factor.curve)


def bent_sum(place: Place, rest: Sum, factor: Factor, step: float, mean: float) -> Sum:
    """A curve of the linear terms stands in for them."""
    is_clipped = factor.curve in ("min(x, a)", "max(x, a)")
    return place.put((*rest, Term(1.0 if is_clipped else step, (factor,)), Term(0.0)))


def bent(
    place: Place, i: int, powers: tuple[int, ...], factor: Factor, step: float, mean: float
) -> Sum:
    """A curve of a product of powers stands in for it."""
    coefficient, factors = place.terms[i]
    size = float(np.prod([place.values[i][k] for k in powers], axis=0).mean()) / (mean or 1.0)
    rest = tuple(own for k, own in enumerate(factors) if k not in powers)
    return place.replaced(i, Term(coefficient * size, (*rest, factor)))
