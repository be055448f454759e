"""Astropy's ECSV: text, with units and types in a YAML header."""

import io
import re

import numpy as np
from astropy.table import Table as AstropyTable

from phye2e.tables.formats.typed import Request, declared_fills, field, table_of
from phye2e.tables.sources import check_shape, decode
from phye2e.tables.splitting import split_lines
from phye2e.tables.table import Table

NULLS = ["", "null"]  # Gaia's files have the second


def read(data: bytes, request: Request) -> Table:
    text = decode(data, request.encoding, request.notes)
    lines = [i for i, line in enumerate(split_lines(text), 1) if line.lstrip()[:1] not in "#"]
    check_shape(len(lines) - 1, len(re.findall(r"^# +(?:- )?.*\bdatatype: \w", text, re.MULTILINE)))
    content = text.encode()
    del text
    try:
        table = _read(content, "pyarrow")
    except (ValueError, ImportError):  # that is ten times as fast, but takes no padding or remarks
        table = _read(content, "io.ascii")
    fields = [
        field(name, column, fills=declared_fills(column.info.meta or {}))
        for name, column in table.columns.items()
        if not hasattr(column, "frame")
    ]
    for name, sky in ((n, c) for n, c in table.columns.items() if hasattr(c, "frame")):
        parts = sky.representation_component_names
        fields += [field(f"{name}.{part}", getattr(sky, part)) for part in parts]
    return table_of(fields, request, np.array(lines[1:]))


def _read(content: bytes, engine: str) -> AstropyTable:
    return AstropyTable.read(io.BytesIO(content), format="ecsv", engine=engine, null_values=NULLS)
