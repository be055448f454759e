"""The choices that the paper compares. This module does not load torch."""

from dataclasses import dataclass

from phye2e.divide.sigma import SIGMAS, Sigma
from phye2e.errors import InputError

PAPER_WIDTHS = (128, 128, 128, 64, 64)


@dataclass(frozen=True)
class Strategy:
    """How to look for divisions.

    `threshold` is "adaptive" or "fixed". `patterns` is "multiple" for all ten operators, or
    "single" for plain sums and products. `widths` are the oracle's hidden layers.
    """

    threshold: str = "adaptive"
    patterns: str = "multiple"
    widths: tuple[int, ...] = (32, 32)

    def __post_init__(self) -> None:
        if self.threshold not in ("adaptive", "fixed"):
            raise InputError(f"unknown threshold {self.threshold!r}; choose 'adaptive' or 'fixed'")
        if self.patterns not in ("multiple", "single"):
            raise InputError(f"unknown patterns {self.patterns!r}; choose 'multiple' or 'single'")
        if min(self.widths, default=0) < 1:
            raise InputError(f"the oracle needs hidden layers of positive width: {self.widths}")

    @property
    def sigmas(self) -> list[Sigma]:
        return [s for s in SIGMAS.values() if self.patterns == "multiple" or s.outer == "id"]


DEFAULT_STRATEGY = Strategy()
