"""The vocabulary: numbers and units going in, symbols coming out.

A formula is spelled as a product. A factor is a power of a variable, a number, or a group: an
opening symbol, products separated by signs, and CLOSE. CLOSE also ends the formula, so
m v / sqrt(c^2 - v^2) reads `sum^-0.5 c^2 MINUS v^2 CLOSE m^1 v^1 CLOSE`.
"""

from __future__ import annotations

import math
from enum import IntEnum
from functools import lru_cache

import numpy as np

from phye2e.model.priors import MAX_CONSTANTS
from phye2e.units.dimensions import Unit

MAX_VARIABLES = 10
MAX_SLOTS = MAX_VARIABLES + MAX_CONSTANTS  # a candidate constant is one more column
MAX_SYMBOLS = 40
MAX_DEPTH = 4


class Role(IntEnum):
    """What a symbol does in the grammar. The first six roles are symbols themselves."""

    CLOSE = 0
    PLUS = 1
    MINUS = 2
    CONSTANT = 3
    UNIT_CONSTANT = 4  # a fitted constant with whatever unit its term lacks
    ONE = 5
    NUMBER = 6
    OPEN = 7
    POWER = 8


START = Role.CLOSE.value
FITTED_EXPONENT = 1.25  # stands for any other exponent, and is where its fit starts
EXPONENTS = (1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 0.5, -0.5, 1.5, -1.5, FITTED_EXPONENT)
FUNCTIONS = ("exp", "log", "sin", "cos", "tan", "tanh", "arcsin", "arccos", "arctan", "abs")
OPERATORS = ("add", "sub", "mul", "div", "pow", "neg", "sqrt", *FUNCTIONS)  # that a prior names
KEEPS_UNIT = ("sum", "abs")
PERIODIC = ("sin", "cos", "tan")
# A fit seldom finds a frequency from a wrong start, so the common ones are symbols.
NUMBERS = (2.0, 0.5, 3.0, 4.0, math.pi, 2 * math.pi)
OPENERS = (
    *[("sum", exponent) for exponent in EXPONENTS],
    *[(function, exponent) for function in FUNCTIONS for exponent in EXPONENTS[:4]],
)

FIRST_NUMBER = Role.NUMBER.value
FIRST_OPENER = FIRST_NUMBER + len(NUMBERS)
FIRST_POWER = FIRST_OPENER + len(OPENERS)
ROLES = (
    *list(Role)[:FIRST_NUMBER],
    *[Role.NUMBER] * len(NUMBERS),
    *[Role.OPEN] * len(OPENERS),
    *[Role.POWER] * (MAX_SLOTS * len(EXPONENTS)),
)


def power_symbol(slot: int, exponent: float) -> int:
    return FIRST_POWER + slot * len(EXPONENTS) + EXPONENTS.index(exponent)


def power_of(symbol: int) -> tuple[int, float]:
    """The slot and the exponent that a power symbol stands for."""
    slot, index = divmod(symbol - FIRST_POWER, len(EXPONENTS))
    return slot, EXPONENTS[index]


BASE_UNITS = 5  # m, s, kg, K, V
_MAX_HALVES = 16
UNKNOWN_UNIT = 2 * _MAX_HALVES + 1
UNIT_TOKENS = UNKNOWN_UNIT + 1


@lru_cache(maxsize=4096)
def unit_vector(unit: Unit | None) -> tuple[float, ...]:
    """Exponents of the base units; NaN if the unit is unknown."""
    return (math.nan,) * BASE_UNITS if unit is None else tuple(map(float, unit.to_paper_basis()))


def unit_tokens(vectors: np.ndarray) -> np.ndarray:
    """One token for each base unit: its exponent in halves, from -8 to 8."""
    halves = np.rint(2 * vectors).clip(-_MAX_HALVES, _MAX_HALVES) + _MAX_HALVES
    return np.where(np.isnan(halves), UNKNOWN_UNIT, halves).astype(np.int64)


PAD = 0
_MAX_EXPONENT = 100
_FIRST_EXPONENT = 3  # after PAD and the two signs
_FIRST_MANTISSA = _FIRST_EXPONENT + 2 * _MAX_EXPONENT + 1


def float_vocabulary(digits: int) -> int:
    return _FIRST_MANTISSA + 10**digits


def float_tokens(values: np.ndarray, digits: int) -> np.ndarray:
    """Sign, mantissa and exponent tokens along a new last axis. NaN becomes padding."""
    missing = np.isnan(values)
    size = np.where(missing, 0.0, np.abs(values))
    exponent = np.floor(np.log10(np.where(size > 0, size, 1.0))) - (digits - 1)
    exponent = exponent.clip(-_MAX_EXPONENT, _MAX_EXPONENT)
    mantissa = np.minimum(np.rint(size / 10.0**exponent), 10**digits - 1)
    parts = (
        1 + (values < 0),
        _FIRST_MANTISSA + mantissa,
        _FIRST_EXPONENT + _MAX_EXPONENT + exponent,
    )
    # In 64 bits, 200 points are most of an example, which a worker must hand to the training loop.
    tokens = np.stack(parts, axis=-1).astype(np.min_scalar_type(-float_vocabulary(digits)))
    tokens[missing] = PAD
    return tokens
