"""Tables drawn from a formula, over the ranges and with the noise that users bring.

A `frozen` column keeps one value, so that it can be offered as a candidate constant.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from phye2e.model import tokens
from phye2e.model.inputs import MAX_ROWS

Law = Callable[[np.ndarray], np.ndarray]

ROW_COUNTS = (5, 10, 20, 45, 100, MAX_ROWS)  # few, since tables of one size are encoded together
_BOXES, _TRIAL_ROWS = 10, 24
# The share of tables with each complication.
_FEW_ROWS, _NOISE, _RESCALED = 0.22, 0.22, 0.2
_SIGNED, _WIDE, _FROM_ZERO, _STRETCHED = 0.2, 0.1, 0.14, 0.5


def _defined(
    law: Law, X: np.ndarray, frozen: int | None, rows: int
) -> tuple[np.ndarray, np.ndarray]:
    if frozen is not None:
        X[:, frozen] = X[0, frozen]
    y = law(X)
    usable = np.flatnonzero((np.abs(y) < 1e40) & (np.abs(y) > 1e-40))[:rows]
    usable = usable[: max(size for size in (0, *ROW_COUNTS) if size <= len(usable))]
    return X[usable], y[usable]


def gaussian_table(
    law: Law, width: int, frozen: int | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    return _defined(law, rng.standard_normal((8 * MAX_ROWS, width)), frozen, MAX_ROWS)


def mixed_table(
    law: Law, width: int, frozen: int | None, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Try several boxes, since people measure a law where it is defined and seldom at a pole."""
    low, high, is_log = _boxes(width, rng)

    def points(box: int | slice, rows: int) -> np.ndarray:
        start = low[box]
        spots = start + (high[box] - start) * rng.random((*start.shape[:-2], rows, width))
        return (np.exp(spots) if is_log else spots).reshape(-1, width)

    trial = law(points(slice(None), _TRIAL_ROWS)).reshape(_BOXES, _TRIAL_ROWS)
    sizes = np.log(np.abs(trial))
    defined = np.isfinite(sizes).sum(1) / _TRIAL_ROWS
    is_tame = np.ptp(sizes, axis=1) < (30 if is_log else 12)
    keeps_sign = np.abs(np.sign(trial).sum(1)) == _TRIAL_ROWS
    box = int((4 * defined + is_tame + 0.5 * keeps_sign * (rng.random() < 0.6)).argmax())
    rows = ROW_COUNTS[rng.integers(len(ROW_COUNTS))] if rng.random() < _FEW_ROWS else MAX_ROWS
    return _defined(law, points(box, rows + 20 if defined[box] == 1 else 5 * rows), frozen, rows)


def _boxes(width: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, bool]:
    """Corners of shape (boxes, 1, width), and whether they are those of logarithms."""
    kind = rng.random()
    place, length, coin = rng.random((3, _BOXES, 1, width))
    if rng.random() < 0.4:  # the first box gives every column the same range
        place[0], length[0] = place[0, 0, 0], length[0, 0, 0]
    if kind < _WIDE:
        low = 4 * place - 3.5
        return low, low + 2 + 3 * length, True
    low = 0.3 * 12**place
    high = low * (1.5 + 5 * length)
    if kind >= _WIDE + _SIGNED + _FROM_ZERO:
        return low, high, False
    if rng.random() < _STRETCHED:  # a range that reaches zero may end anywhere
        high = high * 30 ** (rng.random() * rng.random(width) ** 0.5)
    low = np.where(coin < 0.8, 0, low)
    return np.where(coin < 0.6 * (kind < _WIDE + _SIGNED), -high, low), high, False


def as_measured(
    X: np.ndarray, y: np.ndarray, units: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Sometimes add noise, and sometimes change the size of the base units."""
    if rng.random() < _NOISE:
        scale = np.abs(y) if rng.random() < 0.5 else np.sqrt(y @ y / len(y))
        y = y + 10 ** rng.uniform(-4, -1) * scale * rng.standard_normal(len(y))
    if rng.random() < _RESCALED:
        factors = 10 ** (units @ rng.normal(0, rng.uniform(0, 4), tokens.BASE_UNITS)).clip(-90, 90)
        X, y = X * factors[1:], y * factors[0]
    if rng.random() < 0.5:  # the overall factor is not spelled, so it must tell nothing
        y = y * np.exp(rng.normal(0, 1.5)) * (-1 if rng.random() < 0.2 else 1)
    return X, y
