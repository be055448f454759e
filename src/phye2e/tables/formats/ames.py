"""NASA Ames and ICARTT files, whose header gives each variable a scale factor and a fill value."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from phye2e.errors import InputError
from phye2e.tables.formats.typed import Field, Request, field, table_of
from phye2e.tables.sources import check_shape
from phye2e.tables.table import Table

# The number of lines in the header, and the index of the layout.
FIRST_LINE = re.compile(r"\s*(\d{2,5})[\s,]+(10[012][01]|2[0-3][016]0|[34]010)[\s,]*(V\w+)?\s*")
DATES = re.compile(r"\s*\d{4}([\s,]+\d\d?){2}[\s,]+\d{4}([\s,]+\d\d?){2}[\s,]*")
DETECTION_FLAG = re.compile(r"[UL]LOD_FLAG: *(-\d+)")
DATE_LINE, NAME_LINE = 6, 8


def read(lines: list[str], request: Request) -> Table | None:
    first = FIRST_LINE.fullmatch(lines[0]) if len(lines) > NAME_LINE else None
    if not first or not DATES.fullmatch(lines[DATE_LINE]):
        return None
    if first[2] != "1001":
        raise InputError(f"this NASA Ames file has layout {first[2]}, and only 1001 is read")
    try:
        return _table(lines[: int(first[1])], lines[int(first[1]) :], request)
    except InputError:
        raise
    except (ValueError, StopIteration) as error:
        reason = str(error) or "it is cut short"
        raise InputError(f"this NASA Ames file does not match its header: {reason}") from error


def _table(header: list[str], body: list[str], request: Request) -> Table:
    rest = iter(header[NAME_LINE:])
    titles, count = [next(rest)], int(next(rest).strip(" ,"))
    check_shape(0, count)
    scales, fills = _numbers(rest, count), _numbers(rest, count)
    titles += islice(rest, count)
    flags = [float(flag) for flag in DETECTION_FLAG.findall("\n".join(rest))]
    # A record may run over several lines.
    cells = " ".join(body).replace(",", " ").split()
    check_shape(len(cells) // (count + 1), count + 1)
    if not cells or len(cells) % (count + 1):
        raise ValueError(f"its {len(cells):,} numbers are no whole records of {count + 1}")
    axis, *columns = np.array(cells, dtype=float).reshape(-1, count + 1).T
    is_icartt = "," in header[0]
    names = [_name_and_unit(title, is_icartt) for title in titles]
    fields = [field(names[0][0], axis, names[0][1])]
    for (name, unit), values, scale, fill in zip(names[1:], columns, scales, fills, strict=True):
        fields.append(_scaled(field(name, values, unit, [fill, *flags]), scale, flags))
    return table_of(fields, request)


def _numbers(lines: Iterator[str], count: int) -> list[float]:
    numbers: list[float] = []
    while len(numbers) < count:
        numbers += map(float, next(lines).replace(",", " ").split())
    return numbers


def _name_and_unit(title: str, is_icartt: bool) -> tuple[str, str]:
    name, unit, *_ = [*title.split(","), ""] if is_icartt else (title, "")
    return name.strip(), unit.strip()


def _scaled(stored: Field, scale: float, flags: list[float]) -> Field:
    values = stored.data.values
    beyond = int(np.isin(values, flags).sum())
    note = f"{beyond:,} values beyond the limits of detection were left out" if beyond else None
    return stored._replace(data=replace(stored.data, values=values * scale), fills=(), note=note)
