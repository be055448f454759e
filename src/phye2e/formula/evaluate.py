"""Evaluate formulas with the compiled interpreter. An undefined value is NaN or infinite."""

from collections.abc import Sequence

import numpy as np

from phye2e.errors import InputError
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, Objective, encode
from phye2e.formula.tree import Expr

BLOCK_ROWS = 4096  # keeps the interpreter's work space in the processor's cache


def encode_for(exprs: Sequence[Expr], X: np.ndarray) -> np.ndarray:
    """Encode formulas, checking their columns, as the kernels do not check bounds."""
    programs = encode(exprs)
    used = programs[programs[:, :, at.OP] == at.VARIABLE][:, at.VALUE]
    if np.ndim(X) != 2 or ((used < 0) | (used >= np.shape(X)[1])).any():
        raise InputError(f"a formula uses a column that data of shape {np.shape(X)} do not have")
    return programs


def _blocks(X: np.ndarray) -> list[np.ndarray]:
    return [X[start : start + BLOCK_ROWS] for start in range(0, max(len(X), 1), BLOCK_ROWS)]


def evaluate_many(exprs: Sequence[Expr], X: np.ndarray) -> np.ndarray:
    """Shape (formulas, rows)."""
    programs = encode_for(exprs, X)
    return np.hstack([Columns(block).evaluate(programs) for block in _blocks(X)])


def evaluate(expr: Expr, X: np.ndarray) -> np.ndarray:
    return evaluate_many([expr], X)[0]


def jacobian(expr: Expr, X: np.ndarray) -> np.ndarray:
    """Exact derivatives by the fitted constants, with shape (rows, constants).

    They are NaN if the formula is undefined on a nearby row.
    """
    program = encode_for([expr], X)[0]
    parts = []
    for block in _blocks(X):
        objective = Objective(Columns(block), Columns(block).evaluate(program[None])[0])
        slopes = objective.linearise(program).jacobian
        parts.append(slopes.T * objective.scale * np.sqrt(len(block)))
    return np.vstack(parts)
