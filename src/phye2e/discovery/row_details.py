"""What the estimator's caller says of each row besides its values: time, limits and covariance."""

from dataclasses import replace
from typing import Any

import numpy as np

from phye2e.discovery.dataset import Dataset, Variable, date_origin
from phye2e.errors import InputError
from phye2e.tables.containers import unpack


def with_details(data: Dataset, rows: int, time: Any, limits: Any, covariance: Any) -> Dataset:
    """`rows` counts the caller's rows, of which `data` may have left some out."""
    kept = np.arange(rows) if data.positions is None else data.positions
    if time is not None:
        column = unpack(time)
        if column.values.shape != (rows,):
            raise InputError(f"time has shape {column.values.shape}, but there are {rows} rows")
        values = column.numbers()[kept]
        if not np.isfinite(values).all():
            raise InputError("time has missing values")
        name = str(getattr(time, "name", None) or "time")
        origin = date_origin(values) if column.kind == "date" else None
        variable = Variable(name, "day" if origin else column.unit, origin=origin)
        data = replace(data, time=variable.counted(values), time_column=variable)
    if limits is not None:
        flags = np.asarray(limits)
        if flags.shape != (rows,) or not np.isin(flags, (-1, 0, 1)).all():
            raise InputError("limits must hold -1 (upper limit), 0 or 1 (lower limit) for each row")
        data = replace(data, limits=flags[kept].astype(np.int8))
    if covariance is not None:
        matrix = np.asarray(covariance, dtype=float)
        if matrix.shape != (rows, rows):
            raise InputError(f"covariance has shape {matrix.shape}, but there are {rows} rows")
        matrix = matrix[np.ix_(kept, kept)]
        data = replace(data, covariance=matrix, sigma=np.sqrt(np.diag(matrix)))
    return data
