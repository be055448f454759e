"""Fit the listed functions to one curve, size by size, and keep fewer at each finer fit."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from phye2e.fitting.roles import Axis
from phye2e.formula.kernels import layout as at
from phye2e.formula.program import CODES, Columns, Objective
from phye2e.formula.tree import Expr
from phye2e.search.budget import Budget
from phye2e.selection.calibration import CALIBRATED
from phye2e.selection.precision import ROUNDING
from phye2e.shapes.penalties import role_penalty
from phye2e.stages.compound import listing
from phye2e.stages.compound.arguments import Argument, arguments
from phye2e.stages.compound.listing import NUMBERS, PARAMETERS, TOKENS, spelt
from phye2e.stages.compound.scan import Scan

_MOST_ROWS, _BINS = 100, 64
_CHUNK = 6000
_OFFSET_SIZE = 2
_STARTS = {listing.NONE: (1.0,), listing.COEFFICIENT: (-4, -0.8, -0.2, 0.3, 3, 40)}
_STARTS[listing.EXPONENT] = (-1.6, -0.6, 0.35, 1.5, 3)
# The share of the functions that get a fit, the fewest that do, and its number of steps.
_FITS = ((0.2, 400, 3), (0.1, 60, 8), (0.15, 12, 25))
_KEPT = 5
_LISTING_EFFORT, _SPELLING_EFFORT, _START_EFFORT = 2e-6, 1.5e-6, 6e-5

_U = spelt("u")
_PARAMETER_CODES = spelt(" ".join(PARAMETERS))


class Found(NamedTuple):
    spelling: bytes
    values: dict[str, float]  # in the order in which the constants first stand
    roles: dict[str, str]
    listed: int  # how many formulas are as simple
    loss: float  # as a share of the variance
    length: float  # a rough posterior

    def expr(self, x: Expr) -> Expr:
        return listing.decoded(self.spelling, x, self.values)


class CurveSearch:
    """For y = A*f(u), alone or on an offset. `weights` are 1/sigma**2."""

    def __init__(
        self, x: np.ndarray, y: np.ndarray, weights: np.ndarray, is_pure: bool, budget: Budget
    ) -> None:
        self._budget, self._axis = budget, Axis.of(x)
        self._size = math.sqrt(np.average(y**2, weights=weights)) or 1.0
        y, weights = y / self._size, weights / weights.max()
        order = np.argsort(x, kind="stable")
        x, y, weights = x[order], y[order], weights[order]
        self._whole = Objective(Columns(x[:, None]), y, weights, scale=1.0)
        if len(x) > _MOST_ROWS:
            x, y, weights = _thinned(x, y, weights)
        self._few = Objective(Columns(x[:, None]), y, weights, scale=1.0)
        scans = [(each, Scan(each, x, y, weights)) for each in arguments(x, y, is_pure)]
        self._scans = [(argument, scan) for argument, scan in scans if len(scan.starts)]
        budget.spend(_START_EFFORT * sum(len(argument.starts) for argument, _ in scans))
        self.listed = 0

    def of_size(self, size: int) -> Iterator[list[Found]]:
        """The best of each batch of the formulas of that size. Sizes must come in order."""
        self._budget.spend(_LISTING_EFFORT * len(listing.functions(size).spellings))
        batches = []
        for argument, scan in self._scans:
            for has_offset in (False, True):
                if (own := size - argument.size - _OFFSET_SIZE * has_offset) >= 0:
                    level = listing.functions(own)
                    level = level.take(level.is_new_beside_offset) if has_offset else level
                    batches.append((argument, scan, has_offset, level))
        self.listed += sum(len(level.spellings) for *_, level in batches)
        for argument, scan, has_offset, level in batches:
            for start in range(0, len(level.spellings), _CHUNK):
                chunk = level.take(np.arange(start, min(start + _CHUNK, len(level.spellings))))
                yield self._fitted(argument, *self._started(argument, scan, has_offset, chunk))

    def _started(
        self, argument: Argument, scan: Scan, has_offset: bool, level: listing.Level
    ) -> tuple[list[bytes], np.ndarray]:
        """The formulas that do best in the scan, and a row of values of PARAMETERS for each."""
        spellings, starts, columns = list[bytes](), [], Columns(scan.nodes[:, None])
        for kind, trials in _STARTS.items():
            own = level.spellings[level.constants == kind]
            if not len(own):
                continue
            tokens = _tokens(own)
            programs, scans = _programs(tokens), []
            is_constant = np.isin(tokens, list(_PARAMETER_CODES))
            for value in trials:
                programs[is_constant, at.VALUE] = value
                scans.append(scan.best(columns.evaluate(programs), has_offset))
            rows, left = (np.array(each) for each in zip(*scans, strict=True))
            cells = len(own) * len(trials) * len(scan.nodes)
            self._budget.spend(0.0, 12.0 * cells, 2.0 * cells * (len(scan.starts) + 30))
            # The scan of a function with a constant is rougher, so more of those go on.
            kept = _best(left.min(axis=0), _FITS[0][0] * (2 if kind else 1), _FITS[0][1])
            trial = left.argmin(axis=0)[kept]
            (x0, w, k), constant = scan.starts[rows[trial, kept]].T, np.take(trials, trial)
            values = {"w": w, "x0": x0, "k": k, "c": constant, "n": constant}
            starts.append(np.column_stack([values.get(p, np.ones(len(w))) for p in PARAMETERS]))
            head = spelt("add B mul A" if has_offset else "mul A")
            spellings += [head + each.replace(_U, argument.spelling) for each in own[kept]]
        self._budget.spend(_SPELLING_EFFORT * (len(level.spellings) + 2 * len(spellings)))
        return spellings, np.concatenate(starts)

    def _fitted(
        self, argument: Argument, spellings: list[bytes], starts: np.ndarray
    ) -> list[Found]:
        tokens = _tokens(spellings)
        programs, index = _programs(tokens), np.arange(len(spellings))
        for code, values in zip(_PARAMETER_CODES, starts.T, strict=True):
            rows, nodes = np.nonzero(tokens == code)
            leaders = (tokens == code).argmax(axis=1)[rows] if len(rows) else rows
            programs[rows, nodes, at.VALUE], programs[rows, leaders, at.FREE] = values[rows], 1
            if (nodes != leaders).any():
                programs[rows, nodes, at.ODD] = -leaders
        losses, lengths = self._fit(self._few, programs, _FITS[0][2])
        for objective, (share, fewest, steps) in zip(
            (self._few, self._whole), _FITS[1:], strict=True
        ):
            kept = _best(lengths, share, fewest)
            programs, index = programs[kept], index[kept]
            losses, lengths = self._fit(objective, programs, steps)
        found = []
        for program, i, loss, length in zip(programs, index, losses, lengths, strict=True):
            free = np.flatnonzero(program[:, at.FREE])
            named = {TOKENS[tokens[i, node]]: float(program[node, at.VALUE]) for node in free}
            if length < math.inf and all(map(math.isfinite, named.values())):
                named |= {name: named[name] * self._size for name in "AB" if name in named}
                roles = argument.roles | {"n": "exponent"}
                penalty = sum(
                    role_penalty(roles.get(name, ""), value, self._axis)
                    for name, value in named.items()
                )
                length += math.log(self.listed) + CALIBRATED.penalty * penalty
                found.append(Found(spellings[i], named, roles, self.listed, loss, length))
        return sorted(found, key=lambda each: each.length)[:_KEPT]

    def _fit(
        self, objective: Objective, programs: np.ndarray, steps: int
    ) -> tuple[np.ndarray, ...]:
        before, rows = objective.passes, objective.columns.rows
        losses = objective.fit(programs, steps, 1e-3) / (objective.flat_loss + 1e-300)
        self._budget.spend(passes=0.5 * (objective.passes - before))  # short programs, few rows
        counts = programs[:, :, at.FREE].sum(axis=1)
        noise = np.maximum(losses, ROUNDING**2) * rows / np.maximum(rows - counts, 1)
        lengths = 0.5 * ((rows - counts) * np.log(noise) + counts * math.log(rows))
        return losses, np.where((counts <= rows - 2) & (lengths < math.inf), lengths, math.inf)


def _best(scores: np.ndarray, share: float, fewest: int) -> np.ndarray:
    return np.argsort(scores, kind="stable")[: max(int(share * len(scores)), fewest)]


def _tokens(spellings: Sequence[bytes] | np.ndarray) -> np.ndarray:
    """Shape (formulas, nodes), padded with the token for the end."""
    return np.array(list(spellings), dtype=bytes).view(np.uint8).reshape(len(spellings), -1)


def _programs(tokens: np.ndarray) -> np.ndarray:
    return np.take(_nodes(), tokens, axis=0)


@cache
def _nodes() -> np.ndarray:
    """A program's row for each token."""
    table = np.zeros((len(TOKENS), at.POWERS))
    for row, token in zip(table[1:], TOKENS[1:], strict=True):
        is_number = token in NUMBERS + PARAMETERS
        row[at.OP] = CODES["var" if token in ("u", "x") else "num" if is_number else token]
        row[at.VALUE] = float(token) if token in NUMBERS else 0.0
    return table


def _thinned(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The middle row of each run of neighbours, moved onto a parabola through the run."""
    rows = []
    for run in np.array_split(np.arange(len(x)), _BINS):
        middle, roots = x[run[len(run) // 2]], np.sqrt(weights[run])
        offsets = (x[run] - middle) / (np.ptp(x[run]) or 1.0)
        basis = np.vander(offsets, 3 if len(run) > 4 else 2, increasing=True)
        level = np.linalg.lstsq(basis * roots[:, None], y[run] * roots)[0][0]
        rows.append((middle, level, weights[run].sum()))
    return tuple(np.array(rows).T)
