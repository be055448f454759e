"""Read tables as people, instruments and archives save them."""

from phye2e.tables.reader import read_table
from phye2e.tables.table import Column, Table

__all__ = ["Column", "Table", "read_table"]
