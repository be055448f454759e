"""Units as rational exponents of the seven SI dimensions."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from phye2e.errors import InputError
from phye2e.units.registry import SI_SYMBOLS, registry

SYMBOLS = ("m", "kg", "s", "A", "K", "mol", "cd")
_DIMENSIONS = ("length", "mass", "time", "current", "temperature", "substance", "luminosity")
_MAX_DENOMINATOR = 1000


class UnitError(InputError):
    """A unit is unknown, or a formula combines units that do not match."""


def _fraction(value: float | Fraction) -> Fraction:
    return Fraction(value).limit_denominator(_MAX_DENOMINATOR)


@dataclass(frozen=True, slots=True)
class Unit:
    """Exponents of m, kg, s, A, K, mol and cd."""

    exponents: tuple[Fraction, ...] = (Fraction(0),) * len(SYMBOLS)

    def __mul__(self, other: Unit) -> Unit:
        pairs = zip(self.exponents, other.exponents, strict=True)
        return Unit(tuple([a + b if b else a for a, b in pairs]))

    def __truediv__(self, other: Unit) -> Unit:
        pairs = zip(self.exponents, other.exponents, strict=True)
        return Unit(tuple([a - b if b else a for a, b in pairs]))

    def __pow__(self, power: float | Fraction) -> Unit:
        exact = _fraction(power)
        return Unit(tuple([a * exact if a else a for a in self.exponents]))

    def __str__(self) -> str:
        parts = [
            symbol if a == 1 else f"{symbol}**{a}" if a.denominator == 1 else f"{symbol}**({a})"
            for symbol, a in zip(SYMBOLS, self.exponents, strict=True)
            if a
        ]
        return "*".join(parts) or "dimensionless"

    def to_paper_basis(self) -> tuple[Fraction, ...]:
        """Exponents of (m, s, kg, K, V). Moles and candelas count as plain numbers there."""
        m, kg, s, ampere, kelvin, _, _ = self.exponents
        return (m + 2 * ampere, s - 3 * ampere, kg + ampere, kelvin, -ampere)

    @staticmethod
    def from_paper_basis(exponents: Sequence[float | Fraction]) -> Unit:
        m, s, kg, kelvin, volt = map(_fraction, exponents)
        return Unit((m + 2 * volt, kg + volt, s - 3 * volt, -volt, kelvin, *[Fraction(0)] * 2))


DIMENSIONLESS = Unit()


class Measure(NamedTuple):
    """A unit as the user wrote it: the SI value is `factor * value + offset`."""

    unit: Unit
    factor: float = 1.0
    offset: float = 0.0


# pint computes the numbers in a unit, and 9**9**9 would never return.
_POWER_TOWER = re.compile(r"(?<![\w.])[\d.]+[eE]?[\d\s)]*(\*\*|\^)")
# pint passes over these in silence, and takes what follows a # for a comment.
_IGNORED = re.compile(r"""[\\#$?!@&|'"=:;,<>~`]|[^\W\d]°(?![CFKR])""")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Measure:
    """Read a unit such as `km/s`, `nT`, `cm^-3` or `degC`."""
    if text.strip() in ("", "1", "dimensionless"):
        return Measure(DIMENSIONLESS)
    if text in SI_SYMBOLS:
        exponents, factor = SI_SYMBOLS[text]
        return Measure(Unit(tuple(map(Fraction, exponents))), factor)
    return parse_with_pint(text)


def parse_with_pint(text: str) -> Measure:
    try:
        if len(text) > 200 or _POWER_TOWER.search(text) or _IGNORED.search(text):
            raise ValueError(text)
        unit = registry().parse_units(text)
        factor = float(registry().get_base_units(unit)[0])
        offset = float(registry().Quantity(0.0, unit).to_base_units().magnitude)
        one = float(registry().Quantity(1.0, unit).to_base_units().magnitude)
        powers = dict(unit.dimensionality)
        exponents = tuple(_fraction(powers.pop(f"[{name}]", 0)) for name in _DIMENSIONS)
    except Exception:  # pint raises a dozen unrelated types on malformed text
        raise UnitError(f"unknown unit {text[:60]!r}") from None
    if powers or not 0 < factor < math.inf or not math.isclose(one, factor + offset):
        raise UnitError(f"the unit {text!r} is not a multiple of an SI unit")
    return Measure(Unit(exponents), factor, offset)
