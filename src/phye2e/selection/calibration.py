"""The free numbers of the posterior, in nats. perf/calibrate_selection.py fits them."""

from typing import NamedTuple

import numpy as np


class Calibration(NamedTuple):
    no_law: float = 2.9  # that y depends on nothing
    shape: float = 3.6  # that the law is made of everyday shapes
    straight: float = -0.7  # that it is a line, which tables hold more often than handbooks do
    shape_rate: float = 1.4  # multiplies the cost of its composition
    extra: float = -0.7  # for each further shape in a sum or a product
    tree: float = 6.6  # that the law is any other formula
    tree_rate: float = 0.8  # multiplies the grammar's cost
    constant: float = 0.1  # for each fitted constant, beside its precision
    strain: float = 2.8  # for each e-fold by which a parameter is outside its range
    unit: float = 0.7  # that a constant carries a unit, where none has to
    uneven: float = 1.0  # that the errors grow with y
    wild: float = 1.0  # that some rows are wild
    misfit: float = -3.9  # that the law holds only roughly, as most do
    misfit_decade: float = 3.6  # for each decade by which the misfit is over 1% of the spread
    misfit_share: float = 65.0  # times the share of the variance that the misfit has
    rows_of_real_data: float = 155.0  # the most that count along a curve of doubtful noise
    real_row: float = 0.89  # and what each counts for at most

    def row_weight(self, rows: float | np.ndarray) -> np.ndarray:
        """At full weight, rows that break the noise model would pay for any term that mends it."""
        return np.asarray(np.minimum(self.rows_of_real_data / rows, self.real_row))


CALIBRATED = Calibration()
