"""Exports of oscilloscopes and acquisition programs, whose settings give time and units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import dropwhile, pairwise

import numpy as np

from phye2e.tables.cells import is_value, numeral, plain, split_quantity
from phye2e.tables.headers import is_unit, with_unit
from phye2e.tables.layout import Header
from phye2e.tables.table import Column, Row, Table
from phye2e.units.converting import convert
from phye2e.units.dimensions import UnitError

# Keys are compared in small letters, without spaces or punctuation.
KEYS = {
    "step": r"sampl(e|ing)(interval|period|time)|(x|t|time)?inc(rement)?|delta[xt]|dt|xincr"
    r"|hresolution|time(interval|step)",
    "rate": r"sampl(e|ing)(rate|freq(uency)?)|scanrate|fs",
    "start": r"start|[xt]0|x(org|origin|start|zero)|hoffset",
    "x_unit": r"(horizontal|h|x)units?(label)?|xdimension",
    "y_unit": r"(vertical|v|y)units?(label)?",
    "source": r"source|tracename",
}
KEY = re.compile("|".join(f"(?P<{role}>{keys})" for role, keys in KEYS.items()))
ASSIGNMENT = re.compile(r"([^:=]{1,40}?)\s*[:=]\s*(.+)")
TIME = re.compile(r"t|x.axis|seconds?|.*(time|zeit|temps).*", re.IGNORECASE)
AXIS = re.compile(r"x.axis|x$|t$|time$", re.IGNORECASE)
SAMPLE_NUMBER = re.compile(r"x|x_value|sequence|index|samples?|points?|no\.?|n|#", re.IGNORECASE)
CHANNEL = re.compile(r"(ch(an(nel)?)?|col|trace|ai|untitled|volt(age|s)?)[\s_]*\w{0,2}", re.I)
SETTINGS_ROWS = 100
# Tektronix gives each channel three columns of settings, then its times and its values.
BLOCK = 6


@dataclass
class Export:
    """The rows of a file, with the settings taken out of them."""

    rows: list[Row]
    header: Header | None = None  # where the instrument's layout leaves no doubt
    settings: dict[str, list[str]] = field(default_factory=dict)

    def take(self, key: str, values: Sequence[str]) -> bool:
        """Keep a setting, if it is one of those that matter."""
        match, unit = _role(key), key.replace("[", "(").partition("(")[2]
        values = [re.sub(r"^\w+: ?", "", value.strip()) for value in values if value.strip()]
        if not (match and match.lastgroup and values):
            return False
        if match.lastgroup in ("step", "rate", "start"):
            number, own = split_quantity(values[0]) or (values[0], "")
            if not numeral(number):
                return False
            beside = values[1] if values[1:] and not is_value(values[1]) else ""
            values = [number, own or unit.strip(")]: ") or beside]
        self.settings.setdefault(match.lastgroup, values)
        return match.lastgroup != "source"


def _role(key: str) -> re.Match[str] | None:
    return KEY.fullmatch(re.sub(r"[\W_]", "", re.split(r"[\[(]", key)[0].lower()))


def is_setting(key: str) -> bool:
    return _role(key) is not None


def read_export(rows: list[Row]) -> Export:
    """Any rows may be passed: those of a plain table come back as they are."""
    if len(rows) < 2:
        return Export(rows)
    if any(map(_has_data_beside, rows[:SETTINGS_ROWS])):
        return _settings_beside(list(dropwhile(lambda row: not _has_trace(row), rows)))
    first = next((i for i, row in enumerate(rows[:SETTINGS_ROWS]) if _is_data(row)), 0)
    export, others = Export(rows), []
    for row, below in pairwise(rows[: first + 1]):
        if header := _declared_header(row, below, export):
            return replace(export, header=header)
        taken = [export.take(key, values) for key, values in _pairs(row)]
        others += [] if taken[0] else [row]
    if "source" in export.settings and export.settings.keys() & {"step", "rate"}:
        export.header = _header_of_channels(rows[first - 1], rows[first], export.settings["source"])
    # Above a lone column of numbers, a setting would pass for the header.
    if len(rows[first].cells) == 1:
        export.rows = [*others, *rows[first:]]
    return export


def _has_data_beside(row: Row) -> bool:
    if not _has_trace(row) or is_value(row.cells[2]):  # else it lists four channels' settings
        return False
    return plain(row.cells[0]).lower() in ("record length", "sample interval")


def _has_trace(row: Row) -> bool:
    return len(row.cells) > 4 and not row.comment and all(map(numeral, row.cells[3:5]))


def _is_data(row: Row) -> bool:
    return not row.comment and is_value(next(cell for cell in row.cells if cell.strip()))


def _pairs(row: Row) -> Iterator[tuple[str, Sequence[str]]]:
    yield (row.cells[0], row.cells[1:]) if row.cells else ("", ())
    for text in (row.text, *row.cells):
        if match := ASSIGNMENT.fullmatch(text.strip()[:200]):
            yield match[1], [match[2]]


def _declared_header(names: Row, units: Row, export: Export) -> Header | None:
    """Keysight numbers its channels. Rigol puts the start and the increment among the units."""
    upper, lower = ([cell.strip() for cell in row.cells] for row in (names, units))
    if upper[:1] == ["X_Value"] and not names.comment:  # LabVIEW
        return Header(upper, [], names.line)
    if len(upper) == len(lower) > 1 and _numbers_channels(upper, lower):
        return Header(upper, lower, units.line)
    keys = {i: name for i, name in enumerate(upper) if name.lower() in ("start", "increment")}
    if len(keys) != 2 or max(keys) >= len(lower):
        return None
    others = [cell for i, cell in enumerate(lower) if i not in keys]
    if any(map(is_value, others)) or not all(export.take(keys[i], [lower[i]]) for i in keys):
        return None
    return Header(
        ["" if i in keys else name for i, name in enumerate(upper)],
        ["" if i in keys or unit.lower() == "sequence" else unit for i, unit in enumerate(lower)],
        units.line,
    )


def _numbers_channels(names: list[str], units: list[str]) -> bool:
    """Such as "x-axis,1,2" above "second,Volt,Volt". A setting such as "Scale,1" is not that."""
    named = [name for name in names if not re.fullmatch("[1-8]", name)]
    if len(named) == len(names) or not any(AXIS.match(name) for name in named):
        return False
    return not any(map(is_value, units)) and all(map(is_unit, filter(None, units)))


def _header_of_channels(above: Row, data: Row, channels: list[str]) -> Header | None:
    """Where the settings run right up to the data, the one that lists the channels names them."""
    filled = [i for i, cell in enumerate(data.cells) if cell.strip()]
    words = [cell for cell in above.cells if cell.strip() and not is_value(cell)]
    if len(words) == len(filled) > 1 or len(filled) - len(channels) not in (0, 1):
        return None
    names = dict(zip(reversed(filled), reversed(["time", *channels]), strict=False))
    return Header([names.get(i, "") for i in range(filled[-1] + 1)], [], above.line)


def _settings_beside(rows: list[Row]) -> Export:
    width = len(rows[0].cells)
    names, units = [""] * width, [""] * width
    for count, left in enumerate(range(0, width - 4, BLOCK), 1):
        block = Export([])
        for row in rows[:SETTINGS_ROWS]:
            key, *values = row.cells[left : left + 3] or [""]
            block.take(key, values)
        channel = block.settings.get("source", [f"CH{count}"])[0]
        names[left + 3 : left + 5] = ["time" if count == 1 else f"time {channel}", channel]
        units[left + 3] = block.settings.get("x_unit", ["s"])[0]
        units[left + 4] = block.settings.get("y_unit", [""])[0]
    data = [
        row._replace(
            cells=[cell if i % BLOCK in (3, 4) else "" for i, cell in enumerate(row.cells)]
        )
        for row in rows[:SETTINGS_ROWS]
    ]
    return Export([*data, *rows[SETTINGS_ROWS:]], Header(names, units, 0))


def with_settings(table: Table, settings: dict[str, list[str]]) -> Table:
    """The table with the units that the settings give, and with a time if it has none."""
    if not settings.keys() - {"source", "start"}:
        return table
    columns = _with_time(list(table.columns), settings)
    x_unit = settings.get("x_unit", [""])[0].replace("Time", "s")
    first = columns[0]
    if first.name == "Source":  # Siglent's last setting serves as the header
        columns[0] = first = replace(first, name="time", header="time")
    if first.name == "Second":  # Siglent's setting is only the unit on its screen
        x_unit = "s"
    has_axis = first.kind == "number" and (_is_time(first) or SAMPLE_NUMBER.fullmatch(first.name))
    if has_axis and x_unit and first.unit is None and not _counts(first):
        columns[0] = _in_unit(first, x_unit)
    channels = [
        i
        for i, column in enumerate(columns)
        if column.kind == "number" and not _is_time(column) and not (i == 0 and has_axis)
    ]
    if len(units := settings.get("y_unit", [])) == len(channels):
        for i, unit in zip(channels, units, strict=True):
            columns[i] = columns[i] if columns[i].unit else _in_unit(columns[i], unit)
    return replace(table, columns=tuple(columns))


def _with_time(columns: list[Column], settings: dict[str, list[str]]) -> list[Column]:
    unit = settings.get("x_unit", ["s"])[0]
    step = _size(settings.get("step"), "s")
    if rate := _size(settings.get("rate"), "Hz"):
        step = step or 1 / rate
    if not step or unit.lower() not in ("s", "time", "second") or any(map(_is_time, columns)):
        return columns
    first = next((c for c in columns if SAMPLE_NUMBER.fullmatch(c.name)), columns[0])
    is_counter = SAMPLE_NUMBER.fullmatch(first.name) and (first.kind == "empty" or _counts(first))
    numeric = [column for column in columns if column.kind == "number"]
    if not (is_counter or len(numeric) == 1 or all(CHANNEL.fullmatch(c.name) for c in numeric)):
        return columns
    if first.name == "col1" and len(numeric) > 1 and (np.diff(first.values) > 0).all():
        return columns  # a time without a name
    count = first.values if is_counter and first.kind == "number" else np.arange(len(first.values))
    start = _size(settings.get("start"), "s") or 0.0
    note = f"it is the time from the file's settings: {start:g} s, and {step:g} s more each sample"
    time = Column("time", "time", "number", start + step * count, (), "s", note=note)
    if is_counter and first.name.lower() in ("x", "x_value"):
        return [replace(time, name=c.name, header=c.header) if c is first else c for c in columns]
    return [*columns, replace(time, parts=(first.name,) if is_counter else ())]


def _size(setting: list[str] | None, unit: str) -> float | None:
    if setting is None or not (number := numeral(setting[0])):
        return None
    written = re.sub(r"(Sa?|(?i:samples?))/s(ec)?$|sps$|SPS$", "Hz", setting[1])
    given = with_unit("time", "", written).unit if written else unit
    try:
        return float(convert(np.array(number.value(".")), given, unit)) if given else None
    except UnitError:
        return None


def _is_time(column: Column) -> bool:
    in_time = column.unit in ("s", "ms", "us", "µs", "ns", "Second", "second")
    named = TIME.fullmatch(column.name) and column.name != "T" and column.kind == "number"
    return bool(column.kind in ("date", "clock") or in_time or named)


def _counts(column: Column) -> bool:
    return column.kind == "number" and bool((np.diff(column.values) == 1).all())


def _in_unit(column: Column, unit: str) -> Column:
    heading = with_unit(column.name, column.header, unit)
    return replace(column, unit=heading.unit, unit_note=heading.note)
