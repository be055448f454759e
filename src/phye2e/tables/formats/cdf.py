"""NASA's Common Data Format, with the attributes of the ISTP guidelines."""

import math
import re
import tempfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cdflib
import numpy as np

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables.containers import Unpacked, unpack
from phye2e.tables.formats.typed import (
    Field,
    Request,
    choose_table,
    components,
    field,
    table_of,
    wide_note,
)
from phye2e.tables.sources import check_shape, check_size
from phye2e.tables.table import Table
from phye2e.tables.times import SECONDS_A_DAY

VERSION_3, UNCOMPRESSED = b"\xcd\xf3\0\1", b"\0\0\xff\xff"
COMPRESSED_VALUES, GZIP = 13, b"\x1f\x8b"
DAYS_FROM_YEAR_0_TO_1970 = 719_528
EPOCHS = ("CDF_EPOCH", "CDF_EPOCH16", "CDF_TIME_TT2000")
ERROR_ATTRIBUTES = ("DELTA_PLUS_VAR", "DELTA_MINUS_VAR")


class Variable(NamedTuple):
    key: int | str
    info: Any
    attributes: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.info.Variable)


def read(data: bytes, request: Request) -> Table:
    data = _uncompressed(data)
    _check_blocks(data)
    with tempfile.TemporaryDirectory() as folder:  # cdflib reads only from a path
        path = Path(folder, "table.cdf")
        path.write_bytes(data)
        file = cdflib.CDF(path, string_encoding="latin-1")
        variables = _variables(file)
        tables = _by_epoch(variables)
        chosen = tables[
            choose_table({t: [v.name for v in vs] for t, vs in tables.items()}, request)
        ]
        request.notes.extend(wide_note(v.name) for v in chosen if not components(v.info.Dim_Sizes))
        chosen = [variable for variable in chosen if components(variable.info.Dim_Sizes)]
        rows = max((variable.info.Last_Rec + 1 for variable in chosen), default=0)
        check_shape(rows, sum(components(variable.info.Dim_Sizes) for variable in chosen))
        check_size(rows * sum(math.prod(v.info.Dim_Sizes) * v.info.Num_Elements for v in chosen))
        bars = {str(v.attributes.get(key)) for v in variables for key in ERROR_ATTRIBUTES}
        return table_of([_field(file, v, v.name in bars) for v in chosen], request)


def _uncompressed(data: bytes) -> bytes:
    """cdflib would unpack a compressed file whatever its size."""
    if data[4:8] == UNCOMPRESSED:
        return data
    word = 8 if data.startswith(VERSION_3) else 4
    packed = data[16 + 3 * word : 8 + int.from_bytes(data[8 : 8 + word])]
    if packed.startswith(GZIP):
        return data[:4] + UNCOMPRESSED + _inflated(packed, 0)
    zeros = re.compile(rb"\0(.)", re.DOTALL)  # run-length encoding
    check_size(len(packed) + sum(run[1][0] - 1 for run in zeros.finditer(packed)))
    return data[:4] + UNCOMPRESSED + zeros.sub(lambda run: bytes(run[1][0] + 1), packed)


def _inflated(packed: bytes, so_far: int) -> bytes:
    content = zlib.decompressobj(wbits=31).decompress(packed, limits.MAX_FILE_BYTES - so_far + 1)
    check_size(so_far + len(content))
    return content


def _check_blocks(data: bytes) -> None:
    """Walk the file's records, each of which begins with its size and its type."""
    word = 8 if data.startswith(VERSION_3) else 4
    position, total = 8, 0
    while (size := int.from_bytes(data[position : position + word])) > word:
        kind = int.from_bytes(data[position + word : position + word + 4])
        if position + size > len(data) and kind <= COMPRESSED_VALUES:  # else it is the checksum
            raise InputError("the CDF file is cut short")
        if kind == COMPRESSED_VALUES:
            total += len(_inflated(data[position + 2 * word + 8 : position + size], total))
        position += size


def _variables(file: Any) -> list[Variable]:
    """By number where that is possible: by name, cdflib takes T for t."""
    info = file.cdf_info()
    names = [*info.zVariables, *info.rVariables]
    keys: list[int | str] = list(range(len(names)))
    if info.zVariables and info.rVariables:
        if len({name.lower() for name in names}) < len(names):
            raise InputError("the CDF file has variables whose names differ only in case")
        keys = list(names)
    return [Variable(key, file.varinq(key), file.varattsget(key)) for key in keys]


def _by_epoch(variables: list[Variable]) -> dict[str, list[Variable]]:
    """Variables form a table if they have the same times. The widest table comes first."""
    varying = [v for v in variables if v.info.Rec_Vary and v.info.Last_Rec >= 0]
    records = {variable.name: variable.info.Last_Rec for variable in varying}
    epochs = [v.name for v in varying if v.info.Data_Type_Description in EPOCHS]
    axes = {str(variable.attributes.get("DEPEND_0")) for variable in varying}
    tables: dict[str, list[Variable]] = {}
    for variable in varying:
        own = variable.name if variable.name in axes else str(variable.attributes.get("DEPEND_0"))
        last = variable.info.Last_Rec
        title = next((n for n in (own, *epochs) if records.get(n) == last), f"{last + 1} records")
        tables.setdefault(title, []).append(variable)
    return dict(sorted(tables.items(), key=lambda item: -len(item[1])))


def _field(file: Any, variable: Variable, is_error: bool) -> Field:
    info, attributes = variable.info, variable.attributes
    values = np.asarray(file.varget(variable.key))
    if info.Data_Type_Description in EPOCHS:
        return field(variable.name, _dates(values))
    unit = attributes.get("UNITS")
    if unit is None and "UNIT_PTR" in attributes:
        units = set(map(str.strip, np.ravel(file.varget(attributes["UNIT_PTR"]))))
        unit = units.pop() if len(units) == 1 else None
    fills = [*np.ravel(attributes.get("FILLVAL", []))]
    if info.Sparse == "Pad_sparse" and info.Pad is not None:
        fills += [*np.ravel(info.Pad)]
    result = _within_range(field(variable.name, values, str(unit or ""), fills), attributes)
    if is_error:
        return result._replace(aside="the file calls it an error bar")
    if attributes.get("VAR_TYPE") in ("metadata", "ignore_data", "support_data"):
        return result._replace(aside=f"the file calls it {attributes['VAR_TYPE']}")
    return result


def _within_range(result: Field, attributes: dict[str, Any]) -> Field:
    data = result.data
    try:
        low = np.ravel(attributes.get("VALIDMIN", -np.inf)).astype(float)
        high = np.ravel(attributes.get("VALIDMAX", np.inf)).astype(float)
        slack = 1e-6 * np.abs(data.values)  # the range may be stored in another precision
        outside = ((data.values + slack < low) | (data.values - slack > high)) & ~data.masked
    except (TypeError, ValueError):  # text, or a range of another shape
        return result
    if not outside.any() or (low >= high).any():
        return result
    note = f"{outside.sum():,} values outside its VALIDMIN and VALIDMAX were taken as missing"
    return result._replace(data=replace(data, masked=data.masked | outside), note=note)


def _dates(epochs: np.ndarray) -> Unpacked:
    if epochs.dtype.kind == "i":  # TT2000 counts leap seconds, which cdflib knows
        absent = epochs <= np.iinfo(np.int64).min + 1
        moments = cdflib.cdfepoch.to_datetime(np.where(absent, 0, epochs).ravel())
        return replace(unpack(moments.reshape(epochs.shape)), masked=absent)
    # Seconds and picoseconds, or milliseconds, since the year 0. cdflib takes 28 s for a million.
    ticks_a_day = SECONDS_A_DAY * (1 if epochs.dtype.kind == "c" else 1000)
    ticks = epochs.real - DAYS_FROM_YEAR_0_TO_1970 * ticks_a_day + epochs.imag / 1e12
    return Unpacked(ticks / ticks_a_day, ~(epochs.real > 0), "day", "date")
