"""The prior on systems, in nats. A rate is a sum of processes, and states often share one."""

import math
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from phye2e.dynamics.system import Factor, Key, System, Term

_DEGREES = (1.9, 0.9, 1.5, 2.4, 4.2, 4.4)  # of a term that is only a product of powers
_DEGREES_BESIDE = (0.8, 1.0, 2.4, 4.2)  # of one that has another factor
_TIME, _BENT_DRIVER, _FOREIGN = 6.0, 1.0, 0.7
_SHARED_TERM, _SHARED_FACTOR, _SHARED_FAMILY = 1.8, 1.5, 2.5
REPEATED = 1.3
_FAINT, _FAINTEST = 0.03, 1e-5  # of the strongest term's effect on the record
_E_FOLDS, _PER_RANGE = 4.5, 1 / math.sqrt(2 * math.pi)
MOST_DEGREE, MOST_DEGREE_BESIDE = len(_DEGREES) - 1, len(_DEGREES_BESIDE) - 1


class Prices:
    """The prices of one part's terms. `own` is the argument whose rate the part is."""

    def __init__(self, kinds: Sequence[str], own: Sequence[int]) -> None:
        self.kinds, self._own = kinds, own
        self._count = max(sum(kind != "time" for kind in kinds), 1)
        self.of_powers = cache(self._of_powers)

    def _of_powers(self, powers: tuple[int, ...], is_beside: bool) -> float:
        used = [i for i, power in enumerate(powers) if power]
        degree, degrees = sum(powers), _DEGREES_BESIDE if is_beside else _DEGREES
        cost = degrees[min(degree, len(degrees) - 1)] + 2.0 * max(degree + 1 - len(degrees), 0)
        if not used:
            return cost
        # How many arguments, which, and how the degree is shared out.
        ways = min(degree, self._count) * math.comb(degree - 1, len(used) - 1)
        cost += math.log(ways * max(math.comb(self._count, len(used)), 1))
        if self._own and self._count > 1:
            cost += _FOREIGN * (-0.5 if any(powers[i] for i in self._own) else (degree > 1))
        for i in used:
            cost += _TIME * (self.kinds[i] == "time")
            cost += _BENT_DRIVER * (powers[i] - 1) * (self.kinds[i] == "driver")
        return cost


class Precedents:
    """The terms that a system already has, which make their like cheaper."""

    def __init__(self, terms: Iterable[Term] = ()) -> None:
        self.keys: set[Key] = set()
        self._names: set[str] = set()
        self._families: set[str] = set()
        self.add(terms)

    def add(self, terms: Iterable[Term]) -> None:
        for term in terms:
            self.keys.add(term.key)
            if term.factor:
                self._names.add(term.factor.name)
                self._families.add(term.factor.family)

    def of_factor(self, factor: Factor) -> float:
        if factor.name in self._names:
            return _SHARED_FACTOR
        return min(factor.cost, _SHARED_FAMILY) if factor.family in self._families else factor.cost

    def of_term(self, term: Term, prices: Prices) -> float:
        cost = prices.of_powers(term.powers, term.factor is not None)
        if term.factor:
            cost += self.of_factor(term.factor)
            cost += REPEATED * any(term.powers[i] for i in term.factor.sated)
        return min(cost, _SHARED_TERM) if term.key in self.keys and any(term.key) else cost


def prior_cost(system: System, prices: Sequence[Prices]) -> float:
    seen, total = Precedents(), 0.0
    for terms, own in zip(system.parts, prices, strict=True):
        total += sum(seen.of_term(term, own) for term in terms)
        seen.add(terms)
    return total


def width(role: str, value: float, step: float) -> float:
    """The deviation of a normal prior that is as dense at a constant's value as its own prior."""
    if role == "origin":
        return _PER_RANGE * 6 * step
    if role == "exponent":
        return _PER_RANGE * 3 * max(1.0, abs(value))
    return _PER_RANGE * (math.pi if role == "phase" else _E_FOLDS * abs(value))


def prior_widths(system: System) -> np.ndarray:
    widths = []
    for i in system.kept:
        role, _, term, position = system.slots[i]
        step = term.factor.steps[position - 1] if term and term.factor and position else 0.0
        widths.append(width(role, system.all_values[i], step))
    return np.array(widths)


def faintness_cost(strengths: np.ndarray) -> float:
    """The terms of a sum are seldom of wholly unlike sizes, so a faint one is probably chance."""
    shares = strengths / (strengths.max(initial=0.0) + 1e-300)
    return float(np.log(_FAINT / np.clip(shares, _FAINTEST, _FAINT)).sum())


def occam_cost(curvature: np.ndarray, widths: np.ndarray) -> float:
    """Laplace's factor: how much the record narrows the constants' prior. None comes free."""
    scaled = curvature * widths * widths[:, None]
    return 0.5 * float(np.linalg.slogdet(scaled + 4.0 * np.eye(len(widths)))[1])
