"""NASA's Common Data Format, with the attributes of the ISTP guidelines."""

import math
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cdflib
import numpy as np

from phye2e.errors import InputError
from phye2e.tables.containers import Unpacked, unpack
from phye2e.tables.formats.attributes import within_range
from phye2e.tables.formats.typed import (
    Field,
    Request,
    choose_table,
    components,
    field,
    is_expected,
    table_of,
    wanted_component,
    wide_note,
)
from phye2e.tables.sources import check_shape, check_size, inflated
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
        request.notes.extend(wide_note(v.name) for v in chosen if not _is_read(v, request))
        chosen = [variable for variable in chosen if _is_read(variable, request)]
        rows = max((variable.info.Last_Rec + 1 for variable in chosen), default=0)
        check_shape(rows, sum(components(variable.info.Dim_Sizes) for variable in chosen))
        check_size(rows * sum(math.prod(v.info.Dim_Sizes) * v.info.Num_Elements for v in chosen))
        bars = {str(v.attributes.get(key)) for v in variables for key in ERROR_ATTRIBUTES}
        fields = [_field(file, variable, variable.name in bars) for variable in chosen]
        fields += _virtual_epochs(file, chosen, variables)
        return table_of([*fields, *_bins(file, chosen, variables, request)], request)


def _is_read(variable: Variable, request: Request) -> bool:
    name, expect = variable.name, request.expect
    is_wanted = is_expected(name, expect) or wanted_component(name, expect)
    return bool(components(variable.info.Dim_Sizes) or is_wanted)


def _bins(
    file: Any, chosen: list[Variable], variables: list[Variable], request: Request
) -> list[Field]:
    """What the elements of the target's arrays stand for, such as the energies of a spectrum."""
    target = next((v for v in chosen if is_expected(v.name, request.expect)), None)
    if target is None or not (sizes := list(target.info.Dim_Sizes)):
        return []
    shape, fields = (target.info.Last_Rec + 1, *sizes), []
    check_shape(math.prod(shape), len(sizes))
    for axis, size in enumerate(sizes, 1):
        name = str(target.attributes.get(f"DEPEND_{axis}"))
        for bins in (v for v in variables if v.name == name and v.info.Last_Rec >= 0):
            if list(bins.info.Dim_Sizes) != [size] or bins.info.Last_Rec not in (0, shape[0] - 1):
                continue
            own = [-1, *(size if i == axis else 1 for i in range(1, len(shape)))]
            loaded = _field(file, bins, False)
            data = loaded.data.arranged(lambda a, own=own: np.broadcast_to(a.reshape(own), shape))  # type: ignore[misc]
            is_listed = any(v is bins for v in chosen) and len(sizes) == 1 and components(sizes)
            fields += [] if is_listed else [loaded._replace(data=data, aside=None)]
    return fields


def _uncompressed(data: bytes) -> bytes:
    """cdflib would unpack a compressed file whatever its size."""
    if data[4:8] == UNCOMPRESSED:
        return data
    word = 8 if data.startswith(VERSION_3) else 4
    packed = data[16 + 3 * word : 8 + int.from_bytes(data[8 : 8 + word])]
    if packed.startswith(GZIP):
        return data[:4] + UNCOMPRESSED + inflated(packed, 0)
    zeros = re.compile(rb"\0(.)", re.DOTALL)  # run-length encoding
    check_size(len(packed) + sum(run[1][0] - 1 for run in zeros.finditer(packed)))
    return data[:4] + UNCOMPRESSED + zeros.sub(lambda run: bytes(run[1][0] + 1), packed)


def _check_blocks(data: bytes) -> None:
    """Walk the file's records, each of which begins with its size and its type."""
    word = 8 if data.startswith(VERSION_3) else 4
    position, total = 8, 0
    while (size := int.from_bytes(data[position : position + word])) > word:
        kind = int.from_bytes(data[position + word : position + word + 4])
        if position + size > len(data) and kind <= COMPRESSED_VALUES:  # else it is the checksum
            raise InputError("the CDF file is cut short")
        if kind == COMPRESSED_VALUES:
            total += len(inflated(data[position + 2 * word + 8 : position + size], total))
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
    axes = {_axis(variable, records) for variable in varying}
    tables: dict[str, list[Variable]] = {}
    for variable in varying:
        own = variable.name if variable.name in axes else _axis(variable, records)
        last = variable.info.Last_Rec
        title = next((n for n in (own, *epochs) if records.get(n) == last), f"{last + 1} records")
        tables.setdefault(title, []).append(variable)
    return dict(sorted(tables.items(), key=lambda item: -len(item[1])))


def _axis(variable: Variable, records: dict[str, int]) -> str:
    names = (str(variable.attributes.get(key)) for key in ("DEPEND_0", "DEPEND_TIME"))
    return next((name for name in names if name in records), "")


def _field(file: Any, variable: Variable, is_error: bool) -> Field:
    info, attributes = variable.info, variable.attributes
    values = np.asarray(file.varget(variable.key))
    if info.Data_Type_Description in EPOCHS:
        return field(variable.name, _dates(values))
    unit = attributes.get("UNITS")
    units = []
    if not str(unit or "").strip() and "UNIT_PTR" in attributes:
        units = list(map(str.strip, np.ravel(file.varget(attributes["UNIT_PTR"]))))
        unit = units[0] if len(set(units)) == 1 else None
    fills = [*np.ravel(attributes.get("FILLVAL", []))]
    if info.Sparse == "Pad_sparse" and info.Pad is not None:
        fills += [*np.ravel(info.Pad)]
    result = field(variable.name, values, str(unit or ""), fills)._replace(units=units)
    low, high = attributes.get("VALIDMIN", -np.inf), attributes.get("VALIDMAX", np.inf)
    result = within_range(result, low, high)
    if is_error:
        return result._replace(aside="the file calls it an error bar")
    if attributes.get("VAR_TYPE") in ("metadata", "ignore_data", "support_data"):
        return result._replace(aside=f"the file calls it {attributes['VAR_TYPE']}")
    return result


def _virtual_epochs(file: Any, chosen: list[Variable], variables: list[Variable]) -> list[Field]:
    """THEMIS leaves the epoch empty. DEPEND_TIME names the seconds since DEPEND_EPOCH0."""
    named = {variable.name: variable for variable in variables}
    own = {variable.name for variable in chosen}
    user = next((v for v in chosen if str(v.attributes.get("DEPEND_TIME")) in own), None)
    if user is None or any(v.info.Data_Type_Description in EPOCHS for v in chosen):
        return []
    seconds = _field(file, named[user.attributes["DEPEND_TIME"]], False)
    if not seconds.aside:  # it is an input as it stands
        return []
    zero = named.get(str(user.attributes.get("DEPEND_EPOCH0")))
    has_zero = zero and zero.info.Data_Type_Description in EPOCHS and zero.info.Last_Rec >= 0
    origin = _dates(np.ravel(file.varget(zero.key))).numbers()[0] if zero and has_zero else 0.0
    days = seconds.data.numbers() / SECONDS_A_DAY + np.nan_to_num(origin)
    name = str(user.attributes.get("DEPEND_0") or "epoch").strip()
    dates = Unpacked(days, np.isnan(days), "day", "date")
    note = f"it is the date that {seconds.name} gives in seconds"
    return [Field(name if name not in own else f"{name}_date", dates, note=note)]


def _dates(epochs: np.ndarray) -> Unpacked:
    if epochs.dtype.kind == "i":  # TT2000 counts leap seconds, which cdflib knows
        absent = epochs <= np.iinfo(np.int64).min + 1
        moments = cdflib.cdfepoch.to_datetime(np.where(absent, 0, epochs).ravel())
        return replace(unpack(moments.reshape(epochs.shape)), masked=absent)
    # Seconds and picoseconds, or milliseconds, since the year 0. cdflib takes 28 s for a million.
    ticks_a_day = SECONDS_A_DAY * (1 if epochs.dtype.kind == "c" else 1000)
    ticks = epochs.real - DAYS_FROM_YEAR_0_TO_1970 * ticks_a_day + epochs.imag / 1e12
    return Unpacked(ticks / ticks_a_day, ~(epochs.real > 0), "day", "date")
