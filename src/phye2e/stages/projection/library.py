"""The cheapest programs of a grammar with their values, and without duplicates."""

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.formula.program import slow_work
from phye2e.search import trees
from phye2e.search.programs.families import STEP, Family, cheapest
from phye2e.search.programs.view import View


class Library:
    """Cheapest first. A row of `values` has norm 1, and is a centred log|value| if asked."""

    def __init__(self, view: View, families: list[Family], count: int, logarithmic: bool) -> None:
        members = [
            m for m in cheapest(families, count) if view.allowed[trees.ops(m.programs[:1])].all()
        ]
        self._families = [member.programs for member in members]
        self._starts = np.cumsum([0, *map(len, self._families)])
        costs = STEP * np.concatenate([[], *(member.steps for member in members)])
        values = np.concatenate(
            [np.empty((0, view.columns.rows)), *map(view.columns.evaluate, self._families)]
        )
        lowest, highest = values.min(axis=1), values.max(axis=1)
        if logarithmic:
            np.log(np.abs(values, out=values), out=values)
            values -= values.mean(axis=1, keepdims=True)
        norms = np.sqrt(np.einsum("ij,ij->i", values, values))
        probe = np.abs(values @ np.sin(np.arange(values.shape[1]) ** 2.0 + 1)) / norms
        order = np.argsort(costs, kind="stable")
        order = order[(norms[order] > (1e-7 if logarithmic else 1e-100)) & (norms[order] < 1e100)]
        self._index = order[np.sort(np.unique(probe[order].round(10), return_index=True)[1])]
        self.norms, self.costs = norms[self._index], costs[self._index]
        self._signs = np.select([lowest > 0, highest < 0], [1, -1], 0)[self._index]
        self.values = values[self._index]
        self.values /= self.norms[:, None]
        slow = sum(slow_work(family).sum() for family in self._families) * view.columns.rows
        view.budget.spend(0.006, passes=slow, flops=300.0 * values.size)

    def __len__(self) -> int:
        return len(self.costs)

    def program(self, entry: int) -> np.ndarray:
        index = self._index[entry]
        family = int(np.searchsorted(self._starts, index, side="right")) - 1
        return np.array(self._families[family][index - self._starts[family]])

    def term(self, entry: int, weight: float) -> np.ndarray:
        """The program whose values are `weight` times a row. Every term starts with a monomial."""
        program = self.program(entry)
        program[int(program[0, at.OP] == at.MUL), at.VALUE] *= weight / self.norms[entry]
        return program

    def factor(self, entry: int, weight: float) -> np.ndarray:
        """The entry to the power that `weight` stands for, made whole if the entry changes sign."""
        program, sign = self.program(entry), self._signs[entry]
        power = float(np.clip(weight / self.norms[entry], -30, 30))
        power = power if sign else round(power) or 1
        if abs(power - 1) < 1e-3:
            return program
        base = trees.node(at.NEG, program) if sign < 0 else program
        return trees.node(at.POW, base, trees.number(power, program.shape[1], fitted=bool(sign)))
