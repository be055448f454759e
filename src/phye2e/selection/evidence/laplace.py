"""Integrate a linearised fit over its constants, the size of the noise, and that of a misfit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phye2e.selection.evidence.misfit import Modes

_RATIOS = 0.5 * 3.0 ** np.arange(10)  # of the misfit to the noise, all equally likely
_DETAIL = 0.15  # the share of a misfit that the modes are not trusted to follow


class Linearised:
    """One group's residuals, and what its constants and a misfit of each size can do about them.

    `slopes` are by each constant in units of its prior's deviation.
    """

    def __init__(self, errors: np.ndarray, slopes: np.ndarray, modes: Modes | None) -> None:
        basis, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        self._precisions = 1 / (1e-30 + strengths**2)  # of the prior, along the basis
        columns = np.column_stack([basis, errors])
        gram, self.volumes = (columns.T @ columns)[None], np.zeros(1)
        if modes:
            along = modes.basis.T @ columns
            across = columns - modes.basis @ along
            variances = 1 + _RATIOS[:, None] ** 2 * modes.strengths
            gram = np.concatenate([gram, across.T @ across + along.T / variances[:, None] @ along])
            self.volumes = np.append(0.0, 0.5 * np.log(variances).sum(axis=1))
        self._curvatures, pulls = gram[:, :-1, :-1], gram[:, :-1, -1:]
        # The constants were fitted without the misfit, and would move a little with it.
        stiffness = self._curvatures + np.diag(1e-13 + self._precisions)
        gains = (pulls * np.linalg.solve(stiffness, pulls)).sum(axis=(1, 2))
        gains[0] = 0.0
        # On many precise rows the modes leave the misfit's own detail, which says nothing of noise.
        is_cut_short = modes is not None and len(errors) > 3 * len(modes.strengths)
        least = is_cut_short * _DETAIL**2 * gram[0, -1, -1]
        self.squares = np.maximum(gram[:, -1, -1] - gains, least)

    def occam(self, variances: np.ndarray) -> np.ndarray:
        """The log of the prior's volume over the posterior's."""
        posterior = self._curvatures / variances[:, None, None] + np.diag(self._precisions)
        volume = np.linalg.slogdet(posterior)[1] - np.log(self._precisions).sum()
        return np.asarray(np.maximum(0.5 * volume, 0.0))


class Integral(NamedTuple):
    """Each has two entries: without a misfit, and with one."""

    data: np.ndarray  # minus the log likelihood, in nats
    occam: np.ndarray
    variances: np.ndarray  # of the noise


def integrate(groups: Sequence[Linearised], rows: int, freedom: int, floor: float) -> Integral:
    variances = np.maximum(np.sum([group.squares for group in groups], axis=0) / freedom, floor)
    data = 0.5 * (rows * np.log(2 * math.pi * variances) + freedom + math.log(freedom))
    data += np.sum([group.volumes for group in groups], axis=0)
    occam = np.sum([group.occam(variances) for group in groups], axis=0)
    if len(data) == 1:
        return Integral(np.append(data, math.inf), occam.repeat(2), variances.repeat(2))
    totals = (data + occam)[1:]
    best, others = [0, 1 + totals.argmin()], np.log(np.exp(totals.min() - totals).mean())
    return Integral(data[best] - [0.0, others], occam[best], variances[best])
