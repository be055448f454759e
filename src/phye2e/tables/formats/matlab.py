"""MATLAB's files of versions 5 to 7, through SciPy. Version 7.3 is HDF5."""

import io
import math
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from phye2e.errors import InputError
from phye2e.tables.formats.typed import Request, field
from phye2e.tables.formats.variables import Variable, read_variables
from phye2e.tables.sources import check_size, inflated
from phye2e.tables.table import Table

HEADER_BYTES, MATRIX, COMPRESSED = 128, 14, 15
CELL, STRUCT, OBJECT, OPAQUE = 1, 2, 3, 17
DEEPEST = 8


def read(data: bytes, request: Request) -> Table:
    from scipy.io import loadmat

    _check_sizes(memoryview(data)[HEADER_BYTES:], "<" if data[126:128] == b"IM" else ">")
    content = loadmat(io.BytesIO(data))
    variables = [
        variable
        for name, value in content.items()
        if not name.startswith("__")
        for variable in _variables(name, value, request.notes)
    ]
    return read_variables(variables, request)


def object_note(name: str, kind: str) -> str:
    return (
        f"skipped {name!r}, a MATLAB {kind} object, which only MATLAB reads; "
        "save its columns as arrays, or use writetable"
    )


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # a short element shares its 8 bytes with its tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            size = 0
        elif position + 8 + size > len(data):
            raise InputError("the MATLAB file is cut short")
        else:
            yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == COMPRESSED else -size % 8)


def _check_sizes(data: memoryview, order: str, total: int = 0) -> int:
    """SciPy would unpack, and allocate, whatever the file declares."""
    for kind, content in _elements(data, order):
        if kind == COMPRESSED:
            total = _check_sizes(memoryview(inflated(content, total)), order, total)
        elif kind == MATRIX and len(content):
            parts = _elements(content, order)
            array_class = struct.unpack_from(f"{order}I", next(parts)[1])[0] & 0xFF
            shape = () if array_class == OPAQUE else np.frombuffer(next(parts)[1], f"{order}i4")
            if array_class in (CELL, STRUCT, OBJECT):
                check_size(total := total + 100 * math.prod(map(int, shape)))
                total = _check_sizes(content, order, total)
            else:
                check_size(total := total + len(content))
    return total


def _variables(path: str, value: Any, notes: list[str]) -> Iterator[Variable]:
    if type(value).__name__ == "MatlabOpaque":
        parts = [part.decode() if isinstance(part, bytes) else part for part in value.flat[0]]
        name, *_, kind = [part for part in parts if isinstance(part, str)]
        notes.append(object_note(name if path == "None" else path, kind))
    elif not isinstance(value, np.ndarray) or not value.size or path.count("/") > DEEPEST:
        return
    elif value.dtype.names and value.size == 1:
        for name in value.dtype.names:
            yield from _variables(f"{path}/{name}", value[name].flat[0], notes)
    elif value.dtype.names:
        yield from _from_records(path, value.ravel(order="F"), notes)
    elif value.dtype != object:
        yield Variable(path, value.shape, value.itemsize, partial(field, path, value))
    elif (cells := _scalars(value)) is not None:
        yield Variable(path, cells.shape, 8, partial(field, path, cells))
    else:
        for position, item in enumerate(value.ravel(order="F"), 1):
            yield from _variables(f"{path}_{position}", item, notes)


def _from_records(path: str, records: np.ndarray, notes: list[str]) -> Iterator[Variable]:
    """An array of structs is a table if their fields are single values, and else a list of runs."""
    for name in records.dtype.names or ():
        if (cells := _scalars(records[name])) is not None:
            yield Variable(f"{path}/{name}", cells.shape, 8, partial(field, name, cells), (path,))
            continue
        for position, item in enumerate(records[name], 1):
            yield from _variables(f"{path}({position})/{name}", item, notes)


def _scalars(cells: np.ndarray) -> np.ndarray | None:
    """The cells' contents, if each is one number, one text or empty."""
    if not all(
        isinstance(c, np.ndarray) and c.size < 2 and c.dtype.kind in "biufU" for c in cells.flat
    ):
        return None
    items = [cell.item() if cell.size else None for cell in cells.flat]
    kind = object if any(isinstance(item, str) for item in items) else float
    return np.array(items, dtype=kind).reshape(cells.shape)
