"""Experiments that vary one or two quantities, on a grid, with the faults of real measurements.

The law is made of everyday shapes, or is a formula of the corpus with the rest held fixed.
"""

from __future__ import annotations

import random
from typing import NamedTuple

import numpy as np

from phye2e.corpus.records import Formula
from phye2e.corpus.variation import hold_fixed
from phye2e.formula.algebra import Term
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, const, var
from phye2e.model.inputs import MAX_ROWS
from phye2e.shapes import simulation

# Few, since tables of one size are encoded together. A table of over MAX_ROWS is read as that many.
_ROW_COUNTS = (8, 12, 18, 25, 25, 40, 40, 60, 60, 100, 140, MAX_ROWS, MAX_ROWS)
_RANGES = 4
# The share of curves with each complication.
_TWO_INPUTS, _SHIFT, _LEVEL, _SLOPE = 0.35, 0.12, 0.25, 0.03
_NOISE, _WILD_ROWS, _MISFIT = 0.75, 0.12, 0.08


class Curve(NamedTuple):
    law: Expr
    X: np.ndarray
    y: np.ndarray


def shape_curve(rng: np.random.Generator) -> Curve:
    drawn = simulation.draw(rng, _rows(rng))
    return Curve(drawn.law, drawn.X, _measured(drawn.X, drawn.clean, rng))


def inner_variables(term: Term, is_linear: bool = True) -> list[int]:
    """Each use of a variable that bends the formula. Along the others it is a power or a line."""
    found = []
    for group, exponent in term.groups:
        stays_linear = is_linear and (group.kind, exponent) == ("sum", 1)
        for inner in group.terms:
            found += [index for index, power in inner.variables if power != 1 or not stays_linear]
            found += inner_variables(inner, stays_linear)
    return found


def vary_few(formula: Formula, inner: list[int], rng: np.random.Generator) -> Formula:
    """The formula along one of its `inner` variables, and perhaps along one more of any kind."""
    varied = [inner[rng.integers(len(inner))]]
    if rng.random() < _TWO_INPUTS:
        varied.append(int(rng.integers(len(formula.x_units))))
    return hold_fixed(formula, varied, random.Random(int(rng.integers(2**62))))


def formula_curve(formula: Formula, rng: np.random.Generator) -> Curve | None:
    """The formula over a range that shows its shape, in arbitrary units, perhaps on a baseline."""
    width, rows, law = len(formula.x_units), _rows(rng), formula.expr
    on_grid = width == 1 and rng.random() < 0.75
    rows = max(rows, 25) if width > 1 else rows
    spots = np.linspace(0, 1, rows)[:, None] if on_grid else rng.random((rows, width))
    for _ in range(_RANGES):
        X = _ranged(spots, rng)
        if _shows_a_shape(y := to_numpy(law)(X), width):
            break
    else:
        return None

    shifts, scales = np.zeros(width), 10 ** rng.uniform(-2, 3, width)
    if rng.random() < _SHIFT:
        shifts[0] = np.ptp(X[:, 0]) * 10 ** rng.uniform(-0.7, 1.7)
    inputs = {i: const(1 / scales[i]) * var(i) for i in range(width)}
    if shifts[0]:
        inputs[0] = inputs[0] - const(shifts[0])
    gain = 10 ** rng.uniform(-2, 3) / np.ptp(y)
    law, X, y = const(gain) * law.substitute(inputs), (X + shifts) * scales, gain * y
    baseline = rng.random()
    if baseline < _SLOPE:
        slope = np.ptp(y) / np.ptp(X[:, 0]) * rng.uniform(0.2, 1) * rng.choice([-1, 1])
        law, y = law + const(slope) * var(0), y + slope * X[:, 0]
    if baseline < _LEVEL:
        level = np.ptp(y) * 10 ** rng.uniform(-1.3, 0.7) * (-1 if rng.random() < 0.15 else 1)
        law, y = law + const(level), y + level
    return Curve(law, X, _measured(X, y, rng))


def _rows(rng: np.random.Generator) -> int:
    return _ROW_COUNTS[rng.integers(len(_ROW_COUNTS))]


def _ranged(spots: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Values around one, where the constants of a corpus formula put its features."""
    kind, top, start = rng.random((3, spots.shape[1]))
    top = 0.5 * 30**top
    linear = top * np.where(kind < 0.1, 2 * spots - 1, spots + 0.3 * start**3 * (kind > 0.2))
    return np.where(kind < 0.8, linear, 3 * top * (30 * 100**start) ** (spots - 1))


def _shows_a_shape(y: np.ndarray, width: int) -> bool:
    """Defined, varying, and not carried by a few rows, as it is near a pole."""
    if not 1e-30 < np.abs(y).max() < 1e30 or np.ptp(y) < 0.1 * np.abs(y).max():
        return False
    change = np.abs(y - y.mean())
    return bool(change.max() < (5 if width == 1 else 8) * y.std())


def _measured(X: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if rng.random() >= _NOISE:
        return y
    if rng.random() < _MISFIT:
        y = simulation.with_misfit(y, X, rng)
    y = simulation.with_noise(y, rng)
    return simulation.with_outliers(y, rng) if rng.random() < _WILD_ROWS else y
