"""Integrate a linearised fit over its constants, the size of the noise, and its correlation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.selection.calibration import FIXED
from phye2e.selection.evidence.misfit import Modes
from phye2e.selection.evidence.noise_fit import RED, SMOOTH, WHITE

_RATIOS, _MEMORIES = np.array(FIXED.misfit_ratios), np.array(FIXED.memories)


class Clock(NamedTuple):
    """The rows' order along an input, and the distance from each to the next, in usual steps."""

    order: np.ndarray
    steps: np.ndarray

    @staticmethod
    def along(x: np.ndarray) -> "Clock | None":
        """None where many rows repeat a value, as readings in time do not."""
        order = np.argsort(x, kind="stable")
        steps = np.diff(x[order])
        if len(x) < 2 or np.mean(steps == 0) > 0.1:
            return None
        return Clock(order, np.maximum(steps / np.median(steps), 0.1))


class Linearised:
    """One group's residuals, and what its constants can do about them under each correlation.

    `slopes` are by each constant in units of its prior's deviation. With `has_bars` the constants
    stay: bars that were computed from y put the noise into the slopes, and a refit would trade it
    for a huge smooth misfit.
    """

    def __init__(
        self,
        errors: np.ndarray,
        slopes: np.ndarray,
        modes: Modes | None = None,
        clock: Clock | None = None,
        has_bars: bool = False,
    ) -> None:
        basis, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        self._precisions = 1 / (1e-30 + strengths**2)  # of the prior, along the basis
        columns = np.column_stack([basis, errors])
        parts = [
            ((columns.T @ columns)[None], np.zeros(1)),
            _under_misfit(columns, modes) if modes else _ruled_out(columns, len(_RATIOS)),
            _under_red_noise(columns, clock) if clock else _ruled_out(columns, len(_MEMORIES)),
        ]
        gram, self.volumes = map(np.concatenate, zip(*parts, strict=True))
        self._curvatures, pulls = gram[:, :-1, :-1], gram[:, :-1, -1:]
        # The constants were fitted to independent residuals, and would move a little otherwise.
        stiffness = self._curvatures + np.diag(1e-13 + self._precisions)
        gains = (pulls * np.linalg.solve(stiffness, pulls)).sum(axis=(1, 2)) * (not has_bars)
        # On many precise rows the modes leave the misfit's own detail, which says nothing of noise.
        is_cut_short = modes is not None and len(errors) > 3 * len(modes.strengths)
        least = is_cut_short * FIXED.misfit_detail**2 * gram[0, -1, -1] * (_KINDS == SMOOTH)
        self.squares = np.maximum(gram[:, -1, -1] - gains * (_KINDS != WHITE), least)

    def occam(self, variances: np.ndarray) -> np.ndarray:
        """The log of the prior's volume over the posterior's."""
        posterior = self._curvatures / variances[:, None, None] + np.diag(self._precisions)
        volume = np.linalg.slogdet(posterior)[1] - np.log(self._precisions).sum()
        return np.asarray(np.maximum(0.5 * volume, 0.0))


_KINDS = np.repeat([WHITE, SMOOTH, RED], [1, len(_RATIOS), len(_MEMORIES)])
_Grams = tuple[np.ndarray, np.ndarray]  # of the whitened columns; half the log determinants


def _ruled_out(columns: np.ndarray, count: int) -> _Grams:
    return np.repeat((columns.T @ columns)[None], count, axis=0), np.full(count, math.inf)


def _under_misfit(columns: np.ndarray, modes: Modes) -> _Grams:
    along = modes.basis.T @ columns
    across = columns - modes.basis @ along
    variances = 1 + _RATIOS[:, None] ** 2 * modes.strengths
    return across.T @ across + along.T / variances[:, None] @ along, 0.5 * np.log(variances).sum(1)


def _under_red_noise(columns: np.ndarray, clock: Clock) -> _Grams:
    """An Ornstein-Uhlenbeck process, which on even steps is AR(1)."""
    columns = columns[clock.order]
    kept = np.exp(-clock.steps / _MEMORIES[:, None])[..., None]
    fresh = (columns[1:] - kept * columns[:-1]) / np.sqrt(1 - kept**2)
    volumes = 0.5 * np.log(1 - kept**2).sum(axis=(1, 2))
    return fresh.mT @ fresh + np.outer(columns[0], columns[0]), volumes


class Integral(NamedTuple):
    """Each has an entry for each kind of residuals."""

    data: np.ndarray  # minus the log likelihood, in nats
    occam: np.ndarray
    variances: np.ndarray  # of the noise


def integrate(groups: Sequence[Linearised], rows: int, freedom: int, floor: float) -> Integral:
    variances = np.maximum(np.sum([group.squares for group in groups], axis=0) / freedom, floor)
    data = 0.5 * (rows * np.log(2 * math.pi * variances) + freedom + math.log(freedom))
    data += np.sum([group.volumes for group in groups], axis=0)
    occam = np.sum([group.occam(variances) for group in groups], axis=0)
    totals, best, others = data + occam, [], []
    for own in (np.flatnonzero(kind == _KINDS) for kind in (WHITE, SMOOTH, RED)):
        best.append(own[totals[own].argmin()])
        is_possible = totals[best[-1]] < math.inf
        others.append(np.log(np.exp(totals[best[-1]] - totals[own]).mean()) if is_possible else 0)
    return Integral(data[best] - others, occam[best], variances[best])


def agreement(ratios: np.ndarray, freedom: int) -> np.ndarray:
    """The log of the odds that the noise gains by having its expected size, which is half trusted.

    `ratios` are of the scatter to that size.
    """
    density = math.sqrt(freedom / math.pi) * np.exp(-freedom * np.log(ratios) ** 2)
    return np.asarray(np.log(0.5 + 0.5 * FIXED.noise_e_folds * density))
