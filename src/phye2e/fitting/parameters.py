"""The numbers that a fit may change: their names, their bounds, and which ones groups share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Parameters:
    """Equal bounds fix a parameter. Each group has its own value of those that are not `shared`."""

    names: tuple[str, ...]
    low: np.ndarray
    high: np.ndarray
    shared: Sequence[int] = ()

    @staticmethod
    def unbounded(names: Sequence[str]) -> Parameters:
        endless = np.full(len(names), np.inf)
        return Parameters(tuple(names), -endless, endless)

    @cached_property
    def free(self) -> list[int]:
        return np.flatnonzero(self.low < self.high).tolist()

    @cached_property
    def own(self) -> list[int]:
        return [i for i in self.free if i not in self.shared]

    def holding(self, indices: Iterable[int], values: np.ndarray) -> Parameters:
        """With some parameters fixed at their entries of `values`."""
        held = np.isin(np.arange(len(values)), list(indices))
        low, high = np.where(held, values, self.low), np.where(held, values, self.high)
        return replace(self, low=low, high=high, shared=[i for i in self.shared if not held[i]])

    def clip(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values.clip(self.low, self.high))

    def room(self, values: np.ndarray, by: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest step that these parameters can take."""
        return (self.low - values)[..., by], (self.high - values)[..., by]
