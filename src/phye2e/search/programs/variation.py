"""Random pieces of programs, and the mutations and crossover that are made of them."""

import math
from collections.abc import Mapping

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.operators import OPERATORS, extra_operators, trials
from phye2e.formula.program import CODES, Columns, stack
from phye2e.formula.tree import ARITY
from phye2e.search import trees
from phye2e.search.programs.grammar import STEPS, monomials
from phye2e.search.programs.view import View

# Prefix rules and their weights. "_" is the sub-tree that a rule wraps, "m" a random term,
# "s" one scaled to that sub-tree, "c" a constant, "p" a fitted power, and a number a fixed one.
_WRAPPERS: dict[str, float] = {
    "add _ s": 6,
    "sub c _": 0.7,
    "mul m _": 2,
    "div m _": 1,
    "div m add _ s": 1,
    "mul _ add c m": 4,
    "div _ add c m": 4,
    "mul _ sqrt add c m": 1,
    "div _ sqrt add c m": 1.5,
    "mul _ pow add c m p": 1.5,
    "mul _ pow add c m m": 0.5,
    "mul _ pow m m": 0.7,
    "sqrt _": 1,
    "pow _ 2": 1.5,
    "pow _ p": 1.5,
    "pow _ m": 0.7,
    "sqrt add pow _ 2 m": 0.7,
    "mul _ add c mul m cos m": 0.6,
}
for _name, _row in OPERATORS.items():
    if _row.odds:
        _WRAPPERS[f"mul _ {_name} m"], _WRAPPERS[f"div _ {_name} m"] = _row.odds, 0.2
        _WRAPPERS[f"add _ mul s {_name} m"] = _WRAPPERS[f"mul m {_name} _"] = 0.6 * _row.odds
    elif _row.is_proposed and CODES[_name] > at.SQRT:
        _WRAPPERS[f"mul c {_name} _"] = 0.2
_WRAPPERS |= {f"{op} _ {shift} c exp m": 0.5 for op in ("mul", "div") for shift in ("add", "sub")}
# For an operator that the user named: a rule around it, and what stands for its main argument.
_EXTRA_WRAPPERS = (("mul _", "m"), ("mul m", "_"), ("add _ mul s", "m"), ("add _ mul s", "add c m"))
_FUNCTIONS = [at.SQRT, at.EXP, at.LOG, at.SIN, at.COS, at.SIN, at.COS, *STEPS]
_TERM, _SCALED, _CONSTANT, _POWER = range(1, 5)  # kept in ODD until a placeholder is filled
_PLACEHOLDERS = {"m": _TERM, "s": _SCALED, "c": _CONSTANT, "p": _POWER}


def _wrappers_of(op: str) -> list[str]:
    wrappers = [
        f"{around} {op} {trial.replace('u', inner)}"
        for trial in trials(op)
        for around, inner in _EXTRA_WRAPPERS
    ]
    return wrappers + [f"{op} _ s", f"{op} _ c"] * (ARITY[op] == 2 and not OPERATORS[op].has_order)


def rule(text: str, width: int) -> np.ndarray:
    rows = np.zeros((len(text.split()), width))
    for row, token in zip(rows, text.split(), strict=True):
        if token in _PLACEHOLDERS:
            row[: at.POWERS] = at.TERM, 0, -1, _PLACEHOLDERS[token]
        elif token.isdecimal():
            row[:2] = at.TERM, int(token)
        else:
            row[at.OP] = trees.HOLE if token == "_" else CODES[token]
    return rows


class Variation:
    def __init__(
        self, view: View, rng: np.random.Generator, emphasis: Mapping[str, float] | None = None
    ) -> None:
        """`emphasis` multiplies the odds of the wrappers that hold a function."""
        self.view, self.rng = view, rng
        self._terms, costs = monomials(view, 600)
        self._term_odds = np.cumsum(np.exp(-0.6 * costs))
        extra = extra_operators(view.problem.operators)
        wrappers = _WRAPPERS | {text: 1.0 for op in extra for text in _wrappers_of(op)}
        self._functions = _FUNCTIONS + [CODES[op] for op in extra if ARITY[op] == 1]
        self._wrappers = stack([rule(text, view.frame.width) for text in wrappers])
        odds = [
            weight * math.prod((emphasis or {}).get(token, 1.0) for token in text.split())
            for text, weight in wrappers.items()
        ]
        self._wrapper_odds = np.cumsum(odds * view.allowed[trees.ops(self._wrappers)].all(axis=1))
        self._probe = Columns(
            view.columns.values.T[:: max(1, view.columns.rows // 16)], with_logs=True
        )

    def _draw(self, odds: np.ndarray, count: int) -> np.ndarray:
        return np.searchsorted(odds, self.rng.random(count) * odds[-1])

    def terms(self, count: int) -> np.ndarray:
        """Random leaves. A third have coefficient 1 in the user's units, if that is moderate."""
        leaves, rng = self._terms[self._draw(self._term_odds, count), 0], self.rng
        natural = self.view.frame.natural(leaves[:, at.POWERS :])
        is_natural = (rng.random(count) < 0.35) & (np.abs(np.log10(natural)) < 2.5)
        largest = np.abs(self._probe.evaluate(np.ascontiguousarray(leaves[:, None]))).max(axis=1)
        sizes = np.where(
            rng.random(count) < 0.5, 0.4 / largest, np.exp(rng.normal(-0.5, 1.0, count))
        )
        leaves[:, at.VALUE] = np.where(is_natural, natural, sizes) * rng.choice([-1, 1], count)
        return np.asarray(leaves)

    def fill(self, programs: np.ndarray, scales: np.ndarray | None = None) -> np.ndarray:
        """Give each placeholder a random leaf, in place."""
        which, position = np.nonzero(programs[..., at.FREE] < 0)
        kinds, leaves = programs[which, position, at.ODD], self.terms(len(which))
        leaves[kinds >= _CONSTANT] = trees.number(1.0, programs.shape[2])
        leaves[kinds == _POWER, at.VALUE] = self.rng.choice(
            [-2, -1, -0.5, 0.5, 1, 1, 2], (kinds == _POWER).sum()
        )
        if scales is not None:
            leaves[:, at.VALUE] *= np.where(kinds == _SCALED, scales[which], 1.0)
        programs[which, position] = leaves
        return programs

    def _anywhere(self, programs: np.ndarray) -> np.ndarray:
        return trees.random_positions(trees.ops(programs) > at.END, self.rng)

    def _leaves(self, programs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(programs)), trees.random_positions(
            trees.ops(programs) == at.TERM, self.rng
        )

    def wrap(self, programs: np.ndarray) -> np.ndarray:
        positions = self._anywhere(programs) * (self.rng.random(len(programs)) > 0.15)
        inner = trees.subtrees(programs, positions)
        scales = np.nan_to_num(np.median(np.abs(self._probe.evaluate(inner)), axis=1), nan=1.0)
        wrappers = self.fill(self._wrappers[self._draw(self._wrapper_odds, len(programs))], scales)
        wrapped = trees.splice(wrappers, trees.first_holes(wrappers), inner)
        wrapped[trees.ops(wrapped) == trees.HOLE] = trees.number(1.0, programs.shape[2])  # too long
        return trees.splice(programs, positions, wrapped)

    def delete(self, programs: np.ndarray) -> np.ndarray:
        """Replace an operator by one of its arguments."""
        op = trees.ops(programs)
        positions = trees.random_positions(op > at.TERM, self.rng)
        arities = at.ARITIES[op[np.arange(len(op)), positions]]
        first = positions + (arities > 0)
        second = (arities == 2) & (self.rng.random(len(op)) < 0.5)
        return trees.splice(
            programs,
            positions,
            trees.subtrees(programs, np.where(second, trees.stops(programs, first), first)),
        )

    def regrow(self, programs: np.ndarray) -> np.ndarray:
        return self.wrap(self.delete(programs))

    def replace(self, programs: np.ndarray) -> np.ndarray:
        return trees.splice(programs, self._anywhere(programs), self.terms(len(programs))[:, None])

    def change_operator(self, programs: np.ndarray) -> np.ndarray:
        count = len(programs)
        at_node = (
            np.arange(count),
            trees.random_positions(trees.ops(programs) > at.TERM, self.rng),
            at.OP,
        )
        options = [
            programs[at_node],
            self.rng.choice(self._functions, count),
            self.rng.integers(at.ADD, at.DIV + 1, count),
            programs[at_node],
        ]
        programs[at_node] = np.choose(at.ARITIES[programs[at_node].astype(int)], options)
        return programs

    def change_term(self, programs: np.ndarray) -> np.ndarray:
        """Multiply one leaf by a simple monomial."""
        where, factors = self._leaves(programs), self.terms(len(programs))
        leaves = programs[where]
        leaves[:, at.POWERS :] += factors[:, at.POWERS :]
        leaves[:, at.ODD] = leaves[:, at.ODD].astype(int) ^ factors[:, at.ODD].astype(int)
        programs[where] = leaves
        return programs

    def shake(self, programs: np.ndarray) -> np.ndarray:
        """Restart one coefficient, to leave a local minimum."""
        count = len(programs)
        programs[(*self._leaves(programs), at.VALUE)] *= self.rng.choice(
            [-1, 1, 1], count
        ) * np.exp(self.rng.normal(0, 1.2, count))
        return programs

    def cross(self, programs: np.ndarray) -> np.ndarray:
        donors = programs[self.rng.permutation(len(programs))]
        return trees.splice(
            programs, self._anywhere(programs), trees.subtrees(donors, self._anywhere(donors))
        )

    def relaxations(self, count: int) -> np.ndarray:
        """For each child, whether its powers are fitted too."""
        may_relax = self.view.problem.allows("pow") or self.view.problem.allows("div")
        return (self.rng.random(count) < 0.5 * may_relax) * self.view.all_powers
