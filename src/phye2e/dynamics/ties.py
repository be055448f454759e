"""Tie constants to each other, or to exact numbers, where the evidence prefers it.

Each tie is a linear constraint, so its Bayes factor follows from the fitted constants and their
covariance without another fit (the Savage-Dickey ratio).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from phye2e.dynamics.prior import prior_widths
from phye2e.dynamics.shooting import Shot
from phye2e.dynamics.system import Slot, System

# Minus the log odds of each kind of tie.
_EXCHANGE, _SAME_SHAPE, _DIFFERENCE, _COINCIDENCE = 0.5, 0.5, 2.7, 5.5
_UNIT_GAIN, _UNIT_SIZE, _WHOLE_EXPONENT, _OTHER_EXPONENT = 3.5, 1.2, 0.3, 2.0
_NEAR = 0.35  # as a share of the value; further apart, the linearisation says nothing

UnitOf = Callable[[Slot], str | None]
Option = tuple[int, int | None, float, float]  # follower, leader, number, price


def _options(system: System, unit_of: UnitOf) -> Iterator[Option]:
    slots, values = system.slots, system.all_values.tolist()
    searched = [i for i in system.kept if slots[i].term]
    for i in searched:
        role, value = slots[i].role, values[i]
        if role == "exponent":
            for number in {round(2 * value) / 2, round(3 * value) / 3, float(round(value))} - {0}:
                yield i, None, number, _OTHER_EXPONENT if number % 1 else _WHOLE_EXPONENT
        is_near_one = role in ("gain", "size", "frequency") and abs(abs(value) - 1) < _NEAR
        if is_near_one and unit_of(slots[i]) in (None, "1"):
            yield i, None, math.copysign(1.0, value), _UNIT_GAIN if role == "gain" else _UNIT_SIZE
    for i, j in combinations(searched, 2):
        if abs(abs(values[i]) - abs(values[j])) < _NEAR * abs(values[i]):
            sign, price = math.copysign(1.0, values[i] * values[j]), _price(slots[i], slots[j])
            units = {unit_of(slots[i]), unit_of(slots[j])}
            if price and (sign > 0 or slots[i].role == "gain") and len(units - {None}) < 2:
                yield j, i, sign, price


def _price(first: Slot, second: Slot) -> float | None:
    if first.role != second.role or not first.term or not second.term:
        return None
    families = {term.factor and term.factor.family for term in (first.term, second.term)}
    is_alike = len(families) == 1 and first.position == second.position
    if first.role != "gain":
        return _SAME_SHAPE if is_alike else _DIFFERENCE
    if first.part != second.part and first.term.key == second.term.key and any(first.term.powers):
        return _EXCHANGE
    if first.part != second.part and is_alike and None not in families:
        return _EXCHANGE
    steps = np.subtract(first.term.powers, second.term.powers)
    # In one equation a term may be a multiple of the other, as in k*v*(1 - x^2).
    is_multiple = first.part == second.part and np.count_nonzero(steps) == 1
    is_near = abs(steps.sum()) <= (first.part == second.part)
    return _DIFFERENCE if is_alike and (is_near or is_multiple) else _COINCIDENCE


def best_ties(shot: Shot, unit_of: UnitOf) -> tuple[System, float, float]:
    """The tied system, the nats that it gains, and the price of its ties."""
    system = shot.system
    if not (options := list(_options(system, unit_of))):
        return system, 0.0, 0.0
    place, widths = {slot: i for i, slot in enumerate(system.kept)}, prior_widths(system) + 1e-300
    scaled = shot.curvature * widths * widths[:, None] + np.eye(len(widths))
    covariance, values = np.linalg.inv(scaled) * widths * widths[:, None], system.values
    rows, targets = np.zeros((len(options), len(values))), np.zeros(len(options))
    for row, (follower, leader, number, _) in enumerate(options):
        rows[row, place[follower]] = 1.0
        if leader is None:
            targets[row] = number
        else:
            rows[row, place[leader]] = -number
    prices, ranges = np.array([o[3] for o in options]), widths[[place[o[0]] for o in options]]
    ties: dict[int, tuple[int | None, float]] = {}
    gained = paid = 0.0
    while True:
        pulls = rows @ covariance
        variances, gaps = np.maximum(np.vecdot(pulls, rows), 1e-300), rows @ values - targets
        gains = 0.5 * (np.log(ranges**2 / variances) - gaps**2 / variances) - prices
        for row, (follower, leader, _, _) in enumerate(options):
            if follower in ties or leader in ties:
                gains[row] = -np.inf
        best = int(np.nan_to_num(gains, nan=-np.inf).argmax())
        if not gains[best] > 0:
            break
        follower, leader, number, price = options[best]
        ties = {
            k: (leader, n * number) if to == follower else (to, n) for k, (to, n) in ties.items()
        }
        ties[follower] = leader, number
        gained, paid = gained + float(gains[best]), paid + price
        values = values - pulls[best] * gaps[best] / variances[best]
        covariance = covariance - np.outer(pulls[best], pulls[best]) / variances[best]
    moved = system.with_values(values)
    tied = replace(moved, ties=tuple((k, to, n) for k, (to, n) in ties.items()))
    return tied.with_values(tied.values), gained, paid
