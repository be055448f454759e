"""Columns at fixed places in each line: the tables of the CDS and the AAS journals, and IPAC's."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phye2e.errors import InputError
from phye2e.tables.columns import read_column
from phye2e.tables.formats.typed import Request
from phye2e.tables.headers import cds_unit, read_headings
from phye2e.tables.sources import check_shape
from phye2e.tables.table import Column, Table

TITLE = re.compile(r"\s*Byte-by-byte Description(?: of(?: files?)?)?:?(?P<files>.*)", re.IGNORECASE)
ENTRY = re.compile(
    r"\s*(?P<first>\d+)(?:\s*-\s*(?P<last>\d+))?\s+(?P<count>\d*)(?P<type>[AIFED])(?P<size>\d+)"
    r"(?:\.\d+)?\s+(?P<unit>\S+)\s+(?P<name>\S+)\s*(?P<text>.*)"
)
NULL = re.compile(r"\*?(?:[\[\]][^\[\]]*[\[\]])? ?\?=(\S+)")
RULE = re.compile(r"(-{20,}|={20,})\s*")
IPAC_TYPES = re.compile(r"(\| *(int|long|real|float|double|char|date|[ilrfdc]) *)+\|\s*")
LEGEND_LINES, LONGEST_README = 5000, 2_000_000
POSITION = re.compile(r"(col)?\d+")
# The parts of the coordinates, and the degrees in the first of each.
COORDINATES = {"RAdeg": ("", "RAh", "RAm", "RAs", 15), "DEdeg": ("DE-", "DEd", "DEm", "DEs", 1)}


class Span(NamedTuple):
    name: str
    start: int
    end: int
    unit: str
    null: str = ""


def read_cds(lines: list[str], source: str | Path, request: Request) -> Table | None:
    """The byte-by-byte description stands above the rows, or in the ReadMe beside the file."""
    legends = _legends(lines[:LEGEND_LINES])
    if legends:
        rules = [i for i, line in enumerate(lines[:LEGEND_LINES]) if RULE.fullmatch(line)]
        first = max(rules, default=len(lines)) + 1
        if first < len(lines) and lines[first].startswith("(End)"):
            first += 1
        if len(legends) > 1 or not any(map(str.strip, lines[first:])):
            raise InputError("this is a CDS ReadMe; give one of the data files that it describes")
        return _table(lines, first, next(iter(legends.values())), request)
    path = Path(source)
    if not (readme := path.with_name("ReadMe")).is_file():
        return None
    with readme.open(errors="replace") as file:
        legends = _legends(file.read(LONGEST_README).splitlines())
    name = re.sub(r"(\.\d+)?(\.gz|\.bz2|\.xz)?$", "", path.name)
    for files, spans in legends.items():
        if any(fnmatch(name, pattern) for pattern in re.split(r"[\s,]+", files)):
            if POSITION.fullmatch(request.expect or ""):
                request.notes.append("name the target by its label to use the ReadMe beside it")
                return None
            request.notes.append("the columns were taken from the ReadMe beside the file")
            return _table(lines, 0, spans, request)
    return None


def _legends(lines: Sequence[str]) -> dict[str, list[Span]]:
    """For each description, the files that it is of."""
    legends: dict[str, list[Span]] = {}
    spans: list[Span] | None = None
    for line in lines:
        if title := TITLE.fullmatch(line):
            # Several titles may share one description.
            spans = legends[title["files"].strip()] = [] if spans or spans is None else spans
        elif spans and RULE.fullmatch(line):
            spans = None
        elif spans is not None and (entry := ENTRY.fullmatch(line[:1000])):
            spans += _spans(entry)
    return {files: spans for files, spans in legends.items() if spans}


def _spans(entry: re.Match[str]) -> list[Span]:
    null = NULL.match(entry["text"])
    start, end = int(entry["first"]) - 1, int(entry["last"] or entry["first"])
    unit = "" if entry["unit"].strip("-") == "" else cds_unit(entry["unit"])
    span = Span(entry["name"], start, end, unit, null[1] if null else "")
    count, size = int(entry["count"] or 1), int(entry["size"])
    check_shape(0, count)
    return [span] * (count == 1) or [
        span._replace(
            name=f"{span.name}_{i + 1}", start=start + i * size, end=start + (i + 1) * size
        )
        for i in range(count)
    ]


def read_ipac(lines: list[str], request: Request) -> Table | None:
    """Bars part the names, types, units and null values. Each cell lies between its bars."""
    top = next((i for i, line in enumerate(lines) if line.strip()[:1] not in "\\"), 0)
    if not lines[top].startswith("|"):
        return None
    first = next((i for i in range(top, len(lines)) if not lines[i].startswith("|")), len(lines))
    bars = [match.start() for match in re.finditer(r"\|", lines[top])]
    sample = lines[first : first + 100]
    crossing = [i for i, line in enumerate(sample) if any(line[b : b + 1].strip() for b in bars)]
    # Rows that have slipped from under the bars can still be split at their spaces.
    garbled = [i for i in crossing if len(sample[i].split()) != len(bars) - 1]
    if garbled and first - top > 1 and IPAC_TYPES.fullmatch(lines[top + 1]):
        line = first + garbled[0] + 1
        raise InputError(
            f"line {line} of this IPAC table has a character below a bar of its header"
        )
    if crossing or not (len(bars) > 1 and first - top <= 4 and any(map(str.strip, sample))):
        return None
    rows = [[cell.strip() for cell in line.split("|")[1:]] for line in lines[top:first]]
    names, _, units, nulls = ([*row, *[""] * len(bars)] for row in [*rows, [], [], []][:4])
    spans = [
        Span(names[i].strip("- "), left + 1, right, units[i].strip("- "), nulls[i])
        for i, (left, right) in enumerate(pairwise(bars))
    ]
    return _table(lines, first, spans, request)


def _table(lines: list[str], first: int, spans: Sequence[Span], request: Request) -> Table:
    numbers = np.array([i + 1 for i in range(first, len(lines)) if lines[i].strip()])
    check_shape(len(numbers), len(spans))
    body = [lines[number - 1] for number in numbers.tolist()]
    headings = read_headings([span.name for span in spans], [span.unit for span in spans])
    columns = []
    for heading, span in zip(headings, spans, strict=True):
        cells = [line[span.start : span.end].strip() for line in body]
        missing = {*request.conventions.missing, span.null} - {""}
        columns.append(
            read_column(heading, cells, numbers, replace(request.conventions, missing=missing))
        )
    return Table(_with_coordinates(columns), numbers)


def _with_coordinates(columns: list[Column]) -> tuple[Column, ...]:
    """The sign of a declination has a column of its own, so its degrees alone would mislead."""
    named = {column.name: column for column in columns}
    for name, (sign, *names, degrees) in COORDINATES.items():
        parts = [named[str(part)] for part in names if part in named]
        if (
            name in named
            or len(parts) < 2
            or parts[0].name != names[0]
            or (sign and sign not in named)
        ):
            continue
        steps = degrees / 60.0 ** np.arange(len(parts))
        values = steps @ np.nan_to_num([part.values for part in parts])
        values = np.where(np.isnan(parts[0].values), np.nan, values)
        if sign:
            values = np.where([cell == "-" for cell in named[sign].cells], -values, values)
            named[parts[0].name] = parts[0].noting(f"its sign is in {sign}; {name} has it")
        joined = tuple(part.name for part in parts)
        note = f"it joins {', '.join(joined)}"
        named[name] = Column(name, name, "number", values, (), "deg", note=note, parts=joined)
    return tuple(named.values())
