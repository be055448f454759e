"""A formula whose constants have names, so that one constant can stand in several places."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr, const, var


@dataclass(frozen=True, eq=False)
class Form:
    """In `expr`, the variables from `columns` on are the constants. Equal bounds fix one."""

    expr: Expr
    columns: int
    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray

    @staticmethod
    def unbounded(expr: Expr, columns: int, names: Sequence[str]) -> Form:
        endless = np.full(len(names), np.inf)
        return Form(expr, columns, tuple(names), -endless, endless)

    @staticmethod
    def of(expr: Expr, columns: int, names: Sequence[str], slots: Sequence[int]) -> Form:
        """From an ordinary formula. `slots` says which constant each fitted number is."""
        remaining = iter(slots)

        def rebuild(node: Expr) -> Expr:
            if node.op == "const":
                return var(columns + next(remaining))
            return Expr(node.op, tuple([rebuild(arg) for arg in node.args]), node.value)

        return Form.unbounded(rebuild(expr), columns, names)

    def at(self, values: np.ndarray) -> Expr:
        """The ordinary formula that has these constants."""
        return self.expr.substitute({self.columns + i: const(v) for i, v in enumerate(values)})

    def values_in(self, expr: Expr) -> np.ndarray:
        """The inverse of `at`."""
        values = np.empty(len(self.names))
        values[list(self.slots)] = expr.constants
        return values

    def holding(self, constants: Iterable[int], values: np.ndarray) -> Form:
        """The form with some constants fixed at their entries of `values`."""
        held = np.isin(np.arange(len(values)), list(constants))
        return replace(
            self, low=np.where(held, values, self.low), high=np.where(held, values, self.high)
        )

    def constants_in(self, node: Expr) -> list[int]:
        return [i - self.columns for i in node.variables if i >= self.columns]

    def inputs_in(self, node: Expr) -> list[int]:
        return [i for i in node.variables if i < self.columns]

    @cached_property
    def slots(self) -> tuple[int, ...]:
        indices = [int(node.value) for node in self.expr.walk() if node.op == "var"]
        return tuple(i - self.columns for i in indices if i >= self.columns)

    @cached_property
    def free(self) -> list[int]:
        return np.flatnonzero(self.low < self.high).tolist()

    @cached_property
    def linear(self) -> list[int]:
        """Free constants that can be solved for exactly, all at once, given the others."""
        choices = []
        for order in (self.free, self.free[::-1]):
            chosen: set[int] = set()
            for index in (self.columns + i for i in order):
                chosen |= {index} if _degree(self.expr, chosen | {index}) <= 1 else set()
            choices.append(sorted(index - self.columns for index in chosen))
        return max(choices, key=len)

    @cached_property
    def nonlinear(self) -> list[int]:
        return [i for i in self.free if i not in self.linear]

    def linearise(
        self,
        X: np.ndarray,
        values: np.ndarray,
        constants: Sequence[int],
        inputs: Sequence[int] = (),
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values (..., rows), and slopes (..., constants and inputs, rows), for values (..., k)."""
        by = [*(self.columns + i for i in constants), *inputs]
        variables = [*X.T, *np.moveaxis(values, -1, 0)[..., None]]
        predicted, found = linearise(self.expr, variables, set(by))
        slopes = np.empty((*values.shape[:-1], len(by), len(X)))
        for position, index in enumerate(by):
            slopes[..., position, :] = found.get(index, 0.0)
        # Such as 0*log(0) in a power, or inf/inf far out on a sigmoid.
        slopes[~np.isfinite(slopes)] = 0.0
        return predicted + np.zeros((*values.shape[:-1], len(X))), slopes

    def predict(self, X: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self.linearise(X, values, ())[0]


def _degree(node: Expr, variables: set[int]) -> int:
    """0 if the formula is free of the variables, 1 if it is linear in them, and more otherwise."""
    if not node.args:
        return int(node.op == "var" and node.value in variables)
    degrees = [_degree(arg, variables) for arg in node.args]
    if node.op in ("add", "sub", "neg"):
        return max(degrees)
    if node.op == "mul" or (node.op == "div" and not degrees[1]):
        return sum(degrees)
    return 2 * any(degrees)
