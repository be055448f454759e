"""Find a short, unit-consistent formula in a table of measurements."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from phye2e.dynamics_estimator import PhyE2EDynamics
    from phye2e.regressor import PhyE2ERegressor

__version__ = "0.1.0"
__all__ = ["PhyE2EDynamics", "PhyE2ERegressor"]
_MODULES = {"PhyE2EDynamics": "dynamics_estimator", "PhyE2ERegressor": "regressor"}


def __getattr__(name: str) -> Any:
    # scikit-learn takes over a second to import, and the command line does not need it.
    if name in _MODULES:
        return getattr(import_module(f"phye2e.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
