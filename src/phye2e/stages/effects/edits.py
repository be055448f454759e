"""The formulas one edit away from a fitted one: with an effect more, or with a piece less."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.program import Objective, encode
from phye2e.formula.tree import Expr, call, const, num, var
from phye2e.problem import Problem
from phye2e.selection.readability import PRODUCTS, SUMS, opens_a_bracket
from phye2e.stages.effects.curves import Curves

_EACH_PLACE = 3
_ALIKE = 0.3  # the correlation of two columns that may play the same part, as lags of one do
_DEEPEST = 2  # brackets within one another


class Edit(NamedTuple):
    gain: float  # the share of the squared error that it is expected to remove
    position: int
    new: Expr
    nodes: int  # that it adds


def scaled(node: Expr, factor: float) -> Expr:
    """The node times a number, which one of its constants takes up if it can."""
    return _absorbed(node, factor) or const(factor) * node


def _absorbed(node: Expr, factor: float) -> Expr | None:
    if node.op == "const":
        return const(node.value * factor)
    if node.op in SUMS:
        left, right = (_absorbed(arg, factor) for arg in node.args)
        return node.with_args((left, right)) if left and right else None
    for i, arg in enumerate(node.args[: 1 + (node.op == "mul")] if node.op in PRODUCTS else ()):
        if new := _absorbed(arg, factor):
            return node.with_args((*node.args[:i], new, *node.args[i + 1 :]))
    return None


def _places(node: Expr, parent: str = "", depth: int = 0) -> Iterator[tuple[Expr, str, int]]:
    """Each node in prefix order, with its parent's operator and the brackets around it."""
    yield node, parent, depth
    depth += opens_a_bracket(node, parent)
    for i, arg in enumerate(node.args):
        yield from _places(arg, "exponent" if node.op == "pow" and i else node.op, depth)


class Editor:
    def __init__(self, problem: Problem, objective: Objective) -> None:
        self.problem, self.objective, self.curves = problem, objective, Curves(problem)
        self._index = {expr: i for i, expr in enumerate(self.curves.exprs)}
        self._medians = np.median(problem.X, axis=0)
        ranks = problem.X.argsort(axis=0).argsort(axis=0)
        likeness = np.nan_to_num(np.atleast_2d(np.corrcoef(ranks.T)))
        spreads = np.log(problem.X.std(axis=0) + 1e-300)
        self._likes = [
            [
                k
                for k in np.argsort(-row).tolist()
                if k != j
                and row[k] > _ALIKE
                and abs(spreads[j] - spreads[k]) < 0.3
                and problem.unit(j) == problem.unit(k)
            ][:2]
            for j, row in enumerate(likeness)
        ]
        self.flops = 0.0

    def grown(self, expr: Expr) -> list[Edit]:
        """At each node, the curves that the residuals call for, added or as a factor."""
        places = list(_places(expr))
        program = encode([expr])[0]
        state = self.objective.linearise(program)
        slopes = np.nan_to_num(state.jacobian.T, posinf=0.0, neginf=0.0)
        basis, strengths, _ = np.linalg.svd(
            slopes / (np.abs(slopes).max(axis=0) + 1e-300), full_matrices=False
        )
        self._basis = basis[:, strengths > 1e-8 * strengths.max(initial=0.0)]
        residuals = state.residuals - self._basis @ (state.residuals @ self._basis)
        self._norm = float(np.linalg.norm(residuals)) + 1e-300
        self._residuals, edits = residuals / self._norm, list[Edit]()
        for position, (node, parent, depth) in enumerate(places):
            adjoint, values = state.adjoints[position], state.values[position]
            # The kernel spreads no adjoint below a node that holds nothing fitted.
            if position and not _has_adjoint(places, state.stops, position):
                continue
            if not np.isfinite(adjoint).all() or node.op in ("num", "pi") or depth > _DEEPEST:
                continue
            is_term = parent not in (*PRODUCTS, "exponent")
            is_amplitude = node.op == "const" and parent in PRODUCTS
            is_whole = parent not in (*SUMS, *PRODUCTS) or is_amplitude or node.op in SUMS
            if is_whole and parent not in (*SUMS, "min", "max", "abs", "sin", "cos"):
                edits += self._sums(position, node, adjoint)
            if is_term and (node.op not in SUMS or not parent) and parent != "pow":
                edits += self._products(position, node, adjoint * values)
            if node.variables:
                edits += self._bends(position, node, parent, adjoint, values)
                edits += self._copies(position, node, adjoint)
        return edits

    def _scan(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.flops += self.curves.values.size * (self._basis.shape[1] + 6.0)
        gains, steps = self.curves.scan(direction, self._residuals, self._basis)
        return gains, steps * self._norm

    def _test(self, direction: np.ndarray) -> tuple[float, float]:
        direction = np.nan_to_num(direction, posinf=0.0, neginf=0.0)
        length = float(direction @ direction)
        across = length - float(np.sum((direction @ self._basis) ** 2))
        along = float(direction @ self._residuals)
        is_new = 1e-9 * length < across < math.inf
        return (along**2 / across, along / across * self._norm) if is_new else (0.0, 0.0)

    def _best(self, gains: np.ndarray) -> list[int]:
        """The best curves by gain, and by gain for each node; at most two along one input."""
        chosen: list[int] = []
        for marks in (gains / (self.curves.nodes + 3), gains):
            order = np.argsort(-marks)
            firsts = np.sort(np.unique(self.curves.columns[order], return_index=True)[1])
            chosen += order[firsts[:_EACH_PLACE]].tolist()
        return [i for i in dict.fromkeys(chosen) if gains[i] > 0]

    def _sums(self, position: int, node: Expr, adjoint: np.ndarray) -> Iterator[Edit]:
        gains, steps = self._scan(adjoint)
        for i in self._best(gains):
            curve = self.curves.exprs[i]
            yield Edit(gains[i], position, node + const(steps[i]) * curve, curve.complexity + 3)
        if node.op != "const":
            gain, step = self._test(adjoint)
            yield Edit(gain, position, node + const(step), 2)

    def _products(self, position: int, node: Expr, direction: np.ndarray) -> Iterator[Edit]:
        gains, steps = self._scan(direction)
        for i in self._best(gains) if node.op != "const" else ():
            curve, step = self.curves.exprs[i], steps[i]
            middle = float(evaluate(curve, self._medians[None])[0])
            level = 1 - step * middle
            new = scaled(node, level) * (num(1) + const(step / level) * curve)
            yield Edit(gains[i], position, new, curve.complexity + 5)
            yield Edit(gains[i] / 2, position, scaled(node, 1 / (middle or 1.0)) * curve, 3)
        for column, middle in enumerate(self._medians.tolist()):
            x = var(column)
            if (log := self._index.get(call("log", x))) is not None:
                power = float(np.clip(steps[log], -4, 4))
                yield Edit(
                    gains[log], position, scaled(node, middle**-power) * x ** const(power), 4
                )
            if (line := self._index.get(x)) is not None and abs(steps[line] * middle) < 20:
                rate = steps[line]
                new = scaled(node, math.exp(-rate * middle)) * call("exp", const(rate) * x)
                yield Edit(gains[line], position, new, 5)

    def _bends(
        self, position: int, node: Expr, parent: str, adjoint: np.ndarray, values: np.ndarray
    ) -> Iterator[Edit]:
        """A power, a saturation or a threshold of the node itself."""
        if (parent in (*SUMS, "pow") and node.op in SUMS) or node.op == "pow":
            return
        size = float(np.median(np.abs(values))) or 1.0
        if values.min() >= 0 and parent not in ("pow", "log") and node.op not in ("exp", "sqrt"):
            gain, step = self._test(adjoint * values * np.log(values / size))
            power = float(np.clip(1 + step, 0.3, 3))
            yield Edit(gain, position, const(size ** (1 - power)) * node ** const(power), 3)
        is_bare_product = node.op in PRODUCTS and not any(
            opens_a_bracket(inner, "mul") and inner.op not in ("sqrt", "sin", "cos")
            for inner in node.walk()
        )
        if parent not in PRODUCTS and is_bare_product:
            for op, share in product(("min", "max"), (0.1, 0.3)):
                level = float(np.quantile(values, share if op == "max" else 1 - share))
                is_cut = values < level if op == "max" else values > level
                gain, step = self._test(adjoint * is_cut * (level - values))
                yield Edit(gain * (step > 0), position, call(op, node, const(level)), 2)
        if not parent and node.op in SUMS:
            gain, step = self._test(adjoint * values**2)
            if values.min() > 0 and step > 0:
                inner = scaled(node, 1 / size)
                yield Edit(gain, position, const(size / math.e) * call("exp", inner), 2)

    def _copies(self, position: int, node: Expr, adjoint: np.ndarray) -> Iterator[Edit]:
        """The same piece again, of columns that resemble its own."""
        used = [j for j in node.variables if self._likes[j]]
        if not 0 < len(used) == len(node.variables) <= 2 or node.op in SUMS:
            return
        for others in product(*(self._likes[j] for j in used)):
            copy = node.substitute(dict(zip(used, map(var, others), strict=True)))
            gain, step = self._test(adjoint * evaluate(copy, self.problem.X))
            yield Edit(gain, position, node + scaled(copy, step), copy.complexity + 1)

    def pruned(self, expr: Expr) -> Iterator[Expr]:
        """Without a term, a factor or a function, or with a power at a whole number."""
        rows = self.problem.X[:: 1 + len(self.problem.y) // 50]
        for position, node in enumerate(expr.walk()):
            for i, kept in enumerate(node.args if node.variables else ()):
                other = node.args[-1 - i]
                if node.op in SUMS:
                    yield expr.replace(position, -kept if i and node.op == "sub" else kept)
                elif node.op in ("mul", "div") and other.variables and (node.op, i) != ("div", 1):
                    size = float(np.mean(evaluate(other, rows)))
                    if size and math.isfinite(size):
                        factor = size if node.op == "mul" else 1 / size
                        yield expr.replace(position, scaled(kept, factor))
                elif node.op in ("min", "max", "abs", "pow") and kept.variables:
                    yield expr.replace(position, kept)


def _has_adjoint(places: list[tuple[Expr, str, int]], stops: np.ndarray, position: int) -> bool:
    parent = max(i for i in range(position) if stops[i] > position)
    return bool(places[parent][0].constants)
