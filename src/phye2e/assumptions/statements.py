"""The kinds of assumption. Each lays out its own points, and measures how a formula fails there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from phye2e.assumptions.domain import FULL, Detail, Domain
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, num, var

_LADDER = 10.0 ** np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 12, 16, 30, 60, 150])
_EXACT, _TRUSTED = 1e-9, 1e-6  # of the size of y
_NEARLY = 0.01  # x**0.001 is 0 at 0, but no measurement could come near enough to see it


class Affine(NamedTuple):
    """A change of unit: `factor * value + shift`, with a positive factor."""

    factor: float = 1.0
    shift: float = 0.0

    def of(self, value: float) -> float:
        return self.factor * value + self.shift


class Change(NamedTuple):
    """To other columns and units. `inputs` maps each old column to its new place and unit."""

    inputs: Mapping[int, tuple[int, Affine]]
    target: Affine = Affine()

    def place(self, column: int, value: float = 0.0) -> tuple[int, float]:
        new, unit = self.inputs[column]
        return new, unit.of(value)

    def level(self, level: Expr) -> Expr:
        """A value of the target, which may depend on the inputs."""
        if not level.variables:
            return level if self.target == Affine() else num(self.target.of(number(level)))
        old = {}
        for column, (new, unit) in self.inputs.items():
            old[column] = var(new) - num(unit.shift) if unit.shift else var(new)
            old[column] = old[column] if unit.factor == 1 else old[column] / num(unit.factor)
        level = level.substitute(old)
        level = level if self.target.factor == 1 else num(self.target.factor) * level
        return level + num(self.target.shift) if self.target.shift else level


def number(expr: Expr) -> float:
    """The value of a formula that has no variable."""
    return float(to_numpy(expr)(np.zeros((1, 0)))[0])


class Probe(NamedTuple):
    """Lines of points, shaped (lines, points, inputs), and what is known on them."""

    points: np.ndarray
    levels: np.ndarray  # what the formula is compared with at each point
    is_usual: np.ndarray  # for each line, whether the inputs that it holds still are as in the data
    size: float  # of the target, below which a difference is nothing


@dataclass(frozen=True, kw_only=True)
class Statement:
    """One assumption. `ranges` has (column, low, high) for each input that it is confined in."""

    text: str
    ranges: tuple[tuple[int, float, float], ...] = ()

    @property
    def columns(self) -> set[int]:
        """The inputs that it names."""
        return {column for column, _, _ in self.ranges}

    def converted(self, change: Change) -> Self:
        ranges = [(*change.place(j, low), change.place(j, high)[1]) for j, low, high in self.ranges]
        return replace(self, ranges=tuple(ranges))

    def confined(self, domain: Domain) -> Domain:
        for column, low, high in self.ranges:
            low = low if low > -math.inf or high <= domain.low[column] else domain.low[column]
            domain = domain.within(column, low, high if high < math.inf else domain.high[column])
        return domain

    def probes(self, domain: Domain, detail: Detail, y: np.ndarray) -> list[Probe]:
        raise NotImplementedError

    def excess(self, values: np.ndarray, errors: np.ndarray, probe: Probe) -> np.ndarray:
        """Positive at each point where the assumption fails: by how much, in the target's unit.

        `values` may have further axes before those of the probe, for several formulas.
        """
        raise NotImplementedError


def _probe(
    points: np.ndarray, along: list[int], level: Expr, domain: Domain, y: np.ndarray
) -> Probe:
    levels = to_numpy(level)(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])
    is_usual = np.delete(domain.is_seen(points), along, axis=-1).all(axis=(1, 2))
    sizes = np.abs(y if level.variables else y - number(level))
    size = float(np.quantile(sizes[sizes > 0], 0.25)) if sizes.any() else 1.0
    return Probe(points, levels, np.asarray(is_usual), size)


@dataclass(frozen=True, kw_only=True)
class Bound(Statement):
    """The target is above `level` if `sign` is 1, and below it if -1."""

    sign: int
    level: Expr
    is_strict: bool

    @property
    def columns(self) -> set[int]:
        return super().columns | set(self.level.variables)

    def converted(self, change: Change) -> Self:
        return replace(super().converted(change), level=change.level(self.level))

    def probes(self, domain: Domain, detail: Detail, y: np.ndarray) -> list[Probe]:
        inputs = domain.rows.shape[1]
        count = max(2 * detail.lines // max(inputs, 2), 2)
        lines = [domain.lines(j, domain.grid(j, detail), count, detail) for j in range(inputs)]
        return [_probe(points, [j], self.level, domain, y) for j, points in enumerate(lines)]

    def excess(self, values: np.ndarray, errors: np.ndarray, probe: Probe) -> np.ndarray:
        slack = errors + 1e-14 * np.abs(probe.levels)
        return np.where(np.isnan(values), math.inf, self.sign * (probe.levels - values) - slack)


@dataclass(frozen=True, kw_only=True)
class _OfOneInput(Statement):
    column: int

    @property
    def columns(self) -> set[int]:
        return super().columns | {self.column}

    def converted(self, change: Change) -> Self:
        return replace(super().converted(change), column=change.place(self.column)[0])

    def _along(
        self, values: np.ndarray, domain: Domain, detail: Detail, y: np.ndarray, level: float = 0.0
    ) -> list[Probe]:
        points = domain.lines(self.column, values, detail.lines, detail)
        return [_probe(points, [self.column], num(level), domain, y)]


@dataclass(frozen=True, kw_only=True)
class Monotone(_OfOneInput):
    """The target never falls along an input if `sign` is 1, and never rises if -1."""

    sign: int

    def probes(self, domain: Domain, detail: Detail, y: np.ndarray) -> list[Probe]:
        grid = domain.grid(self.column, detail)
        if detail is FULL:  # a close neighbour shows a ripple that is finer than the grid
            gaps = np.minimum(np.diff(grid), domain.span(self.column))
            grid = np.union1d(grid, grid[:-1] + 1e-3 * gaps)
        return self._along(grid, domain, detail, y)

    def excess(self, values: np.ndarray, errors: np.ndarray, probe: Probe) -> np.ndarray:
        rising = self.sign * values
        fall = np.fmax.accumulate(rising - errors, axis=-1) - (rising + errors)
        return np.where(np.isnan(values), np.where(probe.is_usual[:, None], math.inf, 0.0), fall)


@dataclass(frozen=True, kw_only=True)
class Symmetry(_OfOneInput):
    """Mirrored in `centre`, the target's distance from `level` is multiplied by `parity`."""

    parity: int
    centre: float = 0.0
    level: float = 0.0

    def converted(self, change: Change) -> Self:
        centre, level = change.place(self.column, self.centre)[1], change.target.of(self.level)
        return replace(super().converted(change), centre=centre, level=level)

    def probes(self, domain: Domain, detail: Detail, y: np.ndarray) -> list[Probe]:
        fewer = detail._replace(inside=detail.inside // 2, outside=detail.outside // 3, reach=100)
        distances = np.unique(np.abs(domain.grid(self.column, fewer) - self.centre))
        distances = distances[distances > 1e-6 * abs(self.centre)]
        values = self.centre + np.append(-distances[::-1], distances)
        if not detail.outside:
            first, last = domain.seen(self.column)
            values = values[
                np.abs(values - self.centre) <= min(last - self.centre, self.centre - first)
            ]
        return self._along(values, domain, detail, y, self.level)

    def excess(self, values: np.ndarray, errors: np.ndarray, probe: Probe) -> np.ndarray:
        values = values - self.level
        mirrored, slack = values[..., ::-1], errors + _EXACT * (probe.size + np.abs(values))
        gaps = np.abs(values - self.parity * mirrored) - slack - slack[..., ::-1]
        return np.where(np.isnan(values) != np.isnan(mirrored), math.inf, gaps)


@dataclass(frozen=True, kw_only=True)
class Uses(_OfOneInput):
    """The target changes with an input."""

    def probes(self, domain: Domain, detail: Detail, y: np.ndarray) -> list[Probe]:
        first = domain.seen(self.column)[0]
        values = first + domain.span(self.column) * np.linspace(0, 1, detail.inside // 2) ** 1.1
        return self._along(values, domain, detail._replace(outside=0), y)

    def excess(self, values: np.ndarray, errors: np.ndarray, probe: Probe) -> np.ndarray:
        changes = np.abs(values - values[..., :1]) > errors + errors[..., :1] + _EXACT * probe.size
        is_unused = ~changes.any(axis=(-2, -1), keepdims=True)
        return np.broadcast_to(is_unused * probe.size, values.shape)


@dataclass(frozen=True, kw_only=True)
class Value(Statement):
    """The target is `level`, or tends to it, where some inputs have the values of `at`."""

    at: tuple[tuple[int, float], ...]
    level: Expr

    @property
    def columns(self) -> set[int]:
        return super().columns | {column for column, _ in self.at} | set(self.level.variables)

    def converted(self, change: Change) -> Self:
        at = tuple(change.place(*pair) for pair in self.at)
        return replace(super().converted(change), at=at, level=change.level(self.level))

    def probes(self, domain: Domain, detail: Detail, y: np.ndarray) -> list[Probe]:
        """Each line sets out from the data and ends at the point itself."""
        ladder = _LADDER if detail is FULL else _LADDER[[-4]]
        points = np.repeat(domain.starts(detail.lines, detail)[:, None], len(ladder) + 1, axis=1)
        for column, end in self.at:
            (first, last), span = domain.seen(column), domain.span(column)
            if not detail.outside and not first <= end <= last:
                return []
            if math.isfinite(end):
                way = end + ((last if last != end else end - span) - end) / ladder
            else:
                way = (last if end > 0 else first) + math.copysign(span, end) * ladder
            points[..., column] = np.append(way, end if detail is FULL else way[-1])
        return [_probe(points, [column for column, _ in self.at], self.level, domain, y)]

    def excess(self, values: np.ndarray, errors: np.ndarray, probe: Probe) -> np.ndarray:
        """Judged at the last point of each line that rounding has not spoilt."""
        is_known = np.isnan(values) | (errors <= _TRUSTED * (probe.size + np.abs(values)))
        to_come = np.cumsum(is_known[..., ::-1], axis=-1)[..., ::-1]
        is_last, is_before = is_known & (to_come == 1), is_known & (to_come == 2)
        is_before[..., :-2] = False
        is_usual, gaps = probe.is_usual[:, None], np.abs(values - probe.levels) - errors
        gaps = np.where(np.isnan(values), np.where(is_usual, math.inf, 0.0), gaps)
        approach = np.where(
            is_before & is_usual & (gaps < math.inf), gaps - _NEARLY * probe.size, 0
        )
        approach = np.where(is_usual & (to_come[..., :1] == 0), math.inf, approach)
        return np.where(is_last, gaps - _EXACT * probe.size, approach)
