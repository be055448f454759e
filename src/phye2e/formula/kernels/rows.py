"""Each operator and its derivative, applied to a whole row of values. The result goes to `out`."""

import math

import numpy as np
from numpy import ndarray

from phye2e.formula.compiled import helper
from phye2e.formula.kernels import layout as at
from phye2e.formula.kernels import vector_math as vm


@helper
def multiply(out: ndarray, a: ndarray, b: ndarray) -> None:
    for r in range(len(out)):
        out[r] = a[r] * b[r]


@helper
def divide(out: ndarray, a: ndarray, b: ndarray) -> None:
    for r in range(len(out)):
        out[r] = a[r] / b[r]


@helper
def scale(out: ndarray, a: ndarray, factor: float) -> None:
    for r in range(len(out)):
        out[r] = factor * a[r]


@helper
def add_scaled(out: ndarray, a: ndarray, b: ndarray, factor: float) -> None:
    for r in range(len(out)):
        out[r] = a[r] + factor * b[r]


@helper
def fill(out: ndarray, value: float) -> None:
    for r in range(len(out)):
        out[r] = value


@helper
def exp(out: ndarray, a: ndarray) -> None:
    for r in range(len(out)):
        out[r] = vm.exp(a[r])


@helper
def _log(out: ndarray, a: ndarray) -> None:
    for r in range(len(out)):
        out[r] = vm.log(a[r])


@helper
def _sine(out: ndarray, a: ndarray, half_turns: float) -> None:
    large = False
    for r in range(len(out)):
        large |= abs(a[r]) > vm.TRIG_LIMIT
        out[r] = vm.sine(a[r], half_turns)
    if large:
        for r in range(len(out)):
            out[r] = math.cos(a[r]) if half_turns else math.sin(a[r])


@helper
def unary(op: int, out: ndarray, a: ndarray, spare: ndarray) -> None:
    if op == at.NEG:
        scale(out, a, -1.0)
    elif op == at.SQRT:
        for r in range(len(out)):
            out[r] = math.sqrt(a[r])
    elif op == at.ABS:
        for r in range(len(out)):
            out[r] = abs(a[r])
    elif op == at.EXP:
        exp(out, a)
    elif op == at.LOG:
        _log(out, a)
    elif op <= at.TAN:
        _sine(out, a, 0.5 if op == at.COS else 0.0)
        if op == at.TAN:
            _sine(spare, a, 0.5)
            divide(out, out, spare)
    elif op == at.TANH:
        for r in range(len(out)):
            out[r] = vm.tanh(a[r])
    elif op <= at.ARCTAN:
        _inverse_trig(op, out, a)
    else:
        for r in range(len(out)):
            out[r] = _extra(op, a[r])


@helper
def extreme(op: int, out: ndarray, a: ndarray, b: ndarray) -> None:
    for r in range(len(out)):
        first = a[r] >= b[r] if op == at.MAX else a[r] <= b[r]
        out[r] = a[r] if first or a[r] != a[r] else b[r]


@helper
def _extra(op: int, a: float) -> float:
    if op == at.LOG10:
        return math.log10(a)
    if op == at.LOG2:
        return math.log2(a)
    if op == at.SINH:
        return math.sinh(a)
    if op == at.COSH:
        return math.cosh(a)
    if op == at.ERF:
        return math.erf(a)
    if op == at.ERFC:
        return math.erfc(a)
    if op == at.SINC:
        return 1.0 if a == 0.0 else math.sin(a) / a
    if a != a:
        return a
    if op == at.STEP:
        return 1.0 if a >= 0.0 else 0.0
    if a == 0.0:
        return a
    return math.copysign(abs(a) ** (1 / 3) if op == at.CBRT else 1.0, a)


@helper
def _extra_slope(op: int, a: float, value: float) -> float:
    if op <= at.LOG2:
        return 1.0 / (a * math.log(10.0 if op == at.LOG10 else 2.0))
    if op <= at.COSH:
        return math.cosh(a) if op == at.SINH else math.sinh(a)
    if op <= at.ERFC:
        return (2.0 if op == at.ERF else -2.0) / math.sqrt(math.pi) * math.exp(-a * a)
    if op == at.SINC:
        return -a / 3.0 if abs(a) < 1e-4 else (math.cos(a) - value) / a
    return value / (3.0 * a) if op == at.CBRT and a != 0.0 else 0.0


@helper
def _inverse_trig(op: int, out: ndarray, a: ndarray) -> None:
    for r in range(len(out)):
        side = 1.0 if op == at.ARCTAN else math.sqrt((1.0 - a[r]) * (1.0 + a[r]))
        y, x = a[r], side
        if op == at.ARCCOS:
            y, x = side, abs(a[r])
        angle = vm.arctan2(y, x)
        out[r] = math.pi - angle if (op == at.ARCCOS) & (a[r] < 0.0) else angle


@helper
def slope(op: int, out: ndarray, a: ndarray, value: ndarray) -> None:
    """The derivative of a unary operator at `a`, where it has `value`."""
    if op == at.SIN or op == at.COS:
        _sine(out, a, 0.5 if op == at.SIN else 0.0)
        scale(out, out, 1.0 if op == at.SIN else -1.0)
    elif op == at.EXP:
        scale(out, value, 1.0)
    elif op == at.NEG:
        fill(out, -1.0)
    elif op == at.TAN or op == at.TANH:
        sign = 1.0 if op == at.TAN else -1.0
        for r in range(len(out)):
            out[r] = 1.0 + sign * value[r] * value[r]
    elif op > at.ABS:
        for r in range(len(out)):
            out[r] = _extra_slope(op, a[r], value[r])
    else:
        for r in range(len(out)):
            inverse = math.sqrt(1.0 - a[r] * a[r])
            inverse = -inverse if op == at.ARCCOS else inverse
            inverse = 1.0 + a[r] * a[r] if op == at.ARCTAN else inverse
            inverse = math.copysign(1.0, a[r]) if op == at.ABS else inverse
            inverse = 2.0 * value[r] if op == at.SQRT else inverse
            inverse = a[r] if op == at.LOG else inverse
            out[r] = 0.0 if inverse == 0.0 else 1.0 / inverse


@helper
def _whole_power(out: ndarray, a: ndarray, power: int, spare: ndarray) -> None:
    fill(out, 1.0)
    for _ in range(abs(power)):
        multiply(out, out, a)
    if power < 0:
        fill(spare, 1.0)
        divide(out, spare, out)


@helper
def power(out: ndarray, a: ndarray, b: ndarray, spare: ndarray) -> None:
    uniform, special = True, False
    for r in range(len(out)):
        uniform &= b[r] == b[0]
        special |= (a[r] <= 0.0) & (b[r] == np.floor(b[r]))
    if uniform and abs(b[0]) <= 8 and b[0] == int(b[0]):
        _whole_power(out, a, int(b[0]), spare)
        return
    _log(out, a)
    multiply(spare, out, b)
    exp(out, spare)
    if special:
        for r in range(len(out)):
            out[r] = math.pow(a[r], b[r])
