"""Dates and clock times as loggers write them, in English or in numbers."""

import re
import warnings
from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from phye2e.errors import InputError

SECONDS_A_DAY = 86_400
EPOCH = date(1970, 1, 1)
# Where the year, the month and the day stand among three numbers.
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EST": -5, "EDT": -4}
ZONES |= {"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}\.?"
NUMERIC_DATE = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", re.ASCII)
STAMP = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},?[ ])?
        (?P<day> \d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)
               | \d{{4}}[-/.]\d\d?[-/.]\d\d? | \d{{4}}[-/]\d\d$
               | \d{{4}}[-/:]\d{{3}}(?=[T :/]\d|Z) | \d{{8}}(?=T\d|[ _]\d\d:)
               | \d\d?[-/. ]{{0,2}}{MONTH}[-/., ]{{0,2}}(?:\d{{4}}|\d\d)
               | \d{{4}}[-/ ]{MONTH}[-/ ]\d\d?
               | {MONTH}[-/ ]+\d\d?[-/, ]+\d{{4}} )
        (?:(?:[T_:/-]|,?[ ]+)(?P<clock>\d.*)|[ ]UTC|Z)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
CTIME = re.compile(r"(\w{3} \w{3} +\d\d?) (\d.*) (\d{4})")
CLOCK = re.compile(
    rf"""(?:(?P<days>\d+)[ ]days?,?[ ])?
        (?P<first>\d{{1,4}}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?
        (?:(?:[.,]|:(?=\d{{3}}))(?P<fraction>\d+))?
        [ ]?(?:(?P<half>[ap])\.?m\.?)?[ ]?(?P<zone>{"|".join(ZONES)})?
        (?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# After a date, a time may lack its colons or its minutes.
BARE_CLOCK = re.compile(r"(\d\d?)(?:[-.]?(\d\d)(?:[-.]?(\d\d))?)?(?![\d:])")
ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?Z?)?")
# A header's account of how its times are written, such as dd/mm/yyyy or hh:mm:ss.ms.
PATTERN = re.compile(
    r"(?=.*(?:yy|hh?:mm|mm:ss))[ymdhs]+(?:[-/.: T]+(?:[ymdhsf]+|mon|sec))+Z?", re.IGNORECASE
)


class BadTime(InputError):
    """The cell at `position` is no time, or is one that could be read in two ways."""

    def __init__(self, position: int, why: str) -> None:
        super().__init__(why)
        self.position = position


def is_date(cell: str) -> bool:
    parts = _split(cell)
    return parts is not None and any(_day(parts[0], order) is not None for order in ORDERS)


def is_clock(cell: str) -> bool:
    return ":" in cell and CLOCK.fullmatch(cell) is not None


def iso_days(cells: Sequence[str]) -> np.ndarray | None:
    """The quick way, for a column of ISO times that are all alike."""
    if not ISO.fullmatch(cells[0]) or len(set(map(len, cells))) > 1:
        return None
    try:
        with warnings.catch_warnings(action="error"):  # about zones
            moments = np.array([cell.removesuffix("Z") for cell in cells], dtype="datetime64[us]")
    except (ValueError, Warning):
        return None
    return np.asarray((moments - np.datetime64(EPOCH)) / np.timedelta64(1, "D"))


def read_dates(
    cells: Sequence[str], order: str | None, pattern: str = ""
) -> tuple[np.ndarray, str | None]:
    """Days since 1970, and a note. A time without a zone is UTC, never the machine's.

    `order` is the user's, and `pattern` the header's. Otherwise the dates must settle it.
    """
    seconds = np.empty(len(cells))
    texts = []
    clocks: dict[str | None, float] = {None: 0.0}
    for i, cell in enumerate(cells):
        if (parts := _split(cell)) is None:
            raise BadTime(i, "is not a date")
        text, clock = parts
        if clock not in clocks:
            if (time := _time_of_day(clock)) is None:
                raise BadTime(i, "has no valid time of day")
            clocks[clock] = time
        texts.append(text)
        seconds[i] = clocks[clock]
    distinct = dict.fromkeys(texts)
    note = None
    if (order := order or _order_of_pattern(pattern)) is None:
        order, *others = _possible_orders(distinct)
        if others:
            doubtful = next(t for t in distinct if _day(t, order) != _day(t, others[0]))
            options = " or ".join(f"--dates {name}" for name in (order, *others))
            why = "could be read with the day or the month first; nothing in the file settles it"
            raise BadTime(texts.index(doubtful), f"{why}, so give {options}")
        if NUMERIC_DATE.fullmatch(texts[0]):
            note = f"its dates were read {order}; --dates overrides that"
    days = {text: _day(text, order) for text in distinct}
    for text in (text for text, day in days.items() if day is None):
        how = f" when read {order}" if NUMERIC_DATE.fullmatch(text) else ""
        raise BadTime(texts.index(text), f"is not a date{how}")
    return np.array([days[text] for text in texts]) + seconds / SECONDS_A_DAY, note


def read_clocks(cells: Sequence[str], pattern: str = "") -> tuple[np.ndarray, str | None]:
    """Seconds, and how two numbers such as 12:30 were read."""
    matches = {cell: CLOCK.fullmatch(cell) for cell in dict.fromkeys(cells)}
    clocks = {cell: match for cell, match in matches.items() if match}
    for cell in (cell for cell in matches if cell not in clocks):
        raise BadTime(cells.index(cell), "is not a time")
    short = [match for match in clocks.values() if not (match["third"] or match["half"])]
    if "h" in pattern.lower() or "s" in pattern.lower():
        is_stopwatch = "h" not in pattern.lower()
    else:  # a stopwatch shows fractions, or runs past 24
        is_stopwatch = any(match["fraction"] or int(match["first"]) > 24 for match in short)
    seconds = {cell: _seconds(match, is_stopwatch) for cell, match in clocks.items()}
    note = None
    if short and not pattern:
        read, other = ("mm:ss", "hh:mm") if is_stopwatch else ("hh:mm", "mm:ss")
        note = f"{short[0][0]} was read as {read}; a header that ends in ({other}) overrides that"
    return np.array([seconds[cell] for cell in cells]), note


def _split(cell: str) -> tuple[str, str | None] | None:
    match = STAMP.fullmatch(cell)
    if not match and (ctime := CTIME.fullmatch(cell)):
        match = STAMP.fullmatch(f"{ctime[1]} {ctime[3]} {ctime[2]}")
    return (match["day"], match["clock"]) if match else None


def _time_of_day(text: str | None) -> float | None:
    match = CLOCK.fullmatch(text or "")
    if not match and (bare := BARE_CLOCK.match(text or "")):
        rest = bare.string[bare.end() :]
        match = CLOCK.fullmatch(f"{bare[1]}:{bare[2] or '00'}:{bare[3] or '00'}{rest}")
    if not match or int(match["first"]) > 24 or (match["fraction"] and not match["third"]):
        return None
    return _seconds(match, False)


def _seconds(clock: re.Match[str], is_stopwatch: bool) -> float:
    days, first, second, third, fraction, half, zone, sign, hours, minutes = clock.groups()
    tail = float(f"0.{fraction}") if fraction else 0.0
    if is_stopwatch and not (third or half):
        return 60 * int(first) + int(second) + tail
    hour: float = int(first)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half in "pP")
    if sign:
        hour -= int(sign + "1") * (int(hours) + int(minutes or 0) / 60)
    elif zone:
        hour -= ZONES[zone.upper()]
    rest = int(third) + tail if third else 60 * tail
    return SECONDS_A_DAY * int(days or 0) + 3600 * hour + 60 * int(second) + rest


def _order_of_pattern(pattern: str) -> str | None:
    letters = "".join(dict.fromkeys(re.findall("[ymd]", pattern.lower())))
    return {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}.get(letters)


def _possible_orders(texts: Collection[str]) -> list[str]:
    """The orders that give different dates, all valid; if none does, the one that fails least."""
    numeric = [text for text in texts if NUMERIC_DATE.fullmatch(text)]
    readings = {order: [_day(text, order) for text in numeric] for order in ORDERS}
    valid = {
        order: [day for day in days if day is not None]
        for order, days in readings.items()
        if None not in days
    }
    # Wherever dates have points, the day comes before the month.
    if "day-first" in valid and all("." in text for text in numeric):
        valid.pop("month-first", None)
    # 24/03/14 and 24/03/15 may be two days of 2024, rather than one day of two years.
    if "year-first" in valid and len(valid) > 1:
        spans = {
            order: max(days, default=0) - min(days, default=0) for order, days in valid.items()
        }
        if 10 * spans.pop("year-first") >= min(spans.values()):
            del valid["year-first"]
    distinct = {tuple(days): order for order, days in reversed(valid.items())}
    return sorted(distinct.values()) or [min(ORDERS, key=lambda o: readings[o].count(None))]


def _day(text: str, order: str) -> int | None:
    """Days since 1970."""
    if numeric := NUMERIC_DATE.fullmatch(text):
        if order == "year-first" and len(numeric[4]) == 4:
            return None
        fields = numeric[1], numeric[3], numeric[4]
        year, month, day = (fields[i] for i in ORDERS[order])
    elif name := re.search("[a-z]{3}", text.lower()):
        day, year = re.findall(r"\d+", text)
        year, day = (day, year) if len(day) == 4 else (year, day)
        month = str(MONTHS.index(name[0]) + 1)
    elif text.isdigit():
        year, month, day = text[:4], text[4:6], text[6:]
    else:
        year, month, day = [*re.findall(r"\d+", text), "1"][:3]
    try:
        full = int(year) if len(year) == 4 else (int(year) + 31) % 100 + 1969
        if len(month) == 3:  # the day of the year
            first = (date(full, 1, 1) - EPOCH).days
            return first + int(month) - 1 if 1 <= int(month) <= 366 else None
        return (date(full, int(month), int(day)) - EPOCH).days
    except ValueError:
        return None
