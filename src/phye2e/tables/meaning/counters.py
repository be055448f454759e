"""Columns that only number or label the rows."""

import re

import numpy as np

from phye2e.tables.table import Column, Table

NUMBER = r"(?:#|no\.?|nr\.?|№|n°|id|index|idx)"
ROW = r"(?:row|record|trial|run|sample|obs|observation|point|scan|seq|sequence|entry|replicate)"
# These may hold what was measured, unless they say "number" or count up by one.
ROW_OR_VALUE = r"(?:reading|measurement|meas|test|experiment|exp|attempt|serial|line|item|rec|pt)"
COUNTER = re.compile(
    rf"{NUMBER}|{ROW}|(?:{ROW}|{ROW_OR_VALUE}|s[rl]?|obj)[\s_.]*(?:{NUMBER}|num|number)"
    r"|.+[\s_]id|__index_level_0__",
    re.IGNORECASE,
)
MAYBE_COUNTER = re.compile(rf"{ROW_OR_VALUE}|num|number", re.IGNORECASE)


def numbers_the_rows(column: Column, table: Table) -> bool:
    values = column.values[np.isfinite(column.values)]
    if column.kind != "number" or column.unit not in (None, "1") or (values % 1).any():
        return False
    if COUNTER.fullmatch(column.name):
        return True
    has_header = any(other.header and not other.parts for other in table.columns)
    unnamed = has_header and (not column.header or column.header.startswith("Unnamed: "))
    # A logger puts its own name above the record numbers that precede its times.
    is_record = column is table.columns[0] and any(c.kind == "date" for c in table.columns[1:2])
    counts_up = len(values) > 0 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return bool(counts_up and (unnamed or is_record or MAYBE_COUNTER.fullmatch(column.name)))
