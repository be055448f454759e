"""The transformer's candidates for a table."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch

from phye2e.errors import InputError
from phye2e.formula.tree import Expr, const, var
from phye2e.model import tokens
from phye2e.model.decoding import beam_search
from phye2e.model.inputs import Table, ask, sorted_rows
from phye2e.model.network import Network
from phye2e.model.priors import Priors
from phye2e.model.reading import Reader, parse, repeats_a_term
from phye2e.model.weights import RELEASED, History, load_weights
from phye2e.units.dimensions import Unit


def propose(
    X: np.ndarray,
    y: np.ndarray,
    x_units: Sequence[Unit | None] | None,
    y_unit: Unit | None,
    *,
    count: int,
    seed: int,
    priors: Priors | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    constrain_units: bool = True,
) -> list[Expr]:
    """Up to `count` distinct skeletons, likeliest first, whose constants are still to be fitted.

    The seed only picks the rows of a table that has more than 200.
    """
    X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    _check(X, y, x_units, count)
    path = RELEASED if checkpoint is None else Path(checkpoint)
    network, history = _cached(path.resolve(), path.stat().st_mtime_ns if path.exists() else 0)
    X, y = sorted_rows(X, y, seed)
    shown = (X, y)
    if history.shuffles_y:
        shown = (np.random.default_rng(seed).permutation(X), y)
    units = [y_unit, *(x_units or [None] * X.shape[1])]
    vectors = np.array([tokens.unit_vector(unit) for unit in units])
    priors = priors if priors and network.shape.priors else Priors()
    (question,) = ask([Table(*shown, vectors, priors)], network.shape)
    with _one_thread():
        spellings = beam_search(network, question, count, constrain_units)

    constants = [const(value) for value, _ in priors.si_constants()]
    reader = Reader([*map(var, question.columns), *constants], X, y)
    terms = dict.fromkeys(parse(spelling.symbols) for spelling in spellings)
    formulas = dict.fromkeys(reader.formula(term) for term in terms if not repeats_a_term(term))
    return [formula for formula in formulas if formula.variables]


def _check(X: np.ndarray, y: np.ndarray, x_units: Sequence[object] | None, count: int) -> None:
    if X.ndim != 2 or y.shape != X.shape[:1] or not len(y):
        raise InputError(f"X of shape {X.shape} and y of shape {y.shape} do not form a table")
    if not 1 <= X.shape[1] <= tokens.MAX_VARIABLES:
        limit = tokens.MAX_VARIABLES
        raise InputError(f"the transformer takes 1 to {limit} variables, not {X.shape[1]}")
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise InputError("the transformer needs finite numbers")
    if x_units is not None and len(x_units) != X.shape[1]:
        raise InputError(f"there are {len(x_units)} units for {X.shape[1]} variables")
    if count < 1:
        raise InputError(f"the number of candidates must be at least 1, not {count}")


@lru_cache(maxsize=4)
def _cached(path: Path, modified: int) -> tuple[Network, History]:
    with torch.random.fork_rng(devices=[]):  # building the layers must not move the caller's seed
        return load_weights(path)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Sums round differently on more threads, and a batch this small gains nothing from them."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
