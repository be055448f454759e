"""Every shape along one input at a grid of its parameters, to be scanned by matrix products."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from phye2e.fitting.starts import grid_of_starts
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import Columns, encode
from phye2e.problem import Problem
from phye2e.shapes.catalogue import Shape, catalogue, wave
from phye2e.shapes.composition import Factor, factor_expr
from phye2e.shapes.frequencies import frequencies
from phye2e.stages.shapes.curves import HARMONICS, Piece, harmonic, may_be_angle

_COMMON = 0.009  # with many inputs, only shapes of this prior probability are tried
_LARGEST = 1e100
_MOST_RADIANS = 30


def is_common(shape: Shape) -> bool:
    return frequencies().shape(shape.name) > _COMMON


def _factors(problem: Problem, column: int, only_common: bool) -> Iterator[Factor]:
    if column in problem.cyclic:
        yield from (harmonic(Factor.of(wave(), column), k) for k in HARMONICS)
        yield from (Factor.of(s, column) for s in catalogue().values() if "angle" in s.traits)
        return
    if column in problem.angles:  # part of a turn would not show the period
        yield from (harmonic(Factor.of(wave(), column), k) for k in HARMONICS[:2])
    is_angle = may_be_angle(problem, column) and 1 < problem.axes[column].sizes[1] < _MOST_RADIANS
    for shape in catalogue().values():
        if (not only_common or is_common(shape)) and (is_angle or "angle" not in shape.traits):
            yield Factor.of(shape, column, problem.anchor(column) * (not shape.is_line))


class Dictionary:
    """The rows of `curves` are in blocks, one for each factor, and have a largest size of 1."""

    def __init__(self, problem: Problem, column: int, columns: Columns, only_common: bool) -> None:
        axis, x = problem.axes[column], problem.X[:, column]
        self.factors: list[Factor] = []
        self._grids, blocks = [], []
        for factor in _factors(problem, column, only_common):
            expr = factor_expr(factor)
            if not all(problem.allows(node.op) for node in expr.walk() if node.args):
                continue
            roles = [factor.shape.roles[i] for i in factor.free]
            grid = grid_of_starts(roles, axis, x, problem.y)
            programs = encode([expr]).repeat(len(grid), axis=0)
            programs[:, programs[0, :, at.FREE] == 1, at.VALUE] = grid
            values = columns.evaluate(programs)
            sizes = np.abs(values).max(axis=1)
            usable = (
                (sizes < _LARGEST) & (sizes * _LARGEST > 1) & (np.ptp(values, 1) > 1e-5 * sizes)
            )
            if usable.any():
                self.factors.append(factor)
                self._grids.append(grid[usable])
                blocks.append(values[usable] / sizes[usable, None])
        self.curves = np.concatenate([np.empty((0, columns.rows)), *blocks])
        self._edges = np.cumsum([0, *map(len, blocks)])

    @cached_property
    def _squares(self) -> np.ndarray:
        return self.curves**2

    @cached_property
    def _logs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their logarithms, the squares of those, and which keep one sign."""
        logs = np.log(np.maximum(np.abs(self.curves), 1e-60))
        return logs, logs**2, (self.curves.min(axis=1) >= 0) | (self.curves.max(axis=1) <= 0)

    def scan(self, gain: np.ndarray, target: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The sum of squares left when `gain` times each curve joins `others` to fit `target`."""
        basis, rest = _projected(target, others)
        along = self.curves @ (gain[:, None] * np.column_stack([basis, rest]))
        lengths = self._squares @ gain**2
        across = lengths - (along[:, :-1] ** 2).sum(axis=1)
        gains = along[:, -1] ** 2 / np.maximum(across, 1e-13 * lengths + 1e-300)
        return np.asarray(np.maximum(rest @ rest - gains, 1e-13 * (rest @ rest)))

    def scan_logs(self, weights: np.ndarray, target: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The same for a factor, whose logarithm joins with a coefficient of 1."""
        logs, squares, has_one_sign = self._logs
        basis, rest = _projected(weights * target, weights[:, None] * others)
        along = logs @ (weights[:, None] * np.column_stack([basis, rest]))
        left = rest @ rest - 2 * along[:, -1] + squares @ weights**2 - (along[:, :-1] ** 2).sum(1)
        return np.where(has_one_sign, np.maximum(left, 1e-13 * (rest @ rest)), np.inf)

    def twins(
        self, weights: np.ndarray, target: np.ndarray, others: np.ndarray
    ) -> Iterator[tuple[Piece, ...]]:
        """The best pair of starts for each shape that is often summed with itself.

        Neither of two such terms need fit well alone, so a greedy choice would miss them.
        """
        basis, rest = _projected(target, others)
        for i, factor in enumerate(self.factors):
            if "twin" in factor.shape.traits and len(self._grids[i]) > 1:
                curves = self.curves[self._edges[i] : self._edges[i + 1]] * weights
                curves -= curves @ basis @ basis.T
                curves /= np.linalg.norm(curves, axis=1, keepdims=True) + 1e-300
                along, overlap = curves @ rest, curves @ curves.T
                gains = along[:, None] ** 2 + (along - overlap * along[:, None]) ** 2 / (
                    1 + 1e-9 - overlap**2
                )
                a, b = np.unravel_index(np.triu(gains, 1).argmax(), gains.shape)
                yield tuple(Piece(factor, tuple(self._grids[i][j].tolist())) for j in (a, b))

    def best(self, squares: np.ndarray) -> Iterator[tuple[Piece, float]]:
        """Each factor at its best start in a scan."""
        squares = np.nan_to_num(squares, nan=np.inf, posinf=np.inf)
        for i, factor in enumerate(self.factors):
            own = squares[self._edges[i] : self._edges[i + 1]]
            start = int(own.argmin())
            if own[start] < np.inf:
                yield Piece(factor, tuple(self._grids[i][start].tolist())), float(own[start])


def _projected(target: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis of the columns of `others`, and what they leave of the target."""
    others = np.nan_to_num(others, posinf=0.0, neginf=0.0)
    others = others / (np.abs(others).max(axis=0) + 1e-300)
    basis, strengths, _ = np.linalg.svd(others, full_matrices=False)
    basis = basis[:, strengths > 1e-9 * strengths.max(initial=0.0)]
    return basis, target - basis @ (target @ basis)
