"""Keep the benchmark laws out of the corpus, and report how close the rest comes to them."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from phye2e.corpus.records import MAX_VARIABLES, Formula
from phye2e.corpus.seeds import Law
from phye2e.fitting.programs import fit_constants
from phye2e.formula.evaluate import evaluate, evaluate_many
from phye2e.formula.tree import const

_ROWS = 24
_TOLERANCE = 1e-7
_STARTS = 4
_PROBES = np.random.default_rng(0).uniform(0.3, 3, (_ROWS, MAX_VARIABLES))


def find_leaks(formulas: Sequence[Formula], laws: Sequence[Law]) -> dict[str, list[int]]:
    """For each law, the formulas that equal it up to a factor, on variables of the same units.

    Every order of the variables is tried. A formula with fitted constants counts if some values
    of them make it equal to the law.
    """
    by_units = defaultdict(list)
    for index, formula in enumerate(formulas):
        by_units[frozenset(Counter(formula.x_units).items())].append(index)
    leaks = {}
    for law in laws:
        suspects = by_units[frozenset(Counter(law.x_units).items())]
        X, y = law.sample(_ROWS, np.random.default_rng(0))
        leaks[law.name] = [i for i in suspects if _equals_law(formulas[i], law, X, y)]
    return leaks


def _equals_law(formula: Formula, law: Law, X: np.ndarray, y: np.ndarray) -> bool:
    tables = [X[:, order] for order in _unit_preserving_orders(formula, law)]
    if not formula.expr.constants:
        values = evaluate(formula.expr, np.vstack(tables)).reshape(len(tables), -1)
        return bool(_proportional(values, y).any())
    scaled = [const(1.0) * formula.expr]
    fits = (fit_constants(scaled, table, y, starts=_STARTS)[0] for table in tables)
    return any(fit.loss < _TOLERANCE**2 * np.mean(y**2) for fit in fits)


def _unit_preserving_orders(formula: Formula, law: Law) -> Iterator[np.ndarray]:
    """Each way to give the formula's variables the law's columns of the same units."""
    units = list(dict.fromkeys(law.x_units))
    slots = [i for unit in units for i, other in enumerate(formula.x_units) if other == unit]
    columns = [[i for i, other in enumerate(law.x_units) if other == unit] for unit in units]
    for choice in itertools.product(*map(itertools.permutations, columns)):
        yield np.concatenate(choice)[np.argsort(slots)]


def _proportional(values: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.isclose(_shapes(values), _shapes(y[None]), rtol=0, atol=_TOLERANCE).all(axis=1)


def _shapes(values: np.ndarray) -> np.ndarray:
    """Each row without its factor: asinh of its ratios to its first defined value, else 0."""
    first = np.take_along_axis(values, np.isfinite(values).argmax(axis=1)[:, None], axis=1)
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.arcsinh(values / first), nan=0.0, posinf=0.0, neginf=0.0)


def find_same_shapes(formulas: Sequence[Formula], laws: Sequence[Law]) -> dict[str, int]:
    """For each law, how many formulas equal it up to a factor in some order, whatever the units."""
    shapes = _shapes(evaluate_many([formula.expr for formula in formulas], _PROBES))
    sizes = np.array([len(formula.x_units) for formula in formulas])
    return {law.name: _count_matches(shapes[sizes == len(law.names)], law) for law in laws}


def _count_matches(shapes: np.ndarray, law: Law) -> int:
    """Look each shape up by its sum among the law's in every order, then compare it whole."""
    orders = np.array(list(itertools.permutations(range(len(law.names)))))
    tables = _PROBES[:, orders].transpose(1, 0, 2).reshape(-1, len(law.names))
    known = _shapes(evaluate(law.expr, tables).reshape(len(orders), _ROWS))
    known = known[np.argsort(known.sum(axis=1))]
    nearest = np.searchsorted(known.sum(axis=1), shapes.sum(axis=1) - _TOLERANCE / 100)
    gaps = np.abs(known[np.minimum(nearest, len(known) - 1)] - shapes).max(axis=1)
    return int(((gaps < _TOLERANCE) & (np.count_nonzero(shapes, axis=1) > 2)).sum())


def leakage_report(
    leaks: dict[str, list[int]], train: Sequence[Formula], laws: Sequence[Law]
) -> dict[str, Any]:
    """What was removed for each law, and what is left of its shape in `train`."""
    shapes = find_same_shapes(train, laws)
    suites = {}
    for suite in dict.fromkeys(law.suite for law in laws):
        names = [law.name for law in laws if law.suite == suite]
        suites[suite] = {
            "laws": len(names),
            "laws_with_removed_formulas": sum(bool(leaks[name]) for name in names),
            "laws_with_same_shape_in_training": sum(bool(shapes[name]) for name in names),
        }
    return {
        "version": 1,
        "removed_formulas": len(set().union(*leaks.values())),
        "training_formulas": len(train),
        "suites": suites,
        "laws": {
            name: {"removed": len(found), "same_shape_in_training": shapes[name]}
            for name, found in leaks.items()
        },
    }
