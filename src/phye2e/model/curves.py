"""The curve along each input, as a person sees it in a plot: peaks, steps, waves and scatter.

Shapes: B tables of one size, n columns, R rows, K views of y.
"""

from __future__ import annotations

import numpy as np

from phye2e.model.features import PowerLaw, digits, rms, standard

_BINS, _SCATTER_BINS = 32, 8
_VIEWS, _AXES = 4, 2
_SAMPLES = 128  # of the periodogram's grid, so it reaches 64 cycles
# Its first frequency in each band, in half cycles over the range.
_BANDS = np.array([*range(1, 13), 14, 16, 19, 22, 26, 31, 37, 45, 55, 68, 84, 104])
CURVE_FEATURES = _AXES * (_VIEWS * (_BINS + 1) + 2 * _SCATTER_BINS + 2) + 2 * len(_BANDS) + 10


def describe_curves(law: PowerLaw) -> np.ndarray:
    """(B, n, CURVE_FEATURES), the same whatever the scale of each column and the gain of y."""
    y = law.y * np.where(law.y.sum(2, keepdims=True) < 0, -1, 1)
    u, level = standard(law.x), standard(y)
    gram = u @ u.mT + 1e-9 * np.eye(u.shape[1])
    off_plane = level - np.linalg.solve(gram, u @ level.mT).mT @ u
    views = np.concatenate([level, off_plane, law.log_y, law.residual], 1)
    views = standard(views).clip(-5, 5)
    linear, logarithmic = _unit_range(law.x), _unit_range(law.logs)
    parts = [*_along(linear, views), *_along(logarithmic, views)]
    parts.append(_periodogram(linear, views[:, 1::2]))
    parts += [_placement(law.x), _placement(y), digits(rms(off_plane))[..., None]]
    parts.append(np.arcsinh(np.vecdot(level, level * level) / y.shape[2])[..., None])
    parts = [np.broadcast_to(part, (*law.x.shape[:2], part.shape[2])) for part in parts]
    return np.nan_to_num(np.concatenate(parts, 2, dtype=np.float32)).clip(-8, 8)


def _unit_range(values: np.ndarray) -> np.ndarray:
    shifted = values - values.min(2, keepdims=True)
    return np.nan_to_num(shifted / shifted.max(2, keepdims=True))


def _placement(values: np.ndarray) -> np.ndarray:
    """Where zero lies from each end of the values, in units of their range."""
    ends = np.stack([values.min(2), values.max(2)], 2)
    ends = ends / np.diff(ends)
    return np.concatenate([np.arcsinh(ends) / 2, np.tanh(20 * ends)], 2)


def _cells(position: np.ndarray, bins: int) -> np.ndarray:
    """Each row's bin, numbered on through all the columns of all the tables."""
    first = bins * np.arange(position[..., 0].size).reshape(*position.shape[:2], 1)
    return (first + np.rint(position * (bins - 1)).astype(np.intp)).ravel()


def _sums(cells: np.ndarray, values: np.ndarray, shape: tuple[int, ...], bins: int) -> np.ndarray:
    weights = np.broadcast_to(values, shape).ravel()
    return np.bincount(cells, weights, shape[0] * shape[1] * bins).reshape(*shape[:2], bins)


def _along(position: np.ndarray, views: np.ndarray) -> list[np.ndarray]:
    """Each view's mean in bins, its scatter about that curve, and how the rows are spread."""
    shape, cells = position.shape, _cells(position, _BINS)
    counts = _sums(cells, np.ones(1), shape, _BINS)
    filled = counts > 0
    # All the curves lie end to end on one axis, so that one interpolation fills every empty bin.
    starts = 2 * np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1)
    centres = _sums(cells, position, shape, _BINS) / counts
    ends = np.nanmin(centres, 2, keepdims=True), np.nanmax(centres, 2, keepdims=True)
    wanted, known = starts + np.linspace(0, 1, _BINS).clip(*ends), (starts + centres)[filled]
    parts = [
        np.interp(wanted, known, (_sums(cells, view, shape, _BINS) / counts)[filled])
        for view in views.swapaxes(0, 1)[:, :, None]
    ]
    # Second differences between neighbouring rows hold the noise and little of the curve.
    order = position.argsort(2)
    ordered = views[np.arange(shape[0])[:, None, None], :, order]  # (B, n, R, K)
    padded = np.concatenate([ordered[:, :, 1:2], ordered, ordered[:, :, -2:-1]], 2)
    jumps = np.abs(np.diff(padded, 2, axis=2)) if shape[2] > 1 else np.zeros_like(ordered)
    parts.append(digits(jumps.mean(2)) * 2 - 1)
    stretch = np.arange(shape[2]) * _SCATTER_BINS // shape[2] == np.arange(_SCATTER_BINS)[:, None]
    local = (stretch / np.maximum(stretch.sum(1, keepdims=True), 1)) @ jumps[..., ::3]
    parts.append((digits(local) * 2 - 1).reshape(*shape[:2], -1))
    return [*parts, filled.mean(2, keepdims=True), 4 * position.mean(2, keepdims=True) - 2]


def _periodogram(position: np.ndarray, views: np.ndarray) -> np.ndarray:
    """The greatest amplitude in each band of frequencies, which is about 3 for a pure wave."""
    cells = _cells(position, _SAMPLES)
    sums = [
        _sums(cells, view, position.shape, _SAMPLES) for view in views.swapaxes(0, 1)[:, :, None]
    ]
    amplitudes = np.abs(np.fft.rfft(np.stack(sums, 2).astype(np.float32), 2 * _SAMPLES))
    peaks = np.maximum.reduceat(amplitudes, _BANDS, 3) * 4 / position.shape[2]
    # An even grid repeats its spectrum beyond half a cycle a row.
    return (peaks * (position.shape[2] >= _BANDS)).reshape(*position.shape[:2], -1)
