"""Parquet, with units from a field's metadata, or as astropy and pandas store them."""

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from phye2e.tables.containers import Unpacked, unpack
from phye2e.tables.formats.typed import (
    Request,
    components,
    declared_fills,
    field,
    table_of,
    wide_note,
)
from phye2e.tables.sources import check_shape, check_size
from phye2e.tables.table import Table


def read(data: bytes, request: Request) -> Table:
    metadata = pq.read_metadata(pa.BufferReader(data))
    check_shape(metadata.num_rows, metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    check_size(sum(chunk.total_uncompressed_size for chunk in chunks))
    leaves = [metadata.schema.column(i) for i in range(metadata.num_columns)]
    # A run of equal values takes no room until it is unpacked, and text stays in its dictionary.
    widths = {leaf.path: max(leaf.length or 0, 8) for leaf in leaves}
    check_size(sum(chunk.num_values * widths[chunk.path_in_schema] for chunk in chunks))
    texts = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read().flatten()
    units = _table_units(_decoded(table.schema.metadata))
    fields = []
    for declared, column in zip(table.schema, table.columns, strict=True):
        own = _decoded(declared.metadata)
        array = _array(column.combine_chunks())
        if array is None:
            request.notes.append(wide_note(declared.name))
            continue
        if f"{declared.name}.mask" in table.column_names:  # as astropy writes a masked column
            array = replace(array, masked=np.asarray(table[f"{declared.name}.mask"]))
        unit = own.get("unit") or own.get("units") or units.get(declared.name)
        fields.append(field(declared.name, array, unit, declared_fills(own)))
    masks = {f"{name}.mask" for name in table.column_names}
    return table_of([f for f in fields if f.name not in masks], request)


def _decoded(metadata: Mapping[bytes, bytes] | None) -> dict[str, str]:
    return {
        key.decode(errors="replace").lower(): value.decode(errors="replace")
        for key, value in (metadata or {}).items()
    }


def _table_units(metadata: Mapping[str, str]) -> dict[str, str]:
    if "table_meta_yaml" in metadata and find_spec("astropy"):
        from astropy.table.meta import get_header_from_yaml

        header = get_header_from_yaml(metadata["table_meta_yaml"].split("\n"))
        return {column["name"]: column.get("unit") for column in header["datatype"]}
    try:
        units = json.loads(metadata.get("units") or "null")
        units = units or json.loads(metadata.get("pandas_attrs", "{}")).get("units")
    except ValueError:
        return {}
    return (
        {name: str(unit or "") for name, unit in units.items()} if isinstance(units, dict) else {}
    )


def _array(column: Any) -> Unpacked | None:
    if pa.types.is_dictionary(column.type):
        words = np.array([*column.dictionary.to_pylist(), None], dtype=object)
        return unpack(words[np.asarray(column.indices.cast(pa.int64()).fill_null(-1))])
    if pa.types.is_decimal(column.type) or pa.types.is_boolean(column.type):
        return unpack(column.cast(pa.float64()))
    if not pa.types.is_nested(column.type):
        return unpack(column)
    lengths = column.value_lengths().unique().to_pylist() if hasattr(column, "values") else []
    if len(lengths) != 1 or not lengths[0] or (len(column) > 1 and not components(lengths)):
        return None
    items = _array(column.flatten())
    return items and items.part(np.arange(len(items.values)).reshape(len(column), -1))
