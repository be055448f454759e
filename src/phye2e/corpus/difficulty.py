"""Grade each law by its similarity to the training formulas.

The paper's similarity would call a law new if only its constants or the order of its variables
were. So it is taken here between shapes: formulas with every constant but the exponents set to
1 or -1, and with their variables in an order that their effect decides.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby, islice, permutations, product

import numpy as np

from phye2e.corpus.records import MAX_VARIABLES, Formula, renumber
from phye2e.corpus.similarity import Similarity
from phye2e.formula.evaluate import evaluate_many
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, num, var
from phye2e.units.dimensions import Unit

MOST_ORDERS = 5040
# Row i has every variable at one value, and variable i at another.
_PROBES = np.where(np.eye(MAX_VARIABLES, dtype=bool), 0.61, 0.37)


def difficulty(nearest: float) -> str:
    """The grade of a test formula, from its greatest similarity to a training formula."""
    return "easy" if nearest > 0.95 else "medium" if nearest >= 0.8 else "hard"


def nearest_shapes(laws: Sequence[Expr], known: Sequence[Expr], seed: int) -> list[float]:
    """The greatest similarity of each law's shape, or its negative, to that of a known formula."""
    shapes = [next(orders) for orders in _shapes(known)]
    first, spans = len(shapes), []
    for orders in _shapes(laws):
        spellings = [signed for shape in islice(orders, MOST_ORDERS) for signed in (shape, -shape)]
        spans.append(slice(len(shapes) - first, len(shapes) - first + len(spellings)))
        shapes += spellings
    formulas = [Formula(shape, (Unit(),) * len(shape.variables), Unit(), "") for shape in shapes]
    indices = list(range(len(shapes)))
    nearest = Similarity(formulas, seed).nearest(indices[first:], indices[:first])
    return [float(nearest[span].max()) for span in spans]


def _shapes(exprs: Sequence[Expr]) -> Iterator[Iterator[Expr]]:
    units = [Unit()] * MAX_VARIABLES
    plain = list(map(_without_constants, (renumber(expr, units)[0] for expr in exprs)))
    with np.errstate(all="ignore"):
        effects = np.nan_to_num(np.log(np.abs(evaluate_many(plain, _PROBES))).round(8), nan=np.inf)
    return map(_orders, plain, effects)


def _orders(expr: Expr, effects: np.ndarray) -> Iterator[Expr]:
    """The formula with its variables sorted by effect, and those of equal effect in each order."""
    ranked = sorted(expr.variables, key=effects.__getitem__)
    ties = [tuple(tie) for _, tie in groupby(ranked, key=effects.__getitem__)]
    yield _in_order(expr, ranked)  # all that is asked of a known formula, so it comes cheaply
    for order in islice(product(*(islice(permutations(t), MOST_ORDERS) for t in ties)), 1, None):
        yield _in_order(expr, list(chain(*order)))


def _in_order(expr: Expr, order: Sequence[int]) -> Expr:
    return expr.substitute({old: var(new) for new, old in enumerate(order)})


def _without_constants(expr: Expr) -> Expr:
    if not expr.variables:
        return num(-1 if to_numpy(expr)(_PROBES[:1])[0] < 0 else 1)
    if expr.op == "pow":
        return Expr("pow", tuple(_without_constants(a) if a.variables else a for a in expr.args))
    return Expr(expr.op, tuple(map(_without_constants, expr.args)), expr.value)
