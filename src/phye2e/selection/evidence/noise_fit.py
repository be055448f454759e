"""A formula's fit under one noise model, with the evidence that it earns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phye2e.fitting.noise import NoiseModel
from phye2e.selection.calibration import FIXED, Calibration

WHITE, SMOOTH, RED = range(3)  # the residuals: independent, with a smooth misfit, or with memory


class Evidence(NamedTuple):
    """The parts of minus the log marginal likelihood, with an entry for each kind of residuals."""

    data: np.ndarray  # minus the log likelihood
    occam: np.ndarray
    constants: np.ndarray  # how many
    noise: np.ndarray  # the cost of the noise model
    is_uneven: np.ndarray
    has_outliers: np.ndarray
    kind: np.ndarray
    misfit_share: np.ndarray  # of the variance of y
    groups: np.ndarray  # each pays for its misfit, as it does for its constants

    def costs(self, numbers: Calibration, weight: float | np.ndarray = 1.0) -> np.ndarray:
        """`weight` is the power to which the likelihood is raised."""
        occam = self.occam + self.constants * (numbers.constant + 0.5 * np.log(weight))
        occam = np.maximum(occam, FIXED.least_occam * self.constants)
        decades = 0.5 * np.log10(np.maximum(self.misfit_share / FIXED.small_misfit**2, 1.0))
        size = numbers.misfit_decade * decades + numbers.misfit_share * self.misfit_share
        misfit = (numbers.misfit + size * self.groups) * (self.kind == SMOOTH)
        memory = (numbers.memory + numbers.memory_decade * decades) * (self.kind == RED)
        noise = self.noise + numbers.uneven * self.is_uneven + numbers.outliers * self.has_outliers
        return np.asarray(weight * self.data + occam + misfit + memory + noise)

    @staticmethod
    def joined(parts: Iterable["Evidence"]) -> "Evidence":
        return Evidence(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class NoiseFit:
    noise: NoiseModel
    constants: tuple[tuple[float, ...], ...]  # for each group
    outliers: np.ndarray  # rows
    residuals: np.ndarray  # y less the prediction, on every row
    deviation: float  # of the residuals, in units of the noise model's spread
    unexplained: float  # the share of the variance of y, on that scale
    evidence: Evidence

    @property
    def kind(self) -> int:
        """Of the residuals, by the data alone: they count as independent unless clearly not."""
        lengths = self.evidence.data + self.evidence.occam + self.evidence.noise
        return int((lengths - FIXED.clear * (self.evidence.kind == WHITE)).argmin())

    @property
    def misfit_size(self) -> float:
        """As a share of the spread of y."""
        return float(np.sqrt(self.evidence.misfit_share[self.kind]))
