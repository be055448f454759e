"""The transformer's candidates for a table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from phye2e.errors import InputError
from phye2e.formula.algebra import Term
from phye2e.formula.tree import Expr, const, var
from phye2e.model import tokens
from phye2e.model.decoding import beam_search
from phye2e.model.inference import Decoder
from phye2e.model.inputs import Table, ask, sorted_rows
from phye2e.model.priors import Priors
from phye2e.model.reading import parse, repeats_a_term
from phye2e.model.weights import RELEASED, Weights, read_weights
from phye2e.model.writing import Writer
from phye2e.units.dimensions import Unit

_CURVE_INPUTS = 2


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
    """Up to `count` distinct formulas, likeliest first, with constants from which a fit can start.

    The seed picks those constants, and the rows of a table that has more than 200.
    """
    if count < 1:
        raise InputError(f"the number of candidates must be at least 1, not {count}")
    if not constrain_units:
        priors = replace(priors or Priors(), unit_mask=False)
    with threadpool_limits(1):  # sums round differently on more threads
        reading = Reading(X, y, x_units, y_unit, seed=seed, priors=priors, checkpoint=checkpoint)
        terms = list(reading.terms(count))[:count]
        formulas = [reading.writer.formulas(term, 1)[0] for term in terms]
    return [formula for formula in dict.fromkeys(formulas) if formula.variables]


class Reading:
    """A table that the network has read, ready for beams of any width."""

    def __init__(
        self,
        X: np.ndarray,
        y: np.ndarray,
        x_units: Sequence[Unit | None] | None,
        y_unit: Unit | None,
        *,
        seed: int,
        priors: Priors | None,
        checkpoint: str | os.PathLike[str] | None,
    ) -> None:
        X, y = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
        _check(X, y, x_units)
        path = RELEASED if checkpoint is None else Path(checkpoint)
        weights = _cached(path.resolve(), path.stat().st_mtime_ns if path.exists() else 0)
        shape = weights.shape
        self.unit_mask = priors is None or priors.unit_mask
        priors = priors if priors and shape.priors else Priors()
        X, y = sorted_rows(X, y, seed)
        shown = np.random.default_rng(seed).permutation(X) if weights.history.shuffles_y else X
        units = np.array(list(map(tokens.unit_vector, [y_unit, *(x_units or [None] * X.shape[1])])))
        tables = [Table(shown, y, units, priors)]
        # A curve's constants carry whatever units it needs, so most were learnt without them.
        if (
            shape.curves
            and shape.priors
            and X.shape[1] <= _CURVE_INPUTS
            and np.isfinite(units).any()
        ):
            tables.append(Table(shown, y, units * np.nan, priors))
        self.questions = ask(tables, shape)
        try:
            self.decoders = [Decoder(shape, weights.tensors, q.arrays) for q in self.questions]
        except (KeyError, ValueError) as error:
            raise InputError(f"{path} does not hold PhyE2E weights") from error
        constants = [const(value) for value, _ in priors.si_constants()]
        self.writer = Writer([*map(var, self.questions[0].columns), *constants], X, y, seed)

    def terms(self, width: int) -> dict[Term, float]:
        """What a beam of this width writes for each question, with its odds, likeliest first."""
        odds: dict[Term, float] = {}
        for decoder, question in zip(self.decoders, self.questions, strict=True):
            for spelling in beam_search(decoder, question, width, self.unit_mask):
                term = parse(spelling.symbols)
                odds[term] = odds.get(term, 0.0) + np.exp(spelling.log_probability)
        likeliest = sorted(odds, key=lambda term: -odds[term])
        return {t: odds[t] for t in likeliest if not t.is_number and not repeats_a_term(t)}


def _check(X: np.ndarray, y: np.ndarray, x_units: Sequence[object] | None) -> None:
    if X.ndim != 2 or y.shape != X.shape[:1] or not len(y):
        raise InputError(f"X of shape {X.shape} and y of shape {y.shape} do not form a table")
    if not 1 <= X.shape[1] <= tokens.MAX_VARIABLES:
        limit = tokens.MAX_VARIABLES
        raise InputError(f"the transformer takes 1 to {limit} variables, not {X.shape[1]}")
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        raise InputError("the transformer needs finite numbers")
    if x_units is not None and len(x_units) != X.shape[1]:
        raise InputError(f"there are {len(x_units)} units for {X.shape[1]} variables")


@lru_cache(maxsize=4)
def _cached(path: Path, modified: int) -> Weights:
    return read_weights(path)
