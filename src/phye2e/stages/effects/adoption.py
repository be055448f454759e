"""Another stage's formula as a sum of products of curves, so that it can be edited too."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr, num, summands, var
from phye2e.stages.effects.curves import POWERS
from phye2e.stages.effects.terms import PLAIN, POWER, Factor, Sum, Term, flattened, template


def adopted(expr: Expr) -> Sum | None:
    """None if it mixes columns inside a function, or has brackets within brackets."""
    terms = _sum(expr.untied(), is_inside=False)
    return flattened(terms) if terms else None


def _sum(expr: Expr, is_inside: bool) -> Sum | None:
    terms: list[Term] = []
    for sign, summand in summands(expr):
        term = Term(float(sign))
        for part in _factors(summand):
            if not part.variables:
                term = term.times(float(evaluate(part, np.ones((1, 1)))[0]))
            elif part.op in ("add", "sub") and not is_inside and (inner := _sum(part, True)):
                term = term.times(1.0, Factor(PLAIN, inner))
            elif len(part.variables) == 1:
                term = term.times(1.0, _curve(part))
            else:
                return None
        terms.append(term)
    return tuple(terms)


def _factors(node: Expr, is_below: bool = False) -> Iterator[Expr]:
    if node.op in ("mul", "div"):
        yield from _factors(node.args[0], is_below)
        yield from _factors(node.args[1], is_below != (node.op == "div"))
    elif node.op == "neg":
        yield from (num(-1), *_factors(node.args[0], is_below))
    elif is_below and node.op == "pow" and node.args[1].op == "const":
        yield node.args[0] ** node.args[1].with_constants([-node.args[1].value])
    else:
        yield num(1) / node if is_below else node


def _curve(part: Expr) -> Factor:
    places = count(1)

    def general(node: Expr) -> Expr:
        if node.op in ("var", "const"):
            return var(0 if node.op == "var" else next(places))
        return node.with_args([general(arg) for arg in node.args])

    curve = general(part)
    known = (text for text in (*POWERS, POWER) if template(text).expr == curve)
    return Factor(next(known, curve), part.variables[0], part.constants)
