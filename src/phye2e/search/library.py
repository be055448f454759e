"""Small expressions grown bottom-up from a grammar in order of cost, without duplicates."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.search import trees
from phye2e.search.length import NESTING_COST, OPERATOR_COSTS, UNIT_COST
from phye2e.search.view import View

_POWER_COSTS = {1: 0.0, 2: 1.2, 3: 2.5, 4: 3.2, 0.5: 3.0, 5: 5.0, 6: 5.0, 1.5: 5.0}
_MULTIPLES = {1.0: 0.0, 2.0: 1.5, 0.5: 1.5, 2 * math.pi: 3.0, math.pi: 3.0, 4.0: 3.5, 3.0: 3.5}
_FUNCTIONS = (at.SIN, at.COS, at.EXP, at.LOG, at.TANH, at.TAN, at.ARCSIN, at.ARCTAN, at.ABS)
_FITTED_COST = 2.5


class Family(NamedTuple):
    """Programs of one shape, cheapest first."""

    programs: np.ndarray
    costs: np.ndarray

    def cheapest(self, count: int) -> Family:
        order = np.argsort(self.costs, kind="stable")[:count]
        return Family(self.programs[order], self.costs[order])

    def scaled(self, factor: np.ndarray | float, cost: np.ndarray | float = 0.0) -> Family:
        """With the first term multiplied by a factor."""
        programs = self.programs.copy()
        programs[
            :, (trees.ops(programs[:1]) == at.TERM).argmax() if len(programs) else 0, at.VALUE
        ] *= factor
        return Family(programs, self.costs + cost)


def _union(families: list[Family], count: int) -> Family:
    return Family(*map(np.concatenate, zip(*families, strict=True))).cheapest(count)


def _apply(op: int, family: Family, cost: float = 0.0) -> Family:
    return Family(
        trees.node(op, family.programs), family.costs + OPERATOR_COSTS[at.NAMES[op]] + cost
    )


def _pair(op: int, left: Family, right: Family, count: int, ordered: bool = False) -> Family:
    """The cheapest `count` pairs. If `ordered`, the sides are one family and order is immaterial."""
    reach = np.minimum(3 * count // np.arange(1, len(left.costs) + 1), len(right.costs))
    i = np.repeat(np.arange(len(reach)), reach)
    j = np.arange(len(i)) - np.repeat(np.cumsum(reach) - reach, reach)
    i, j = (i[i < j], j[i < j]) if ordered else (i, j)
    costs = left.costs[i] + right.costs[j] + OPERATOR_COSTS[at.NAMES[op]]
    keep = np.argsort(costs, kind="stable")[:count]
    return Family(trees.node(op, left.programs[i[keep]], right.programs[j[keep]]), costs[keep])


@cache
def _power_table(columns: int, count: int) -> np.ndarray:
    options = np.array([0, *_POWER_COSTS, *(-power for power in _POWER_COSTS)])
    prices = np.array([-2.0, *_POWER_COSTS.values(), *(c + 0.2 for c in _POWER_COSTS.values())]) + 2
    powers, costs = np.zeros((1, 0)), np.zeros(1)
    for _ in range(columns):
        totals = (costs[:, None] + prices).ravel()
        keep = np.argsort(totals, kind="stable")[:count]
        powers = np.column_stack([powers[keep // len(options)], options[keep % len(options)]])
        costs = totals[keep]
    return powers


def monomials(view: View, count: int) -> Family:
    """The cheapest products of powers, from the number 1 on, each of size about 1."""
    frame = view.frame
    powers = _power_table(len(frame.features), 2 * count)
    powers = powers[~((powers % 1 != 0) & frame.signed).any(axis=1)]
    symbols = np.abs(powers @ frame.basis)
    costs = (symbols > 0) @ frame.prices + 1.2 * np.maximum(symbols - 1, 0).sum(axis=1)
    costs += 3.0 * (symbols % 1 != 0).sum(axis=1) + 0.2 * (powers < 0).sum(axis=1)
    return Family(trees.terms(1.0, powers), costs).cheapest(count)


class Library:
    """Programs with their values, one row of `values` for each."""

    def __init__(self, view: View, families: list[Family], count: int, logarithmic: bool) -> None:
        costs = np.concatenate([family.costs for family in families])
        ceiling = np.sort(costs)[:count].max(initial=0.0)
        self._families = [
            np.ascontiguousarray(family.programs[family.costs <= ceiling])
            for family in families
            if view.allowed[trees.ops(family.programs[:1])].all()
            and (family.costs <= ceiling).any()
        ]
        self._starts = np.cumsum([0, *map(len, self._families)])
        costs = np.concatenate(
            [
                f.costs[f.costs <= ceiling]
                for f in families
                if view.allowed[trees.ops(f.programs[:1])].all()
            ]
        )
        values = np.concatenate(
            [np.empty((0, view.columns.rows)), *map(view.columns.evaluate, self._families)]
        )
        self.negative = values < 0
        if logarithmic:
            np.log(np.abs(values, out=values), out=values)
            values -= values.mean(axis=1, keepdims=True)
        norms = np.sqrt(np.einsum("ij,ij->i", values, values))
        probe = np.abs(values @ np.sin(np.arange(values.shape[1]) ** 2.0 + 1)) / norms
        order = np.argsort(costs, kind="stable")
        order = order[(norms[order] > (1e-9 if logarithmic else 1e-100)) & (norms[order] < 1e100)]
        self._index = order[np.sort(np.unique(probe[order].round(11), return_index=True)[1])]
        self.norms, self.costs = norms[self._index], costs[self._index]
        self.values, self.negative = values[self._index], self.negative[self._index]
        self.values /= self.norms[:, None]
        view.budget.spend(0.004, flops=450.0 * values.size)

    def __len__(self) -> int:
        return len(self.costs)

    def program(self, entry: int) -> np.ndarray:
        index = self._index[entry]
        family = int(np.searchsorted(self._starts, index, side="right")) - 1
        return np.array(self._families[family][index - self._starts[family]])

    def term(self, entry: int, weight: float) -> np.ndarray:
        """The program whose values are `weight` times a row of `values`."""
        program, factor = self.program(entry), weight / self.norms[entry]
        if program[0, at.OP] not in (at.TERM, at.MUL):
            return trees.node(at.MUL, trees.number(factor, program.shape[1]), program)
        program[int(program[0, at.OP] == at.MUL), at.VALUE] *= factor
        return program


class Grammar:
    """The families of one view, each cut to its cheapest `count` members."""

    def __init__(self, view: View, count: int) -> None:
        self.view, self.count = view, count
        self.monomials = monomials(view, count)
        self._one = Family(self.monomials.programs[:1], np.zeros(1))
        self._varying = Family(*(field[1 : 1 + count // 6] for field in self.monomials))
        self._sizes = np.abs(view.columns.evaluate(self._varying.programs))
        self.natural = self._natural()
        self.arguments = _union([self.natural, self._fitted()], count // 2)
        bare = self.natural.cheapest(count // 2)
        self.sums = [
            _pair(at.ADD, bare, bare.scaled(sign), count // 6, ordered=True) for sign in (1, -1)
        ]
        self.functions = self._functions()

    def _natural(self) -> Family:
        """Monomials times a simple number in the user's units, where that is of a moderate size."""
        frame, powers = self.view.frame, self._varying.programs[:, 0, at.POWERS :]
        coefficients = frame.natural(powers)
        has_unit = np.abs(powers @ frame.units[:-1]) > 1e-6
        family = self._varying.scaled(coefficients, 2 * UNIT_COST * has_unit)
        moderate = np.abs(np.log10(coefficients)) < 3
        family = Family(family.programs[moderate], family.costs[moderate])
        return _union(
            [family.scaled(*multiple) for multiple in _MULTIPLES.items()], self.count // 2
        )

    def _fitted(self) -> Family:
        """Monomials with a coefficient that the data suggest, as a start for the fit."""
        largest = self._sizes.max(axis=1)
        grid = [(1.0, 0.0), (0.7 / largest, 0.0), (0.25, 0.7), (4.0, 0.7), (0.97 / largest, 1.0)]
        grid.append((1.1 / self._sizes.min(axis=1), 1.5))
        return _union(
            [self._varying.scaled(c, _FITTED_COST + cost) for c, cost in grid], self.count
        )

    def _differences(self) -> list[Family]:
        """Sums and differences of two columns that have the same unit."""
        frame, count = self.view.frame, len(self.view.frame.features)
        i, j = np.triu_indices(count, 1)
        alike = (np.abs(frame.units[i] - frame.units[j]) < 1e-6) & (
            np.abs(np.log10(frame.scales[i] / frame.scales[j])) < 3
        )
        columns = trees.terms(frame.scales[:-1], np.eye(count))
        prices = (frame.basis != 0) @ frame.prices
        i, j = i[alike], j[alike]
        return [
            Family(trees.node(op, columns[i], columns[j]), prices[i] + prices[j]).cheapest(
                self.count
            )
            for op in (at.SUB, at.ADD)
        ]

    def _shifted(self) -> Family:
        """(x - centre) / width for each column, with centres at its quantiles."""
        count, parts = len(self.view.frame.features), []
        prices = (self.view.frame.basis != 0) @ self.view.frame.prices + 2 * _FITTED_COST + 2
        spread = self.view.columns.values.std(axis=1)
        for centres in np.quantile(self.view.columns.values, np.linspace(0, 1, 9), axis=1):
            for width in (1.5 * spread, 0.5 * spread, 0.15 * spread):
                slopes, offsets = (
                    trees.terms(1 / width, np.eye(count)),
                    trees.terms(-centres / width, np.zeros((count, count))),
                )
                parts.append(Family(trees.node(at.ADD, slopes, offsets), prices))
        return _union(parts, self.count)

    def _functions(self) -> list[Family]:
        differences, shifted = self._differences(), self._shifted()
        families = [_apply(op, self.arguments) for op in _FUNCTIONS]
        families.append(_apply(at.EXP, self.arguments.scaled(-1.0)))
        families += [
            _apply(op, inner) for op in (at.SIN, at.COS) for inner in differences + self.sums
        ]
        families += [_apply(op, shifted) for op in (at.TANH, at.ARCTAN, at.ABS)]
        two = Family(trees.number(2.0, self.view.frame.width, fitted=False)[None], np.ones(1))
        squares = [
            _pair(at.POW, base, two, self.count // 8)
            for base in (*families[:2], *differences, shifted)
        ]
        bell = _apply(
            at.EXP, _pair(at.MUL, self._one.scaled(-1.0), squares[-1], self.count), -NESTING_COST
        )
        return [*families, *squares[:-1], bell, *differences]

    def terms(self) -> Library:
        """What a sum is made of: a monomial, or a monomial times a function."""
        products = [
            _pair(at.MUL, self.monomials, function, self.count // 3)
            for function in self.functions
            if len(function.costs) and function.programs[0, 0, at.OP] > at.SUB
        ]
        cheaper = Family(self.monomials.programs, self.monomials.costs * 0.8)
        return Library(self.view, [cheaper, *products], self.count, logarithmic=False)

    def factors(self) -> Library:
        """What a product is made of: a function, or one plus or minus something."""
        few = self.count // 4
        scales = _union([self.natural, self._fitted().scaled(1.0, 1.0)], few)
        waves = [
            f
            for f in self.functions
            if len(f.costs) and f.programs[0, 0, at.OP] in (at.SIN, at.COS)
        ]
        inner = [self.arguments, *self.functions, *self.sums]
        inner += [_pair(at.MUL, scales, function, few) for function in waves]
        shifted = [
            _pair(op, self._one, family, self.count // 2)
            for op in (at.ADD, at.SUB)
            for family in inner
        ]
        return Library(self.view, [*self.functions, *shifted], self.count, logarithmic=True)
