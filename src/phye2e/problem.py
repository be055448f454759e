"""What is to be explained, and the limits on the explanation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phye2e.assumptions import Assumptions
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.memory import grid_positions
from phye2e.fitting.roles import Axis
from phye2e.formula.constant_units import exponent_matrix
from phye2e.formula.tree import Expr
from phye2e.units.dimensions import Unit

_MOST_CURVES, _GROUPS_A_CURVE = 3, 8
_MOST_GROUPS = 32  # enough to choose a formula


@dataclass(frozen=True, eq=False)
class Problem:
    """Finite values in SI units. `weights` are 1/sigma**2, and `groups` count from 0."""

    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None
    x_units: tuple[Unit, ...] | None = None
    y_unit: Unit | None = None
    noise: str = "auto"
    operators: frozenset[str] | None = None
    max_complexity: int = 60
    max_constants: int | None = None
    strict_units: bool = False
    known_units: tuple[Unit | None, ...] = ()  # of the columns, where only some have one
    keep_outliers: bool = False
    cyclic: frozenset[int] = frozenset()  # columns that are angles, in which a formula must repeat
    turn_nodes: int = 0  # that a cyclic column gains in the user's terms, as in pi*h/12
    angles: frozenset[int] = frozenset()  # columns given in radians or degrees
    anchors: tuple[float, ...] | None = None  # for each column, a value that is round to the user
    y_step: float = 0.0  # to which the target was rounded
    y_digits: int | None = None  # with which the user wrote it, before any conversion
    time: np.ndarray | None = None  # of each row; by default the rows are in their order
    taken: np.ndarray | None = None  # which rows of a larger problem these are
    assumptions: Assumptions | None = None  # what every formula must obey

    def take(self, rows: np.ndarray) -> Problem:
        if len(rows) == len(self.y) and np.array_equal(rows, np.arange(len(rows))):
            return self  # a large table is not copied
        weights = None if self.weights is None else self.weights[rows]
        groups = None if self.groups is None else self.groups[rows]
        time = None if self.time is None else self.time[rows]
        taken = rows if self.taken is None else self.taken[rows]
        X, y = self.X[rows], self.y[rows]
        return replace(self, X=X, y=y, weights=weights, groups=groups, time=time, taken=taken)

    def sample(self, count: int, rng: np.random.Generator) -> Problem:
        return self.take(self.sample_rows(count, rng))

    def sample_rows(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """About `count` rows that have weight, shared equally between the groups."""
        if len(self.y) <= count:
            return np.flatnonzero(self.row_weights > 0)
        each = max(count // len(self.group_rows), min(count, 64))
        parts = [rows[self.row_weights[rows] > 0] for rows in self.group_rows]
        chosen = [rng.choice(p, each, replace=False) if len(p) > each else p for p in parts]
        return np.sort(np.concatenate(chosen))

    @property
    def sampled_groups(self) -> np.ndarray:
        """Those that a search sees, evenly spread from the first to the last."""
        count = len(self.group_rows)
        return np.linspace(0, count - 1, min(count, _MOST_GROUPS)).round().astype(int)

    def with_sampled_groups(self) -> Problem:
        if self.groups is None or len(chosen := self.sampled_groups) == len(self.group_rows):
            return self
        rows = np.flatnonzero(np.isin(self.groups, chosen))
        return replace(self.take(rows), groups=np.searchsorted(chosen, self.groups[rows]))

    def admits(self, exprs: Sequence[Expr]) -> bool:
        """Whether a formula obeys the user's assumptions, with the constants of each group."""
        return not self.assumptions or all(map(self.assumptions.hold_for, exprs))

    def allows(self, op: str) -> bool:
        return self.operators is None or op in self.operators

    def unit(self, column: int) -> Unit | None:
        units = self.x_units or self.known_units
        return units[column] if units else None

    def anchor(self, column: int) -> float:
        return self.anchors[column] if self.anchors else 0.0

    @cached_property
    def bounds(self) -> np.ndarray:
        """Each column's least and greatest value, with shape (2, columns)."""
        return np.array([self.X.min(axis=0), self.X.max(axis=0)])

    @cached_property
    def axes(self) -> list[Axis]:
        return [Axis.of(x) for x in self.X.T]

    @cached_property
    def row_weights(self) -> np.ndarray:
        return np.ones(len(self.y)) if self.weights is None else self.weights / self.weights.mean()

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.X, self.y, self.row_weights**-0.5, groups=self.groups)

    @cached_property
    def positions(self) -> np.ndarray:
        """Each row's place in time, on a grid."""
        return grid_positions(self.row_numbers if self.time is None else self.time, self.groups)

    @cached_property
    def is_along_its_input(self) -> bool:
        """Whether there is one input, and it mostly rises or mostly falls from row to row."""
        steps = np.diff(self.X[np.argsort(self.positions), 0])
        return self.X.shape[1] == 1 and bool(min(np.mean(steps < 0), np.mean(steps > 0)) < 0.2)

    @property
    def row_numbers(self) -> np.ndarray:
        """In the whole table."""
        return np.arange(len(self.y)) if self.taken is None else self.taken

    @cached_property
    def group_rows(self) -> list[np.ndarray]:
        if self.groups is None:
            return [np.arange(len(self.y))]
        order = np.argsort(self.groups, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.groups))[:-1])

    @property
    def rows_a_curve(self) -> float:
        """There is one along each input. Groups share their faults, so only many add curves."""
        inputs, groups = min(self.X.shape[1], _MOST_CURVES), len(self.group_rows)
        return len(self.y) / max(inputs, groups / _GROUPS_A_CURVE)

    @cached_property
    def positive(self) -> frozenset[int]:
        """The columns that are never negative."""
        return frozenset(np.flatnonzero(self.X.min(axis=0) >= 0).tolist())

    @cached_property
    def dimensions(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The unit exponents of the columns and of the target, if both are known."""
        if self.x_units is None or self.y_unit is None:
            return None
        return exponent_matrix(self.x_units), exponent_matrix([self.y_unit])[0]


def typical_size(values: np.ndarray) -> np.ndarray:
    """The geometric mean of each column's nonzero magnitudes, or 1 if it has none."""
    logs = np.log(np.where(values == 0, 1.0, np.abs(values)))
    return np.asarray(np.exp(logs.sum(axis=0) / np.maximum((values != 0).sum(axis=0), 1)))
