"""Moved to `phye2e.fitting.programs`."""

from phye2e.fitting.programs import (
    fit_constants,
    fit_from_starts,
    fitted_values,
    principal_curvatures,
)

__all__ = ["fit_constants", "fit_from_starts", "fitted_values", "principal_curvatures"]
