"""Arithmetic on a whole row of values. The result goes to `out`."""

import math

import numpy as np
from numpy import ndarray

from phye2e.formula.compiled import helper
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
