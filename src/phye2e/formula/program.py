"""Batches of programs: encoding formulas, and running the kernels on all cores."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from phye2e.formula.compiled import parallel_map, thread_count
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import linked
from phye2e.formula.kernels.interpreter import evaluate_programs
from phye2e.formula.kernels.marquardt import ROOT_WEIGHT, TARGET, fit_programs
from phye2e.formula.kernels.nodes import built_in, own_function
from phye2e.formula.kernels.steps import VECTORS
from phye2e.formula.operators import OPERATORS
from phye2e.formula.tree import Expr


class _Codes(dict[str, int]):
    """An operator's code. The first use of one links what the kernels need to run it."""

    def __missing__(self, op: str) -> int:
        row = OPERATORS[op]
        code = at.NAMES.index(op)
        if row.body is not None:
            for i, node in enumerate(row.body.walk()):
                later = [*accumulate((arg.complexity for arg in node.args), initial=i + 1)][1:-1]
                entry = CODES[node.op], node.value, *later, 0, 0
                linked.BODIES[(code - at.FIRST_OWN) // 3, i] = entry[:4]
        else:
            linked.link_special(row)
        _WORK[code], self[op] = row.work, code
        return code


_WORK = np.zeros(len(at.ARITIES))
CODES = _Codes({"var": at.VARIABLE, "const": at.TERM, "num": at.TERM, "pi": at.TERM})
_LOG_OF_ZERO = -1e4  # finite, so that a power of 0 still gives 1
_ROWS_TO_START = 96  # starting a loop takes as long as this many rows
_CELLS_FOR_A_THREAD = 200_000  # less work than this is not worth the hand-over


@cache
def _link() -> None:
    """No program can run before this, and none is run without `encode` or `Columns`."""
    linked.link_kernels(built_in, own_function)


def encode(exprs: Sequence[Expr]) -> np.ndarray:
    """Shape (formulas, nodes, 4): programs whose terms are plain numbers."""
    _link()
    trees = [list(expr.walk()) for expr in exprs]
    sizes = np.array([len(tree) for tree in trees], int)
    is_node = np.arange(sizes.max(initial=1)) < sizes[:, None]
    programs, nodes = np.zeros((*is_node.shape, at.POWERS)), list(chain.from_iterable(trees))
    programs[is_node, at.OP] = [CODES[node.op] for node in nodes]
    programs[is_node, at.VALUE] = [node.value for node in nodes]
    programs[is_node, at.FREE] = [node.op == "const" for node in nodes]
    if any(node.tie for node in nodes):
        for program, tree in zip(programs, trees, strict=True):
            _tie(program, tree)
    return programs


def _tie(program: np.ndarray, nodes: Sequence[Expr]) -> None:
    leaders: dict[Expr, int] = {}
    for row, node in enumerate(nodes):
        if node.tie and (leader := leaders.setdefault(node, row)) != row:
            program[[leader, row], at.ODD], program[row, at.FREE] = -leader, 0


def stack(programs: Sequence[np.ndarray]) -> np.ndarray:
    """Pad one or more programs to one length."""
    batch = np.zeros((len(programs), max(map(len, programs)), programs[0].shape[1]))
    for padded, program in zip(batch, programs, strict=True):
        padded[: len(program)] = program
    return batch


def slow_work(programs: np.ndarray) -> np.ndarray:
    """For each program, the ordinary nodes that its slow functions count as."""
    return np.asarray(_WORK[programs[..., at.OP].astype(np.intp)].sum(axis=-1))


def counted_rows(rows: int) -> int:
    """The work that one pass over the rows counts as, in rows."""
    return rows + _ROWS_TO_START


def asinh_transform(y: np.ndarray, crossover: float) -> np.ndarray:
    """The scale on which residuals are taken: linear below the crossover, logarithmic above."""
    return y if crossover == math.inf else crossover * np.arcsinh(y / crossover)


def _aligned(count: int, rows: int) -> np.ndarray:
    """An empty matrix that starts on a cache line, where the kernels run an eighth faster."""
    memory = np.empty(count * rows + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * rows].reshape(count, rows)


class Columns:
    """The inputs, laid out for the kernels. Terms with powers need `with_logs`."""

    def __init__(self, X: np.ndarray, with_logs: bool = False) -> None:
        _link()
        self.values = np.array(np.asarray(X).T, dtype=float, order="C")
        self.rows = self.values.shape[1]
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(self.values[: None if with_logs else 0]))
        self.logs = np.maximum(logs, _LOG_OF_ZERO)

    def workspace(self, programs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length = programs.shape[1]
        return np.empty((3, length), np.int64), _aligned(3 * length + 2, self.rows)

    def evaluate(self, programs: np.ndarray) -> np.ndarray:
        """Shape (programs, rows)."""
        out = np.empty((len(programs), self.rows))

        def run(part: slice) -> None:
            buffers = self.workspace(programs)
            evaluate_programs(programs[part], self.values, self.logs, *buffers, out[part])

        if out.size:
            parallel_map(run, _parts(programs, self.rows, 1))
        return out


def _parts(programs: np.ndarray, cost: int, each: int) -> list[slice]:
    cells = programs.shape[0] * programs.shape[1] * cost
    count = min(len(programs), 1 + cells // _CELLS_FOR_A_THREAD)
    if count == 1 or (threads := thread_count()) == 1:
        return [slice(None)]
    count = min(count, each * threads)
    edges = [len(programs) * k // count for k in range(count + 1)]
    return [slice(edges[k], edges[k + 1]) for k in range(count)]


class Linearisation(NamedTuple):
    """A program at its present numbers. Slopes are of the weighted, transformed prediction."""

    loss: float
    residuals: np.ndarray
    values: np.ndarray  # (nodes, rows)
    adjoints: np.ndarray  # (nodes, rows), defined where a node holds something fitted
    jacobian: np.ndarray  # (fitted numbers, rows)
    stops: np.ndarray  # where each node's sub-tree ends


class Objective:
    """The weighted mean squared residual of gain * program, after any asinh, over `scale`**2."""

    def __init__(
        self,
        columns: Columns,
        y: np.ndarray,
        weights: np.ndarray | None = None,
        crossover: float = math.inf,
        gain: np.ndarray | float = 1.0,
        scale: float | None = None,
    ) -> None:
        self.columns, self.is_asinh = columns, bool(crossover < math.inf)
        target = asinh_transform(np.asarray(y, dtype=float), crossover)
        self.scale = scale or float(np.abs(target).max()) or 1.0
        inner = crossover if self.is_asinh else self.scale
        shares = np.ones(len(y)) if weights is None else np.asarray(weights, dtype=float)
        root_weights = np.sqrt(shares / shares.sum()) * (inner / self.scale)
        self.data = np.array(np.broadcast_arrays(gain / inner, target / inner, root_weights))
        self.passes = 0.0  # work done so far, in passes over one row

    @cached_property
    def flat_loss(self) -> float:
        """The loss of the best constant prediction."""
        target, weights = self.data[TARGET], self.data[ROOT_WEIGHT] ** 2
        return float(weights @ (target - np.average(target, weights=weights)) ** 2)

    def fit(
        self,
        programs: np.ndarray,
        iterations: int,
        tolerance: float,
        reweight: np.ndarray | None = None,
    ) -> np.ndarray:
        """Fit the programs in place and return their losses, infinite where undefined.

        `reweight`, of shape (programs, rows), multiplies each program's own residuals.
        """
        out, rows = np.empty((len(programs), 2)), counted_rows(self.columns.rows)

        def run(part: slice) -> None:
            own = None if reweight is None else reweight[part]
            self._run(programs[part], iterations, tolerance, out[part], own)

        if len(programs):
            parallel_map(run, _parts(programs, rows * (1 + iterations), 3))
        slowness = 1 + slow_work(programs) / (programs.shape[1] + 5)
        self.passes += out[:, 1] @ slowness * rows
        return out[:, 0]

    def linearise(self, program: np.ndarray) -> Linearisation:
        """For one program without padding."""
        out, size = np.empty((1, 2)), len(program)
        shape, work, jacobian = self._run(program[None].copy(), 0, 0.0, out)
        values, adjoints = work[:size], work[size : 2 * size]
        return Linearisation(out[0, 0], work[-1], values, adjoints, jacobian, shape[at.STOP])

    def _run(
        self,
        programs: np.ndarray,
        iterations: int,
        tolerance: float,
        out: np.ndarray,
        reweight: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        columns = self.columns
        count = int(np.bitwise_count(programs[:, :, at.FREE].astype(np.int64)).sum(axis=1).max())
        shape, work = columns.workspace(programs)
        tables = np.empty((3, *shape.shape), np.int64)
        jacobian = _aligned(count, columns.rows)
        jacobian.fill(np.nan)
        algebras, best = np.zeros((2, count + VECTORS, count)), np.empty(programs.shape[1:])
        targets = self.data[None]
        if reweight is not None:
            targets = np.repeat(targets, len(programs), axis=0)
            targets[:, ROOT_WEIGHT] *= reweight
        data = columns.values, columns.logs, targets, self.is_asinh
        fit_programs(
            programs, *data, iterations, tolerance, tables, work, jacobian, algebras, best, out
        )
        return tables[0], work, jacobian
