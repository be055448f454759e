"""What is told of each fitted constant: its errors, its unit, and what it may be."""

from phye2e.discovery.constants.describing import with_constants, with_units_as_written

__all__ = ["with_constants", "with_units_as_written"]
