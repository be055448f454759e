"""Tables and their priors as the arrays that the encoder reads."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.model import tokens
from phye2e.model.curves import describe_curves
from phye2e.model.features import PowerLaw, describe
from phye2e.model.grammar import State, fingerprints
from phye2e.model.priors import Priors
from phye2e.model.settings import Architecture
from phye2e.model.tokens import OPERATORS

MAX_ROWS = 200
PRIOR_FEATURES = len(OPERATORS) + 3
_CELLS_AT_ONCE = 16_000  # more would leave the processor's cache


class Table(NamedTuple):
    X: np.ndarray
    y: np.ndarray  # rising
    units: np.ndarray  # y's vector, then each column's; NaN if unknown
    priors: Priors


class Question(NamedTuple):
    """Slots hold the columns in an order that the data decides, then the candidate constants."""

    arrays: dict[str, np.ndarray]
    columns: list[int]  # the table's column in each slot
    units: np.ndarray  # y's vector, then each slot's
    has_units: bool  # all of them

    def start(self, use_units: bool) -> State:
        shown = self.units if use_units and self.has_units else self.units * np.nan
        y_unit, *slot_units = fingerprints(shown)
        return State.start(slot_units, y_unit)


def sorted_rows(X: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """At most MAX_ROWS rows by rising y, the same ones whatever order they came in."""
    order = np.lexsort((*X.T, y))
    if len(order) > MAX_ROWS:
        order = order[np.sort(np.random.default_rng(seed).choice(len(y), MAX_ROWS, replace=False))]
    return X[order], y[order]


def ask(tables: Sequence[Table], shape: Architecture) -> list[Question]:
    """Encode tables. Those of one size go through NumPy together, which is several times faster."""
    if not shape.priors:
        tables = [table._replace(units=table.units * np.nan, priors=Priors()) for table in tables]
    by_size = defaultdict(list)
    for index, table in enumerate(tables):
        by_size[table.X.shape, len(table.priors.constants or ())].append(index)
    questions: dict[int, Question] = {}
    for ((rows, width), _), indices in by_size.items():
        at_once = _CELLS_AT_ONCE // (rows * width)
        for start in range(0, len(indices), at_once):
            chunk = indices[start : start + at_once]
            questions.update(zip(chunk, _ask([tables[i] for i in chunk], shape), strict=True))
    return [questions[index] for index in range(len(tables))]


def _with_constants(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """y, the columns and the candidate constants, each as a row, and their units."""
    values, units = np.concatenate([table.y[None], table.X.T]), table.units
    for value, unit in table.priors.si_constants():
        values = np.vstack([values, np.full(len(table.y), value)])
        units = np.vstack([units, tokens.unit_vector(unit)])
    return values, units


def _ask(tables: Sequence[Table], shape: Architecture) -> list[Question]:
    rows, width = tables[0].X.shape
    values, units = map(np.array, zip(*map(_with_constants, tables), strict=True))
    with np.errstate(all="ignore"):
        law = PowerLaw(values[:, 1:], values[:, :1])
        curves = describe_curves(law) if shape.curves else None
    features = describe(law, units)

    # Falling exponents, so that a formula has one spelling whatever the order of the columns.
    slopes = np.rint(2 * features.columns[:, :width, 0])
    slots = np.tile(np.arange(values.shape[1] - 1), (len(tables), 1))
    slots[:, :width] = np.lexsort((np.abs(values[:, 1 : 1 + width]).sum(2), -slopes))
    each = np.arange(len(tables))[:, None]
    y_first = np.hstack([0 * each, slots + 1])
    values, units = values[each, y_first], units[each, y_first]

    count = min(shape.points, rows)
    quantiles = (2 * np.arange(count) + 1) * rows // (2 * count)
    points = np.full((len(tables), count, 1 + tokens.MAX_VARIABLES), np.nan)
    points[..., : 1 + width] = values[:, : 1 + width, quantiles].mT
    priors = np.array([_prior_features(table.priors) for table in tables], dtype=np.float32)
    arrays = {
        "table": np.hstack([features.table, priors]),
        "columns": features.columns[each, slots],
        "pairs": features.pairs[each[..., None], slots[..., None], slots[:, None]],
        "units": tokens.unit_tokens(units),
        "values": tokens.float_tokens(values[..., rows // 2], shape.mantissa_digits),
        "points": tokens.float_tokens(points, shape.mantissa_digits),
    }
    if curves is not None:
        arrays["curves"] = curves[each, slots]
    known = (~np.isnan(units).any((1, 2))).tolist()
    return [
        Question({name: array[i] for name, array in arrays.items()}, columns, units[i], known[i])
        for i, columns in enumerate(slots[:, :width].tolist())
    ]


def _prior_features(priors: Priors) -> list[float]:
    size = [0.0, 0.0, 0.0]
    if priors.complexity is not None:
        nodes = min(priors.complexity, 60)
        size = [1.0, nodes / 15 - 1, math.log(nodes / 12)]
    if priors.operators is None:
        return size + [0.0] * len(OPERATORS)
    return size + [0.5 if name in priors.operators else -0.5 for name in OPERATORS]
