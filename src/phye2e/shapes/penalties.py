"""The penalty for parameters out of the range in which a table shows a shape, in e-folds.

Out there a shape only stands in for another, as the flank of a peak does for an exponential.
"""

import math
from collections.abc import Mapping

import numpy as np

from phye2e.fitting.roles import Axis
from phye2e.shapes.catalogue import Shape

PLAIN_POWERS = (0.5, 1, 1.5, 2, 3, 4)  # the only exact ones in a shape that is no power law
POWER_ROLES = ("exponent", "order", "tail", "slope", "sharpness")
_FEWEST_BEATS = 2.0


def role_penalty(role: str, value: float, axis: Axis) -> float:
    size, (least, most) = abs(value) + 1e-300, axis.sizes
    outside = max(axis.low - value, value - axis.high, 0.0) / axis.span
    match role:
        case "centre":
            return math.log1p(8 * outside)
        case "onset" if value < 0 <= axis.low:  # that is a shifted power
            return 1.0
        case "root" | "pole" | "onset":
            return math.log1p(outside * axis.span / (3 * most))
        case "width":
            return _beyond(size, axis.step / 2, axis.span / 2)
        case "time" | "rise":
            return _beyond(size, axis.step, 3 * axis.span) + 9 * (value < 0)
        case "scale":
            return _beyond(size, least / 2, most) + 3 * (value < 0)
        case "break":
            return 2 * _beyond(size, least * 1.2, most / 1.2) + 3 * (value < 0)
        case "limit":
            return _beyond(size, least / 2, 2 * most) + 3 * (value < 0)
        case "reach":
            return _beyond(size, least / 5, most)
        case "inner scale":
            return _beyond(size, least / 10, 2 * most)
        case "inner barrier":
            return _beyond(size, least / 2, 30 * most)
        case "barrier":
            return _beyond(size, most / 2, 100 * most) + 0.25 * (value < 0)
        case "period" | "slow":
            return 2 * _beyond(size, axis.shortest_period * 1.05, 1.1 * axis.span)
        case "exponent" | "slope":
            return _beyond(size, 0.2, 5)
        case "order" | "tail" | "sharpness":
            return _beyond(size, 0.4, 5) + 3 * (value < 0)
        case "kappa":
            return _beyond(size, 1.5, 15) + 3 * (value < 0)
        case "spread":
            return _beyond(size, 0.1, 1.5)
        case "eccentricity":
            return _beyond(size, 0.1, 2)
    return 0.0


def unresolved_penalty(period: float, other: float, axis: Axis) -> float:
    """Two waves that hardly beat within the record stand in for one whose amplitude changes."""
    beats = axis.span * abs(abs(period) - abs(other)) / (abs(period * other) + 1e-300)
    return min(_beyond(beats + 1e-300, _FEWEST_BEATS, math.inf), 2.0)


def _beyond(size: float, low: float, high: float) -> float:
    return math.log(max(low / size, size / high, 1.0))


def joint_penalty(shape: Shape, values: Mapping[str, float], axis: Axis) -> float:
    """What no parameter shows alone. `values` has the free ones, by role."""
    powers = [abs(values[role]) for role in POWER_ROLES if role in values]
    # More often than a law, x**0.96 is x with a fault.
    is_near_miss = any(abs(power - plain) < 0.07 for power in powers for plain in PLAIN_POWERS)
    return 0.4 * is_near_miss + _out_of_view(shape, values, axis)


def _out_of_view(shape: Shape, values: Mapping[str, float], axis: Axis) -> float:
    if "rise" in values:
        return 3.0 * (values["rise"] > values["time"])
    if "centre" not in values or "width" not in values or not shape.flank:
        return 0.0
    centre, width = values["centre"], abs(values["width"]) + 1e-300
    if values["width"] < 0 and shape.family in ("step", "kink"):  # a rise that falls
        return 3.0
    if shape.family == "resonance":
        centre = abs(centre)
    room = max(min(centre - axis.low, axis.high - centre), 0.0) / (width * shape.flank)
    is_overdamped = shape.family == "resonance" and width > 1.4 * centre
    rows_inside = np.count_nonzero(np.abs(axis.values - centre) < 2.5 * width)
    is_one_outlier = shape.family == "peak" and rows_inside < 3
    return 2 * math.log(2 / (1 + min(room, 1.0))) + is_overdamped + 3 * is_one_outlier
