"""What a parameter is to a curve, and so which of its values suit an input's range."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phye2e.fitting.periodogram import highest_frequency

_MOST_CYCLES = 300
_EXPONENTS = (-12, -6, -4.5, -3, -2.2, -1.5, -1.1, -0.7, -0.3, 0.3, 0.6, 1.2, 1.7, 2.4, 3.5, 6)
_PURE_NUMBERS = {
    "exponent": _EXPONENTS,
    "order": (0.4, 0.7, 1.3, 2.1, 3.5, 7),
    "tail": (0.7, 2.2),
    "slope": (-2.7, -0.9, 1.2),
    "sharpness": (1.7,),
    "kappa": (2.3, 6),
    "eccentricity": (-0.8, -0.3, 0.3, 0.8, 1.4),
    "spread": (0.1, 0.2, 0.4, 0.8, 1.6),
    "phase": tuple(math.pi * (np.arange(4) / 4 + 0.01)),
}
_BEYOND = np.geomspace(0.004, 8, 10)  # distances outside the data, in spans


def anchor(x: np.ndarray) -> float:
    """Zero, or a round number at the start of an input that lies far from zero."""
    low, high = float(x.min()), float(x.max())
    if high == low or min(abs(low), abs(high)) < 5 * (high - low):
        return 0.0
    digits = -math.ceil(math.log10(high - low))
    while abs(round(low, digits) - low) > 0.2 * (high - low):
        digits += 1
    return round(low, digits)


def _geometric(low: float, high: float, each_decade: float, most: int) -> np.ndarray:
    count = math.ceil(each_decade * math.log10(high / low)) + 1
    return np.geomspace(low, high, min(max(count, 3), most))


@dataclass(frozen=True, eq=False)
class Axis:
    """The distinct values of an input that varies, in ascending order."""

    values: np.ndarray

    @staticmethod
    def of(x: np.ndarray) -> "Axis":
        return Axis(np.unique(x))

    @cached_property
    def low(self) -> float:
        return float(self.values[0])

    @cached_property
    def high(self) -> float:
        return float(self.values[-1])

    @cached_property
    def span(self) -> float:
        return self.high - self.low

    @cached_property
    def step(self) -> float:
        """The finest spacing that is common."""
        return max(float(np.quantile(np.diff(self.values), 0.15)), 1e-6 * self.span)

    @cached_property
    def sizes(self) -> tuple[float, float]:
        """The least and the greatest distance from zero."""
        sizes = np.abs(self.values[self.values != 0])
        return max(float(sizes.min()), 1e-8 * float(sizes.max())), float(sizes.max())

    def starts(self, role: str) -> np.ndarray:
        """Values close enough together that a fit from the best of them finds the optimum."""
        if role in _PURE_NUMBERS:
            return np.array(_PURE_NUMBERS[role], float)
        least, most = self.sizes
        below, above = self.low - self.span * _BEYOND, self.high + self.span * _BEYOND
        scales = _geometric(least / 6, most * 6, 4, 20)
        match role:
            case "centre":
                return np.quantile(self.values, np.linspace(0.01, 0.99, min(2 * len(self), 36)))
            case "width":
                return _geometric(max(self.step / 2, self.span / 150), self.span, 3.5, 9)
            case "time" | "rise":
                return _geometric(max(self.step / 2, self.span / 3e3), 12 * self.span, 4, 20)
            case "scale":
                return scales
            case "break":
                return np.geomspace(least, most, 9)[1:-1]
            case "root":
                return np.concatenate([below, self.starts("centre")[::3], above])
            case "pole":
                return np.concatenate([below, above, -scales[::3], [least / 2]])
            case "onset":
                return below
            case "limit":
                return most * (1 + _BEYOND)
            case "reach":
                return np.concatenate([scales[::2], -most * (1 + _BEYOND)])
            case "barrier":
                barriers = _geometric(least / 4, 60 * most * max(1, most / self.span), 4, 20)
                return np.concatenate([barriers, -barriers[::2]])
            case "period":
                return self.span / np.arange(0.4, self._cycles, 0.3)
            case "slow":
                return self.span / np.arange(0.4, min(self._cycles / 2, 12), 0.15)
        raise ValueError(f"unknown role {role!r}")

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def _cycles(self) -> float:
        """The most that the grid of starts covers. The periodogram goes further."""
        usual = max(float(np.median(np.diff(self.values))), 1e-6 * self.span)
        return min(max(self.span / (2 * usual), 1.0), len(self), _MOST_CYCLES)

    @cached_property
    def shortest_period(self) -> float:
        return 1 / highest_frequency(self.values)
