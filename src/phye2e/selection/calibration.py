"""The free numbers of the posterior, in nats. perf/calibrate_selection.py fits them."""

from typing import NamedTuple


class Calibration(NamedTuple):
    shape: float = 3.34  # that the law is made of everyday shapes, rather than that there is none
    shape_rate: float = 1.42  # multiplies the cost of its composition
    extra: float = -1.02  # for each further shape in a sum or a product
    tree: float = 5.46  # that the law is any other formula
    tree_rate: float = 0.87  # multiplies the grammar's cost
    constant: float = 0.44  # for each fitted constant, beside its precision
    strain: float = 1.59  # for each e-fold by which a parameter is outside its range
    unit: float = 1.12  # that a constant carries a unit, where none has to
    uneven: float = 1.7  # that the errors grow with y
    wild: float = 0.86  # that some rows are wild
    misfit: float = -4.45  # that the law holds only roughly, as most do
    misfit_decade: float = 3.3  # for each decade by which the misfit is over 1% of the spread
    misfit_share: float = 60.38  # times the share of the variance that the misfit has
    rows_of_real_data: float = 156.66  # the most that count, once the noise model is seen to fail


CALIBRATED = Calibration()
