"""Random products of physical quantities that have a requested unit."""

import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache

from phye2e.corpus.seeds import load_laws, symbol_units
from phye2e.units.dimensions import Unit

# Whole exponents of (m, s, kg, K, V): far quicker to add and hash than a Unit's fractions.
Dimension = tuple[int, ...]
Power = tuple[Dimension, int]
NUMBER: Dimension = (0,) * 5

_EXPONENT_ODDS = {1: 10.0, -1: 6.0, 2: 2.0, -2: 1.5, 3: 0.25, -3: 0.25, 4: 0.1, -4: 0.05}
_LARGEST_EXPONENTS = (6, 6, 2, 4, 2)  # about the widest that named quantities have
_NEW_QUANTITY = 0.08
_TRIES = 12


def dimension_of(unit: Unit) -> Dimension:
    return tuple(int(exponent) for exponent in unit.to_paper_basis())


@cache
def to_unit(dimension: Dimension) -> Unit:
    return Unit.from_paper_basis(dimension)


def times(dimension: Dimension, other: Dimension, exponent: int = 1) -> Dimension:
    return tuple([a + exponent * b for a, b in zip(dimension, other, strict=True)])


def product(powers: Iterable[Power]) -> Dimension:
    total = NUMBER
    for dimension, exponent in powers:
        total = times(total, dimension, exponent)
    return total


def is_plausible(dimension: Dimension) -> bool:
    return all(abs(a) <= most for a, most in zip(dimension, _LARGEST_EXPONENTS, strict=True))


class Monomials:
    """Draws kinds of quantity about as often as the seeds use them."""

    def __init__(self, rng: random.Random) -> None:
        self.rng = rng
        uses = Counter(dimension_of(unit) for unit in set(symbol_units().values()))
        uses.update(dimension_of(u) for law in load_laws("feynman") for u in law.x_units)
        del uses[NUMBER]
        self.kinds = sorted(uses)
        self._kind_odds = list(itertools.accumulate(uses[kind] for kind in self.kinds))
        odds = {
            (kind, exponent): uses[kind] * share
            for kind in self.kinds
            for exponent, share in _EXPONENT_ODDS.items()
        }
        pairs: dict[Dimension, dict[tuple[Power, Power], float]] = defaultdict(dict)
        for first, second in itertools.combinations(odds, 2):
            if first[0] != second[0] and min(abs(first[1]), abs(second[1])) <= 2:
                pairs[product([first, second])][first, second] = odds[first] * odds[second]
        self._pairs = {
            dimension: (list(ways), list(itertools.accumulate(ways.values())))
            for dimension, ways in pairs.items()
        }
        self._likely = sorted(sum(ways.values()) for ways in pairs.values())[-len(pairs) // 50]

    def kind(self) -> Dimension:
        return self.rng.choices(self.kinds, cum_weights=self._kind_odds)[0]

    def power(self, at_hand: list[Dimension]) -> Power:
        """A power of one quantity, often of a kind that the formula already has."""
        kind = self.rng.choice(at_hand) if at_hand and self.rng.random() < 0.35 else self.kind()
        return kind, self.rng.choices(list(_EXPONENT_ODDS), list(_EXPONENT_ODDS.values()))[0]

    def draw(self, target: Dimension, size: int, at_hand: list[Dimension]) -> list[Power]:
        """About `size` powers whose product has the dimension `target`."""
        if size == 1 and target in self.kinds:
            return [(target, 1)]
        for _ in range(_TRIES if self.rng.random() > _NEW_QUANTITY else 0):
            free = [self.power(at_hand) for _ in range(size - 2)]
            ways, odds = self._pairs.get(times(target, product(free), -1), ([], [0.0]))
            # A remainder that only rare pairs can supply is taken as rarely.
            if self.rng.random() * self._likely < odds[-1]:
                return [*free, *self.rng.choices(ways, cum_weights=odds)[0]]
            size = max(size, 3)
        # A coefficient of whatever unit is needed, as a viscosity or a specific heat is.
        free = [self.power(at_hand) for _ in range(min(size - 1, 2))]
        return [(times(target, product(free), -1), 1), *free]
