"""The column of --limits."""

import re

import numpy as np

from phye2e.errors import InputError
from phye2e.tables import Column
from phye2e.tables.cells import LOWER, UPPER
from phye2e.tables.meaning.censoring import flagged_sides


def read_limits(flags: Column, measured: Column, warnings: list[str]) -> np.ndarray:
    """UPPER, LOWER or 0 for each row of `measured`, with the limits that its own cells have."""
    # The NASA Exoplanet Archive's masselim is 1 for an upper limit, and -1 for a lower one.
    is_signed = (flags.values == UPPER).any() and flags.name != f"{measured.name}lim"
    if flags.kind == "empty" or (
        is_signed and np.isin(np.nan_to_num(flags.values), (-1, 0, 1)).all()
    ):
        sides = np.nan_to_num(flags.values)
    else:
        sides = _by_marks(flags, measured)
    values = measured.values
    if flags.kind == "number" and not is_signed and 0 < (sides == UPPER).sum() < len(sides):
        is_high = np.nanmin(values[sides == UPPER]) >= np.nanmax(values[sides != UPPER])
        if is_high and not re.search("up|ul", flags.name, re.IGNORECASE):
            warnings.append(
                f"a 1 in {flags.name!r} was read as an upper limit, but marks the highest values; "
                "mark lower limits with >"
            )
    own = 0 if measured.limits is None else measured.limits
    return np.where(sides != 0, sides, own).astype(np.int8)


def _by_marks(flags: Column, measured: Column) -> np.ndarray:
    """The user says that these are flags, so a name that does not say so is no objection."""
    for name in (flags.name, "limit"):
        column = Column(name, name, flags.kind, flags.values, flags.cells)
        owner = measured if measured.name in name and len(measured.name) > 1 else None
        if (sides := flagged_sides(column, owner)) is not None:
            return sides
    raise InputError(
        f"column {flags.name!r} flags no limits; write < or {UPPER} for an upper limit, "
        f"> or {LOWER} for a lower one, and nothing or 0 for a detection"
    )
