"""The one source of starting values: a grid if the parameters have roles, and else random draws.

A constant matters where it gives its part of the formula a telling size: an exponent near one, a
term like its neighbour, a difference that vanishes inside the data. So each draw picks a few rows
and passes a wanted value down the tree, solving for each constant that it meets.
"""

from collections.abc import Collection, Sequence
from functools import cache, cached_property
from itertools import product

import numpy as np

from phye2e.fitting.forward import Form
from phye2e.fitting.periodogram import Periodogram, highest_frequency
from phye2e.fitting.roles import Axis
from phye2e.formula.derivatives import linearise
from phye2e.formula.operators import OPERATORS, WAVES
from phye2e.formula.tree import Expr

_STRONGEST_FREQUENCIES = 150  # of the periodogram's, which has five to a peak
_CYCLES_A_ROW = 8
# Mostly near one. The far tail is for a peak much narrower than the data.
_TELLING = np.outer([1, -1], [*np.geomspace(0.2, 10, 700), *np.geomspace(0.01, 1e4, 300)]).ravel()
_SCREENED_ROWS = 64
_SCREENED_DRAWS = (1, 32, 96, 160)  # by the number of parameters that are not linear


def grid_of_starts(roles: Sequence[str], axis: Axis, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Shape (starts, roles), for a curve along x. A centre is also tried at the extremes of y."""
    extremes = x[[y.argmax(), y.argmin()]] + 0.01 * axis.step
    values = [np.append(axis.starts(role), extremes[: 2 * (role == "centre")]) for role in roles]
    grid = np.array(list(product(*values)))
    return grid[grid[:, 1] < grid[:, 0]] if "rise" in roles else grid


class Starts:
    """`misfit` is what remains to be explained in y: centres and frequencies are drawn to it."""

    def __init__(
        self, X: np.ndarray, y: np.ndarray, misfit: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.X, self.y, self.rng = X, y, rng
        misfit = misfit / (np.abs(misfit).max() or 1.0)
        self._row_odds = np.cumsum(misfit**4 + (np.mean(misfit**4) or 1.0))
        self._spectrum = cache(lambda argument: _spectrum(linearise(argument, [*X.T])[0], misfit))

    def best(self, form: Form, start: np.ndarray, count: int) -> np.ndarray:
        """The most promising of a few draws for the NaNs of `start`, for a fit that is to be quick.

        They are judged by absolute and by relative errors in turn.
        """
        unknown = np.flatnonzero(np.isnan(start)).tolist()
        curved = len(set(unknown) - set(form.linear))
        drawn = start[None].repeat(_SCREENED_DRAWS[min(curved, 3)], axis=0)
        drawn = self.draw(form, drawn, unknown) if curved else drawn
        values, losses = screened(form, *self._screen, drawn)
        best = values[[0, 1], losses.argsort(axis=1)[:, :count].T].reshape(-1, len(start))
        return np.where(np.isfinite(best), best, 1.0)[: min(count, len(drawn))]

    @np.errstate(all="ignore")
    def draw(self, form: Form, bases: np.ndarray, parameters: Collection[int]) -> np.ndarray:
        """A copy of `bases` (starts, k), with these parameters drawn afresh."""
        self.form, self._count = form, len(bases)
        # Two rows that measure sizes, and one at which differences vanish.
        rows = self.rng.integers(len(self.y), size=(len(bases), 3))
        rows[:, 2] = self._row_odds.searchsorted(self.rng.random(len(bases)) * self._row_odds[-1])
        self._inputs = [*np.moveaxis(self.X[rows], -1, 0)]
        self._values, self._open = bases.copy(), {form.columns + i for i in parameters}
        self._variables: dict[int, set[int]] = {}
        self._settle(form.expr, self.y[rows[:, 0]], np.zeros(len(bases), bool))
        return self._values

    @cached_property
    def _screen(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ends of each column's range are kept: there a formula stops being defined."""
        ends = [*self.X.argmin(axis=0), *self.X.argmax(axis=0)]
        rows = np.union1d(telling_rows(self.y, _SCREENED_ROWS, self.rng), ends)
        X, y, size = self.X[rows], self.y[rows], np.abs(self.y).max() or 1.0
        relative = np.abs(y) + 1e-3 * np.median(np.abs(y)) + 1e-30 * size
        return X, y, np.array([np.full(len(y), size), relative])

    def _settle(self, node: Expr, wanted: np.ndarray, as_change: np.ndarray) -> None:
        """Make the node's value on the first row, or its change to the second, about `wanted`."""
        if not self._is_open(node):
            return
        if not (is_finite := np.isfinite(wanted)).all():
            wanted = np.where(is_finite, wanted, self._telling())
        if node.op == "var":
            index = int(node.value) - self.form.columns
            self._values[:, index] = self._within_bounds(index, wanted)
            self._open.remove(int(node.value))
        elif node.op == "pow":
            self._settle_power(node, wanted)
        elif len(node.args) == 1:
            self._settle_function(node, wanted, as_change)
        elif node.op not in ("add", "sub", "mul", "div", "min", "max"):
            self._settle_arguments(node)
        else:
            # What is known goes first, and then what varies; the other side is matched to it.
            ranks = [(self._is_open(arg), not self._varies(arg)) for arg in node.args]
            settle = self._settle_product if node.op in ("mul", "div") else self._settle_sum
            settle(node, int(ranks[1] < ranks[0]), wanted, as_change)

    def _settle_sum(self, node: Expr, side: int, wanted: np.ndarray, as_change: np.ndarray) -> None:
        first, second = node.args[side], node.args[1 - side]
        signs = (1, -1 if node.op == "sub" else 1)
        is_offset = self._varies(first) and not self._varies(second)
        self._settle(first, signs[side] * wanted, as_change | (is_offset & self._chance(0.5)))
        known = signs[side] * self._value(first)
        alike = known[:, 0] * self._between(0.02, 50) * self._sign(0.7)
        options = [np.where(alike == 0, wanted, alike), wanted - known[:, 0]]
        if is_offset:
            centre = known[:, 2] * (1 if node.op in ("min", "max") else -1)
            change = (known[:, 0] - known[:, 1]) * self._sign()
            near = centre + change * self._between(1e-4, 0.1)
            options += [near, near, near, centre + change * self._between(0.3, 30)]
        elif self._varies(second):
            options = [np.where(as_change, wanted, option) for option in (*options, options[0])]
        self._settle(second, signs[1 - side] * self._one_of(*options), as_change)

    def _settle_product(
        self, node: Expr, side: int, wanted: np.ndarray, as_change: np.ndarray
    ) -> None:
        first, second = node.args[side], node.args[1 - side]
        powers = (1, -1 if node.op == "div" else 1)
        self._settle(first, self._one_of(self._telling(), wanted ** powers[side]), as_change)
        factor = self._size(first, self._value(first) ** powers[side], as_change)
        rest = (wanted / factor) ** powers[1 - side]
        if not self._varies(second):  # people write formulas so that constants are positive
            rest = np.where(self._chance(0.4), np.abs(rest), rest)
        self._settle(second, rest, as_change & (not self._varies(first)))

    def _settle_power(self, node: Expr, wanted: np.ndarray) -> None:
        base, exponent = node.args
        never, either = np.zeros(self._count, bool), self._chance(0.5)
        if not self._varies(exponent):
            usual = self._between(0.2, 6) * self._sign(0.6)
            if not self._is_open(base) and not self._varies(base):  # as in 10**a
                usual = np.log(np.abs(wanted)) / np.log(self._value(base)[:, 0])
            self._settle(exponent, usual, never)
            root = np.abs(wanted) ** (1 / self._value(exponent)[:, 0])
            self._settle(base, root, never)
        elif self._is_open(exponent):
            self._settle(base, self._between(0.2, 5), never)
            self._settle(exponent, self._telling() / np.log(self._value(base)[:, 0]), either)
        else:
            size = self._size(exponent, self._value(exponent), either)
            self._settle(base, np.exp(self._telling() / size), never)

    def _settle_function(self, node: Expr, wanted: np.ndarray, as_change: np.ndarray) -> None:
        (inner,), telling = node.args, self._telling()
        if node.op in ("neg", "abs"):
            value = -wanted
        elif node.op in ("sqrt", "cbrt"):
            value = np.abs(wanted) ** (2 if node.op == "sqrt" else 3)
        elif node.op in ("arcsin", "arccos"):
            value = self.rng.uniform(-1, 1, self._count)
        elif node.op.startswith("log"):
            base = float(node.op.removeprefix("log") or np.e)
            value, as_change = self._one_of(np.abs(telling), base**wanted), self._chance(0)
        elif node.op in WAVES and (argument := self._argument(inner)):
            x, periodic = self._value(argument), self._chance(0.7)
            turns = self._frequencies(argument) * (x[:, 0] - x[:, 1])
            value, as_change = np.where(periodic, turns, telling), periodic | self._chance(0.5)
        else:
            solved = self._chance((0.25 if self._varies(inner) else 1) * (node.op == "exp"))
            value = np.where(solved, np.log(np.abs(wanted)), telling)
            as_change = self._chance(0.5) & ~solved
        self._settle(inner, value, as_change)

    def _settle_arguments(self, node: Expr) -> None:
        """The argument that varies goes first. Those that share its unit are sized like it."""
        row, never = OPERATORS[node.op], np.zeros(self._count, bool)
        main, *others = sorted(node.args, key=lambda arg: not self._varies(arg))
        if row.has_order:  # like a wave, it may turn many times
            self._settle(node.args[0], self.rng.integers(9, size=self._count) / 2, never)
            self._settle_function(Expr("sin", node.args[1:]), self._telling(), never)
            return
        self._settle(main, self._telling(), self._chance(0.5))
        size = 1.0 if row.degree is None else np.ptp(self._value(main), axis=1)
        for arg in others:
            self._settle(arg, size * self._between(0.01, 3), never)

    def _argument(self, node: Expr) -> Expr | None:
        """The part of a wave's angle that holds its inputs and no parameter, if there is one."""
        variables = self._variables_in(node)
        if variables and max(variables) < self.form.columns:
            return node
        parts = [self._argument(arg) for arg in node.args if self._varies(arg)]
        return parts[0] if len({part and part.variables for part in parts}) == 1 else None

    def _frequencies(self, argument: Expr) -> np.ndarray:
        """Peaks of the periodogram, and their halves for a wave that is squared."""
        frequencies, odds = self._spectrum(argument)
        drawn = self.rng.choice(frequencies, self._count, p=odds)
        return np.asarray(drawn * self.rng.choice([1, 1, 1, 0.5], self._count))

    def _within_bounds(self, index: int, wanted: np.ndarray) -> np.ndarray:
        low, high = self.form.parameters.low[index], self.form.parameters.high[index]
        if low == -np.inf and high == np.inf:
            return wanted
        inside = low + np.abs(wanted) if np.isfinite(low) else high - np.abs(wanted)
        if np.isfinite(high - low):
            share = self._one_of(self.rng.random(self._count), self._between(1e-4, 1))
            inside = low + (high - low) * share
        for option in (-wanted, wanted):
            inside = np.where((low <= option) & (option <= high), option, inside)
        return np.asarray(inside)

    def _value(self, node: Expr) -> np.ndarray:
        value = linearise(node, [*self._inputs, *self._values.T[..., None]])[0]
        return np.asarray(value + np.zeros((self._count, 3)))

    def _size(self, node: Expr, values: np.ndarray, as_change: np.ndarray) -> np.ndarray:
        return np.where(as_change & self._varies(node), values[:, 0] - values[:, 1], values[:, 0])

    def _is_open(self, node: Expr) -> bool:
        return not self._open.isdisjoint(self._variables_in(node))

    def _varies(self, node: Expr) -> bool:
        return min(self._variables_in(node), default=np.inf) < self.form.columns

    def _variables_in(self, node: Expr) -> set[int]:
        if id(node) not in self._variables:
            own = {int(node.value)} if node.op == "var" else set()
            self._variables[id(node)] = own.union(*map(self._variables_in, node.args))
        return self._variables[id(node)]

    def _telling(self) -> np.ndarray:
        return _TELLING[(len(_TELLING) * self.rng.random(self._count)).astype(int)]

    def _between(self, low: float, high: float) -> np.ndarray:
        return low * np.exp(np.log(high / low) * self.rng.random(self._count))

    def _chance(self, probability: float) -> np.ndarray:
        return self.rng.random(self._count) < probability

    def _sign(self, positive: float = 0.5) -> np.ndarray:
        return np.where(self._chance(positive), 1.0, -1.0)

    def _one_of(self, *options: np.ndarray) -> np.ndarray:
        return np.array(options)[
            (len(options) * self.rng.random(self._count)).astype(int), np.arange(self._count)
        ]


@np.errstate(all="ignore")
def screened(
    form: Form, X: np.ndarray, y: np.ndarray, sigmas: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `sigmas`, the starts with their linear parameters solved for, and how far
    each is off. The normal equations are enough to rank starts, and outliers count little.
    """
    linear, values = form.linear, values[None].repeat(len(sigmas), axis=0)
    values[..., linear] = 0.0
    offset, basis = form.linearise(X, values[0], linear)
    sizes, weights = np.abs(basis).max(axis=2) + 1e-300, sigmas.min(axis=1)[:, None] / sigmas
    basis, rest = basis / sizes[..., None] * weights[:, None, None], (y - offset) * weights[:, None]
    gram = basis @ basis.mT
    gram += (1e-13 * gram + 1e-300) * np.eye(len(linear))
    values[..., linear] = np.linalg.solve(gram, basis @ rest[..., None])[..., 0] / sizes
    values = form.parameters.clip(values)
    losses = np.abs(rest - ((values[..., linear] * sizes)[..., None, :] @ basis)[..., 0, :])
    return values, np.nan_to_num(
        losses.sum(axis=2) + 0 * values.sum(axis=2), nan=np.inf, posinf=np.inf
    )


def _spectrum(x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The strongest angular frequencies along x, with their odds."""
    if not 0 < (span := np.ptp(x)) < np.inf:
        return np.ones(1), np.ones(1)
    periodogram = Periodogram(x, highest=min(highest_frequency(x), _CYCLES_A_ROW * len(x) / span))
    power = periodogram.power(values) + 1e-30
    strongest = np.argsort(-power)[:_STRONGEST_FREQUENCIES]
    odds = (power[strongest] / power.max()) ** 2
    return 2 * np.pi * periodogram.frequencies[strongest], odds / odds.sum()


def telling_rows(y: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random rows, and the most extreme ones so that a narrow peak is not missed."""
    if len(y) <= count:
        return np.arange(len(y))
    extreme = np.argpartition(-np.abs(y - np.median(y)), count // 10)[: count // 10]
    return np.union1d(extreme, rng.choice(len(y), count - len(extreme), replace=False))
