"""A quick stand-in for the evidence, for the millions of formulas that the search compares."""

import math
from typing import Any

import numpy as np

from phye2e.formula.program import asinh_transform
from phye2e.problem import Problem
from phye2e.selection.precision import ROUNDING


class ErrorCode:
    """The cost in nats of residuals that are Gaussian after the asinh transform of the target."""

    def __init__(self, problem: Problem, crossover: float) -> None:
        target, weights = asinh_transform(problem.y, crossover), problem.row_weights
        self.rows, self.groups = len(target), len(problem.group_rows)
        # Transformed residuals are relative to the crossover, and plain ones to the target's size.
        size = math.sqrt(np.average(target**2, weights=weights))
        self.reference = min(size, crossover) or 1.0
        self.floor = (ROUNDING * self.reference) ** 2
        self.variance = np.average(
            (target - np.average(target, weights=weights)) ** 2, weights=weights
        )

    def length(self, loss: Any, constants: Any) -> Any:
        """Each constant is stated to the precision that the fit gives it, in every group."""
        count = constants * self.groups
        freedom = np.maximum(self.rows - count, 1e-9)
        noise = np.maximum(loss, self.floor) * self.rows / freedom
        precision = np.log(self.rows * np.maximum(self.variance / noise, 1.0))
        length = 0.5 * (self.rows * np.log(noise) + count * (precision - 1.0))
        return np.where(self.rows - count < min(2, self.rows - self.groups), math.inf, length)
