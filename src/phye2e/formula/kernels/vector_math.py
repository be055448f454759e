"""Elementary functions without branches or calls, good to a few units in the last place.

numba calls the C library once for each value; these vectorise, and run 5 to 10 times faster.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from phye2e.formula.compiled import elementwise

TRIG_LIMIT = 1e6  # beyond it the reduction below loses digits

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_PI_HIGH = math.floor(math.pi * 2**28) / 2**28
_PI_MIDDLE = math.pi - _PI_HIGH
_PI_LOW = math.sin(math.pi)

# Taylor coefficients, highest order first.
_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
_ARTANH = tuple(1 / (2 * k + 1) for k in range(10, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(18, -1, -1))


def _bit_cast(source: Any, target: Any) -> Any:
    def typer(context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(typer)


to_bits = _bit_cast(types.float64, types.int64)
_from_bits = _bit_cast(types.int64, types.float64)


@intrinsic
def _horner(context: Any, x: Any, coefficients: Any) -> Any:
    """Unrolled here, since an inner loop would keep the outer one from vectorising."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = builder.extract_value(args[1], 0)
        for index in range(1, len(coefficients)):
            product = builder.fmul(total, args[0], flags=["contract"])
            total = builder.fadd(product, builder.extract_value(args[1], index), flags=["contract"])
        return total

    return types.float64(types.float64, coefficients), generate


_polynomial: Any = _horner


@elementwise
def exp(x: float) -> float:
    x = 710.0 if x > 710.0 else x
    x = -746.0 if x < -746.0 else x
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    power = to_bits(shifted) - _ROUNDER_BITS
    half = power >> 1  # two factors, so that neither overflows
    scaled = (1.0 + r * _polynomial(r, _EXPM1)) * _from_bits((half + 1023) << 52)
    return scaled * _from_bits((power - half + 1023) << 52)


@elementwise
def log(x: float) -> float:
    subnormal = x < 1e-300
    bits = to_bits(x * (2.0**64 if subnormal else 1.0))
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (power << 52))
    k = _from_bits(_ROUNDER_BITS + power) - _ROUNDER - (64.0 if subnormal else 0.0)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    result = k * math.log(2) + 2.0 * s * _polynomial(s * s, _ARTANH)
    result = result if x < math.inf else x
    result = -math.inf if x == 0.0 else result
    return math.nan if x < 0.0 else result


@elementwise
def _sine(x: float, half_turns: float) -> float:
    """sin(x + pi * half_turns)."""
    shifted = (x * (1 / math.pi) + half_turns) + _ROUNDER
    k = (shifted - _ROUNDER) - half_turns
    r = x - k * _PI_HIGH - k * _PI_MIDDLE - k * _PI_LOW
    return _from_bits(to_bits(r * _polynomial(r * r, _SINE)) ^ (to_bits(shifted) << 63))


@elementwise
def sin(x: float) -> float:
    return _sine(x, 0.0)


@elementwise
def cos(x: float) -> float:
    return _sine(x, 0.5)


@elementwise
def tan(x: float) -> float:
    return _sine(x, 0.0) / _sine(x, 0.5)


@elementwise
def tanh(x: float) -> float:
    r = 2.0 * abs(x)
    near, far = r * _polynomial(r, _EXPM1), exp(50.0 if r > 50.0 else r) - 1.0
    expm1 = near if r < 0.35 else far
    return math.copysign(expm1 / (expm1 + 2.0), x)


@elementwise
def _angle(y: float, x: float) -> float:
    """The angle of a point with x >= 0."""
    a = abs(y)
    steep, middle = a > 2.414213562373095 * x, a > 0.414213562373095 * x
    top, bottom, base = a, x, 0.0
    if middle:
        top, bottom, base = a - x, a + x, math.pi / 4
    if steep:
        top, bottom, base = -x, a, math.pi / 2
    t = top / bottom
    return math.copysign(base + t * _polynomial(t * t, _ARCTAN), y)


@elementwise
def arctan(x: float) -> float:
    return _angle(x, 1.0)


@elementwise
def arcsin(x: float) -> float:
    return _angle(x, math.sqrt((1.0 - x) * (1.0 + x)))


@elementwise
def arccos(x: float) -> float:
    angle = _angle(math.sqrt((1.0 - x) * (1.0 + x)), abs(x))
    return math.pi - angle if x < 0.0 else angle


@elementwise
def over(top: float, bottom: float) -> float:
    return 0.0 if bottom == 0.0 else top / bottom


@elementwise
def heaviside(x: float, at_zero: float) -> float:
    return 1.0 if x > 0.0 else 0.0 if x < 0.0 else at_zero if x == 0.0 else x
