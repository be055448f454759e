"""Families of programs that have one shape. They are counted by cost before any is built."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phye2e.formula.kernels import layout as at
from phye2e.search import trees
from phye2e.search.costs import OPERATOR_COSTS

STEP = 0.1  # nats; costs here are whole numbers of steps
_BINS = 450


class Members(NamedTuple):
    """Cheapest first."""

    programs: np.ndarray
    steps: np.ndarray


class Family(NamedTuple):
    counts: np.ndarray  # how many members have each cost
    up_to: Callable[[int], Members]

    @property
    def least(self) -> int:
        return int(np.argmax(self.counts > 0)) if self.counts.any() else _BINS


def listed(programs: np.ndarray, costs: np.ndarray) -> Family:
    order = np.argsort(costs, kind="stable")
    steps = np.round(np.minimum(costs[order] / STEP, _BINS)).astype(int)

    def up_to(ceiling: int) -> Members:
        count = np.searchsorted(steps, ceiling, side="right")
        return Members(programs[order[:count]], steps[:count])

    return Family(np.bincount(steps, minlength=_BINS)[:_BINS].astype(float), up_to)


def _dearer(counts: np.ndarray, steps: int) -> np.ndarray:
    return np.concatenate([np.zeros(steps), counts])[:_BINS]


def applied(op: int, family: Family, extra: float = 0.0) -> Family:
    own = round((OPERATOR_COSTS[at.NAMES[op]] + extra) / STEP)

    def up_to(ceiling: int) -> Members:
        programs, steps = family.up_to(ceiling - own)
        return Members(trees.node(op, programs), steps + own)

    return Family(_dearer(family.counts, own), up_to)


def paired(op: int | None, left: Family, right: Family, extra: float = 0.0) -> Family:
    """Without an operator, the pairs are arguments for `applied`."""
    own = round((OPERATOR_COSTS[at.NAMES[op]] + extra) / STEP) if op else 0

    def up_to(ceiling: int) -> Members:
        a, b = left.up_to(ceiling - own - right.least), right.up_to(ceiling - own - left.least)
        reach = np.searchsorted(b.steps, ceiling - own - a.steps, side="right")
        i = np.repeat(np.arange(len(reach)), reach)
        j = np.arange(len(i)) - np.repeat(np.cumsum(reach) - reach, reach)
        order = np.argsort(a.steps[i] + b.steps[j], kind="stable")
        i, j = i[order], j[order]
        pairs = trees.node(op or at.END, a.programs[i], b.programs[j])
        return Members(pairs if op else pairs[:, 1:], a.steps[i] + b.steps[j] + own)

    return Family(_dearer(np.convolve(left.counts, right.counts), own), up_to)


def cheapest(families: list[Family], count: int) -> list[Members]:
    """The members under the highest ceiling on cost that admits at most `count` in all."""
    totals = np.cumsum(np.sum([np.zeros(_BINS), *(family.counts for family in families)], axis=0))
    ceiling = int(np.searchsorted(totals, count, side="right")) - 1
    return [family.up_to(ceiling) for family in families if family.least <= ceiling]
