"""Simplify a formula without untying its constants or merging them, so that they keep names."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from phye2e.formula.simplify import simplify
from phye2e.formula.tree import Expr, const, var


class Template(NamedTuple):
    """A formula whose first variables stand for its constants. The columns follow them."""

    body: Expr
    values: tuple[float, ...]

    @staticmethod
    def of(expr: Expr) -> "Template":
        slots, count = iter(expr.slots), len(expr.constants)

        def opened(node: Expr) -> Expr:
            if node.op in ("const", "var"):
                return var(next(slots) if node.op == "const" else count + int(node.value))
            return node.with_args([opened(arg) for arg in node.args])

        return Template(opened(expr), expr.constants)

    @property
    def parameters(self) -> list[int]:
        """Which of `values` the formula holds, in the order of its constants."""
        leaves = (int(node.value) for node in self.body.walk() if node.op == "var")
        return list(dict.fromkeys(i for i in leaves if i < len(self.values)))

    @property
    def expr(self) -> Expr:
        count = len(self.values)
        leaves = {i: const(value, tie=i + 1) for i, value in enumerate(self.values)}
        leaves |= {i: var(i - count) for i in self.body.variables if i >= count}
        tied = self.body.substitute(leaves)
        return tied.with_slots(tied.slots)

    def with_value(self, parameter: int, value: float) -> "Template":
        values = self.values
        return self._replace(values=(*values[:parameter], value, *values[parameter + 1 :]))

    def shortened(self, positive: Collection[int], signed: Sequence[int] = ()) -> "Template":
        """`positive` has columns. Of the `signed` constants, each is made positive if it can be."""
        known = [len(self.values) + column for column in positive]
        best = self._replace(body=simplify(self.body, known))
        for i in (i for i in signed if self.values[i] < 0):
            flipped = simplify(best.body.substitute({i: -var(i)}), known)
            if flipped.complexity <= best.body.complexity:
                best = Template(flipped, best.values).with_value(i, -self.values[i])
        return best
