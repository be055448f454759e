"""A unit-typed grammar of formulas, from the ways in which physics builds them.

Only like quantities are added, functions take dimensionless groups, a group that appears once
tends to appear again, and a term is often repeated for each component or body.
"""

import operator
import random
from collections.abc import Callable
from functools import reduce
from typing import TypeVar

from phye2e.corpus.monomials import NUMBER, Dimension, Monomials, is_plausible, times
from phye2e.formula.tree import PI, Expr, call, num, var

T = TypeVar("T")
ONE, TWO = num(1), num(2)

_SIZES = {1: 3.0, 2: 4.0, 3: 3.0, 4: 1.2, 5: 0.3}
_FUNCTIONS = {
    **{"exp": 5.0, "sin": 4.0, "cos": 4.0, "log": 2.2, "sqrt": 1.0, "tanh": 0.7, "tan": 0.5},
    **{"arcsin": 0.15, "arccos": 0.1, "arctan": 0.3, "abs": 0.05},
}
_POWERS = {2: 6.0, 0.5: 5.0, 3: 1.0, 1.5: 0.8, 4: 0.5, 2.5: 0.1, 0.25: 0.1}
_INTEGERS = {2: 10.0, 3: 3.0, 4: 3.0, 5: 0.8, 6: 0.7, 8: 1.0, 9: 0.3, 12: 0.2, 16: 0.3, 32: 0.1}


def pick(rng: random.Random, odds: dict[T, float]) -> T:
    return rng.choices(list(odds), list(odds.values()))[0]


def raised(base: Expr, power: float) -> Expr:
    return base if power == 1 else call("sqrt", base) if power == 0.5 else base ** num(power)


class Draft:
    """One formula under construction. `budget` counts the compound parts it may still get."""

    def __init__(self, monomials: Monomials, budget: int) -> None:
        self.monomials = monomials
        self.rng = monomials.rng
        self.budget = budget
        self.dimensions: list[Dimension] = []  # of each variable so far
        self.groups: list[Expr] = []

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def law(self) -> tuple[Expr, Dimension]:
        """A whole formula and its dimension."""
        if self.budget and self.chance(0.15):
            if self.chance(0.25):
                self.budget -= 1
                inverse = self.rng.choice(["arcsin", "arccos", "arctan", "log", "sqrt"])
                return call(inverse, self.factor() if self.budget else self.group()), NUMBER
            return self.with_factors(self.number()), NUMBER
        target = self.monomials.kind()
        if self.chance(0.2):
            target = times(target, self.monomials.kind(), self.rng.choice([1, -1]))
        expr = self.scaled(self.quantity(target, pick(self.rng, _SIZES)), 0.45)
        return (-expr if self.chance(0.05) else expr), target

    def variable(self, dimension: Dimension, reuse: float = 0.3) -> Expr:
        known = [i for i, other in enumerate(self.dimensions) if other == dimension]
        if known and self.chance(reuse):
            return var(self.rng.choice(known))
        self.dimensions.append(dimension)
        return var(len(self.dimensions) - 1)

    def number(self) -> Expr:
        number = num(pick(self.rng, _INTEGERS))
        if self.chance(0.3):
            return PI if self.chance(0.25) else number * PI
        return number / num(pick(self.rng, _INTEGERS)) if self.chance(0.15) else number

    def scaled(self, expr: Expr, probability: float) -> Expr:
        if not self.chance(probability):
            return expr
        return self.number() * expr if self.chance(0.45) else expr / self.number()

    def either_sum(self, left: Expr, right: Expr) -> Expr:
        return left + right if self.chance(0.5) else left - right

    def term(self, target: Dimension, size: int, compound: bool = False) -> Expr:
        """A product of powers. With `compound`, one base is itself a sum."""
        powers = self.monomials.draw(target, size, self.dimensions)
        if size > 1 and self.chance(0.12):
            powers.append((NUMBER, self.rng.choice([1, 1, 1, -1, 2, -2])))
        special = self.rng.randrange(len(powers)) if compound else None
        above: list[Expr] = []
        below: list[Expr] = []
        for index, (kind, exponent) in enumerate(powers):
            if index != special:
                part = raised(self.variable(kind, 0.6 if size > 1 else 0.3), abs(exponent))
            elif abs(exponent) > 1 and self.chance(0.5):
                part = self.components(raised(self.variable(kind), abs(exponent)))
            else:
                part = raised(self.compound(kind), abs(exponent))
            (above if exponent > 0 else below).append(part)
        top = reduce(operator.mul, above) if above else ONE
        return top / reduce(operator.mul, below) if below else top

    def quantity(self, target: Dimension, size: int) -> Expr:
        """Any formula of the dimension `target`, which spends the remaining budget."""
        if self.budget <= 0:
            if size > 1 and self.chance(0.12) and is_plausible(square := times(target, target)):
                return call("sqrt", self.scaled(self.term(square, size), 0.3))
            return self.term(target, size)
        rules: dict[Callable[[], Expr], float] = {
            lambda: self.with_factors(self.term(target, size)): 5.0,
            lambda: self.with_factors(self.term(target, max(size, 2), compound=True)): 3.0,
            lambda: self.with_factors(self.compound(target)): 3.0,
            lambda: call("sqrt", self.quantity(times(target, target), max(size, 2))): 0.8,
        }
        return pick(self.rng, rules)()

    def compound(self, target: Dimension) -> Expr:
        """A sum of like quantities, or something built on one."""
        self.budget -= 1
        if target == NUMBER:
            return self.either_sum(self.variable(NUMBER), ONE)
        rules: dict[Callable[[], Expr], float] = {
            lambda: self.components(self.variable(target)): 4.0,
            lambda: self.components(self.term(target, self.rng.choice([2, 2, 3]))): 1.5,
            lambda: self.unlike_terms(target): 5.0,
            lambda: self.norm(target): 1.3,
            lambda: self.weighted_ratio(target): 0.9,
            lambda: ONE / self.components(ONE / self.variable(target)): 0.4,
        }
        return pick(self.rng, rules)()

    def components(self, expr: Expr, signed: bool = True) -> Expr:
        """A sum of copies of `expr`, each with its own instances of some of the variables."""
        changing = [i for i in expr.variables if self.chance(0.75)] or expr.variables
        copies = [expr]
        for _ in range(2 if self.chance(0.25) else 1):
            fresh = {i: self.variable(self.dimensions[i], reuse=0) for i in changing}
            copies.append(expr.substitute(fresh))
        is_difference = signed and len(copies) == 2 and self.chance(0.55)
        return reduce(operator.sub if is_difference else operator.add, copies)

    def unlike_terms(self, target: Dimension) -> Expr:
        """Separate contributions to one quantity."""
        terms = [self.term(target, self.rng.choice([1, 1, 2, 2, 3]))]
        for _ in range(2 if self.chance(0.2) else 1):
            size = self.rng.choice([2, 2, 3])
            part = self.quantity(target, size) if self.chance(0.4) else self.term(target, size)
            terms.append(self.scaled(part, 0.3))
        self.rng.shuffle(terms)
        return reduce(self.either_sum, terms)

    def norm(self, target: Dimension) -> Expr:
        """The length of a vector, whose components need not be at right angles."""
        first = self.variable(target)
        if self.chance(0.25):
            first = first - self.variable(target, reuse=0)
        if self.chance(0.5):
            return call("sqrt", self.components(first**TWO, signed=self.chance(0.4)))
        second = self.term(target, self.rng.choice([1, 2, 2]))
        squares = first**TWO + second**TWO
        if self.chance(0.25):
            squares = self.either_sum(squares, TWO * first * second * self.function())
        return call("sqrt", squares)

    def weighted_ratio(self, target: Dimension) -> Expr:
        """A mean, a share or a contrast: the same weights appear above and below the line."""
        kind = self.monomials.kind()
        first, second = self.variable(kind), self.variable(kind, reuse=0)
        value = self.variable(target)
        shared = first * value
        tops = [shared, (first - second) * value]
        if self.chance(0.4):
            tops = [self.either_sum(shared, second * self.variable(target, reuse=0))]
        return self.rng.choice(tops) / (first + second)

    def with_factors(self, expr: Expr) -> Expr:
        while self.budget > 0:
            expr = expr * self.factor() if self.chance(0.65) else expr / self.factor()
        return expr

    def group(self) -> Expr:
        """A dimensionless variable, or a ratio of like quantities."""
        if self.groups and self.chance(0.55):
            return self.rng.choice(self.groups)
        if self.chance(0.3):
            group = self.variable(NUMBER)
            if self.chance(0.3):
                combine = self.rng.choice([operator.mul, operator.truediv, operator.sub])
                group = combine(group, self.variable(NUMBER, reuse=0))
        else:
            kind = self.monomials.power(self.dimensions)[0]
            size = pick(self.rng, {1: 5.0, 2: 3.5, 3: 1.0})
            top = self.term(kind, size, compound=self.budget > 0 and self.chance(0.3))
            if self.chance(0.1):
                top = top - self.variable(kind, reuse=0)
            if size > 1 and self.chance(0.45):
                group = top / self.term(kind, 2)
            elif self.chance(0.25):
                group = top * self.variable(times(NUMBER, kind, -1))
            else:
                group = top / self.variable(kind, reuse=0 if size == 1 else 0.3)
        self.groups.append(group)
        return group

    def argument(self) -> Expr:
        if self.budget > 0 and self.chance(0.2):
            return self.factor() * self.group() if self.chance(0.6) else self.factor()
        return self.scaled(raised(self.group(), pick(self.rng, {1: 8, 2: 2, 0.5: 0.3})), 0.22)

    def function(self) -> Expr:
        name, argument = pick(self.rng, _FUNCTIONS), self.argument()
        if name in ("sin", "cos") and self.chance(0.1):
            argument = self.either_sum(argument, self.variable(NUMBER, reuse=0))
        return call(name, -argument if name == "exp" and self.chance(0.65) else argument)

    def factor(self) -> Expr:
        """A dimensionless correction or profile."""
        self.budget -= 1
        rules: dict[Callable[[], Expr], float] = {
            self.function: 5.0,
            lambda: self.beside_one(raised(self.group(), pick(self.rng, {1: 5, 2: 4, 3: 0.4}))): 5,
            lambda: self.beside_one(self.function()): 2.5,
            lambda: self.beside_one(self.group() * self.function()): 1.0,
            lambda: self.either_sum(self.function(), self.function()): 0.5,
            lambda: self.either_sum(self.argument(), self.function()): 0.5,
            lambda: self.group() ** self.free_exponent(): 0.7,
            self.series: 0.7,
        }
        factor = pick(self.rng, rules)()
        if factor.op in ("exp", "pow", "sqrt") or not self.chance(0.33):
            return factor
        return raised(factor, pick(self.rng, _POWERS) if factor.op in ("add", "sub") else 2)

    def beside_one(self, part: Expr) -> Expr:
        one = ONE if self.chance(0.9) else num(pick(self.rng, _INTEGERS))
        part = self.scaled(part, 0.15)
        return part - one if self.chance(0.2) else self.either_sum(one, part)

    def free_exponent(self) -> Expr:
        exponent = self.variable(NUMBER)
        return exponent if self.chance(0.7) else self.beside_one(exponent)

    def series(self) -> Expr:
        """Two powers of one group, as in an expansion or a pair of competing effects."""
        group = self.group()
        low = self.rng.choice([1, 1, 2, 3])
        high = self.rng.choice([low + 1, 2 * low])
        terms = [raised(group, low), self.scaled(raised(group, high), 0.5)]
        return reduce(self.either_sum, [ONE, *terms] if self.chance(0.6) else terms)
