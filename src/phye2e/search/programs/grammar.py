"""The grammar of the libraries, from monomials up through arguments and functions."""

import math
from functools import cache, partial, reduce

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.operators import extra_operators, trials, with_trait
from phye2e.formula.program import CODES
from phye2e.search import trees
from phye2e.search.costs import UNIT_COST
from phye2e.search.programs.families import STEP, Family, applied, listed, paired
from phye2e.search.programs.view import View

# Each table gives what a choice costs, in nats.
_POWERS = {1: 0.0, 2: 1.2, 3: 2.5, 4: 3.2, 0.5: 2.5, 5: 4.5, 6: 4.5, 1.5: 4.5}
_MULTIPLES = {1.0: 0.0, 2.0: 1.5, 0.5: 1.5, 2 * math.pi: 3.0, math.pi: 3.0, 4.0: 3.5, 3.0: 3.5}
_BRACKET_POWERS = {-1.0: 0.0, 0.5: 1.0, -0.5: 1.0, 2.0: 1.0, -2.0: 1.5, -1.5: 3.0, 3.0: 3.5}
_FITTED = 3.5
STEPS = [CODES[op] for op in with_trait("sigmoid")]
_ARGUMENT_MONOMIALS = 2500


@cache
def _power_table(columns: int, count: int) -> np.ndarray:
    options = np.array([0, *_POWERS, *(-power for power in _POWERS)])
    prices = np.array([-2.0, *_POWERS.values(), *(cost + 0.2 for cost in _POWERS.values())]) + 2
    powers, costs = np.zeros((1, 0)), np.zeros(1)
    for _ in range(columns):
        totals = (costs[:, None] + prices).ravel()
        keep = np.argsort(totals, kind="stable")[:count]
        powers = np.column_stack([powers[keep // len(options)], options[keep % len(options)]])
        costs = totals[keep]
    return powers


def monomials(view: View, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The cheapest products of powers and their costs, from the number 1 on. Each is of size 1."""
    frame = view.frame
    powers = _power_table(len(frame.features), count)
    powers = powers[~((powers % 1 != 0) & frame.signed).any(axis=1)]
    symbols = np.abs(powers @ frame.basis)
    spelled = (symbols > 0) @ frame.prices + 1.2 * np.maximum(symbols - 1, 0).sum(axis=1)
    # A dimensionless group is likelier than the same columns taken at random.
    grouped = (powers != 0) @ np.full(len(frame.features), frame.prices.mean())
    grouped += 1.2 * np.maximum(np.abs(powers) - 1, 0).sum(axis=1)
    costs = (spelled + grouped) / 2 + 2.5 * (symbols % 1 != 0).any(axis=1)
    costs += 0.2 * (powers < 0).sum(axis=1)
    order = np.argsort(costs, kind="stable")
    return trees.terms(1.0, powers[order]), costs[order]


def _multiples(
    leaves: np.ndarray, costs: np.ndarray, choices: list[tuple[np.ndarray | float, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """Every leaf times every (factor, cost)."""
    programs = np.tile(leaves, (len(choices), 1, 1))
    programs[:, 0, at.VALUE] *= np.concatenate(
        [factor * np.ones(len(leaves)) for factor, _ in choices]
    )
    return programs, np.concatenate([costs + cost for _, cost in choices])


class Grammar:
    def __init__(self, view: View, count: int, with_fitted: bool) -> None:
        """Without fitted coefficients inside functions, a library of one size reaches further."""
        self.view, self._fitted_cost = view, _FITTED if with_fitted else math.inf
        leaves, costs = monomials(view, count)
        self.monomials = listed(leaves, 0.8 * costs)
        varying = leaves[1:_ARGUMENT_MONOMIALS], costs[1:_ARGUMENT_MONOMIALS]
        natural, fitted = self._natural(*varying), self._fitted(*varying)
        self.natural, self.fitted = listed(*natural), listed(*fitted)
        self.arguments = listed(*map(np.concatenate, zip(natural, fitted, strict=True)))
        self.one, self.minus_one = self._numbers({1.0: 0.0}), self._numbers({-1.0: 0.0})
        self.sums = [paired(op, self.natural, self.natural, 0.5) for op in (at.ADD, at.SUB)]
        self.brackets = self._one_and(self.arguments)
        self.differences = self._differences()
        self.waves = [
            applied(op, inner)
            for op in (at.SIN, at.COS)
            for inner in (self.arguments, *self.differences)
        ]
        self.functions = self._functions()

    def _numbers(self, costs: dict[float, float], fitted: bool = True) -> Family:
        leaves = [trees.number(value, self.view.frame.width, fitted) for value in costs]
        return listed(np.array(leaves), np.array(list(costs.values())))

    def _one_and(self, family: Family) -> list[Family]:
        return [paired(op, self.one, family) for op in (at.ADD, at.SUB)]

    def _natural(self, leaves: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Monomials times a simple number in the user's units, where that is of moderate size."""
        frame, powers = self.view.frame, leaves[:, 0, at.POWERS :]
        coefficients = frame.natural(powers)
        costs = costs + 2 * UNIT_COST * (np.abs(powers @ frame.units[:-1]) > 1e-6)
        keep = np.abs(np.log10(coefficients)) < 4
        choices: list[tuple[np.ndarray | float, float]] = [
            (k * coefficients[keep], cost) for k, cost in _MULTIPLES.items()
        ]
        return _multiples(leaves[keep], costs[keep], choices)

    def _fitted(self, leaves: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Monomials with a coefficient that the data suggest, as a start for the fit."""
        sizes = np.abs(self.view.columns.evaluate(leaves))
        largest, smallest = sizes.max(axis=1), sizes.min(axis=1)
        choices = [(1.0, 0.0), (0.7 / largest, 0.0), (0.25, 0.7), (4.0, 0.7)]
        return _multiples(
            leaves,
            costs + self._fitted_cost,
            [*choices, (0.97 / largest, 1.0), (1.1 / smallest, 1.5)],
        )

    def _differences(self) -> list[Family]:
        """Differences and sums of two columns that have the same unit and a like size."""
        frame, count = self.view.frame, len(self.view.frame.features)
        i, j = np.triu_indices(count, 1)
        alike = np.abs(frame.units[i] - frame.units[j]) < 1e-6
        alike &= np.abs(np.log10(frame.scales[i] / frame.scales[j])) < 3
        i, j, columns = i[alike], j[alike], trees.terms(frame.scales[:-1], np.eye(count))
        return [
            listed(
                trees.node(op, columns[i], columns[j]), np.full(len(i), cost + frame.prices.mean())
            )
            for op, cost in ((at.SUB, 1.5), (at.ADD, 3.0))
        ]

    def _rescaled(self, family: Family) -> Family:
        """Sums of terms with coefficients that bring their values to a few units."""
        programs, steps = family.up_to(len(family.counts))
        programs[..., at.VALUE] *= 2 / self.view.columns.evaluate(programs).std(axis=1)[:, None]
        return listed(programs, STEP * steps + self._fitted_cost)

    def _shifted(self) -> Family:
        """(x - centre) / width for each column, with centres at its quantiles."""
        values, parts = self.view.columns.values, []
        count = len(values)
        for centres in np.quantile(values, np.linspace(0, 1, 9), axis=1):
            for width in np.outer((1.5, 0.5, 0.15), values.std(axis=1)):
                slopes = trees.terms(1 / width, np.eye(count))
                offsets = trees.terms(-centres / width, np.zeros((count, count)))
                parts.append(trees.node(at.ADD, slopes, offsets))
        return listed(
            np.concatenate(parts), np.full(len(parts) * count, 2 * self._fitted_cost + count)
        )

    def _functions(self) -> list[Family]:
        arguments, shifted, two = self.arguments, self._shifted(), self._numbers({2.0: 0.5}, False)
        spreads = [paired(at.MUL, self.natural, self.differences[0])]
        spreads.append(paired(at.MUL, self.monomials, self._rescaled(self.differences[0])))
        spreads += [paired(at.MUL, self.minus_one, spread, -0.8) for spread in spreads]
        falling = paired(at.MUL, self.minus_one, arguments, -0.8)
        bell = paired(at.MUL, self.minus_one, paired(at.POW, shifted, two), -0.8)
        rare = [CODES[op] for op in with_trait("rare")]
        return [
            *self.waves,
            *(
                applied(at.EXP, inner)
                for inner in (arguments, falling, *spreads, self.sums[1], bell)
            ),
            *(applied(at.LOG, inner) for inner in (arguments, *self.brackets)),
            *(applied(op, arguments) for op in rare),
            *(applied(op, inner) for op in (at.SIN, at.COS) for inner in self.sums),
            *(applied(op, shifted) for op in (*STEPS, at.ABS)),
            *(paired(at.POW, base, two) for base in self.waves),
            paired(at.POW, self.natural, self.natural, 2.0),
            *(
                applied(CODES[op], self._tried(trial, inner))
                for op in extra_operators(self.view.problem.operators)
                for trial in trials(op)
                for inner in (arguments, shifted)
            ),
        ]

    def _tried(self, trial: str, inner: Family) -> Family:
        """The arguments that a row of the table of operators suggests, side by side."""
        known = {"u": inner, "m": self.natural, "c": self._numbers({1.0: 0.5, 0.3: 1.0})}
        parts = [known.get(t) or self._numbers({float(t): 0.5}, False) for t in trial.split()]
        return reduce(partial(paired, None), parts)

    def terms(self) -> list[Family]:
        """What a sum is made of: a monomial, alone or times a function or two."""
        powers = self._numbers(_BRACKET_POWERS, fitted=False)
        bases = (*self.brackets, *self.differences)
        algebraic = [paired(at.POW, base, powers, -0.5) for base in bases]
        algebraic += [applied(at.ABS, base) for base in (self.natural, self.differences[0])]
        algebraic.append(paired(at.MUL, self.differences[0], algebraic[-1], -0.8))
        plain = [applied(op, self.natural) for op in (at.SIN, at.COS, at.LOG)]
        pairs = [paired(at.MUL, a, b) for i, a in enumerate(plain) for b in plain[i:]]
        varying = [*self.functions, *algebraic, *pairs]
        return [self.monomials, *(paired(at.MUL, self.monomials, family) for family in varying)]

    def factors(self) -> list[Family]:
        """What a product is made of: a function, or one plus or minus something."""
        inner = [*self.functions, *self.sums, paired(at.ADD, self.natural, self.fitted)]
        inner += [paired(at.MUL, self.arguments, wave, -0.8) for wave in self.waves]
        inner.append(paired(at.MUL, self.arguments, self.differences[0]))
        shifted = [bracket for family in inner for bracket in self._one_and(family)]
        return [*self.functions, *self.differences, *self.brackets, *shifted]
