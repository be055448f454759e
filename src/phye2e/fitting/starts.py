"""Random starts that suit the data, for any formula.

A constant matters where it gives its part of the formula a telling size: an exponent near one, a
term like its neighbour, a difference that vanishes inside the data. So each start picks a few rows
and passes a wanted value down the tree, solving for each constant that it meets.
"""

from collections.abc import Collection
from functools import cache

import numpy as np

from phye2e.fitting.forward import Form
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr

WAVES = ("sin", "cos", "tan")
_MOST_BINS = 2**17
_STRONGEST_FREQUENCIES = 30


class Starts:
    """`misfit` is what remains to be explained in y: centres and frequencies are drawn to it."""

    def __init__(
        self, form: Form, X: np.ndarray, y: np.ndarray, misfit: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.form, self.X, self.y, self.rng = form, X, y, rng
        misfit = misfit / (np.abs(misfit).max() or 1.0)
        odds = misfit**4 + (np.mean(misfit**4) or 1.0)
        self._row_odds = np.cumsum(odds)
        self._spectrum = cache(lambda column: _spectrum(X[:, column], misfit))

    @np.errstate(all="ignore")
    def draw(self, bases: np.ndarray, constants: Collection[int]) -> np.ndarray:
        """A copy of `bases` (starts, k), with these constants drawn afresh."""
        self._count = count = len(bases)
        # Two rows that measure sizes, and one at which differences vanish.
        rows = self.rng.integers(len(self.y), size=(count, 3))
        rows[:, 2] = np.searchsorted(self._row_odds, self.rng.random(count) * self._row_odds[-1])
        self._inputs = {i: self.X[rows, i] for i in self.form.inputs_in(self.form.expr)}
        self._values, self._open = bases.copy(), set(constants)
        self._settle(self.form.expr, self.y[rows[:, 0]], np.zeros(count, bool))
        return self._values

    def _settle(self, node: Expr, wanted: np.ndarray, as_change: np.ndarray) -> None:
        """Make the node's value on the first row, or its change to the second, about `wanted`."""
        if not self._is_open(node):
            return
        wanted = np.where(np.isfinite(wanted), wanted, self._telling())
        if node.op == "var":
            (constant,) = self.form.parameters_in(node)
            self._values[:, constant] = self._within_bounds(constant, wanted)
            self._open.remove(constant)
        elif node.op == "pow":
            self._settle_power(node, wanted)
        elif len(node.args) == 1:
            self._settle_function(node, wanted, as_change)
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
        inputs = self.form.inputs_in(inner)
        if node.op in ("neg", "abs"):
            value = -wanted
        elif node.op in ("sqrt", "cbrt"):
            value = np.abs(wanted) ** (2 if node.op == "sqrt" else 3)
        elif node.op in ("arcsin", "arccos"):
            value = self.rng.uniform(-1, 1, self._count)
        elif node.op.startswith("log"):
            base = float(node.op.removeprefix("log") or np.e)
            value, as_change = self._one_of(np.abs(telling), base**wanted), self._chance(0)
        elif node.op in WAVES and len(inputs) == 1:
            x, periodic = self._inputs[inputs[0]], self._chance(0.7)
            turns = self._frequencies(inputs[0]) * (x[:, 0] - x[:, 1])
            value, as_change = np.where(periodic, turns, telling), periodic | self._chance(0.5)
        else:
            solved = self._chance((0.25 if inputs else 1) * (node.op == "exp"))
            value = np.where(solved, np.log(np.abs(wanted)), telling)
            as_change = self._chance(0.5) & ~solved
        self._settle(inner, value, as_change)

    def _frequencies(self, column: int) -> np.ndarray:
        """Peaks of the periodogram, and their halves for a wave that is squared."""
        frequencies, odds = self._spectrum(column)
        drawn = self.rng.choice(frequencies, self._count, p=odds)
        return np.asarray(drawn * self.rng.choice([1, 1, 1, 0.5], self._count))

    def _within_bounds(self, constant: int, wanted: np.ndarray) -> np.ndarray:
        low, high = self.form.parameters.low[constant], self.form.parameters.high[constant]
        inside = low + np.abs(wanted) if np.isfinite(low) else high - np.abs(wanted)
        if np.isfinite(high - low):
            share = self._one_of(self.rng.random(self._count), self._between(1e-4, 1))
            inside = low + (high - low) * share
        for option in (-wanted, wanted):
            inside = np.where((low <= option) & (option <= high), option, inside)
        return np.asarray(inside)

    def _value(self, node: Expr) -> np.ndarray:
        inputs = [self._inputs.get(i) for i in range(self.form.columns)]
        value = linearise(node, [*inputs, *self._values.T[..., None]])[0]
        return np.broadcast_to(value, (self._count, 3))

    def _size(self, node: Expr, values: np.ndarray, as_change: np.ndarray) -> np.ndarray:
        return np.where(as_change & self._varies(node), values[:, 0] - values[:, 1], values[:, 0])

    def _is_open(self, node: Expr) -> bool:
        return not self._open.isdisjoint(self.form.parameters_in(node))

    def _varies(self, node: Expr) -> bool:
        return bool(self.form.inputs_in(node))

    def _telling(self) -> np.ndarray:
        """Mostly near one. The far tail is for a peak much narrower than the data."""
        size = np.where(self._chance(0.7), self._between(0.2, 10), self._between(0.01, 1e4))
        return np.asarray(size * self._sign())

    def _between(self, low: float, high: float) -> np.ndarray:
        return np.exp(self.rng.uniform(np.log(low), np.log(high), self._count))

    def _chance(self, probability: float) -> np.ndarray:
        return self.rng.random(self._count) < probability

    def _sign(self, positive: float = 0.5) -> np.ndarray:
        return np.where(self._chance(positive), 1.0, -1.0)

    def _one_of(self, *options: np.ndarray) -> np.ndarray:
        return np.asarray(np.choose(self.rng.integers(len(options), size=self._count), options))


def _spectrum(x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The strongest angular frequencies that the spacing of x resolves, with their odds."""
    steps = np.diff(np.unique(x))
    if not len(steps):
        return np.ones(1), np.ones(1)
    span = np.ptp(x)
    bins = int(min(8 * span / np.median(steps), _MOST_BINS))
    gridded = np.bincount(np.rint((x - x.min()) / span * bins).astype(int), values - values.mean())
    power = np.abs(np.fft.rfft(gridded, 8 * bins)[1 : bins // 2 + 1]) ** 2 + 1e-30
    strongest = np.argsort(-power)[: 8 * _STRONGEST_FREQUENCIES]
    odds = (power[strongest] / power.max()) ** 2
    return 2 * np.pi * (strongest + 1) / (8 * span), odds / odds.sum()


def telling_rows(y: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random rows, and the most extreme ones so that a narrow peak is not missed."""
    if len(y) <= count:
        return np.arange(len(y))
    extreme = np.argpartition(-np.abs(y - np.median(y)), count // 10)[: count // 10]
    return np.union1d(extreme, rng.choice(len(y), count - len(extreme), replace=False))
