"""How far a shape's parameters are from those at which a table shows that shape, in e-folds.

Out there a shape only mimics another, as the flank of a peak does an exponential.
"""

import math
from collections.abc import Mapping

import numpy as np

from phye2e.shapes.catalogue import Shape
from phye2e.shapes.roles import Axis

# How many widths must lie on each side of the centre.
_FLANKS = {"peak": 1.5, "resonance": 0.5, "step": 1.5, "kink": 1.5, "decay": 0.3}
PLAIN_POWERS = (0.5, 1, 1.5, 2, 3, 4)  # the only exact ones in a shape that is no power law


def joint_strain(shape: Shape, values: Mapping[str, float], axis: Axis) -> float:
    """What no parameter shows alone. `values` has the free ones, by role."""
    powers = [abs(values[role]) for role in ("exponent", "order", "tail") if role in values]
    # More often than a law, x**0.96 is x with a fault.
    is_near_miss = any(abs(power - plain) < 0.07 for power in powers for plain in PLAIN_POWERS)
    return 0.4 * is_near_miss + _out_of_view(shape, values, axis)


def _out_of_view(shape: Shape, values: Mapping[str, float], axis: Axis) -> float:
    if "rise" in values:
        return 3.0 * (values["rise"] > values["time"])
    if "centre" not in values or "width" not in values or shape.family not in _FLANKS:
        return 0.0
    centre, width = values["centre"], abs(values["width"]) + 1e-300
    if values["width"] < 0 and shape.family in ("step", "kink"):  # a rise that falls
        return 3.0
    if shape.family == "resonance":
        centre = abs(centre)
    room = max(min(centre - axis.low, axis.high - centre), 0.0) / (width * _FLANKS[shape.family])
    is_overdamped = shape.family == "resonance" and width > 1.4 * centre
    rows_inside = np.count_nonzero(np.abs(axis.values - centre) < 2.5 * width)
    is_one_wild_row = shape.family == "peak" and rows_inside < 3
    return 2 * math.log(2 / (1 + min(room, 1.0))) + is_overdamped + 3 * is_one_wild_row
