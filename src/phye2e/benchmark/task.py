"""What a method is asked, and how it says that it cannot answer.

This module, `serve` and the adapters that get a `python` of their own must run on Python 3.7.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Dict  # noqa: UP035

FORMAT = 1

Exponents = Dict[str, float]  # noqa: UP006 (of the base units: a speed is {"m": 1, "s": -1})


class UnavailableError(Exception):
    """A method lacks a model or a server, so it has not run and has not failed."""


class CutShortError(Exception):
    """Something outside the method ended its search, so the formula that it has still counts."""


@dataclass(frozen=True)
class Task:
    X: list[list[float]]
    y: list[float]
    x_units: list[Exponents] | None = None
    y_unit: Exponents | None = None
    seed: int = 0
    time_limit: float = 10.0
    threads: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    format: int = FORMAT

    @property
    def names(self) -> list[str]:
        return [f"x{i}" for i in range(len(self.X[0]))]
