"""The streams of the Heliophysics API (HAPI): CSV or binary, after a JSON header behind #."""

import csv
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from phye2e.errors import InputError
from phye2e.tables.formats.typed import Field, Request, field, table_of
from phye2e.tables.sources import check_shape, decode
from phye2e.tables.splitting import split_lines
from phye2e.tables.table import Table

HEADER = re.compile(rb"(?:\xef\xbb\xbf)?(#\s*\{.*\n(?:#.*\n)*+)")
BINARY_TYPES = {"double": "<f8", "integer": "<i4"}
DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(?!\d)")


def header_of(data: bytes) -> tuple[dict[str, Any], int] | None:
    """The header, and where the rows begin; None if this is no such stream."""
    if not (match := HEADER.match(data)):
        return None
    try:
        header = json.loads(re.sub(rb"(?m)^#", b"", match[1]).decode(errors="replace"))
    except (ValueError, RecursionError):
        return None
    parameters = header.get("parameters")
    is_hapi = isinstance(parameters, list) and all(
        isinstance(parameter, dict) and "name" in parameter for parameter in parameters
    )
    return (header, match.end()) if is_hapi and parameters else None


def read(data: bytes, header: dict[str, Any], start: int, request: Request) -> Table:
    parameters = header["parameters"]
    try:
        shapes = [tuple(map(int, np.ravel(p.get("size") or ()))) for p in parameters]
        check_shape(0, sum(map(math.prod, shapes)))
        if header.get("format") == "binary":
            arrays, lines = _from_binary(data[start:], parameters, shapes), None
        else:
            text = decode(data[start:], request.encoding, request.notes)
            arrays, lines = _from_csv(split_lines(text), data.count(b"\n", 0, start), shapes)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, csv.Error) as error:
        raise InputError(f"the rows do not match their HAPI header: {error}") from error
    return table_of(list(map(described, parameters, arrays)), request, lines)


def described(parameter: Mapping[str, Any], values: np.ndarray) -> Field:
    """A parameter's values with its fill, and its unit or that of each component."""
    name, unit, fill = (
        str(parameter["name"]),
        parameter.get("units") or parameter.get("unit"),
        parameter.get("fill"),
    )
    if values.dtype.kind == "S":
        values = np.strings.decode(values, errors="replace").astype(object)
    if parameter.get("type") == "isotime" and values.ndim == 1:
        values, unit = _full_times(values), None
    elif values.dtype == object and parameter.get("type") in BINARY_TYPES:
        with suppress(ValueError, TypeError):  # the rules for text will name the cell
            values = values.astype(float)
    result = field(
        name, values, unit if isinstance(unit, str) else None, [fill] * (fill is not None)
    )
    if isinstance(unit, list):
        return result._replace(units=[str(own or "") for own in np.ravel(np.array(unit, object))])
    return result


def _full_times(stamps: np.ndarray) -> np.ndarray:
    """HAPI may give the day of the year, and may cut a time short: 2024-074T13Z, 2024-03Z."""
    texts = [str(stamp or "").strip().removesuffix("Z") for stamp in stamps]
    days = {}
    for day in {text[:8] for text in texts if DAY_OF_YEAR.match(text)}:
        days[day] = str(np.datetime64(day[:4], "D") + int(day[5:]) - 1)
    texts = [days[text[:8]] + text[8:] if text[:8] in days else text for text in texts]
    try:
        return np.array(texts, dtype="datetime64[us]")
    except ValueError:  # such as a leap second, or 24:00
        return np.array(texts, dtype=object)


def _from_csv(
    lines: list[str], above: int, shapes: list[tuple[int, ...]]
) -> tuple[list[np.ndarray], np.ndarray]:
    numbers = [i for i, line in enumerate(lines) if line.strip()]
    width = sum(map(math.prod, shapes))
    check_shape(len(numbers), width)
    rows = list(csv.reader([lines[i] for i in numbers], skipinitialspace=True))
    for i, row in zip(numbers, rows, strict=False):
        if len(row) != width:
            raise InputError(
                f"line {above + i + 1} has {len(row)} cells, but the HAPI header declares {width}"
            )
    cells = np.array(rows, dtype=object).reshape(len(rows), width)
    parts = np.split(cells, np.cumsum(list(map(math.prod, shapes)))[:-1], axis=1)
    arrays = [part.reshape(len(rows), *shape) for part, shape in zip(parts, shapes, strict=True)]
    return arrays, above + 1 + np.array(numbers, dtype=int)


def _from_binary(
    data: bytes, parameters: list[dict[str, Any]], shapes: list[tuple[int, ...]]
) -> list[np.ndarray]:
    kinds = [BINARY_TYPES.get(p["type"]) or f"S{int(p['length'])}" for p in parameters]
    record = np.dtype([(f"f{i}", kind, shapes[i]) for i, kind in enumerate(kinds)])
    check_shape(len(data) // record.itemsize, sum(map(math.prod, shapes)))
    rows = np.frombuffer(data, record)
    return [rows[f"f{i}"] for i in range(len(kinds))]
