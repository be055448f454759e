import numpy as np
import pytest

from phye2e.errors import InputError


def moments(column):
    assert column.kind == "date"
    return np.round(column.numbers() * 86_400_000).astype("datetime64[ms]").astype(str).tolist()


def table(header, *cells, separator=";"):
    return "".join(f"{cell}{separator}{i or 'y'}\n" for i, cell in enumerate([header, *cells]))


BEFORE_AND_AFTER = ["2024-03-12T12:05:00.000", "2024-03-13T00:05:00.000"]


@pytest.mark.parametrize(
    "cells",
    [
        ("03/12/24 12:05:00 PM", "03/13/24 12:05:00 AM"),
        ("3/12/2024 12:05 p.m.", "3/13/2024 12:05 a.m."),
        ("12/03/2024 12:05", "13/03/2024 00:05"),
        ("12.03.2024 12:05:00,0", "12.03.2024 24:05:00,0"),
        ("12-03-2024 12:05:00.000", "13-03-2024 00:05:00.000"),
        ("12-Mar-2024 12:05:00", "13-MAR-24 00:05:00"),
        ("March 12, 2024 12:05 PM", "Wed, 13 Mar 2024 00:05:00 GMT"),
        ("Tue Mar 12 12:05:00 2024", "2024-Mar-13 00:05"),
        ("2024/3/12 12:05", "2024.03.13 00:05"),
        ("2024-072T12:05:00Z", "2024:073:00:05:00"),
        ("20240312T120500", "2024-03-13T05:35+05:30"),
        ("2024-03-12 07:05 EST", "2024-03-12/20:05:00-0400"),
    ],
)
def test_spellings_of_a_time(read, cells):
    assert moments(read(table("t", *cells)).column("t")) == BEFORE_AND_AFTER


@pytest.mark.parametrize(
    "rows",
    [
        ("Date;Time", "03/12/2024;12:05:00 PM", "03/13/2024;12:05:00 AM"),
        ("Time;Date", "12:05;2024-03-12", "00:05;2024-03-13"),
        ("YEAR;DOY;HR;MN", "2024;72;12;5", "2024;73;0;5"),
        ("year;day;hhmm", "2024;72;1205", "2024;73;5"),
        ("YY;MM;DD;hh;mm", "24;3;12;12;5", "24;3;13;0;5"),
        ("day;month;year;time", "12;3;2024;12:05", "13;3;2024;00:05"),
        ("date;time", "20240312;12:05", "20240313;00:05"),
        ("Date;Time;Half", "3/12/24;12:05;PM", "3/13/24;12:05;AM"),
        ("Date;Time", "45363;12:05", "45364;00:05"),
        ("minute;year;x;doy;hour", "5;2024;1;72;12", "5;2024;1;73;0"),
        ("timestamp", "202403121205", "202403130005"),
    ],
)
@pytest.mark.parametrize("separator", [";", " "])
def test_a_time_in_several_columns(read, rows, separator):
    columns = read(table(*rows).replace(";", separator).replace(" Half", "")).columns
    assert moments([c for c in columns if c.kind == "date"][-1]) == BEFORE_AND_AFTER


def test_the_order_comes_from_the_option_or_the_header_or_is_asked_for(read):
    cells = ("01/02/2024", "02/02/2024")
    with pytest.raises(InputError, match=r"'01/02/2024' on line 2.*--dates day-first"):
        read(table("t", *cells)).column("t").numbers()
    for text, options, first in [
        (table("t", *cells), {"dates": "day-first"}, "2024-02-01"),
        (table("t", *cells), {"dates": "month-first"}, "2024-01-02"),
        (table("t (MM/DD/YYYY)", *cells), {}, "2024-01-02"),
        (table("t", *cells).replace("y\n", "y\ndd/mm/yyyy;V\n"), {}, "2024-02-01"),
        (table("t", *cells).replace("/", "."), {}, "2024-02-01"),
    ]:
        assert moments(read(text, **options).column("t"))[0].startswith(first)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (("24/03/14 23:00", "24/03/15 01:00"), "--dates year-first"),
        (("13/01/2024", "14/01/2024", "01/15/2024"), "line 4 is not a date when read day-first"),
        (("2024-01-30", "2024-01-31", "2024-02-31"), "line 4 is not a date"),
        (("2024-01-30 10:00", "2024-01-30 11:00", "2024-01-30 31:00"), "line 4"),
    ],
)
def test_doubtful_dates_are_refused(read, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(table("t", *cells)).column("t").numbers()


@pytest.mark.parametrize(
    ("header", "cells", "unit", "values"),
    [
        ("t", ("23:59:30", "00:00:30.5"), "s", [86370, 86430.5]),
        ("t", ("11:59 AM", "12:01 PM"), "s", [43140, 43260]),
        ("t", ("10:15", "10:45"), "s", [36900, 38700]),
        ("t", ("00:30", "59:00", "1:00:30"), "s", [30, 3540, 3630]),
        ("t (mm:ss)", ("0:30", "1:00"), "s", [30, 60]),
        ("t [min]", ("0:00:30", "1:00:00"), "min", [0.5, 60]),
        ("t", ("0 days 23:00:00", "1 days 01:00:00"), "s", [82800, 90000]),
        ("MLT", ("23:30", "00:30"), "h", [23.5, 0.5]),
    ],
)
def test_clock_times(read, header, cells, unit, values):
    column = read(table(header, *cells)).columns[0]
    assert (column.unit, column.numbers().tolist()) == (unit, pytest.approx(values))


def test_a_right_ascension_is_no_clock(read):
    assert read(table("RA", "12:30:00", "01:15:00")).column("RA").kind == "text"


def test_one_late_date_settles_a_long_log(read):
    hours = np.arange(2600)
    cells = [f"{1 + h // 210:02}/01/2024 {h % 24}:00" for h in hours]
    cells[-300:] = cells[:300]
    cells[1500] = "13/01/2024 00:00"
    assert moments(read(table("t", *cells)).column("t"))[210].startswith("2024-01-02")
