"""The binary and ASCII tables of a FITS file."""

import io
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.time import Time

from phye2e.errors import InputError
from phye2e.tables.containers import unpack
from phye2e.tables.formats.typed import (
    Field,
    Request,
    choose_table,
    field,
    is_expected,
    table_of,
    wide_note,
)
from phye2e.tables.sources import check_shape, check_size
from phye2e.tables.table import Table


def read(data: bytes, request: Request) -> Table:
    with fits.open(io.BytesIO(data), disable_image_compression=True) as file:
        tables = {}
        for position, hdu in enumerate(file):
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU) and "ZIMAGE" not in hdu.header:
                check_shape(0, hdu.header["TFIELDS"])
                tables[hdu.name if hdu.name and hdu.name not in tables else str(position)] = hdu
        if not tables:
            raise InputError("this FITS file holds no table, and images are not read")
        hdu = tables[choose_table({t: hdu.columns.names for t, hdu in tables.items()}, request)]
        if hdu.header.get("ZTABLE"):
            raise InputError("the table is tile-compressed; unpack it with funpack")
        rows = hdu.header["NAXIS2"]
        check_shape(rows, len(hdu.columns))
        check_size(rows * hdu.header["NAXIS1"])
        if hdu.fileinfo()["datLoc"] + hdu.size > len(data):
            raise InputError("the FITS file is cut short")
        return table_of(_fields(hdu, request), request)


def _fields(hdu: Any, request: Request) -> list[Field]:
    lengths = {
        column.name: np.asarray(hdu.data)[column.name][:, 0].astype(np.int64)
        for column in hdu.columns
        if column.format.lstrip("0123456789")[0] in "PQ"
    }
    # Arrays of varying length may all point to one heap, and so unpack to any size.
    wanted = next((n for name, n in lengths.items() if is_expected(name, request.expect)), None)
    if hdu.header["NAXIS2"] == 1:
        check_size(8 * sum(int(n.sum()) for n in lengths.values()))
        return [_field(hdu, column) for column in hdu.columns]
    if wanted is None:
        request.notes.extend(map(wide_note, lengths))
        return [_field(hdu, column) for column in hdu.columns if column.name not in lengths]
    check_shape(int(wanted.sum()), len(hdu.columns))
    request.notes.append(f"each element of the arrays in {request.expect!r} was read as a row")
    fields = []
    for column in hdu.columns:
        if column.name not in lengths:
            own = _field(hdu, column)
            if own.data.values.ndim == 1:
                fields.append(own._replace(data=own.data.arranged(lambda a: a.repeat(wanted))))
        elif (lengths[column.name] == wanted).all():
            values = np.concatenate(list(hdu.data[column.name]))
            fields.append(field(column.name, values, column.unit, [column.null]))
    return fields


def _field(hdu: Any, column: Any) -> Field:
    values = hdu.data[column.name]
    if values.dtype.kind == "O":
        values = np.stack(list(values))
    scale = (column.coord_type or "").lower()
    if scale in Time.SCALES and values.shape[1:] == (2,):  # as astropy writes its times
        return field(column.name, Time(values[:, 0], values[:, 1], format="jd", scale=scale))
    data = unpack(np.asarray(values))
    # The null value is compared with what is stored, before it is scaled.
    stored = np.asarray(hdu.data)[column.name]
    if isinstance(hdu, fits.TableHDU):
        nulls = [b"", str(column.null or "").strip().encode()]
        data = replace(data, masked=np.isin(np.strings.strip(stored), nulls))
    elif column.null is not None and stored.dtype.kind in "iu":
        data = replace(data, masked=(stored == column.null).reshape(values.shape))
    return field(column.name, data, column.unit)
