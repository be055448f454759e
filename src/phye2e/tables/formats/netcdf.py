"""netCDF, classic or netCDF-4, through Unidata's library."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import netCDF4
import numpy as np

from phye2e.tables.formats.attributes import described, flags_of
from phye2e.tables.formats.typed import Field, Request
from phye2e.tables.formats.variables import Variable, read_variables
from phye2e.tables.sources import check_size
from phye2e.tables.table import Table


def read(data: bytes, request: Request) -> Table:
    if not data.startswith(b"CDF"):
        from phye2e.tables.formats.hdf5 import check_self_contained

        check_self_contained(data)
    with netCDF4.Dataset("table.nc", memory=data) as file:
        file.set_auto_maskandscale(False)  # done by `described`, which says what it masks
        file.set_auto_chartostring(False)
        return read_variables(list(_variables(file)), request)


def _variables(group: Any) -> Iterator[Variable]:
    edges = {getattr(variable, "bounds", None) for variable in group.variables.values()}
    for name, variable in group.variables.items():
        is_text = variable.dtype is str
        if not is_text and (isinstance(variable.datatype, netCDF4.VLType) or variable.dtype.names):
            continue
        dimensions = [f"{d.group().path}/{d.name}".strip("/") for d in variable.get_dims()]
        shape, size = variable.shape, 8 if is_text else variable.dtype.itemsize
        if variable.dtype == "S1" and shape:  # the last dimension counts the letters
            dimensions, shape, size = dimensions[:-1], shape[:-1], shape[-1]
        yield Variable(
            f"{group.path}/{name}".strip("/"),
            shape,
            size,
            partial(_field, variable, name in edges),
            tuple(name + "'" * dimensions[:i].count(name) for i, name in enumerate(dimensions)),
            flags_of(variable.__dict__),
        )
    for child in group.groups.values():
        yield from _variables(child)


def _field(variable: Any, is_edges: bool) -> Field:
    if isinstance(chunks := variable.chunking(), list):
        check_size(8 * math.prod(chunks))
    values, attributes = np.asarray(variable[...]), variable.__dict__
    if values.dtype == "S1":
        values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    # What was never written holds the library's own fill value.
    has_default = (
        "_FillValue" not in attributes and values.dtype.kind in "iuf" and values.itemsize > 1
    )
    fills = [netCDF4.default_fillvals[values.dtype.str[1:]]] if has_default else []
    result = described(variable.name, values, attributes, fills)
    return result._replace(aside="it holds the edges of cells") if is_edges else result
