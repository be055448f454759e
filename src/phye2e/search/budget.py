"""Counted work and the clock. Decisions follow the work, so that a seed fixes the result."""

import math
import time

DEFAULT_EFFORT = 10.0
# What one unit of effort buys; it takes one to two seconds on two cores.
_PASSES = 6e9
_FLOPS = 3e10
_LONGEST_CLOSING = 0.5  # seconds kept for filling the front


class Budget:
    def __init__(self, effort: float | None, time_limit: float | None) -> None:
        self.planned = effort or time_limit or DEFAULT_EFFORT
        self._effort = math.inf if time_limit and not effort else self.planned
        self._seconds = time_limit or math.inf
        self._closing = min(0.05 * self._seconds, _LONGEST_CLOSING)
        self._started = time.perf_counter()
        self.work = 0.0

    def spend(self, effort: float = 0.0, passes: float = 0.0, flops: float = 0.0) -> None:
        self.work += float(effort + passes / _PASSES + flops / _FLOPS)

    @property
    def seconds_left(self) -> float:
        return self._seconds - (time.perf_counter() - self._started)

    @property
    def fraction(self) -> float:
        elapsed = time.perf_counter() - self._started
        return min(1.0, max(self.work / self._effort, elapsed / (self._seconds - self._closing)))

    @property
    def ended_by_the_clock(self) -> bool:
        """Before a default search's work was done."""
        return self.is_spent() and self.work < min(self._effort, DEFAULT_EFFORT / 2)

    def is_spent(self) -> bool:
        return self.fraction >= 1.0
