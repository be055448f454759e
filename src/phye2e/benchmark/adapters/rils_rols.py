"""RILS-ROLS: iterated local search with least squares."""

import re
from collections.abc import Iterator
from importlib.metadata import version

import numpy as np
import sympy
from rils_rols.rils_rols import RILSROLSRegressor

from phye2e.benchmark.protocol import Task

VERSION = version("rils-rols")
_ROUNDED_AWAY = re.compile(r"\b0\.000000\b")
_FAITHFUL = 1e-3  # of the spread of its predictions


def search(X: np.ndarray, y: np.ndarray, task: Task) -> Iterator[str]:
    seconds = max(1, round(task.time_limit))
    model = RILSROLSRegressor(max_time=seconds, random_state=task.seed, **task.settings)
    X = np.ascontiguousarray(X)  # any other layout is silently misread
    model.fit(X, y)
    printed, predicted = model.model_string(), np.asarray(model.predict(X))
    # It prints six decimals, which lose the small weight of a large term.
    unsimplified = sympy.sympify(_ROUNDED_AWAY.sub("1e-7", model.model))
    is_faithful = _error(printed, X, predicted) <= _FAITHFUL * predicted.std()
    forms = [printed] if is_faithful else [printed, _reweighted(unsimplified, X, predicted)]
    yield str(min(forms, key=lambda form: _error(form, X, predicted)))


def _reweighted(formula: sympy.Expr, X: np.ndarray, predicted: np.ndarray) -> sympy.Expr:
    """With the weights that give the model's own predictions. The target plays no part."""
    terms = [term.as_coeff_Mul()[1] for term in sympy.Add.make_args(formula)]
    columns = np.column_stack([_values(term, X) for term in terms])
    sizes = np.abs(columns).max(axis=0)
    if not (np.isfinite(sizes).all() and sizes.all() and np.isfinite(predicted).all()):
        return formula
    weights = np.linalg.lstsq(columns / sizes, predicted)[0] / sizes
    return sympy.Add(*(weight * term for weight, term in zip(weights.tolist(), terms, strict=True)))


def _error(formula: sympy.Expr, X: np.ndarray, predicted: np.ndarray) -> float:
    return float(np.nan_to_num(np.abs(_values(formula, X) - predicted).max(), nan=np.inf))


@np.errstate(all="ignore")
def _values(formula: sympy.Expr, X: np.ndarray) -> np.ndarray:
    if formula.has(sympy.zoo, sympy.I):
        return np.full(len(X), np.nan)
    function = sympy.lambdify(sympy.symbols(f"x:{X.shape[1]}"), formula, "numpy")
    return np.zeros(len(X)) + function(*X.T)
