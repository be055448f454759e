"""Find a short, unit-consistent formula in a table of measurements."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from phye2e.regressor import PhyE2ERegressor

__version__ = "0.1.0"
__all__ = ["PhyE2ERegressor"]


def __getattr__(name: str) -> Any:
    # scikit-learn takes over a second to import, and the command line does not need it.
    if name == "PhyE2ERegressor":
        from phye2e.regressor import PhyE2ERegressor

        return PhyE2ERegressor
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
