"""OMNIWeb's listings: a legend names the numbered columns, and nines stand for no value."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phye2e.tables.layout import Header
from phye2e.tables.table import Column, Table

LEGEND_TITLE = re.compile(r"Selected parameters:|FORMAT OF THE SUBSETTED FILE", re.IGNORECASE)
ENTRY = re.compile(
    r"\s*(?P<number>\d{1,3}) +(?P<name>[^\d\s.-].*?|\d\S*[a-z].*?)( +[IFE]\d+(\.\d)?)?\s*"
)
NUMBERED_HEADER = re.compile(
    r"\s*(?P<times>(?:YEAR|YYYY)(?: +[A-Z]+)*)(?: +\d+)+\s*", re.IGNORECASE
)
DATA = re.compile(r"\s*\d{4} +\d+( +[-\d.eE+]+)+\s*")
LEGEND_LINES = 200
LONGEST_FORMAT_FILE = 100_000
# The hourly listing leaves these units to its documentation.
UNSTATED_UNITS = {"flow pressure": "nPa"}


class Listing(NamedTuple):
    header: Header
    lines: list[str]  # those of the file, with the page around the data blanked


def read_listing(lines: list[str], source: str | Path, notes: list[str]) -> Listing | None:
    """The legend is above the data, or in the .fmt file that OMNIWeb serves beside a .lst."""
    first = next((i for i, line in enumerate(lines[:LEGEND_LINES]) if DATA.fullmatch(line)), None)
    if first is None:
        return None
    legend, beside = (
        lines[:first],
        Path(f"{str(source).removesuffix('.gz').rpartition('.')[0]}.fmt"),
    )
    if not legend and beside.is_file():
        with beside.open(errors="replace") as file:
            legend = file.read(LONGEST_FORMAT_FILE).splitlines()
    names = _names(legend)
    if len(names) != len(lines[first].split()):
        return None
    where = "above the table" if first else f"in {beside.name}"
    notes.append(f"the columns were named from OMNIWeb's legend {where}")
    end = next(i for i in reversed(range(len(lines))) if DATA.fullmatch(lines[i])) + 1
    return Listing(Header(names, [], first), [*[""] * first, *lines[first:end]])


def _names(legend: list[str]) -> list[str]:
    legend = [" ".join(line.split()) for line in legend]
    numbered = next(filter(None, map(NUMBERED_HEADER.fullmatch, legend)), None)
    if not numbered and not any(map(LEGEND_TITLE.search, legend)):
        return []
    names = numbered["times"].split() if numbered else []
    entries = filter(None, (ENTRY.fullmatch(line[:200]) for line in legend))
    for entry in entries:
        name = re.sub(r",(?=\S)", ", ", entry["name"])
        unit = UNSTATED_UNITS.get(name.lower())
        names.append(f"{name}, {unit}" if unit else name)
    return names


def without_nines(table: Table, listing: Listing) -> Table:
    """Each field's fill value is as many nines as its format holds."""
    fields = re.findall(r"\s*\S+", listing.lines[listing.header.line])
    columns = map(_without_nines, table.columns, fields)
    return replace(table, columns=(table.columns[0], *list(columns)[1:]))


def _without_nines(column: Column, field: str) -> Column:
    largest = np.nanmax(column.values, initial=0)
    _, point, decimals = field.partition(".")
    text = f"{largest:#.{len(decimals)}f}" if point else f"{largest:.0f}"
    digits = text.replace(".", "")
    fills_its_field = len(text) >= len(field) - 1 and len(digits) > 1
    if digits.strip("9") or not (fills_its_field or len(digits) > 3):
        return column
    values = np.where(column.values == largest, np.nan, column.values)
    return replace(column, values=values).noting(f"{text} is OMNI's fill value")
