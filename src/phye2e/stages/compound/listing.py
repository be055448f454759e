"""Every small function f(u), simplest first, each once: exhaustive symbolic regression.

A function is spelt in prefix order with one byte for each node, so that many are built quickly.
It may hold one constant of its own: a coefficient, as in 1 + c*g(u), or an exponent.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from phye2e.formula.operators import BUILT_IN_OPERATORS
from phye2e.formula.tree import ARITY, Expr, const, num

_LISTED = {op: row for op, row in BUILT_IN_OPERATORS.items() if row.listed}
_OPERATORS = ("add", "sub", "mul", "div", "pow", "neg", "sqrt", "exp", "log", *_LISTED)
NUMBERS = ("1", "2", "3")
PARAMETERS = ("A", "B", "w", "x0", "k", "c", "n")
TOKENS = ("end", "u", "x", *NUMBERS, *PARAMETERS, *_OPERATORS)
NONE, COEFFICIENT, EXPONENT = range(3)  # the constant that a function holds

_POINTS = np.array([0.137, 0.419, 0.773, 1.231, 1.873, 2.917])  # at which functions are told apart
_LIMITS = np.array([3e-3, 300.0])  # which stand for zero and infinity
_TRIAL_CONSTANT = 0.6137
_MIXERS = np.random.default_rng(0).integers(1, 2**62, len(_POINTS), dtype=np.int64)


def spelt(text: str) -> bytes:
    return bytes(map(TOKENS.index, text.split()))


def decoded(spelling: bytes, x: Expr, values: Mapping[str, float]) -> Expr:
    """With each parameter tied to its other uses."""
    stack: list[Expr] = []
    for token in (TOKENS[code] for code in reversed(spelling)):
        if token in _OPERATORS:
            stack.append(Expr(token, tuple(stack.pop() for _ in range(ARITY[token]))))
        elif token in PARAMETERS:
            stack.append(const(values[token], 1 + PARAMETERS.index(token)))
        else:
            stack.append(num(int(token)) if token in NUMBERS else x)
    return stack[0].with_slots(stack[0].slots)


# Laws are shallow, so a sum or a function is dearer by the depth of those that it encloses.
_FLAT, _SUM, _FUNCTION = (0, 0, 0, 0), (0, 0, 3, 6), (3, 6, 8, 10)
_DEEPEST = 3


class _Step(NamedTuple):
    text: str  # with _ for each argument
    size: int  # about twice minus the log of how often formulas of physics take this step
    function: Callable[..., np.ndarray]
    nesting: tuple[int, ...] = _FLAT
    is_scale_free: bool = False  # a factor of an argument is only a factor of the value
    constant: int = NONE
    cancelling_size: int = 0  # its whole size, where its terms cancel at u = 0 or at infinity


_UNARY = (
    _Step("div 1 _", 2, lambda v: 1 / v, is_scale_free=True),
    _Step("pow _ 2", 3, np.square, is_scale_free=True),
    _Step("pow _ 3", 5, lambda v: v**3, is_scale_free=True),
    _Step("sqrt _", 4, np.sqrt),
    _Step("div 1 pow _ 2", 4, lambda v: v**-2.0, is_scale_free=True),
    _Step("div 1 sqrt _", 4, lambda v: 1 / np.sqrt(v)),
    _Step("pow _ div 3 2", 7, lambda v: v**1.5),
    _Step("pow _ n", 7, lambda v: v**_TRIAL_CONSTANT, constant=EXPONENT),
    _Step("mul 2 _", 6, lambda v: 2 * v),
    _Step("div _ 2", 7, lambda v: v / 2),
    _Step("add 1 _", 2, lambda v: 1 + v, _SUM),
    _Step("sub 1 _", 3, lambda v: 1 - v, _SUM, cancelling_size=3),
    _Step("sub _ 1", 4, lambda v: v - 1, _SUM, cancelling_size=3),
    _Step("add 1 mul c _", 5, lambda v: 1 + _TRIAL_CONSTANT * v, _SUM, True, COEFFICIENT),
    _Step("exp neg _", 3, lambda v: np.exp(-v), _FUNCTION),
    _Step("exp _", 4, np.exp, _FUNCTION),
    _Step("sub 1 exp neg _", 5, lambda v: -np.expm1(-v), _FUNCTION),
    _Step("sub exp _ 1", 5, np.expm1, _FUNCTION),
    _Step("log _", 7, np.log, _SUM),
    _Step("log add 1 _", 6, np.log1p, _FUNCTION),
    *(_Step(f"{op} _", row.listed, row.numpy, _FUNCTION) for op, row in _LISTED.items()),
)
# Unlike terms are seldom added, unless a boundary condition makes them cancel.
_BINARY = (
    _Step("mul _ _", 2, np.multiply, is_scale_free=True),
    _Step("div _ _", 2, np.divide, is_scale_free=True),
    _Step("add _ _", 5, np.add, _SUM),
    _Step("sub _ _", 6, np.subtract, _SUM, cancelling_size=3),
)


class Level(NamedTuple):
    """The functions of one size."""

    spellings: np.ndarray  # of bytes objects
    values: np.ndarray  # (functions, points and limits)
    constants: np.ndarray
    depths: np.ndarray  # of nested sums and functions
    is_new: np.ndarray  # no simpler one differs from it by a factor alone
    is_new_beside_offset: np.ndarray  # nor by a factor and an offset

    def take(self, index: np.ndarray) -> "Level":
        return Level(*(field[index] for field in self))


class _Batch(NamedTuple):
    values: np.ndarray
    constants: np.ndarray
    depths: np.ndarray
    spell: Callable[[np.ndarray], list[bytes]]  # only those that prove new are spelt


class _Seen:
    def __init__(self) -> None:
        self._keys = np.empty(0, np.int64)

    def admit(self, values: np.ndarray) -> np.ndarray:
        """Which rows are the first of their kind."""
        digits = np.nan_to_num(values + 1e-9, nan=1234.5).astype(np.float32).view(np.int32) >> 2
        keys, first = np.unique(digits @ _MIXERS, return_index=True)
        is_fresh = ~np.isin(keys, self._keys, assume_unique=True)
        self._keys = np.concatenate([self._keys, keys[is_fresh]])
        is_first = np.zeros(len(values), bool)
        is_first[first[is_fresh]] = True
        return is_first


class _Listing:
    def __init__(self) -> None:
        self._levels: list[Level] = []
        self._exact, self._scaled, self._shifted = _Seen(), _Seen(), _Seen()

    @np.errstate(all="ignore")
    def level(self, size: int) -> Level:
        while len(self._levels) <= size:
            self._levels.append(self._distinct(list(self._batches(len(self._levels)))))
        return self._levels[size]

    def _batches(self, size: int) -> Iterator[_Batch]:
        only_u, points = np.zeros(int(size == 0), int), np.append(_POINTS, _LIMITS)
        yield _Batch(points[None][only_u], only_u, only_u, lambda i: [spelt("u")] * len(i))
        for step in _UNARY:
            for inner in range(max(size - step.size - step.nesting[-1], 0), size - step.size + 1):
                level = self._levels[inner]
                kept = np.take(step.nesting, level.depths) * (inner > 0) == size - step.size - inner
                kept &= level.is_new | (not step.is_scale_free)
                kept &= (level.constants == NONE) | (step.constant == NONE)
                yield _applied(step, level.take(kept))
            if 0 < step.cancelling_size <= size:
                level = self._levels[size - step.cancelling_size]
                yield _applied(step, level.take(_cancel(level.values, np.ones(len(points)))))
        for step in _BINARY:
            for more in sorted(set(step.nesting)):
                both = size - step.size - more
                is_symmetric = step.function in (np.add, np.multiply)
                for left in range((both // 2 if is_symmetric else both) + 1):
                    yield _joined(step, self._levels[left], self._levels[both - left], more)
            both = size - step.cancelling_size
            for left in range(both + 1 if step.cancelling_size else 0):
                yield _joined(step, self._levels[left], self._levels[both - left], None)

    def _distinct(self, batches: list[_Batch]) -> Level:
        with_limits = np.concatenate([batch.values for batch in batches])
        values = with_limits[:, : len(_POINTS)]
        values[~(np.abs(values) < 1e12)] = np.nan
        low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        varies = high - low > 1e-5 * (np.abs(high) + 1e-3)
        index = np.flatnonzero(varies & (np.isfinite(values).sum(axis=1) > 2))
        index = index[self._exact.admit(values[index])]
        spellings, start = list[bytes](), 0
        for batch in batches:
            stop = start + len(batch.values)
            spellings += batch.spell(index[slice(*np.searchsorted(index, [start, stop]))] - start)
            start = stop
        values, rows = values[index], np.arange(len(index))
        first, second = np.argsort(np.isnan(values), axis=1, kind="stable")[:, :2].T
        a, b = values[rows, first, None], values[rows, second, None]
        return Level(
            np.array(spellings, dtype=object),
            with_limits[index],
            np.concatenate([batch.constants for batch in batches])[index],
            np.concatenate([batch.depths for batch in batches])[index],
            self._scaled.admit(values / a * 0.7317),
            self._shifted.admit((values - a) / (b - a) * 0.7317 + 0.3119),
        )


def _cancel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a, b = a[..., len(_POINTS) :], b[..., len(_POINTS) :]
    return np.asarray((np.abs(a - b) < 0.02 * np.abs(a)).any(axis=-1))


def _deeper(step: _Step, depths: np.ndarray) -> np.ndarray:
    return np.minimum(depths + (step.nesting != _FLAT), _DEEPEST)


def _applied(step: _Step, level: Level) -> _Batch:
    before, after = map(spelt, step.text.split("_"))
    return _Batch(
        step.function(level.values),
        level.constants + step.constant,
        _deeper(step, level.depths),
        lambda index: [before + inner + after for inner in level.spellings[index]],
    )


def _joined(step: _Step, left: Level, right: Level, nesting: int | None) -> _Batch:
    """The pairs whose nesting costs that much, or with None those that cancel."""
    depths = np.maximum(left.depths[:, None], right.depths)
    if nesting is None:
        pairs = _cancel(left.values[:, None], right.values)
    else:
        pairs = np.take(step.nesting, depths) == nesting
    pairs &= (left.constants[:, None] == NONE) | (right.constants == NONE)
    if step.is_scale_free:
        pairs &= left.is_new[:, None] & right.is_new
    (i, j), operator = np.nonzero(pairs), spelt(step.text.replace("_", ""))

    def spell(index: np.ndarray) -> list[bytes]:
        sides = zip(left.spellings[i[index]], right.spellings[j[index]], strict=True)
        return [operator + a + b for a, b in sides]

    values = step.function(left.values[i], right.values[j])
    return _Batch(
        values, left.constants[i] + right.constants[j], _deeper(step, depths[i, j]), spell
    )


@cache
def _listing() -> _Listing:
    return _Listing()


def functions(size: int) -> Level:
    """Those of that size which no simpler one matches up to a factor."""
    level = _listing().level(size)
    return level.take(level.is_new)
