"""Cross-validation on blocks of the record, from the linearisation of a fit."""

import math

import numpy as np

from phye2e.dynamics.prior import prior_widths
from phye2e.dynamics.shooting import Shot
from phye2e.fitting.errors import move_without

_BLOCKS = 8


def optimism(shot: Shot) -> float:
    """The nats that the misfit gains when each block is predicted with the others' constants.

    Tempering treats all rows alike, so without this a term could be kept for one large event.
    """
    noise, widths = shot.noise, prior_widths(shot.system)
    unit = math.sqrt(noise.scale(shot.squares) * noise.tempering)
    slopes, residuals = shot.filtered.slopes * widths / unit, shot.filtered.residuals / unit
    gram, held_out = slopes.T @ slopes + np.eye(len(widths)), 0.0
    for own, left in zip(*(np.array_split(a, _BLOCKS) for a in (slopes, residuals)), strict=True):
        left = left + move_without(own, own.T @ left, gram)
        held_out += float(left @ left)
    return noise.count / noise.tempering / 2 * math.log(held_out / float(residuals @ residuals))
