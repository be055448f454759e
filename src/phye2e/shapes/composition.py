"""A curve as a sum of terms, each an amplitude times a product of shapes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from phye2e.formula.tree import PI, Expr, call, const, num, var
from phye2e.shapes.catalogue import ANCHOR, FIRST_PARAMETER, INPUT, Shape, free_power, power_of_x

ZERO, ONE = num(0), num(1)
QUARTER_TURN = PI / num(2)


class Factor(NamedTuple):
    """A shape along one column. `pinned` has an exact value, or None, for each parameter."""

    shape: Shape
    column: int
    anchor: float
    pinned: tuple[Expr | None, ...]

    @staticmethod
    def of(shape: Shape, column: int, anchor: float = 0.0) -> "Factor":
        is_anchored = ANCHOR in shape.template.variables
        return Factor(shape, column, anchor * is_anchored, (None,) * len(shape.roles))

    @property
    def free(self) -> list[int]:
        return [i for i, value in enumerate(self.pinned) if value is None]

    def pin(self, parameter: int, value: Expr) -> "Factor":
        return self._replace(
            pinned=(*self.pinned[:parameter], value, *self.pinned[parameter + 1 :])
        )

    def order(self) -> tuple[bool, int, str, str]:
        """Powers are written first."""
        return self.shape.family != "power", self.column, self.shape.name, repr(self.pinned)


Term = tuple[Factor, ...]  # with no factor, it is a flat baseline
Composition = tuple[Term, ...]


def whole_power(column: int, power: int) -> Factor:
    shape = power_of_x(str(power))
    return Factor.of(shape, column) if shape else Factor.of(free_power(), column).pin(0, num(power))


def polynomial_degree(composition: Composition) -> int:
    """Zero, unless it has every whole power of one column up to some degree, and no more."""
    column, degree = composition[-1][0].column, len(composition) - 1
    if composition[0] or any(len(term) != 1 for term in composition[1:]):
        return 0
    terms = {(whole_power(column, power),) for power in range(1, degree + 1)}
    return degree if terms == set(composition[1:]) else 0


@lru_cache(maxsize=4096)
def factor_expr(factor: Factor) -> Expr:
    leaves = {INPUT: var(factor.column), ANCHOR: num(factor.anchor)}
    leaves |= {FIRST_PARAMETER + i: v or const(1, tie=i + 1) for i, v in enumerate(factor.pinned)}
    return _folded(factor.shape.template.substitute(leaves)).skeleton


def beside(first: Expr, second: Expr) -> Expr:
    """`second` with its ties relabelled, so that it shares no constant with `first`."""
    taken = max(node.tie for node in first.walk())

    def relabelled(node: Expr) -> Expr:
        if node.tie:
            return const(node.value, node.tie + taken)
        return node.with_args(map(relabelled, node.args))

    return relabelled(second) if taken and second.has_ties else second


def _folded(node: Expr) -> Expr:
    """Without the zeros and ones that pinning leaves. Fitted constants keep their order."""
    if not node.args:
        return node
    args = tuple(map(_folded, node.args))
    first, last = args[0], args[-1]
    if (node.op in ("add", "sub") and last == ZERO) or (node.op == "pow" and last == ONE):
        return first
    if node.op == "sin" and first.op == "add" and first.args[1] == QUARTER_TURN:
        return call("cos", first.args[0])
    if node.op == "cos" and first.op == "sub" and first.args[1] == QUARTER_TURN:
        return call("sin", first.args[0])
    if node.op == "pow" and last == ONE / num(2):
        return call("sqrt", first)
    if node.op == "pow" and last.op == "neg":
        return ONE / _folded(first ** last.args[0])
    if node.op == "div" and last.op == "div" and last.args[0] == num(2) * PI:  # a period 2*pi/k
        turns = first.args[1]
        return turns if last.args[1] == ONE else last.args[1] * turns
    if node.op == "div" and first == ONE and last.op == "div" and last.args[0] == ONE:
        return last.args[1]
    return Expr(node.op, args)


def times(product: Expr, factor: Expr) -> Expr:
    if factor.op == "div":
        top, bottom = factor.args
        return (product if top == ONE else times(product, top)) / bottom
    return product * factor


@lru_cache(maxsize=4096)
def term_expr(term: Term) -> Expr:
    product = const(1)
    for factor in term:
        product = times(product, beside(product, factor_expr(factor)))
    return product


@lru_cache(maxsize=4096)
def skeleton(composition: Composition) -> Expr:
    """The formula. Its constants are each term's amplitude, then its factors' free parameters."""
    total = term_expr(composition[0])
    for term in composition[1:]:
        total = total + beside(total, term_expr(term))
    return total


def slots(composition: Composition) -> Iterator[tuple[int, int | None, int]]:
    """For each constant, its term, its factor (None for the amplitude) and its parameter."""
    for t, term in enumerate(composition):
        yield t, None, 0
        for f, factor in enumerate(term):
            yield from ((t, f, parameter) for parameter in factor.free)


def constant_names(composition: Composition) -> list[str]:
    """Such as B, A, x0, sigma. A name that two constants share is numbered."""
    names = []
    for t, f, parameter in slots(composition):
        term = composition[t]
        if f is not None:
            names.append(term[f].shape.parameters[parameter])
        else:
            names.append("B" if not term else "slope" if is_line(term) else "A")
    return numbered(names)


def numbered(names: Sequence[str]) -> list[str]:
    names, totals, seen = list(names), Counter(names), Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        if totals[name] > 1:
            names[i] += f"_{seen[name]}" if name[-1].isdigit() else str(seen[name])
    return names


def is_line(term: Term) -> bool:
    return len(term) == 1 and term[0].shape.is_line


def title(composition: Composition) -> str:
    """Such as "Gaussian on a slope" or "exponential decay x wave"."""
    terms = [term for term in composition if term]
    has_level = len(terms) < len(composition)
    if not terms:
        return "constant"
    if len(terms) == 1 and is_line(terms[0]):
        return "straight line" if has_level else "proportional"
    lines = [term for term in terms if is_line(term)]
    is_sloping = has_level and len(lines) == 1
    names = [_term_title(term) for term in terms if not (is_sloping and term is lines[0])]
    return " + ".join(names) + (" on a slope" if is_sloping else " with an offset" * has_level)


def _term_title(term: Sequence[Factor]) -> str:
    if len(term) > 1 and all(factor.shape.is_power_of_x for factor in term):
        return free_power().name
    return " x ".join(factor.shape.name for factor in term)
