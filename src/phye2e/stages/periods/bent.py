"""Waves whose phase is no line: a chirp, or a wave in x**2, sqrt(x), log(x) or 1/x."""

import math
from collections.abc import Iterator

import numpy as np

from phye2e.fitting.periodogram import Peak, Periodogram
from phye2e.formula.export import to_numpy
from phye2e.formula.tree import Expr, call, const, num, var
from phye2e.search.budget import Budget

_FEWEST_ROWS, _FEWEST_SWINGS = 25, 6
_SWEEPS = np.linspace(-1.2, 1.2, 17)  # the change of frequency from the middle to an end, over it
_ZOOMS = 3
_LEAST_SHARE = 0.5
_EFFORT = 1.2e-3  # for each periodogram


def swings(x: np.ndarray, y: np.ndarray) -> int:
    """How often a curve that its rows resolve crosses its mean, clear of the noise."""
    errors = (y - y.mean())[np.argsort(x, kind="stable")]
    errors = errors / (np.abs(errors).max() or 1.0)
    if len(y) < _FEWEST_ROWS or errors[1:] @ errors[:-1] < 0.3 * errors @ errors:
        return 0
    sides = np.sign(errors[np.abs(errors) > 0.5 * errors.std()])
    return int(np.count_nonzero(np.diff(sides)))


def bent_phases(
    x: np.ndarray, y: np.ndarray, anchor: float, budget: Budget
) -> Iterator[tuple[Expr, Peak, tuple[str, ...]]]:
    """Each phase as a formula of variable 0, with its wave and the names of its constants."""
    if (count := swings(x, y)) < _FEWEST_SWINGS:
        return

    def best_wave(axis: np.ndarray) -> Peak | None:
        budget.spend(_EFFORT)
        if not np.isfinite(axis).all() or not np.ptp(axis):
            return None
        periodogram = Periodogram(axis, highest=1.5 * count / np.ptp(axis))
        if not len(power := periodogram.power(y)):
            return None
        return periodogram.peak(y, periodogram.frequencies[power.argmax()])

    column = var(0)
    for axis in (column ** num(2), call("sqrt", column), call("log", column), num(1) / column):
        if (wave := best_wave(to_numpy(axis)(x[:, None]))) and wave.share > _LEAST_SHARE:
            k = const(2 * math.pi * wave.frequency)
            phase = k / column if axis.op == "div" else k * axis
            yield phase + const(wave.phases[0]), wave, ("k", "phi")

    # Towards the right sweep the power gathers in ever fewer frequencies, so a coarse scan sees it.
    middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
    s, sweeps = (x - middle) / half, _SWEEPS
    for _ in range(_ZOOMS):
        tried = [(p, sweep) for sweep in sweeps if (p := best_wave(s + sweep * s**2 / 2))]
        if not tried:
            return
        peak, sweep = max(tried, key=lambda pair: pair[0].share)
        sweeps = sweep + (sweeps[1] - sweeps[0]) * np.linspace(-0.75, 0.75, 7)
    if peak.share > _LEAST_SHARE:
        rate, start = 2 * math.pi * peak.frequency, (anchor - middle) / half
        t = column - num(anchor) if anchor else column
        phase = const(rate * (1 + sweep * start) / half) * t
        phase += const(rate * sweep / (2 * half**2)) * t ** num(2)
        zero = (peak.phases[0] + rate * (start + sweep * start**2 / 2)) % (2 * math.pi)
        yield phase + const(zero), peak, ("omega", "b", "phi")
