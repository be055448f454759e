"""The formulas with a piece less, or with a plainer one."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from phye2e.problem import Problem
from phye2e.stages.effects.curves import POWERS, allows, has_unit
from phye2e.stages.effects.places import Place
from phye2e.stages.effects.terms import LOG, PLAIN, POWER, Factor, Sum, Term, nodes_in

_NEAR = 0.35  # how far a power may be from a plain one


class Removal(NamedTuple):
    harm: float  # to the squared error before any refit, for each node that it saves
    apply: Callable[[], Sum]


def removals(places: list[Place]) -> Iterator[Removal]:
    """Without a term or a factor. Its mean stays in its place."""
    for place in places:
        for i, term in enumerate(place.terms):
            value = place.value_of(i)
            if len(place.terms) > 1:
                mean, nodes = float(value.mean()), nodes_in((term,)) + 1
                change = place.slope * (value - mean)
                yield Removal(change @ change / nodes, partial(_without_term, place, i, mean))
            for k, factor in enumerate(term.factors if len(term.factors) > 1 else ()):
                rest, own = place.slope * place.value_of(i, (k,)), place.values[i][k]
                mean = float(rest**2 @ own / (rest @ rest + 1e-300))
                change, nodes = rest * (own - mean), nodes_in((Term(1.0, (factor,)),)) - 1
                yield Removal(change @ change / nodes, partial(_without_factor, place, i, k, mean))


def _without_term(place: Place, i: int, mean: float) -> Sum:
    return place.put(place.terms[:i] + place.terms[i + 1 :], -mean)


def _without_factor(place: Place, i: int, k: int, mean: float) -> Sum:
    coefficient, factors = place.terms[i]
    return place.replaced(i, Term(coefficient * mean, factors[:k] + factors[k + 1 :]))


def simplifications(places: list[Place], problem: Problem) -> Iterator[Sum]:
    """With a plain power or a logarithm for a fitted power, and a line for a threshold."""
    for place in places:
        for i, (coefficient, factors) in enumerate(place.terms):
            for k, factor in enumerate(factors):
                for curve in _plainer(factor, problem):
                    if allows(problem, curve):
                        new = Factor(curve, factor.argument)
                        size = _ratio(factor, curve, problem)
                        own = (*factors[:k], new, *factors[k + 1 :])
                        yield place.replaced(i, Term(coefficient * size, own))


def _plainer(factor: Factor, problem: Problem) -> list[str]:
    if factor.curve != POWER:
        return [PLAIN] * (factor.curve in ("min(x, a)", "max(x, a)"))
    near = [curve for curve, power in POWERS.items() if abs(power - factor.numbers[0]) < _NEAR]
    if not isinstance(factor.argument, int):
        return [curve for curve in near if curve == PLAIN]
    return near + [LOG] * (
        abs(factor.numbers[0]) < _NEAR and not has_unit(problem, factor.argument)
    )


def _ratio(factor: Factor, curve: str, problem: Problem) -> float:
    """Of the factor to the plainer curve, at the middle of its column."""
    if factor.curve != POWER or not isinstance(factor.argument, int):
        return 1.0
    middle = problem.X[:, factor.argument].mean()
    plain = np.log(middle) if curve == LOG else middle ** POWERS[curve]
    ratio = float(middle ** factor.numbers[0] / plain)
    return ratio if math.isfinite(ratio) else 1.0
