"""Tables in JSON: rows, records or columns, bare or wrapped, and JSON Lines."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables.cells import is_value
from phye2e.tables.formats import hapi
from phye2e.tables.formats.typed import Request, choose_table, declared_fills, field, table_of
from phye2e.tables.sources import check_shape
from phye2e.tables.table import Table

START = re.compile(r"""\s*(\{\s*["}]|\[\s*[\[{\]]|\[\s*("|-?\d)[^\n\]]*,[^\n\]]*\][ \t]*\n\[)""")
# Where HAPI, TAP services, JPL, pandas and others describe the columns of their rows.
DESCRIPTIONS = ("parameters", "metadata", "columns", "fields", "header", "headers", "names")
BETWEEN_LINES = re.compile(r"\n(?=[{\[])(?<=[}\]\s]\n)")
DEEPEST = 4


class Found(NamedTuple):
    """A table's columns, and what the document says of each."""

    columns: dict[str, list[Any]]
    metadata: dict[str, dict[str, Any]]


def read(text: str, request: Request) -> Table:
    if text.count(",") > limits.MAX_CELLS:
        raise InputError(f"the file is over the limit of {limits.MAX_CELLS:,} cells")
    tables = dict(_tables(_parsed(text), "", {}))
    if not tables:
        raise InputError("the JSON holds no table: no list of rows or records, and no columns")
    by_size = sorted(tables, key=lambda title: -sum(map(len, tables[title].columns.values())))
    found = tables[choose_table({t: list(tables[t].columns) for t in by_size}, request)]
    fields = []
    for name, cells in found.columns.items():
        metadata = found.metadata.get(name, {})
        if "fill" in metadata or metadata.get("type") == "isotime" or "size" in metadata:
            fields.append(hapi.described(metadata | {"name": name}, _array(cells)))
            continue
        unit = metadata.get("units") or metadata.get("unit")
        unit = unit if isinstance(unit, str) else None
        fields.append(field(name, _array(cells), unit, declared_fills(metadata)))
    return table_of(fields, request)


def _parsed(text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return json.loads(f"[{BETWEEN_LINES.sub(',', text.strip())}]")
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is not valid JSON: {error}") from error


def _tables(node: Any, path: str, parent: dict[str, Any]) -> Iterator[tuple[str, Found]]:
    """Each table in the document, with the keys that lead to it."""
    columns = _columns(node, _described(parent))
    if columns:
        yield path or "table", Found(columns, _metadata(parent, node, path))
    elif isinstance(node, dict) and path.count(".") < DEEPEST:
        for key, child in node.items():
            if key not in DESCRIPTIONS or not _described(node) or _holds_values(child):
                yield from _tables(child, f"{path}.{key}".lstrip("."), node)


def _described(parent: dict[str, Any]) -> list[dict[str, Any]]:
    """The columns that a wrapper lists beside its rows."""
    schema = parent.get("schema")
    for holder in (parent, schema if isinstance(schema, dict) else {}):
        for entries in (holder.get(key) for key in DESCRIPTIONS):
            if isinstance(entries, list) and entries:
                entries = [e if isinstance(e, dict) else {"name": e} for e in entries]
                if all(isinstance(entry.get("name"), str | int) for entry in entries):
                    return entries
    return []


def _metadata(parent: dict[str, Any], node: Any, path: str) -> dict[str, dict[str, Any]]:
    metadata = {str(entry["name"]): entry for entry in _described(parent)}
    own = node if isinstance(node, dict) else {}
    for key, column in own.items():
        if isinstance(column, dict) and _values_of(column) is not None:
            metadata[key] = column
    # Open-Meteo has "hourly_units" beside "hourly".
    for units in (
        parent.get("units"),
        parent.get(f"{path.rpartition('.')[2]}_units"),
        own.get("units"),
    ):
        if isinstance(units, list):
            units = dict(zip(metadata, units, strict=False))
        for name, unit in units.items() if isinstance(units, dict) else ():
            metadata[name] = metadata.get(name, {}) | {"unit": unit}
    return metadata


def _columns(node: Any, described: list[dict[str, Any]]) -> dict[str, list[Any]]:
    if isinstance(node, list):
        kinds = set(map(type, node))
        check_shape(len(node) if kinds <= {dict, list} else 0, 1)
        if _holds_values(node):
            return {str(column["name"]): _values_of(column) or [] for column in node}
        if kinds == {dict}:
            return _from_records(node)
        return (
            _from_rows(node, [str(entry["name"]) for entry in described]) if kinds == {list} else {}
        )
    if not isinstance(node, dict) or not node:
        return {}
    if all(isinstance(child, dict) and _is_flat(child.values()) for child in node.values()):
        return _from_nested(node)
    lists = {key: cells for key, child in node.items() if (cells := _values_of(child))}
    if any(not _is_flat(cells[:1]) for cells in lists.values()) and (
        _described(node) or len(set(map(len, lists.values()))) > 1 or len(lists) < 2
    ):
        return {}
    longest = max(map(len, lists.values()), default=0)
    columns = {key: cells for key, cells in lists.items() if len(cells) == longest}
    if len(columns) == 1 and len(lists) > 1:
        sizes = ", ".join(f"{key} has {len(cells):,}" for key, cells in list(lists.items())[:6])
        raise InputError(f"the JSON's columns differ in length: {sizes}")
    return columns if len(columns) > 1 else {}


def _values_of(column: Any) -> list[Any] | None:
    """A column is a list, or an object with its unit and its values."""
    if isinstance(column, dict) and column.keys() & {"unit", "units"}:
        column = column.get("values", column.get("data"))
    return column if isinstance(column, list) else None


def _holds_values(node: Any) -> bool:
    """Whether it is a list of columns, each with its name, its unit and as many values."""
    if not (isinstance(node, list) and all(isinstance(c, dict) and "name" in c for c in node)):
        return False
    lengths = {len(_values_of(column) or ()) for column in node}
    return len(lengths) == 1 and 0 not in lengths


def _is_flat(cells: Any) -> bool:
    return not set(map(type, cells)) & {dict, list}


def _from_nested(node: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    """An object of objects, whose outer keys are the rows' labels or the columns' names."""
    if len(node) < 2:
        return {}
    by_row = all(map(is_value, list(node)[:10]))
    labels = list(
        node if by_row else dict.fromkeys(key for cells in node.values() for key in cells)
    )
    if not all(map(is_value, labels[:10])):
        return {}
    if by_row:
        columns = _from_records(list(node.values()))
    else:
        check_shape(len(labels), len(node))
        columns = {name: [cells.get(label) for label in labels] for name, cells in node.items()}
    return columns | {"index": columns.get("index", labels)}


def _from_records(records: list[dict[str, Any]], depth: int = 0) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for keys in dict.fromkeys(map(tuple, records)) for name in keys)
    check_shape(len(records), len(names))
    columns: dict[str, list[Any]] = {}
    for name in names:
        cells = [record.get(name) for record in records]
        if depth < DEEPEST and dict in set(map(type, cells)):
            inner = _from_records([c if isinstance(c, dict) else {} for c in cells], depth + 1)
            columns |= {f"{name}.{key}": values for key, values in inner.items()}
        else:
            columns[name] = cells
    return columns


def _from_rows(rows: list[list[Any]], names: list[str]) -> dict[str, list[Any]]:
    width = len(rows[0])
    check_shape(len(rows), width)
    for number, row in enumerate(rows, 1):
        if len(row) != width:
            raise InputError(f"row {number} of the JSON has {len(row)} cells, not {width}")
    if all(isinstance(cell, str) and not is_value(cell) for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    if len(set(names)) != width or len(names) != width:
        names = [f"col{position}" for position in range(1, width + 1)]
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def _array(cells: list[Any]) -> np.ndarray:
    """Numbers, vectors of numbers, or else objects for the rules of text."""
    try:
        if str not in set(map(type, cells)):
            return np.array(cells, dtype=float)
    except (ValueError, TypeError, OverflowError):
        pass
    return np.fromiter(cells, dtype=object, count=len(cells))
