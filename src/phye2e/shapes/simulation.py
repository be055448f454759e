"""Tables as people measure them: a law made of everyday shapes, few rows, noise and outliers."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from phye2e.fitting.roles import Axis, anchor
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr
from phye2e.shapes.catalogue import catalogue, line
from phye2e.shapes.composition import Composition, Factor, Term, skeleton, term_expr
from phye2e.shapes.frequencies import frequencies
from phye2e.shapes.penalties import role_penalty

_KINDS = {"single": 0.62, "sum": 0.13, "product": 0.11, "two inputs": 0.14}
_BASELINES = {"none": 0.52, "flat": 0.4, "sloping": 0.08}
_NOISES = {"additive": 0.55, "relative": 0.3, "counts": 0.15}


@dataclass(frozen=True, eq=False)
class Simulated:
    law: Expr
    composition: Composition
    X: np.ndarray
    clean: np.ndarray  # the law's values


def _pick(odds: dict[str, float], rng: np.random.Generator) -> str:
    totals = np.cumsum(list(odds.values()))
    return list(odds)[int(np.searchsorted(totals, rng.random() * totals[-1]))]


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(low * (high / low) ** rng.random())


def draw_input(rows: int, on_grid: bool, rng: np.random.Generator) -> np.ndarray:
    """From zero, from a little above it, over decades, on both sides of zero, or far from it."""
    u = np.linspace(0, 1, rows) if on_grid else rng.random(rows)
    size, kind = _log_uniform(1e-2, 1e3, rng), rng.random()
    if kind < 0.2:
        return size * u
    if kind < 0.62:
        return size * (_log_uniform(0.02, 1.5, rng) + u)
    if kind < 0.8:
        return size * _log_uniform(20, 1e4, rng) ** u
    if kind < 0.9:
        return size * (u - rng.uniform(0.3, 0.7))
    return size * (_log_uniform(5, 500, rng) + u)


@cache
def _shape_odds() -> dict[str, float]:
    """Flatter than the prior, so that rare shapes are drawn too."""
    names = [name for name, shape in catalogue().items() if "angle" not in shape.traits]
    return {name: frequencies().shape(name) ** 0.7 for name in names}


def _draw_factor(
    X: np.ndarray, column: int, rng: np.random.Generator, name: str | None = None
) -> tuple[Factor, list[float]]:
    shape, axis = catalogue()[name or _pick(_shape_odds(), rng)], Axis.of(X[:, column])
    values = []
    for role in shape.roles:
        options = [v for v in axis.starts(role) if role_penalty(role, v, axis) < 0.05] or [1.0]
        if role in ("period", "slow"):  # few cycles are commoner than many
            options = options[: 1 + int(len(options) ** rng.uniform(0.3, 0.85))]
        value = options[rng.integers(len(options))]
        if role == "phase":
            value = rng.uniform(-np.pi, np.pi)
        elif role in ("centre", "root"):
            value += 0.02 * axis.span * rng.standard_normal()
        elif role not in ("pole", "onset", "limit", "reach"):
            value *= np.exp(0.12 * rng.standard_normal())
        values.append(float(value))
    return Factor.of(shape, column, anchor(X[:, column])), values


def _draw_terms(X: np.ndarray, kind: str, rng: np.random.Generator) -> list[tuple[Term, list]]:
    first, values = _draw_factor(X, 0, rng)
    if kind == "single":
        return [((first,), values)]
    twin = first.shape.name if kind == "sum" and values and rng.random() < 0.5 else None
    second, more = _draw_factor(X, X.shape[1] - 1, rng, twin)
    if kind == "sum" or (kind == "two inputs" and rng.random() < 0.2):
        return [((first,), values), ((second,), more)]
    return [((first, second), values + more)]


def draw(rng: np.random.Generator, rows: int | None = None) -> Simulated:
    """A law of one or two inputs whose every term shows in the table."""
    kind = _pick(_KINDS, rng)
    rows = rows or round(_log_uniform(8 if kind == "single" else 20, 300, rng))
    while True:
        width = 2 if kind == "two inputs" else 1
        on_grid = width == 1 and rng.random() < 0.75
        X = np.column_stack([draw_input(rows, on_grid, rng) for _ in range(width)])
        terms, baseline = _draw_terms(X, kind, rng), _pick(_BASELINES, rng)
        curves = [to_numpy(term_expr(t).with_constants([1, *v]))(X) for t, v in terms]
        if not all(map(_is_telling, curves)) or len({t for t, v in terms if not v}) < sum(
            not v for _, v in terms
        ):
            continue
        size, constants = _log_uniform(1e-2, 1e3, rng), list[float]()
        if baseline == "sloping" and all(not t[0].shape.is_line for t, _ in terms):
            slope = Factor.of(line(), 0, anchor(X[:, 0]))
            terms, curves = [((slope,), []), *terms], [X[:, 0], *curves]
        for (_, values), curve in zip(terms, curves, strict=True):
            sign = -1 if rng.random() < (0.05 if baseline == "none" else 0.3) else 1
            constants += [sign * size * _log_uniform(0.3, 1, rng) / np.ptp(curve), *values]
        composition = tuple(term for term, _ in terms)
        if baseline != "none":
            level = size * _log_uniform(0.03, 5, rng) * (-1 if rng.random() < 0.15 else 1)
            composition, constants = ((), *composition), [level, *constants]
        law = skeleton(composition).with_constants(constants)
        return Simulated(law, composition, X, to_numpy(law)(X))


def _is_telling(curve: np.ndarray) -> bool:
    """Defined, varying, and not carried by a row or two."""
    if not np.isfinite(curve).all() or not 1e-30 < np.abs(curve).max() < 1e30:
        return False
    change = np.abs(curve - np.median(curve))
    return bool(
        np.ptp(curve) > 0.1 * np.abs(curve).max() and (change > 0.1 * change.max()).sum() > 3
    )


def with_noise(clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Additive, relative or counting errors, of 0.2% to 6%."""
    kind, share = _pick(_NOISES, rng), _log_uniform(0.002, 0.06, rng)
    if kind == "counts" and clean.min() >= 0:
        each = clean.max() * share**2
        return np.asarray(each * rng.poisson(clean / each))
    is_relative = kind == "relative" and clean.min() > 0
    sizes = clean * min(1.0, 2 * clean.std() / clean.mean()) if is_relative else clean.std()
    return np.asarray(clean + share * sizes * rng.standard_normal(len(clean)))


def with_outliers(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Up to one row in twelve is thrown off, or has its decimal point shifted."""
    rows = rng.choice(len(y), rng.integers(1, max(len(y) // 12, 1) + 1), replace=False)
    thrown = y[rows] + y.std() * rng.choice([-1, 1], len(rows)) * rng.uniform(0.3, 3, len(rows))
    shifted = y[rows] * rng.choice([0.1, 10], len(rows))
    faulty = y.copy()
    faulty[rows] = np.where(rng.random(len(rows)) < 0.25, shifted, thrown)
    return faulty


def with_misfit(clean: np.ndarray, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A smooth systematic error, of 0.2% to 4% of the spread."""
    ranks = X.argsort(axis=0).argsort(axis=0) / len(X)
    orders = np.arange(1, 13)[:, None] * rng.uniform(0.5, 1, (12, X.shape[1]))
    waves = np.cos(np.pi * ranks @ orders.T + rng.uniform(0, 2 * np.pi, 12))
    error = waves @ (rng.standard_normal(12) / np.arange(1, 13) ** rng.uniform(1, 3))
    sizes = np.minimum(np.abs(clean), clean.std()) if clean.min() > 0 else clean.std()
    return np.asarray(clean + _log_uniform(0.002, 0.04, rng) * sizes * error / error.std())
