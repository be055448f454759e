"""Forward maps, which turn parameters into predictions. A formula is one."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from phye2e.fitting.parameters import Parameters
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import Expr, const, var


class ForwardMap(Protocol):
    @property
    def parameters(self) -> Parameters: ...

    def linearise(
        self, X: np.ndarray, values: np.ndarray, by: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Predictions (rows), and their slopes (by, rows) by the parameters with these indices.

        X holds all the rows of one group, in their order. An undefined prediction is NaN.
        """
        ...


@dataclass(frozen=True, eq=False)
class Form:
    """A formula. In `expr`, the variables from `columns` on are the parameters.

    A parameter that stands in several places ties them. A form predicts each row by itself, so
    it also takes any part of the rows, and many sets of values at once.
    """

    expr: Expr
    columns: int
    parameters: Parameters

    @staticmethod
    def of(expr: Expr, columns: int, names: Sequence[str] = (), slots: Sequence[int] = ()) -> Form:
        """From an ordinary formula. `slots` ties its fitted numbers otherwise than it does."""
        remaining = iter(slots or expr.slots)

        def rebuild(node: Expr) -> Expr:
            if node.op == "const":
                return var(columns + next(remaining))
            return node.with_args([rebuild(arg) for arg in node.args])

        names = names or [f"c{i + 1}" for i in range(len(expr.constants))]
        return Form(rebuild(expr), columns, Parameters.unbounded(names))

    def at(self, values: np.ndarray) -> Expr:
        """The ordinary formula that has these values, with no ties."""
        return self.expr.substitute({self.columns + i: const(v) for i, v in enumerate(values)})

    def values_in(self, expr: Expr) -> np.ndarray:
        """The inverse of `at`."""
        values = np.empty(len(self.parameters.names))
        values[list(self.slots)] = [node.value for node in expr.walk() if node.op == "const"]
        return values

    def holding(self, indices: Iterable[int], values: np.ndarray) -> Form:
        return replace(self, parameters=self.parameters.holding(indices, values))

    def unshared(self) -> Form:
        return replace(self, parameters=replace(self.parameters, shared=()))

    def parameters_in(self, node: Expr) -> list[int]:
        return [i - self.columns for i in node.variables if i >= self.columns]

    def inputs_in(self, node: Expr) -> list[int]:
        return [i for i in node.variables if i < self.columns]

    @cached_property
    def slots(self) -> tuple[int, ...]:
        indices = [int(node.value) for node in self.expr.walk() if node.op == "var"]
        return tuple(i - self.columns for i in indices if i >= self.columns)

    @property
    def free(self) -> list[int]:
        return self.parameters.free

    @cached_property
    def linear(self) -> list[int]:
        """A group's own parameters that can be solved for all at once, given the others."""
        choices = []
        for order in (self.parameters.own, self.parameters.own[::-1]):
            chosen: set[int] = set()
            for index in (self.columns + i for i in order):
                chosen |= {index} if _degree(self.expr, chosen | {index}) <= 1 else set()
            choices.append(sorted(index - self.columns for index in chosen))
        return max(choices, key=len)

    @cached_property
    def nonlinear(self) -> list[int]:
        return [i for i in self.parameters.own if i not in self.linear]

    def linearise(
        self, X: np.ndarray, values: np.ndarray, by: Sequence[int], inputs: Sequence[int] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """X (..., rows, columns) and values (..., k) broadcast. Slopes by `inputs` come last."""
        wanted = [*(self.columns + i for i in by), *inputs]
        variables = [X[..., i] for i in range(self.columns)]
        variables += [values[..., i, None] for i in range(values.shape[-1])]
        predicted, found = linearise(self.expr, variables, set(wanted))
        slopes = np.empty((*values.shape[:-1], len(wanted), X.shape[-2]))
        for position, index in enumerate(wanted):
            slopes[..., position, :] = found.get(index, 0.0)
        # Such as 0*log(0) in a power, or inf/inf far out on a sigmoid.
        slopes[~np.isfinite(slopes)] = 0.0
        return predicted + np.zeros((*values.shape[:-1], X.shape[-2])), slopes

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
