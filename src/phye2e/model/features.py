"""Statistics of a table that a small network could not learn to compute from raw numbers.

Most describe how y departs from its best power law. They are given for the table, for each
column and for each pair of columns, so that they follow the columns in any order.

Shapes: B tables of one size are described at once, each with n columns and R rows.
"""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

EXPONENT_FEATURES = 5  # a column's first features are estimates of its exponent
EXPONENT_GRID = np.arange(-5, 5.5, 0.5, dtype=np.float32)  # the network reads them in these bins
COLUMN_FEATURES = 114
PAIR_FEATURES = 74
TABLE_FEATURES = 16
_TINY = 1e-12


class Features(NamedTuple):
    table: np.ndarray  # (B, TABLE_FEATURES)
    columns: np.ndarray  # (B, n, COLUMN_FEATURES)
    pairs: np.ndarray  # (B, n, n, PAIR_FEATURES)


class _Family(NamedTuple):
    table: list[np.ndarray]  # each (B, 1)
    exponents: list[np.ndarray]  # each (B, n)
    columns: list[np.ndarray]  # each (B, n)
    pairs: list[np.ndarray]  # each (B, n, n)


def describe(law: PowerLaw, units: np.ndarray) -> Features:
    """`units` (B, 1 + n, base units) holds y's exponents and then each column's, NaN if unknown."""
    with np.errstate(all="ignore"):
        families = (
            _ranges(law),
            _curvature(law.logs, law.log_y, gives_exponents=True),
            _curvature(standard(law.x), standard(law.y), gives_exponents=False),
            _probes(law),
            _dimensions(law.slopes, units[:, 1:], units[:, :1]),
        )
        table, exponents, columns, pairs = (list(chain(*p)) for p in zip(*families, strict=True))
        off_grid = [digits(np.abs(guess - np.rint(2 * guess) / 2)) for guess in exponents]
        return Features(_tame(table)[:, 0], _tame(exponents + off_grid + columns), _tame(pairs))


def _tame(features: list[np.ndarray]) -> np.ndarray:
    values = np.array(features, dtype=np.float32).clip(-8, 8)
    values[np.isnan(values)] = 0
    return np.moveaxis(values, 0, -1)


def digits(size: np.ndarray) -> np.ndarray:
    """A size from 1e-6 to 1, as a number from -1 to 1."""
    return np.log10(size + 1e-6) / 3 + 1


def rms(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(values, values) / values.shape[-1])


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.sum(-1, keepdims=True) / values.shape[-1]


def standard(values: np.ndarray) -> np.ndarray:
    centred = _centred(values)
    return centred / (rms(centred) + _TINY * rms(values) + 1e-300)[..., None]


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=1, axis2=2)


def _log_size(values: np.ndarray) -> np.ndarray:
    """log|values|, where a zero counts as the smallest other value of its column."""
    logs = np.log(np.abs(values))
    if logs.min(initial=0) > -np.inf:
        return logs
    floor = np.where(values == 0, np.inf, logs).min(-1, keepdims=True)
    return np.where(values == 0, np.where(np.isinf(floor), 0, floor), logs)


class PowerLaw:
    """The least-squares fit of log|y| on log|x|, for finite x (B, n, R) and y (B, 1, R)."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self.x, self.y = x, y
        self.raw_logs, self.raw_log_y = _log_size(x), _log_size(y)
        self.logs, self.log_y = _centred(self.raw_logs), _centred(self.raw_log_y)
        gram = self.logs @ self.logs.mT
        ridge = (1e-10 * gram + _TINY) * np.eye(x.shape[1])
        self.solver = self.logs.mT @ np.linalg.inv(gram + ridge)  # (B, R, n)
        self.slopes = self.log_y @ self.solver  # (B, 1, n)
        self.residual = self.log_y - self.slopes @ self.logs


def _ranges(law: PowerLaw) -> _Family:
    _, width, rows = law.x.shape
    spread, misfit, shape = rms(law.logs), rms(law.residual), standard(law.residual)
    level, squares, one = law.raw_logs.mean(2), shape * shape, np.ones_like(misfit)
    factor = law.raw_log_y.mean(2) - np.vecdot(law.slopes, level[:, None])
    table = [one * np.log(rows) - 4, one * width / 4, (law.y < 0).mean(2), np.arcsinh(factor) / 2]
    table += [digits(misfit), digits(misfit / rms(law.log_y)), misfit]
    table += [np.arcsinh(np.vecdot(squares, shape) / rows), np.log1p(rms(squares) ** 2) - 1]
    columns = [(law.x < 0).mean(2), digits(spread), np.arcsinh(level)]
    columns.append(digits(misfit / spread / np.sqrt(rows)))  # the error of the slope
    u = law.logs / (spread[..., None] + _TINY)
    lowest, highest = law.raw_logs.min(2), law.raw_logs.max(2)
    above = lowest[..., None] - highest[:, None]  # positive if the ranges do not overlap
    pairs = [u @ u.mT / rows, np.tanh(2 * above), np.tanh(2 * above.mT)]
    return _Family(table, [law.slopes[:, 0]], columns, pairs)


def _curvature(x: np.ndarray, target: np.ndarray, gives_exponents: bool) -> _Family:
    """A quadratic fit. Columns that act through one product have parallel rows in its Hessian."""
    count, width, rows = x.shape
    spread = rms(x) + 1e-6
    u = x / spread[..., None]
    i, j = np.triu_indices(width)
    design = np.concatenate([u, _centred(u[:, i] * u[:, j])], 1)
    ridge = np.eye(design.shape[1]) * (1e-6 if rows > 2 * design.shape[1] else 0.3)
    weights = np.linalg.solve(design @ design.mT + ridge, design @ target.mT).mT
    misfit = rms(target - weights @ design) + 1e-7
    hessian = np.zeros((count, width, width))
    hessian[:, i, j] = weights[:, 0, width:]
    hessian = hessian + hessian.mT
    slopes, bend = weights[:, 0, :width] / spread, rms(hessian) + 1e-7
    raw = hessian / spread[:, None] / spread[..., None]
    direction, strength = hessian / bend[..., None], np.log(bend / spread)
    columns = [np.arcsinh(3 * _diagonal(raw)), np.arcsinh(3 * raw.sum(2)), np.arcsinh(2 * slopes)]
    columns += [np.log(bend / misfit) / 2, bend / bend.max(1)[:, None], digits(bend / spread)]
    pairs = [np.arcsinh(3 * raw), np.arcsinh(3 * hessian / misfit[..., None]) / 2]
    pairs += [direction @ direction.mT / width, np.tanh(strength[..., None] - strength[:, None])]
    return _Family([digits(misfit)], [slopes] if gives_exponents else [], columns, pairs)


def _angles(values: np.ndarray) -> np.ndarray:
    return values.clip(-1e4, 1e4).astype(np.float32)  # single precision is ten times faster


def _column_probes(law: PowerLaw) -> list[np.ndarray]:
    x, u, angle = law.x, law.logs, _angles(law.x)
    sin, cos = np.sin(angle), np.cos(angle)
    logs = [np.log(np.abs(values) + _TINY) for values in (sin, cos, 1 + x, 1 - x)]
    powers = [u * u, u * u * u, x, x * x, np.exp(-u)]
    return [*powers, np.sign(x), sin, cos, sin * cos, sin * sin, *logs]


def _pair_probes(a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    total, difference, product = a + b, a - b, a * b
    logs = [_log_size(values) for values in (total, difference, a * a + b * b, 1 + product)]
    phase = _angles(product)
    waves = [np.cos(angle) for angle in (_angles(total), _angles(difference), phase, 2 * phase)]
    return [*logs, logs[0] + logs[1], *waves, np.sin(phase)]


def _probes(law: PowerLaw) -> _Family:
    """How well simple functions of one or two columns explain what the power law leaves."""
    count, width, rows = law.x.shape
    i, j = np.triu_indices(width, 1)
    singles, doubles = _column_probes(law), _pair_probes(law.x[:, i], law.x[:, j])
    probes = np.concatenate(singles + doubles, 1)  # (B, probes, R)
    probes -= probes.mean(2, keepdims=True)
    sign = np.sign(law.y)
    views = [law.residual, sign * np.exp(law.residual.clip(-3, 3)), standard(law.y).clip(-4, 4)]
    targets = _centred(np.concatenate([*views, sign], 1))
    # Both sides lose their own power law, so the correlations are partial ones.
    targets -= targets @ law.solver @ law.logs
    products = probes @ np.concatenate([law.solver, law.logs.mT, targets.mT], 2)
    probe_slopes, with_logs, overlap = np.split(products, [width, 2 * width], 2)
    left = np.vecdot(probes, probes) * (1 + 1e-8) - np.vecdot(probe_slopes, with_logs) + 1e-300
    correlation = overlap / np.sqrt(rows * left)[..., None] / (rms(targets)[:, None] + 1e-5)
    scores = np.arctanh(np.where(np.isnan(correlation), 0, correlation).clip(-0.9999, 0.9999))
    strength, coefficients = np.abs(scores[..., 0]), overlap[..., 0] / left
    best = np.arange(count)[:, None], strength.argmax(1)[:, None]
    lead = np.exp(3 * (strength - strength[best])) * np.tanh(strength)
    found = np.array([*scores.transpose(2, 0, 1), lead, lead * coefficients.clip(-4, 4)])

    kinds, split = len(found), len(singles) * width
    columns = found[..., :split].reshape(kinds, count, len(singles), width).swapaxes(1, 2)
    upper = found[..., split:].reshape(kinds, count, len(doubles), len(i)).swapaxes(1, 2)
    pairs = np.zeros((kinds, len(doubles), count, width, width))
    pairs[..., i, j] = pairs[..., j, i] = upper
    slopes = law.slopes[:, 0] - coefficients[best] * probe_slopes[best][:, 0]
    each_column, each_pair = list(np.concatenate(columns)), list(np.concatenate(pairs))
    return _Family([strength[best] / 2], [slopes], each_column, each_pair)


def _dimensions(slopes: np.ndarray, units: np.ndarray, y_unit: np.ndarray) -> _Family:
    """Dimensional analysis. Unknown units make these NaN, and so zero in the end."""
    identity, known = np.eye(units.shape[1]), np.where(np.isnan(units), 0, units)
    inverse = np.linalg.inv(known @ known.mT + 1e-6 * identity) @ units  # (B, n, base units)
    free = identity - inverse @ units.mT  # projects on the dimensionless products
    lacking = y_unit - slopes @ units
    nearest = slopes + lacking @ inverse.mT  # the unit-consistent exponents nearest the slopes
    repair = np.vecdot(units, lacking) / (
        np.vecdot(units, units) + 1e-9
    )  # one exponent's best move
    unrepaired = rms(lacking - repair[..., None] * units)
    share = _diagonal(free)
    table = [np.isfinite(nearest).all(2), digits(rms(lacking)), share.sum(1)[:, None] / 2]
    table.append(np.tanh(10 * rms(y_unit - nearest @ units)))
    columns = [2 * share, np.tanh(1e3 * share), digits(unrepaired)]
    columns.append(_is_zero(units) - _is_zero(units - y_unit))
    one, other = units[:, :, None], units[:, None]
    pairs = [2 * free, _is_zero(one - other), _is_zero(one + other)]
    return _Family(table, [nearest[:, 0], slopes[:, 0] + repair], columns, pairs)


def _is_zero(vectors: np.ndarray) -> np.ndarray:
    return np.exp(-10 * rms(vectors))
