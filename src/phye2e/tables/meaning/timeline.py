"""One time from several columns: a date and a clock, or a year, a day and an hour."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phye2e.tables.table import Column, Table
from phye2e.tables.times import SECONDS_A_DAY
from phye2e.units.converting import convert
from phye2e.units.dimensions import UnitError

YEAR = re.compile(r"#?(year|yr|yy|yyyy)", re.IGNORECASE)
MONTH = re.compile(r"month|mon|mo|mm|mn", re.IGNORECASE)
DAY = re.compile(r"day|dd|da|dy|d|dom", re.IGNORECASE)
DAY_OF_YEAR = re.compile(r"doy|ddd|day|jday|yday|day.?of.?year|julian.?day|day_rtm", re.IGNORECASE)
HOUR_AND_MINUTE = re.compile(r"hhmm|hrmn|hour.?minute(_rtm)?", re.IGNORECASE)
# Each with its length in seconds, and its largest value.
CLOCK_FIELDS = (
    (re.compile(r"hour|hr|hh|ut|utc", re.IGNORECASE), 3600, 24),
    (re.compile(r"minute|min|mn|mi|mm", re.IGNORECASE), 60, 60),
    (re.compile(r"second|sec|sc|ss", re.IGNORECASE), 1, 61),
    (re.compile(r"millisec(ond)?|msec|ms", re.IGNORECASE), 1e-3, 1000),
)
PACKED_DATE = re.compile(r"(.*[\s_])?(date|datum|datetime|timestamp|yyyymmdd\w*)", re.IGNORECASE)
SPREADSHEET_DAYS = (25_569, 51_000)  # from 1970, and short of the Modified Julian Dates of today
ELAPSED = re.compile(r"elapsed|duration|exposure|interval|rise|set\b", re.IGNORECASE)
LOCAL_TIME = re.compile(r"m?lt|lst", re.IGNORECASE)


def with_times(table: Table) -> Table:
    """The table with its time as one more column. The parts stay, for those who name them."""
    columns = list(map(_unpacked_date, table.columns))
    columns = [_with_half(c, after) for c, after in zip(columns, [*columns[1:], None], strict=True)]
    whole = _joined(columns) or _joined(_in_calendar_order(columns))
    parts = whole.parts if whole else ()
    columns = [_clock(c, c.name not in parts) if c.kind == "clock" else c for c in columns]
    if whole is not None:
        name = whole.name
        while any(column.name.lower() == name.lower() for column in columns):
            name += "_"
        columns.append(replace(whole, name=name, header=whole.header.replace(whole.name, name, 1)))
    return replace(table, columns=tuple(columns))


def _with_half(column: Column, after: Column | None) -> Column:
    """A clock whose AM and PM stand in the next column."""
    if column.kind != "clock" or after is None or after.kind != "text":
        return column
    halves = [cell.strip().lower().replace(".", "") for cell in after.cells]
    if not set(halves) <= {"am", "pm", ""}:
        return column
    half_a_day = SECONDS_A_DAY / 2
    afternoon = np.array([{"am": 0, "pm": half_a_day}.get(half, np.nan) for half in halves])
    return replace(column, values=column.values % half_a_day + afternoon)


def _in_calendar_order(columns: Sequence[Column]) -> list[Column]:
    """Parts that lie apart are known only by their full names."""
    named = {column.name.lower(): column for column in columns}
    parts = ["year", "month", "day"] if "month" in named else ["year", "doy"]
    if not named.keys() >= {*parts}:
        parts = ["date"] if "date" in named else []
    return [named[name] for name in (*parts, "time", "hour", "minute", "second") if name in named]


def _joined(columns: Sequence[Column]) -> Column | None:
    for i in range(len(columns)):
        days, count = _days(columns[i:])
        if days is None:
            continue
        seconds, more = _seconds(columns[i + count :])
        parts = columns[i : i + count + more]
        if not more and i and _is_time_of_day(columns[i - 1]):
            seconds, parts = columns[i - 1].values, [*parts, columns[i - 1]]
        if len(parts) < 2:
            continue
        names = tuple(part.name for part in parts)
        name = " ".join(names) if count == 1 else "time"
        header = name if count == 1 else f"time ({' '.join(names)})"
        fault = next((part.fault for part in parts if part.fault), None)
        values = days + seconds / SECONDS_A_DAY
        note = f"it joins {', '.join(names)}, which are inputs only if named"
        whole = Column(name, header, "date", values, (), "day", note=note, fault=fault, parts=names)
        return whole.noting(parts[0].note if parts[0].kind == "date" else None)
    return None


def _days(columns: Sequence[Column]) -> tuple[np.ndarray | None, int]:
    """The days since 1970 that the first columns give, and how many columns that takes."""
    first = columns[0]
    if first.kind == "date":
        return (None, 0) if (first.values % 1 > 0).any() else (first.values, 1)
    # A spreadsheet counts days from 1900, and shows them as numbers if the format is lost.
    if _is(first, PACKED_DATE, *SPREADSHEET_DAYS) and any(map(_is_time_of_day, columns[1:2])):
        return np.floor(first.values) - SPREADSHEET_DAYS[0], 1
    for y, m, d in ((0, 1, 2), (2, 1, 0), (2, 0, 1)) if len(columns) > 2 else ():
        year, month, day = columns[y], columns[m], columns[d]
        if _is_year(year) and _is(month, MONTH, 1, 12) and _is(day, DAY, 1, 32):
            return _month_starts(year.values, month.values) + day.values - 1, 3
    if len(columns) > 1 and _is_year(first):
        if _is(columns[1], MONTH, 1, 12):
            return _month_starts(first.values, columns[1].values), 2
        if _is(columns[1], DAY_OF_YEAR, 1, 367):
            return _month_starts(first.values, np.ones(1)) + columns[1].values - 1, 2
    return None, 0


def _seconds(columns: Sequence[Column]) -> tuple[np.ndarray | float, int]:
    """The time of day that the first columns give, and how many columns that takes."""
    if columns and _is_time_of_day(columns[0]):
        return columns[0].values, 1
    seconds: np.ndarray | float = 0.0
    count, fields = 0, list(CLOCK_FIELDS)
    if columns and _is(columns[0], HOUR_AND_MINUTE, 0, 2400):
        hours, minutes = np.divmod(columns[0].values, 100)
        seconds, count, fields = 3600 * hours + 60 * minutes, 1, fields[2:]
    for column, (name, length, most) in zip(columns[count:], fields, strict=False):
        if not _is(column, name, 0, most):
            break
        seconds, count = seconds + length * column.values, count + 1
    return seconds, count


def _is(column: Column, name: re.Pattern[str], least: float, most: float) -> bool:
    if column.kind != "number" or not name.fullmatch(column.name):
        return False
    return not ((column.values < least) | (column.values > most)).any()


def _is_year(column: Column) -> bool:
    is_short = column.name.lower().endswith("yy") and _is(column, YEAR, 0, 99)
    return (is_short or _is(column, YEAR, 1000, 3000)) and not (column.values % 1 > 0).any()


def _is_time_of_day(column: Column) -> bool:
    named_otherwise = ELAPSED.search(column.name) or LOCAL_TIME.fullmatch(column.name)
    return column.kind == "clock" and not named_otherwise


def _month_starts(years: np.ndarray, months: np.ndarray) -> np.ndarray:
    years = np.where(years < 100, (years + 31) % 100 + 1969, years)
    count = (years - 1970) * 12 + months - 1
    starts = np.nan_to_num(count).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(np.isnan(count), np.nan, starts.astype(np.int64))


def _unpacked_date(column: Column) -> Column:
    """As a number, 20240301 would lie 72 days after 20240229."""
    if column.kind != "number" or not PACKED_DATE.fullmatch(column.name):
        return column
    for digits in (0, 2, 4, 6):  # of the time of day
        day, clock = np.divmod(column.values, 10**digits)
        year, month, day = day // 10**4, day // 100 % 100, day % 100
        clock = clock * 10 ** (6 - digits)
        hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
        limits = [(year, 1900, 2200), (month, 1, 12), (day, 1, 31), (hour, 0, 24), (minute, 0, 59)]
        if not any(((field < least) | (field > most)).any() for field, least, most in limits):
            seconds = 3600 * hour + 60 * minute + second
            values = _month_starts(year, month) + day - 1 + seconds / SECONDS_A_DAY
            note = f"its numbers were read as {'yyyymmddhhmmss'[: 8 + digits]}"
            return replace(column, kind="date", values=values, unit="day", note=note)
    return column


def _clock(column: Column, stands_alone: bool) -> Column:
    """Seconds, or the unit of time in the header. A log runs on through midnight."""
    seconds = column.values.copy()
    is_local = LOCAL_TIME.fullmatch(column.name)
    filled = np.isfinite(seconds)
    steps = np.diff(seconds[filled])
    midnights = steps < -SECONDS_A_DAY / 2
    if stands_alone and not is_local and midnights.any() and (midnights | (steps >= 0)).all():
        seconds[filled] += SECONDS_A_DAY * np.cumsum([0, *midnights])
        column = column.noting("a day was added at each midnight")
    unit = column.unit or ("h" if is_local else "s")
    try:
        seconds = convert(seconds, "s", unit)
    except UnitError:
        unit = "s"
    return replace(column, values=seconds, unit=unit).noting(f"its times are counted in {unit}")
