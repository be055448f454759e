"""Geomagnetic indices that archives store in a code."""

import re

import numpy as np

from phye2e.tables.table import Column

KP = re.compile(r"(.*[\W_])?kp(\d*|10|[\W_].*|index)", re.IGNORECASE)
OMNI_FILL = 99


def with_code_noted(column: Column) -> Column:
    """OMNI and CelesTrak write Kp = 3+ as 33, and 4- as 37."""
    if column.kind != "number" or not KP.fullmatch(column.name[:100]):
        return column
    values = np.unique(column.values[(column.values >= 0) & (column.values != OMNI_FILL)])
    is_coded = (values <= 90).all() and not (values % 1).any()
    in_thirds = np.isin(values % 10, (0, 3, 7)).all() and len(values) > 2
    if not (is_coded and (in_thirds or values.max(initial=0) > 9)):
        return column
    return column.noting(
        "it holds Kp times ten, as OMNI writes it (33 is 3+, and 37 is 4-), and was kept so"
    )
