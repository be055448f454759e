"""The arguments u that a listed function may have, and the values of their constants to scan."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phye2e.fitting.roles import Axis
from phye2e.stages.compound.listing import spelt

_STEP, _COARSE_STEP = 0.2, 0.35  # between the logarithms of two scales
_MOST_SCALES = 48
_EXPONENTS = (-1.6, -0.3, 0.35, 0.7, 1.5, 3.0)
_RESAMPLED = 512


class Argument(NamedTuple):
    """u = ((x - x0)/w)**k, of which `spelling` may leave parts out."""

    spelling: bytes
    size: int  # which adds to the function's
    roles: dict[str, str]  # of its constants, for the prior
    starts: np.ndarray  # rows of x0, w and k


def arguments(x: np.ndarray, y: np.ndarray, is_pure_number: bool) -> Iterator[Argument]:
    """Those that suit a curve. `x` is in ascending order."""
    axis = Axis.of(x)
    (least, most), signs = axis.sizes, [s for s in (1, -1) if (s * x > 0).mean() > 0.1]
    is_far = least > 2 * axis.span  # from zero, so that only a shifted argument has a shape
    scale, barrier = {"w": "inner scale"}, {"w": "inner barrier"}

    def plain(text: str, size: int, roles: dict[str, str], *grid: ArrayLike) -> Argument:
        return Argument(spelt(text), size + 3 * is_far, roles, _grid([0.0], *grid))

    scales = _scales(least / 8, 3 * most, _STEP)
    yield plain("div x w", 0, scale, np.outer(signs, scales), [1])
    yield plain("pow div x w 2", 2, scale, scales, [2])
    if is_pure_number and most < 100:
        yield plain("x", 1, {}, [1.0], [1])
    if axis.low > 0:
        yield plain("div w x", 2, barrier, _scales(least / 3, 30 * most, _STEP), [-1])
    if axis.low >= 0:
        yield plain("sqrt div x w", 4, scale, _scales(least / 30, 8 * most, _COARSE_STEP), [0.5])
        exponents = [k for k in _EXPONENTS if k > 0 or axis.low > 0]
        wide = _scales(least / 4, 8 * most, 0.5)
        yield plain("pow div x w k", 6, {"k": "exponent"}, wide, exponents)
    even, odd, extreme, is_peaked = _centres(x, y)
    size, widths = 3 - 2 * (is_far or is_peaked), _scales(axis.span / 80, axis.span, _STEP)
    roles = {"x0": "centre", "w": "width"}
    yield Argument(spelt("pow div sub x x0 w 2"), size, roles, _grid([even], widths, [2]))
    outside = axis.low - 0.05 * axis.span, axis.high + 0.05 * axis.span
    centres = [even, odd, extreme, *np.quantile(x, [0.25, 0.5, 0.75]), *outside]
    starts = _grid(centres, np.outer([1, -1], widths[::2]), [1])
    yield Argument(spelt("div sub x x0 w"), size + 1, {"x0": "root", "w": "width"}, starts)


def _scales(low: float, high: float, step: float) -> np.ndarray:
    return np.geomspace(low, high, min(math.ceil(math.log(high / low) / step), _MOST_SCALES))


def _grid(*axes: ArrayLike) -> np.ndarray:
    return np.column_stack([each.ravel() for each in np.meshgrid(*[np.ravel(a) for a in axes])])


def _centres(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float, bool]:
    """Where the curve is most nearly even, and odd, and where it is furthest from its ends.

    Also whether it is so symmetric about one of these that zero is an unlikely origin.
    """
    even = np.linspace(x[0], x[-1], _RESAMPLED)
    curve = np.interp(even, x, y - (y[0] + y[-1]) / 2)
    overlap = np.convolve(curve, curve) / (curve @ curve + 1e-300)
    middles = np.linspace(x[0], x[-1], len(overlap)) + 1e-4 * (x[-1] - x[0])
    ends_alike = abs(y[-1] - y[0]) < 0.3 * np.ptp(y)
    is_peaked = bool(ends_alike and np.abs(overlap).max() > 0.98)
    extreme = middles[2 * np.abs(curve).argmax()]
    return middles[overlap.argmax()], middles[overlap.argmin()], extreme, is_peaked
