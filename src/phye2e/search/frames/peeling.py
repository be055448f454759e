"""Divide out a factor that is already right, such as cos(x), and search the rest without x."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from phye2e.formula.tree import Expr, num
from phye2e.problem import Problem
from phye2e.search.frames.frame import Frame, is_pure_number, reduced_frame


def _factors(node: Expr) -> Iterator[Expr]:
    if node.op in ("mul", "neg"):
        yield from (factor for arg in node.args for factor in _factors(arg))
    elif node.op == "div":
        yield from _factors(node.args[0])
        yield from (num(1) / factor for factor in _factors(node.args[1]))
    else:
        yield node


def peeled_frame(problem: Problem, frame: Frame, expr: Expr) -> Frame | None:
    """None unless the formula's functions without constants hold all its use of some column."""
    factors = [factor for factor in _factors(expr) if factor.variables]
    right = [factor for factor in factors if is_pure_number(factor) and not factor.constants]
    used = {column for factor in factors if factor not in right for column in factor.variables}
    spent = {column for factor in right for column in factor.variables} - used
    kept = [i for i, symbol in enumerate(frame.symbols) if spent.isdisjoint(symbol.variables)]
    if not spent or not kept:
        return None
    # As a symbol with a dimension of its own, which y shares, it goes into the gain.
    x, y = frame.dimensions
    x = np.pad(x[kept], ((0, 1), (0, 1)))
    x[-1, -1] = 1
    symbols = [*(frame.symbols[i] for i in kept), reduce(Expr.__mul__, right)]
    return reduced_frame(problem, symbols, x, np.append(y, 1))
