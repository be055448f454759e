"""Among constants that give the very same curve, choose those that a person would write."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from phye2e.discovery.forms.exploration import Landscape
from phye2e.discovery.forms.form import Form
from phye2e.discovery.forms.likelihood import Rows
from phye2e.discovery.forms.starts import WAVES
from phye2e.formula.tree import Expr

PROBED_ROWS = 200


def conventional(form: Form, rows: Rows, values: np.ndarray) -> np.ndarray:
    """Positive widths and amplitudes, phases within half a turn, and like terms in order."""
    rows = rows.take(slice(None, None, len(rows.y) // PROBED_ROWS + 1))
    curve = form.predict(rows.X, values)
    landscape = Landscape(form, rows.X, curve, np.ones(len(curve)))
    tolerance = 1e-7 * np.ptp(curve)

    def is_same(other: np.ndarray) -> bool:
        inside = ((form.low <= other) & (other <= form.high)).all()
        return bool(inside and np.abs(form.predict(rows.X, other) - curve).max() <= tolerance)

    unit = np.eye(len(values))
    phases = [
        i for i in _in_waves(form) if is_same(values + math.tau * unit[i] * -np.sign(values[i]))
    ]
    phases = [i for i in phases if not is_same(values + unit[i])]

    def negatives(other: np.ndarray) -> tuple[int, int]:
        curved = [i for i in form.nonlinear if i not in phases]
        return int((other[curved] < 0).sum()), int((other[form.linear] < 0).sum())

    for _ in form.free:
        flips = [1 - 2 * unit[i] for i in form.nonlinear]
        trials = [values * flip for flip in flips] + [values + math.pi * unit[i] for i in phases]
        trials += [values * a * b for a, b in combinations(flips, 2)]
        trials += [values * flip + math.pi * unit[i] for flip in flips for i in phases]
        solved = landscape.project(np.array([values, *trials])).values[1:]
        better = (v for v in solved if negatives(v) < negatives(values) and is_same(v))
        if (found := next(better, None)) is None:
            break
        values = found
    for i in phases:
        wrapped = values + (math.remainder(values[i], math.tau) - values[i]) * unit[i]
        values = wrapped if is_same(wrapped) else values
    for first, second in combinations(_blocks(form), 2):
        if len(first) == len(second) and _rank(form, second, values) < _rank(form, first, values):
            swapped = values.copy()
            swapped[first + second] = values[second + first]
            values = swapped if is_same(swapped) else values
    return values


def _in_waves(form: Form) -> list[int]:
    waves = [node for node in form.expr.walk() if node.op in WAVES]
    return sorted({i for wave in waves for i in form.constants_in(wave)} & set(form.nonlinear))


def _terms(node: Expr) -> Iterator[Expr]:
    if node.op in ("add", "sub"):
        for arg in node.args:
            yield from _terms(arg)
    else:
        yield node


def _blocks(form: Form) -> list[list[int]]:
    """The constants of each term of the sum. Terms that have one in common count as one."""
    blocks: list[set[int]] = []
    for term in _terms(form.expr):
        own = set(form.constants_in(term))
        blocks = [b for b in blocks if not b & own] + [own.union(*(b for b in blocks if b & own))]
    return sorted(sorted(block) for block in blocks if block.intersection(form.nonlinear))


def _rank(form: Form, block: list[int], values: np.ndarray) -> float:
    """The strongest wave comes first; other terms go by their centre, rate or time constant."""
    if set(block) & set(_in_waves(form)):
        return -math.hypot(*(values[i] for i in block if i in form.linear))
    differences = [n for n in form.expr.walk() if n.op == "sub" and form.inputs_in(n.args[0])]
    centres = {i for n in differences if not n.args[1].args for i in form.constants_in(n.args[1])}
    curved = [i for i in block if i in form.nonlinear]
    return float(values[min(curved, key=lambda i: i not in centres)])
