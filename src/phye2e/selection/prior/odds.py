"""The free numbers of the prior on formulas, beside those that `Calibration` holds.

A cost is minus the log of a probability, in nats. These were set by judgement, not fitted.
Those of ties are multiplied by `tie_rate`, and those of waves by `step_rate`.
"""

from typing import NamedTuple


class Odds(NamedTuple):
    all_columns: float = 0.6  # the chance that a law uses every column of its table
    inconsistent_units: int = 10  # units that no constant can mend count as this many that one can
    opposed: float = 0.4  # e-folds of penalty for a sign that a law of this kind seldom has
    cancelling: float = 2.0  # the spread of a term over that of the sum, beyond which it cancels
    special_value: float = 1.2  # that a phase or a centre is zero, or a period a whole turn

    size_e_folds: float = 4.5  # given the table's ranges, a size is known to about two decades
    exponent_range: float = 4.0
    degree: float = 4.0  # for each power of a polynomial beyond the first

    least_listed: int = 300  # the simplest compound laws pay as if their list were this long

    plain_tie: float = 1.5  # that like constants of like terms are equal, or that a gain is 1
    tie: float = 2.8  # that two other constants are equal, opposite, or sum to 1
    ratio: float = 2.0  # more, that they are in a small ratio; its digits are paid for too
    number: float = 1.8  # that a constant without a unit is a simple number, beside its digits

    harmonic: float = 4.5  # for each further harmonic of a wave
    bent_wave: float = 8.0  # that a wave's phase is one of a few functions other than a line
    envelope: float = 5.0  # that such a wave also decays


ODDS = Odds()
