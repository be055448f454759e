"""The arrays and tables that the estimator's callers pass."""

from phye2e.discovery.arrays.doubts import check_alignment
from phye2e.discovery.arrays.plain import group_values
from phye2e.discovery.arrays.reading import fit_data, predict_data, read_column, target_values
from phye2e.discovery.arrays.units import Units

__all__ = [
    "Units",
    "check_alignment",
    "fit_data",
    "group_values",
    "predict_data",
    "read_column",
    "target_values",
]
