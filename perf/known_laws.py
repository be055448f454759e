"""Whether a law is built in: a special case of a form in the prior's list, or of one shape.

It is decided by fitting, so that neither the spelling nor the names of the constants matter.
"""

from collections.abc import Callable
from functools import cache
from itertools import permutations

import numpy as np
from learn_prior import read_laws

from phye2e.fitting.programs import fit_constants
from phye2e.formula.constant_units import solve_constant_exponents
from phye2e.formula.evaluate import evaluate
from phye2e.formula.tree import Expr, var
from phye2e.problem import Problem, typical_size
from phye2e.search.budget import Budget
from phye2e.shapes.composition import Composition, is_line
from phye2e.stages.shapes.beam import Beam, Table

Law = Callable[[np.ndarray], np.ndarray]

_ROWS, _STARTS, _MOST_TURNS = 72, 8, 12
_EXACT = 1e-9  # of the law's spread


@np.errstate(all="ignore")
def is_known(law: Law, X: np.ndarray) -> bool:
    """`law` gives noise-free values, and the rows of `X` show where it is measured."""
    forms = _forms(X.shape[1])
    if not forms:
        return False
    X = _points(law, X)
    X = X[np.isfinite(law(X))]
    problem = Problem(X, law(X))

    def is_exact(expr: Expr) -> bool:
        return bool(np.abs(evaluate(expr, X) - problem.y).max() < _EXACT * problem.y.std())

    if any(map(is_exact, _listed_shapes(problem))):
        return True
    starts = [*forms, *(_rescaled(form, problem) for form in forms)]
    return any(is_exact(fit.expr) for fit in fit_constants(starts, X, problem.y, starts=_STARTS))


def _rescaled(form: Expr, problem: Problem) -> Expr:
    """With constants of the sizes that the data call for: a size combines as a unit does."""
    sizes = np.log(typical_size(problem.X))[:, None], np.log(typical_size(problem.y[:, None]))
    logs = solve_constant_exponents(form, *sizes, lenient=True)
    return form if logs is None else form.with_constants(np.exp(logs[:, 0]))


@cache
def _forms(inputs: int) -> list[Expr]:
    listed = dict.fromkeys(law.expr for law in read_laws() if len(law.expr.variables) == inputs)
    orders = [dict(enumerate(map(var, order))) for order in permutations(range(inputs))]
    return [form.substitute(order) for form in listed for order in orders]


def _points(law: Law, X: np.ndarray) -> np.ndarray:
    """Spread as the rows are. Of a wave only the first few cycles, which they then resolve."""
    if X.shape[1] > 1:
        shares = np.random.default_rng(0).random((X.shape[1], _ROWS))
        return np.column_stack([np.quantile(*pair) for pair in zip(X.T, shares, strict=True)])
    dense = np.quantile(X[:, 0], np.linspace(0, 1, 100_000))[:, None]
    turns = np.flatnonzero(np.abs(np.diff(np.sign(np.diff(law(dense))))) == 2)
    if len(turns) > _MOST_TURNS:
        return np.linspace(dense[0], dense[turns[_MOST_TURNS]], _ROWS)
    return dense[:: len(dense) // _ROWS]


def _listed_shapes(problem: Problem) -> list[Expr]:
    """Peaks and waves need starts from the data, which the search of the shapes supplies."""
    beam = Beam(Table(problem, Budget(None, None)), np.ones(len(problem.y)))
    beam.start()
    for _ in range(2):
        for parent in beam.parents(2, 0):
            beam.grow(parent)
        beam.simplify(6, 0)
    beam.fit([trial.curve for trial in beam.leaders(12, 0)], steps=300)
    return [trial.curve.expr for shapes, trial in beam.trials.items() if _is_listed(shapes)]


def _is_listed(composition: Composition) -> bool:
    curved = [term for term in composition if term and not is_line(term)]
    is_one_shape = len(curved) == len(curved[0]) == 1 if curved else True
    is_alone = len({factor.column for term in composition for factor in term}) == 1
    return (is_one_shape and is_alone) or _outline(composition) in _outlines()


@cache
def _outlines() -> set[tuple]:
    return {_outline(law.composition) for law in read_laws() if law.composition}


def _outline(composition: Composition) -> tuple:
    """The names of its shapes and its number of inputs, without what is pinned."""
    names = sorted(tuple(sorted(factor.shape.name for factor in term)) for term in composition)
    return len({factor.column for term in composition for factor in term}), *names
