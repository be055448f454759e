"""Read tables as people save them: CSV, TSV, aligned text, xlsx or standard input."""

from phye2e.tables.reader import read_table
from phye2e.tables.table import Column, Table

__all__ = ["Column", "Table", "read_table"]
