"""The misfit of a forward map as a function of its parameters, and the way down to a minimum.

Linear parameters are solved for at every step (variable projection, after Golub and Pereyra). In
the same way, each group settles its own parameters at every step of the shared ones.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phye2e.fitting.correlation import Joined
from phye2e.fitting.forward import Form, ForwardMap
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.marquardt import State, bounded_step, eliminated, factor, marquardt

_BLOCK = 2**14  # rows, over all fits, that are worked on at once: they stay in the cache
_SAME_LOSS = 1e-6
STEPS, TOLERANCE = 400, 1e-15
_STEPS_OF_A_GROUP = 60


class Fits(NamedTuple):
    values: np.ndarray  # (fits, parameters)
    losses: np.ndarray

    def best(self, count: int) -> "Fits":
        """The lowest finite losses, each only once."""
        order = np.argsort(self.losses, kind="stable")[: np.isfinite(self.losses).sum()]
        losses = self.losses[order]
        order = order[np.diff(losses, prepend=-np.inf) > _SAME_LOSS * losses][:count]
        return Fits(self.values[order], self.losses[order])


@dataclass(frozen=True, eq=False)
class Misfit:
    """The methods take many sets of values, each for the one of `groups` in its place.

    With `compiled`, the kernel takes the descents that it can do. It may have to compile first.
    """

    forward: ForwardMap
    likelihood: Likelihood
    compiled: bool = False
    projects: bool = True  # near a minimum, solving for the linear parameters gains nothing
    deadline: float = math.inf  # a reading of `time.perf_counter`

    def total(self, values: np.ndarray) -> float:
        """For one set of values for each group."""
        if self.likelihood.is_coupled:
            joined, misfit = self.joined()
            return misfit.total(joined.packed(values)[None])
        return float(self.losses(values, np.arange(len(values))).sum())

    def losses(self, values: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
        return _losses(self._factors(values, groups, ()))

    def joined(self) -> tuple[Joined, "Misfit"]:
        """With all groups as one."""
        joined = Joined(self.forward, self.likelihood.members)
        return joined, replace(
            self, forward=joined, likelihood=replace(self.likelihood, groups=None)
        )

    def minimum(
        self, values: np.ndarray, steps: int = STEPS, tolerance: float = TOLERANCE
    ) -> np.ndarray:
        """The nearest one, from one set of values for each group."""
        if self.likelihood.is_coupled:
            joined, misfit = self.joined()
            found = misfit.minimum(joined.packed(values)[None], steps, tolerance)
            return np.asarray(found[0, joined.places])
        parameters, groups = self.forward.parameters, np.arange(len(values))
        own, shared = parameters.own, list(parameters.shared)
        if not shared:
            return self.descend(values, steps, tolerance, groups).values

        def evaluate(trial: np.ndarray, _: np.ndarray) -> State:
            inner = min(_STEPS_OF_A_GROUP, steps)
            settled, losses = self.descend(trial[0], inner, tolerance, groups)
            factors = self._factors(settled, groups, own + shared)
            stacked = np.vstack([*eliminated(factors, self._are_inside(settled, own))])
            return State(settled[None], losses.sum()[None], factor(stacked[None]))

        return marquardt(
            evaluate, values[None], shared, parameters, steps, tolerance, self.deadline
        ).values[0]

    def descend(
        self,
        values: np.ndarray,
        steps: int = STEPS,
        tolerance: float = TOLERANCE,
        groups: np.ndarray | None = None,
    ) -> Fits:
        """Fit each set's own parameters."""
        if self.compiled and len(values) and (form := self._for_the_kernel()):
            from phye2e.fitting.programs import descend  # only now is numba loaded

            return Fits(*descend(form, self.likelihood, values, steps, tolerance))
        parameters, linear = self.forward.parameters, self._linear
        stepped = [i for i in parameters.own if i not in linear]

        def evaluate(trial: np.ndarray, fits: np.ndarray) -> State:
            among = None if groups is None else groups[fits]
            trial = self.project(trial, among).values if linear else trial
            factors = self._factors(trial, among, [*linear, *stepped])
            moving = self._are_inside(trial, linear)
            return State(trial, _losses(factors), eliminated(factors, moving))

        return Fits(
            *marquardt(evaluate, values, stepped, parameters, steps, tolerance, self.deadline)[:2]
        )

    @np.errstate(all="ignore")
    def project(self, values: np.ndarray, groups: np.ndarray | None = None) -> Fits:
        """Solve for the linear parameters."""
        linear, values = self._linear, values.copy()
        values[:, linear] = 0.0
        factors = self._factors(values, groups, linear)
        if linear:
            room = self.forward.parameters.room(values, linear)
            values[:, linear] = bounded_step(factors, *room)[0]
            factors[..., -1] += (factors[..., :-1] @ values[:, linear, None])[..., 0]
        return Fits(values, np.where(np.isfinite(values).all(axis=1), _losses(factors), np.inf))

    @property
    def _linear(self) -> list[int]:
        is_plain = self.projects and self.likelihood.is_least_squares
        return self.forward.linear if is_plain and isinstance(self.forward, Form) else []

    def _for_the_kernel(self) -> Form | None:
        rows, parameters = self.likelihood, self.forward.parameters
        is_free = np.isinf([parameters.low, parameters.high]).all() and not parameters.shared
        is_plain = (
            rows.is_least_squares
            and rows.groups is None
            and rows.whitening is None
            and len(rows.y) <= _BLOCK
        )
        return self.forward if is_free and is_plain and isinstance(self.forward, Form) else None

    def _are_inside(self, values: np.ndarray, by: Sequence[int]) -> np.ndarray:
        down, up = self.forward.parameters.room(values, by)
        return np.asarray((down < 0) & (up > 0))

    def _factors(
        self, values: np.ndarray, groups: np.ndarray | None, by: Sequence[int]
    ) -> np.ndarray:
        """Where a fit is undefined, its factor is zero but for an infinite residual."""
        size = len(by) + 1
        factors = np.zeros((len(values), size, size))
        for fits, rows, is_real in self._blocks(len(values), groups):
            residuals, slopes = rows.residuals(self.forward, values[fits], by)
            block = np.concatenate([slopes, residuals[..., None, :]], axis=-2)
            if is_real is not None:
                block = np.where(is_real[:, None], block, 0.0)
            factors[fits] = factor(np.concatenate([factors[fits].mT, block], axis=-1).mT)
        undefined = ~(np.abs(factors) < np.inf).all(axis=(1, 2))
        factors[undefined] = 0.0
        factors[undefined, -1, -1] = np.inf
        return factors

    def _blocks(
        self, count: int, groups: np.ndarray | None
    ) -> Iterator[tuple[np.ndarray | slice | int, Likelihood, np.ndarray | None]]:
        """Some fits, their rows, and which of these are not padding."""
        likelihood, members = self.likelihood, self.likelihood.members
        if not isinstance(self.forward, Form) or likelihood.whitening is not None:
            parts = likelihood.split()
            yield from ((i, parts[0 if groups is None else groups[i]], None) for i in range(count))
        elif groups is None or len(members) == 1:
            for fits, rows in _tiles(count, len(likelihood.y)):
                yield fits, likelihood.take(rows), None
        else:
            order, sizes = np.concatenate(members), np.array([len(rows) for rows in members])
            firsts, sizes = (np.cumsum(sizes) - sizes)[groups, None], sizes[groups, None]
            kinds = np.ceil(np.log2(sizes[:, 0]))  # groups of about one size go together
            for alike in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
                for fits, rows in _tiles(len(alike), sizes[alike].max()):
                    places, chosen = np.arange(rows.start, rows.stop), alike[fits]
                    indices = order[firsts[chosen] + np.minimum(places, sizes[chosen] - 1)]
                    yield chosen, likelihood.take(indices), places < sizes[chosen]


def _tiles(fits: int, rows: int) -> Iterator[tuple[slice, slice]]:
    each = max(_BLOCK // rows, 1)
    for fit in range(0, fits, each):
        for row in range(0, rows, _BLOCK):
            yield slice(fit, fit + each), slice(row, min(row + _BLOCK, rows))


@np.errstate(all="ignore")
def _losses(factors: np.ndarray) -> np.ndarray:
    losses = np.vecdot(factors[..., -1], factors[..., -1])
    return np.where(np.isnan(losses), np.inf, losses)
