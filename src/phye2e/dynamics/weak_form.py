"""Propose terms for one part by linear regression on the weak form.

Each term is evaluated along the path and integrated over every interval, so nothing is
differentiated. The Kalman filter then whitens these integrals as it does the residuals: its rows
are the test functions, and they are the best ones for the noise and for the system so far. To
first order a subset's sum of squares is that of the integrated system.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.dynamics.grid import Grid
from phye2e.dynamics.library import Library, Table
from phye2e.dynamics.prior import faintness_cost, occam_cost, width
from phye2e.dynamics.shooting import Shot
from phye2e.dynamics.subsets import Subset, Subsets
from phye2e.dynamics.system import System, Term
from phye2e.formula.derivatives import linearise
from phye2e.formula.tree import num
from phye2e.search.budget import Budget

_REWEIGHED = 120
_BLOCK = 256  # terms, so that a long record's integrals stay small


class Proposal(NamedTuple):
    cost: float  # the expected misfit, Occam factor and prior, less the misfit so far
    misfit: float
    terms: tuple[Term, ...]


def points(grid: Grid, path: np.ndarray) -> np.ndarray:
    """The columns at the start, middle and end of each interval: (columns, 2*nodes + 1).

    An interval ends where the next starts. Middles lie on the cubic through four nodes.
    """
    before, after, beyond = (np.roll(path, shift, axis=0) for shift in (1, -1, -2))
    spans = grid.spans[:, None]
    left, right = np.roll(spans, 1), np.roll(spans, -1)
    slope = (after - path) / np.where(spans > 0, spans, 1.0)
    bends = [
        np.where(
            side > 0,
            sign * (slope - gap / np.where(side > 0, side, 1)) / (side + spans + 1e-300),
            0,
        )
        for sign, side, gap in ((1, left, path - before), (-1, right, beyond - after))
    ]
    bend = sum(bends) / np.maximum((left > 0).astype(int) + (right > 0), 1)
    middles = np.where(spans > 0, (path + after) / 2 - bend * spans**2 / 4, path)
    # A cubic can overshoot to where a root or a logarithm is undefined.
    middles = np.where((path > 0) & (after > 0) & (middles <= 0), np.minimum(path, after), middles)
    both = np.stack([grid.columns(path), grid.columns(middles, 0.5)], axis=1)
    both = both.reshape(-1, both.shape[2])
    return np.ascontiguousarray(np.vstack([both, both[-1]]).T)


def arguments_at(system: System, part: int, columns: np.ndarray) -> list[np.ndarray]:
    """For each use of a part, its arguments with shape (arguments, points)."""
    variables = [*columns, *system.named]
    return [
        np.array([linearise(u, variables)[0] + np.zeros(columns.shape[1]) for u in arguments])
        for arguments in system.template.parts[part].uses.values()
    ]


def levers_of(system: System, part: int, columns: np.ndarray) -> np.ndarray:
    """How each equation responds to each use of a part: (uses, equations, points)."""
    template, constants = system.template, [num(v) for v in system.all_values.tolist()]
    variables = dict(enumerate([*columns, *system.named]))
    for i, other in enumerate(template.parts):
        for use, arguments in other.uses.items():
            variables[use] = linearise(
                system.sum_of(i, arguments, constants), [*columns, *system.named]
            )[0]
    uses, listed = template.parts[part].uses, [variables[i] for i in range(len(variables))]
    slopes = [linearise(rate, listed, uses)[1] for rate in template.rates]
    zero = np.zeros(columns.shape[1])
    return np.nan_to_num(
        [[own.get(use, 0.0) + zero for own in slopes] for use in uses], posinf=0, neginf=0
    )


class WeakForm:
    """The regression for one part, with the rest of the system free to readjust."""

    def __init__(
        self,
        shot: Shot,
        part: int,
        library: Library,
        columns: np.ndarray,
        tables: Sequence[Table],
        budget: Budget,
    ) -> None:
        system, noise, self.library = shot.system, shot.noise, library
        responses = _responses(shot, part, library.terms, columns, tables)
        self._present = tuple(range(len(system.parts[part])))
        firsts = np.cumsum(library.widths) - library.widths
        gains = [term.gain for term in system.parts[part]]
        target = responses[:, firsts[: len(gains)]] @ gains - shot.filtered.residuals
        # Where equations do not touch each other yet, the others' rows would only add their misfit.
        rows = np.abs(responses[:, : firsts[-1] + 1 : 7]).max(axis=1) > 0
        self._count = noise.count if system.parts[part] else max(int(rows.sum()), 1)
        rest = float(target[~rows] @ target[~rows]) if system.parts[part] else 0.0
        if not rows.all():
            responses, target = responses[rows], target[rows]
        others = [i for i, slot in enumerate(system.kept) if system.slots[slot].part != part]
        if others:
            slopes = shot.filtered.slopes[:, others]
            slopes = slopes[rows][:, np.abs(slopes[rows]).max(axis=0, initial=0) > 0]
            basis = np.linalg.qr(slopes)[0]
            responses -= basis @ (basis.T @ responses)
            target = target - basis @ (basis.T @ target)
        self._weight, self._rest = self._count / 2 / noise.tempering, rest
        names: dict[object, int] = {}
        families = np.array([names.setdefault(term.key, len(names)) for term in library.terms])
        floor = self._count * noise.least_scale
        self._subsets = Subsets(
            responses,
            target,
            library.widths,
            library.costs,
            families,
            self._weight,
            floor,
            budget,
            rest,
        )
        self._now = self._weight * math.log(max(shot.squares, floor))
        budget.spend(2e-5 * len(library.terms), flops=25.0 * responses.size * shot.path.shape[1])

    def proposals(self, beam: int, seeds: Sequence[Subset] = ()) -> list[Proposal]:
        """Cheap terms are searched first, so that a crowd of rare ones cannot hide a plain law."""
        count = len(self.library.terms)
        for terms in sorted({min(size, count) for size in (len(self._present) + 40, 300, count)}):
            own = [s for s in (self._present, *seeds) if max(s, default=0) < terms]
            self._subsets.search(terms, beam, own)
        return sorted(map(self._proposal, self._subsets.leaders(_REWEIGHED)), key=lambda p: p.cost)

    def _proposal(self, subset: Subset) -> Proposal:
        solution, gram, squares = self._subsets.solve(subset)
        remaining, terms, widths, gains = iter(solution.tolist()), [], list[float](), []
        for term in (self.library.terms[i] for i in subset):
            gain = next(remaining)
            gains.append(len(widths))
            values = [gain, *term.values[1:]]
            widths.append(width("gain", gain, 0.0))
            own = zip(term.factor.roles, term.factor.steps, strict=True) if term.factor else ()
            for i, (role, step) in enumerate(list(own)[:2], 1):
                shift = min(max(next(remaining) / (gain or 1.0), -1.0), 1.0) * step
                widths.append(width(role, values[i], step) * abs(gain) / step)
                values[i] += values[i] * math.expm1(shift / values[i]) if role == "size" else shift
            terms.append(term.with_values(values))
        misfit = self._weight * math.log(squares) - self._now
        occam = occam_cost(gram * 2 * self._weight / squares, np.array(widths))
        occam += faintness_cost((np.abs(solution) * np.sqrt(np.diag(gram)))[gains])
        return Proposal(
            misfit + occam + self.library.costs[list(subset)].sum(), misfit, tuple(terms)
        )


def _responses(
    shot: Shot, part: int, terms: Sequence[Term], columns: np.ndarray, tables: Sequence[Table]
) -> np.ndarray:
    """The change in the whitened residuals for a unit of each column: (residuals, columns)."""
    grid, transitions = shot.noise.grid, shot.filtered.linear.transitions
    levers = levers_of(shot.system, part, columns)
    states, equations = transitions.shape[1], levers.shape[1]
    touched = np.flatnonzero(np.abs(levers).max(axis=(0, 2)) > 0)
    # A push in the middle of an interval is carried through half of it.
    halfway = (transitions + np.eye(states)) * (grid.spans / 12)[:, None, None]
    directions = halfway[:, :, states - equations + touched]
    is_plain = shot.system.template.parts[part].state is not None
    blocks = []
    for first in range(0, len(terms), _BLOCK):
        values = np.array([table.of_terms(terms[first : first + _BLOCK]) for table in tables])
        rates = values if is_plain else np.einsum("uep,ucp->ecp", levers[:, touched], values)
        simpson = 4 * rates[:, :, 1::2]
        simpson += rates[:, :, :-1:2]
        simpson += rates[:, :, 2::2]
        blocks.append(shot.filtered.responses(directions, simpson.transpose(2, 0, 1)))
    return np.nan_to_num(np.hstack(blocks), copy=False, posinf=0.0, neginf=0.0)
