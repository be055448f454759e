"""Among constants that give the very same curve, choose those that a person would write."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from phye2e.fitting.forward import Form
from phye2e.fitting.likelihood import Likelihood
from phye2e.fitting.misfit import Misfit
from phye2e.fitting.starts import telling_rows
from phye2e.formula.operators import WAVES
from phye2e.formula.tree import summands

PROBED_ROWS = 1000


def conventional(form: Form, rows: Likelihood, values: np.ndarray) -> np.ndarray:
    """Positive widths and amplitudes, phases within one turn, and like terms in order."""
    if (values[form.nonlinear] >= 0).all() and not _in_waves(form) and len(_blocks(form)) < 2:
        return values
    firsts = rows.X.min(axis=0)
    rows = rows.take(telling_rows(rows.y, PROBED_ROWS, np.random.default_rng(0)))
    curve = form.predict(rows.X, values)
    misfit = Misfit(form, Likelihood(rows.X, curve, np.full(len(curve), np.abs(curve).max() or 1)))
    tolerance = 1e-7 * np.ptp(curve)

    def is_same(other: np.ndarray) -> bool:
        inside = (form.parameters.clip(other) == other).all()
        return bool(inside and np.abs(form.predict(rows.X, other) - curve).max() <= tolerance)

    unit = np.eye(len(values))
    phases = _phases(form, rows.X, values)
    halves = [period / 2 * unit[i] for i, period in phases.items()]

    def negatives(other: np.ndarray) -> tuple[int, int]:
        curved = [i for i in form.nonlinear if i not in phases]
        return int((other[curved] < 0).sum()), int((other[form.linear] < 0).sum())

    for _ in form.free:
        flips = [1 - 2 * unit[i] for i in form.nonlinear]
        # A quarter of a period turns a squared wave over.
        trials = [values * flip for flip in flips] + [values + half for half in halves]
        trials += [values + half / 2 for half in halves]
        trials += [values * a * b for a, b in combinations(flips, 2)]
        trials += [values * flip + half for flip in flips for half in halves]
        solved = misfit.project(np.array([values, *trials])).values[1:]
        better = (v for v in solved if negatives(v) < negatives(values) and is_same(v))
        if (found := next(better, None)) is None:
            break
        values = found
    origins = _origins(form)
    for i, whole in phases.items():
        for period in (whole, whole / 2):  # a squared wave repeats twice as often
            least = firsts[origins[i]] if i in origins else -period / 2
            wrapped = values - np.floor((values[i] - least) / period) * period * unit[i]
            values = wrapped if is_same(wrapped) else values
    for first, second in combinations(_blocks(form), 2):
        if len(first) == len(second) and _rank(form, second, values) < _rank(form, first, values):
            swapped = values.copy()
            swapped[first + second] = values[second + first]
            values = swapped if is_same(swapped) else values
    return values


def _in_waves(form: Form) -> list[int]:
    waves = [node for node in form.expr.walk() if node.op in WAVES]
    return sorted({i for wave in waves for i in form.parameters_in(wave)} & set(form.nonlinear))


def _phases(form: Form, X: np.ndarray, values: np.ndarray) -> dict[int, float]:
    """The constants that only shift a wave, each with the change that makes a whole turn."""
    periods = {}
    for wave in (node for node in form.expr.walk() if node.op in WAVES):
        inner = replace(form, expr=wave.args[0])
        slopes = inner.linearise(X, values, form.nonlinear)[1]
        for i, slope in zip(form.nonlinear, slopes, strict=True):
            if slope[0] and np.ptp(slope) <= 1e-12 * abs(slope[0]) and form.slots.count(i) == 1:
                periods[i] = math.tau / abs(slope[0])
    return periods


def _origins(form: Form) -> dict[int, int]:
    """The constants that are subtracted from an input, as in t - t0, each with its input."""
    pairs = [n.args for n in form.expr.walk() if n.op == "sub" and n.complexity == 3]
    return {i: j for a, b in pairs for i in form.parameters_in(b) for j in form.inputs_in(a)}


def _blocks(form: Form) -> list[list[int]]:
    """The constants of each term of the sum. Terms that have one in common count as one."""
    blocks: list[set[int]] = []
    for _, term in summands(form.expr):
        own = set(form.parameters_in(term))
        blocks = [b for b in blocks if not b & own] + [own.union(*(b for b in blocks if b & own))]
    return sorted(sorted(block) for block in blocks if block.intersection(form.nonlinear))


def _rank(form: Form, block: list[int], values: np.ndarray) -> float:
    """The strongest wave comes first; other terms go by their centre, rate or time constant."""
    if set(block) & set(_in_waves(form)):
        return -math.hypot(*(values[i] for i in block if i in form.linear))
    curved = [i for i in block if i in form.nonlinear]
    return float(values[min(curved, key=lambda i: i not in _origins(form))])
