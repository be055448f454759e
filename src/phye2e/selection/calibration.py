"""The numbers of selection. docs/method.md says where each enters.

Those of `Calibration` are fitted by perf/calibrate_selection.py. Those of `Fixed` are conventions.
The other modules keep only numerical tolerances and limits on their work.
"""

from typing import NamedTuple

import numpy as np


class Calibration(NamedTuple):
    """Minus the log of prior odds, in nats, unless said otherwise."""

    no_law: float = 7.1  # that y depends on nothing
    shape: float = 6.1  # that the law is made of everyday shapes
    straight: float = 0.2  # that it is a line
    shape_rate: float = 1.87  # multiplies the cost of its composition
    extra: float = -0.8  # for each further shape in a sum or a product
    tree: float = 8.3  # that the law is any other formula
    tree_rate: float = 0.83  # multiplies the grammar's cost
    compound: float = 9.2  # that the law is a small function of one scaled argument
    compound_rate: float = 0.9  # multiplies the log of its place in their list
    wide_compound: float = 1.9  # more, if it has several inputs
    step_rate: float = 1.02  # multiplies the cost of harmonics and bent waves
    tie_rate: float = 0.61  # multiplies the cost of ties
    wide_tie_rate: float = 0.5  # is added to that, with several inputs
    node: float = 0.55  # for each node, unless the formula is made of shapes
    exponent: float = 1.9  # likewise for each fitted exponent, which can imitate much
    repeat: float = -1.5  # for each further use of a column
    wide_repeat: float = 1.5  # more, with several inputs
    offset: float = -1.0  # that a constant is added, as instruments add one
    constant: float = 0.58  # for each fitted constant, beside its precision
    penalty: float = 4.8  # for each e-fold by which a parameter is outside its range
    unit: float = 0.3  # that a constant carries a unit, where none has to
    uneven: float = 1.7  # that the errors grow with y
    outliers: float = 1.4  # that there are outliers
    misfit: float = -3.3  # that the law holds only roughly, as most do
    misfit_decade: float = 5.4  # for each decade by which the misfit is over 1% of the spread
    misfit_share: float = 66.0  # times the share of the variance that the misfit has
    memory: float = 4.0  # that the noise is red
    memory_decade: float = 2.0  # for each decade by which it is over 1% of the spread
    doubted_row: float = 0.99  # the most that a row counts for, if the noise model is in doubt
    patch_rows: float = 163.0  # a term of an approximation must be worth its price on so many rows
    # The log odds that the law was not found: at the outset, on an observational table, with a
    # misfit, for each e-fold by which the rows are few, and for ten nats of the leader's length.
    unfound: tuple[float, ...] = (-5.4, 6.5, 1.8, 0.2, 1.1)


class Fixed(NamedTuple):
    # The marginal likelihood
    least_occam: float = 0.7  # nats for a constant that the data hardly determine
    least_effect: float = 0.3  # a constant is expected to move y by this share of its spread
    noise_e_folds: float = 5.0  # over which an unknown size of the noise might range
    # The sizes of a misfit over that of the noise, and the times of red noise in steps.
    misfit_ratios: tuple[float, ...] = tuple(0.5 * 3.0 ** np.arange(10))
    memories: tuple[float, ...] = tuple(0.7 * 2.2 ** np.arange(9))
    misfit_length: float = 0.3  # as a share of an input's range
    misfit_detail: float = 0.15  # the share of a misfit that its modes are not trusted to follow
    small_misfit: float = 0.01  # of the spread of y; a smaller one costs no more
    coarsest_step: float = 0.03  # of the spread of y; larger steps are the signal, as of a switch
    roughness: float = 3.0  # what red noise pays for each nat by which a smooth curve beats it
    false_unevenness: float = 0.15  # nats a row, which red noise can give to errors that grow
    against_flatness: float = 2.0  # what white noise pays for each, times the share it has
    smooth_handicap: float = 1.5  # nats; on noise alone, a smooth curve mostly loses by more
    # Outliers
    near_miss: float = 5.0  # the scale of one that is only a long tail, in standard deviations
    further_outlier: float = 1.0  # nats, or a single one would take the unlucky rows with it
    spare_rows: int = 3  # beyond the constants, that must remain
    doubtful: float = 2.8  # standard deviations, beyond which outliers are looked for
    far_out: float = 6.0  # the same, at which a row is one without being weighed by itself
    # Poles and runaways
    cut_off_rows: float = 0.05  # a pole with under this share of the rows beyond it is hidden
    reaches: tuple[float, ...] = (0.03, 0.1, 0.25)  # the probes beyond an input, in its ranges
    runaway: float = 7.0  # times the range of y
    many_decades: float = 1e4  # the ratio of the largest y to the least, at which logs are probed
    turn: float = 2.0  # e-folds by which a formula may then end above its tangent
    long_formula: int = 24  # nodes, beyond which a formula of several inputs is probed
    # Whether the noise model holds
    agreeing: float = 1.5  # the ratio within which the scatter matches its error bars
    clear: float = 2.5  # nats by which a misfit or memory must beat independent residuals
    rows_to_tell: int = 40
    most_outliers: float = 0.015  # the share at which they are a heavy tail
    most_kurtosis: float = 4.5
    # Observational tables
    least_unexplained: float = 0.02  # of the variance
    patched: float = 0.002  # the same, below which a long approximation may be a law after all
    least_rows: int = 60
    least_sharing: float = 12.0  # the rows that in effect share the squared error
    tail_gap: float = 3.0  # the ratio of one error to the next that parts outliers from a tail
    share_worth: float = 1200.0  # nats for the whole variance, so 6 for half a per cent of it
    last_share: float = 0.01  # of the variance; an approximation gains little by going below it
    held_out_row: float = 2.0  # what a row counts for, as held-out error has paid for the constants
    prior_power: float = 0.5  # an approximation is not claimed to be the law, and pays less
    bracket: float = 1.5  # nats for each bracket around an input, after the first
    readable_nodes: int = 25  # each further node costs more than the last
    crowding: float = 0.015  # nats, times the square of their number
    steepening: float = 1.3  # of an effect beyond the data, that is no surprise; as of a square
    towards_zero: float = 2.8  # more, times the share of the way to zero; as of an inverse
    tolerated_bend: float = 0.1  # beyond an input's range, as a share of the squared error
    bend: float = 5.0  # nats for each e-fold by which a formula bends more than that
    highest_power: float = 6.0
    values_a_period: float = 5.0  # with fewer, a wave only picks out single rows
    largest_exponent: float = 25.0  # of e, all over the table; a tiny factor must undo more
    sharpest_drop: float = 4.0  # e-folds, from the largest value of an exponential to its third
    largest_term: float = 100.0  # times the largest y
    blocks: int = 10
    stretches: int = 4  # that each block has, if the rows are runs of an experiment
    held_fixed: float = 0.25  # the share of the cells that then repeat the one above
    edge: float = 0.15  # the share of the rows at each end of an input that is held out too
    ridge: float = 0.004  # keeps a constant that only one block determines from running away
    short_of_yardstick: float = 0.03  # in R2
    # The shortlist
    poor: float = 2.0  # times the error of a formula that is no longer
    same_curve: float = 5e-3  # standard deviations, within which two formulas are one
    chance_gain: float = 6.0  # in chi-squared; a further constant that gains less is needless
    least_probability: float = 1e-5  # of an entry
    negligible: float = 3e-3  # the same, once the list is full
    unlikely: float = 0.02  # below which an entry yields to a rough law
    cut_short: float = 0.5  # the least probability of "none of these", if the time ran out
    few_rows: tuple[float, ...] = (30.0, 10.0, 1e9, 20.0)  # at which the best shape is listed too


CALIBRATED, FIXED = Calibration(), Fixed()
