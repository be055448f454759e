"""An iterated local search: take a few pieces out of a formula, grow it again, and prune it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from phye2e.formula.program import Objective
from phye2e.stages.effects.edits import Editor
from phye2e.stages.effects.fits import Fit, Fits
from phye2e.stages.effects.places import Place, places
from phye2e.stages.effects.pruning import removals, simplifications
from phye2e.stages.effects.terms import nodes_in, programs_of

_CHILDREN, _REMOVALS = 8, 10  # that are fitted in a step
_PIECES = 3.0  # that are taken out, on average
_PRICE_SPREAD = 0.5  # e-folds
_TEMPERATURE = 2.0  # nats
_STALE = 25  # rounds without a new best, after which a walk starts afresh
_GROWTH_EFFORT = 1.5e-3


class Sample(NamedTuple):
    """Rows on which edits are proposed and first tried."""

    objective: Objective
    editor: Editor


class Walk:
    def __init__(self, fits: Fits, starts: Sequence[Fit], first: int) -> None:
        self._fits, self._starts, self._rng = fits, starts, fits.workspace.rng
        self._start(starts[first % len(starts)])

    def _start(self, fit: Fit) -> None:
        self.fit, self._shortest, self._idle = fit, math.inf, 0

    def step(self, sample: Sample) -> None:
        """One round, at a random price of size. A slightly worse formula may be accepted."""
        rng, fits, fit = self._rng, self._fits, self.fit
        self._sample, self._price = sample, math.exp(rng.normal(0, _PRICE_SPREAD))
        for _ in range(rng.geometric(1 / _PIECES) if self._shortest < math.inf else 0):
            fit = self._without_a_piece(fit)
        fit = self._climbed(self._climbed(fit, self._grown), self._pruned)
        slack = _TEMPERATURE * rng.exponential()
        if fits.length(fit) < fits.length(self.fit) + slack and fits.is_sound(fit):
            self.fit = fit
        self._idle += 1
        if (length := fits.length(self.fit)) < self._shortest - 1:
            self._shortest, self._idle = length, 0
        if self._idle > _STALE:
            self._start(self._starts[int(rng.integers(len(self._starts)))])

    def dismantle(self, fit: Fit) -> None:
        """Prune a formula to its last piece, so that its simpler forms are kept too."""
        self._price = 1.0
        while smaller := [
            other
            for other in self._pruned(fit, -math.inf)
            if nodes_in(other.formula) < nodes_in(fit.formula)
        ]:
            fit = smaller[0]

    def _climbed(self, fit: Fit, neighbours: Callable[[Fit, float], list[Fit]]) -> Fit:
        while not self._fits.workspace.budget.is_spent():
            to_beat = self._fits.length(fit, self._price) - 0.01
            shorter = (
                other
                for other in neighbours(fit, to_beat)
                if self._fits.length(other, self._price) < to_beat and self._fits.is_sound(other)
            )
            if not (better := next(shorter, None)):
                break
            fit = better
        return fit

    def _places(self, fit: Fit) -> list[Place]:
        return places(fit.formula, self._sample.objective.linearise(programs_of([fit.formula])[0]))

    def _without_a_piece(self, fit: Fit) -> Fit:
        if not (options := list(removals(self._places(fit)))):
            return fit
        smaller = options[self._rng.integers(len(options))].apply()
        return next(iter(self._fits.race([smaller], self._sample.objective)), fit)

    def _grown(self, fit: Fit, to_beat: float) -> list[Fit]:
        objective, editor = self._sample
        if (room := self._fits.problem.max_complexity - nodes_in(fit.formula)) < 2:
            return []
        state, before = objective.linearise(programs_of([fit.formula])[0]), editor.flops
        edits = [e for e in editor.grown(places(fit.formula, state), state) if e.nodes <= room]
        edits.sort(key=lambda edit: -edit.gain / (edit.nodes + 4))
        self._fits.workspace.budget.spend(_GROWTH_EFFORT, flops=editor.flops - before)
        children = (edit.apply() for edit in edits)
        return self._fits.race(children, objective, self._price, to_beat, _CHILDREN)

    def _pruned(self, fit: Fit, to_beat: float) -> list[Fit]:
        parts = self._places(fit)
        least = sorted(removals(parts), key=lambda removal: removal.harm)[:_REMOVALS]
        smaller = [*(r.apply() for r in least), *simplifications(parts, self._fits.problem)]
        return self._fits.race(smaller, self._sample.objective, self._price, to_beat)
