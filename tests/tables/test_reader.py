import datetime
import gzip
import io

import numpy as np
import openpyxl
import pytest

from phye2e import limits
from phye2e.errors import InputError
from phye2e.tables import read_table
from phye2e.tables.cells import LOWER, UPPER

CLEAN = "t,x\n1.5,1000\n2.5,-0.25\n3.5,12345.5\n"
T, X = [1.5, 2.5, 3.5], [1000, -0.25, 12345.5]
ALIGNED = CLEAN.replace(",", " ")
ROWS = ALIGNED.removeprefix("t x\n")
SAME_AS_CLEAN = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": f"Température en °C\n{CLEAN}".encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": ALIGNED.replace(".", ","),
    "quoted decimal commas": 't,x\n"1,5",1000\n"2,5","-0,25"\n"3,5","12345,5"\n',
    "thousands points": "t;x\n1,5;1.000\n2,5;-0,25\n3,5;12.345,5\n",
    "thousands commas": 't,x\n1.5,"1,000"\n2.5,-0.25\n3.5,"12,345.5"\n',
    "thousands spaces": "t;x\n1,5;1\xa0000\n2,5;-0,25\n3,5;12 345,5\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": f"Run 12, second try\n\n{CLEAN}",
    "padded title": f"Run 12,\n,\n{CLEAN}",
    "metadata": f"Rate,1000\nOperator,AB\nDate,2024-01-05\n\n{CLEAN}",
    "numeric metadata": f"Rate,1000\nGain,2\nPoints,3\nChannel,1\n{CLEAN}",
    "two headers": f"Input,Output\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "footnote": f"{CLEAN}\nSource: our lab\n",
    "aligned footnote": f"{ALIGNED}end of run 3\n",
    "repeated header": CLEAN.replace("2.5", "t,x\n2.5"),
    "totals": "n,t,x\na,1.5,1000\nb,2.5,-0.25\nc,3.5,12345.5\nTotal,7.5,13345.25\n",
    "fortran": "t x\n1.5D+00 1.0D+03\n2.5d0 -2.5D-01\n.35E1 1.23455D4\n",
    "typeset": "t,x\n1.5,1\xd710³\n2.5,\N{MINUS SIGN}0.25\n3.5,1.23455x10^4\n",
    "error bars": "t,x\n1.5(1),1000 ± 3\n2.5(2),-0.25 +/- 0.1\n3.5(1),12345.5±2\n",
    "comments": "# a remark\n" + ALIGNED.replace("1000", "1000 # first\n# 9 9"),
    "commented header": f"# pendulum data\n# t x\n{ROWS}",
    "commented header, then a remark": f"# t x\n# first run\n{ROWS}",
    "commented header with commas": f"# columns: t, x\n{ROWS}",
    "numpy savetxt": "# " + CLEAN,
    "matlab comments": f"% made by hand\n% t x\n{ROWS}",
    "labelled header": f"b1 = 500 250\n\nData:  t   x\n{ROWS}",
    "ruled": f"  t    x\n---- -----\n{ROWS}",
    "tabs and spaces": "t\tx\n 1.5 \t 1000\n2.5 -0.25\n3.5   12345.5\n",
    "alignment tabs": "t\t\tx\n1.5\t1000\n2.5\t\t-0.25\n3.5\t12345.5\n",
    "names with spaces": "star  t  x\nAlpha Cen  1.5  1000\nNGC 12  2.5  -0.25\nVega  3.5  12345.5",
    "quoted names": 'star t x\n"Alpha Cen" 1.5 1000\n"NGC 12" 2.5 -0.25\nVega 3.5 12345.5',
    "line break in a cell": 'n,t,x\n"a\nb",1.5,1000\n"c,d",2.5,-0.25\n5",3.5,12345.5\n',
    "remarks left off": "t,x,remark\n1.5,1000\n2.5,-0.25,shaky\n3.5,12345.5\n",
    "markdown": "| t | x |\n|---|--:|\n| 1.5 | 1000 |\n| 2.5 | -0.25 |\n| 3.5 | 12345.5 |\n",
    "latex": "t & x \\\\\n\\hline\n1.5 & 1000 \\\\\n2.5 & $-0.25$ \\\\\n3.5 & 12345.5 \\\\\n",
    "ipac": f"\\fixlen = T\n|  t |  x |\n|real|real|\n{ROWS}",
    "separator after the data only": "t,x\n" + ROWS.replace(" ", ",").replace("\n", ",\n"),
    "single quotes": CLEAN.replace("t,x", "'t','x'"),
    "semicolon comments": f"; a remark\n; t x\n{ROWS}",
    "listed columns": f"# Column 1: t\n# Column 2: x\n{ROWS}",
    "r row names": '"t" "x"\n"1" 1.5 1000\n"2" 2.5 -0.25\n"3" 3.5 12345.5\n',
    "pandas index": ",t,x\n0,1.5,1000\n1,2.5,-0.25\n2,3.5,12345.5\n",
    "number sign as a name": "#,t,x\n1,1.5,1000\n2,2.5,-0.25\n3,3.5,12345.5\n",
}


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for i, rows in enumerate(sheets):
        sheet = book.create_sheet(f"run {i}")
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_every_form_gives_the_same_numbers(read, form):
    table = read(SAME_AS_CLEAN[form], expect="x")
    assert table.column("t").numbers().tolist() == T
    assert table.column("x").numbers().tolist() == X


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_table("-").column("x").numbers().tolist() == X


def test_workbook_with_a_cover_sheet_a_margin_and_dates(read):
    days = [datetime.datetime(1970, 1, day, 12) for day in (2, 3, 4)]
    rows = [["Title"], [], [None, "t", "x (km)"], *([None, *r] for r in zip(days, X, strict=True))]
    content = workbook([["Read me"]], rows, [["x"], [7]])
    table = read(content)
    assert [column.numbers().tolist() for column in table.columns] == [T, X]
    assert "'run 1'" in table.notes[0]
    assert read(content, sheet="run 2").column("x").numbers().tolist() == [7]


@pytest.mark.parametrize("first", ["", "A long title\n", "# 1 2\n"])
def test_no_header(read, first):
    table = read(first + ROWS)
    assert table.column("2").numbers().tolist() == X
    assert table.column("1").numbers().tolist() == T


@pytest.mark.parametrize(
    "top",
    [
        "t [s],x (km/s)",
        "t(s),x[km/s]",
        't / s,"x, km/s"',
        "#  1 t   Time since start [s]\n#  2 x   Speed [km/s]",
        "t,x\ns,km/s",
        "t,x\n[s],(km/s)",
        "# t [s]  x (km/s)",
        "# t x\n# s km/s",
    ],
)
@pytest.mark.parametrize("expect", ["x", None])
def test_units_in_the_header(read, top, expect):
    rows = ROWS if top.startswith("#") else ROWS.replace(" ", ",")
    table = read(f"{top}\n{rows}", expect=expect)
    assert [(c.name, c.unit) for c in table.columns] == [("t", "s"), ("x", "km/s")]
    assert table.column("x").numbers().tolist() == X


@pytest.mark.parametrize("header", ["V(t)", "log(P)", "[Fe/H]", "speed (fast)", "% yield", "Na"])
def test_brackets_that_hold_no_unit(read, header):
    column = read(f"{header},t\n1,2\n3,4\n").columns[0]
    assert (column.name, column.unit) == (header, None)


@pytest.mark.parametrize("header", ["log P [day]", "I [a.u.]", "m [blargs]"])
def test_a_doubtful_unit_is_noted_and_not_used(read, header):
    column = read(f"{header},t\n1,2\n3,4\n").columns[0]
    assert column.unit is None
    assert "was not used" in column.unit_note


def test_names_that_are_also_units_stay_names(read):
    table = read(f"# pendulum data\n# L T\n{ROWS}", expect="T")
    assert [(c.name, c.unit) for c in table.columns] == [("L", None), ("T", None)]


def test_names_of_several_words_above_aligned_numbers(read):
    table = read(f"Time since start (s)   Probe voltage\n{ROWS}")
    assert [c.name for c in table.columns] == ["Time since start", "Probe voltage"]


def test_a_units_row_with_types_above_it(read):
    table = read(f"|t|x|\n|real|real|\n|d|mag|\n{ROWS}", expect="x")
    assert [column.unit for column in table.columns] == ["d", "mag"]


def test_a_semicolon_may_begin_a_row(read):
    assert read("t;x\n1;2\n;3\n4;5\n").column("x").numbers().tolist() == [2, 3, 5]


def test_units_in_cells(read):
    table = read("d,share\n5 km,10%\n7.5 km,20%\n")
    assert [(c.unit, c.numbers().tolist()) for c in table.columns] == [
        ("km", [5, 7.5]),
        ("%", [10, 20]),
    ]


def test_missing_cells_and_fill_values(read):
    cells = ["1", "", "NaN", "n/a", "#DIV/0!", "--", "*****", "inf", "-1.0", "9999.90", "bad", "2"]
    text = "x,t\n" + "".join(f"{cell},{i}\n" for i, cell in enumerate(cells))
    values = read(text, ["-1", "9999.9", "bad"]).column("x").numbers()
    np.testing.assert_array_equal(values, [1, *[np.nan] * 10, 2])


@pytest.mark.parametrize("separator", [",", " "])
def test_dates_are_days(read, separator):
    dates = ["1970-01-02 12:00:00", "1970-01-03T13:00+01:00", "1970-01-04T12:00:00Z"]
    text = "".join(f"{a}{separator}{b}\n" for a, b in zip(["t", *dates], ["x", *X], strict=True))
    column = read(text).column("t")
    assert (column.kind, column.numbers().tolist()) == ("date", T)


def test_fortran_without_the_letter(read):
    assert read("x y\n1.2500-100 1\n2.5000+100 2\n").columns[0].numbers()[0] == 1.25e-100


def test_a_short_row_is_skipped_rather_than_shifted(read):
    table = read("a b c\n1 2 3\n4 6\n7 8 9\n")
    assert table.column("b").numbers().tolist() == [2, 8]
    assert "line 3" in table.notes[0]


def test_unlabelled_totals_are_skipped(read):
    table = read("a,b\n1,5\n2,7\n4,1\n5,2\n12,15\n")
    assert table.column("a").numbers().tolist() == [1, 2, 4, 5]


def test_code_pages(read):
    content = "Температура,Давление\n1,2\n3,4\n".encode("cp1251")
    assert read(content, encoding="cp1251").columns[0].name == "Температура"
    assert "not UTF-8" in read(content).notes[0]
    assert read("T [°C],d [µm]\n1,2\n3,4\n".encode("cp1252")).columns[1].unit == "µm"


def test_an_ambiguous_mark_needs_the_option(read):
    text = "t\tx\n1\t1,234\n2\t5,678\n"
    with pytest.raises(InputError, match=r"'1,234' on line 2.*--decimal"):
        read(text).column("x").numbers()
    assert read(text, decimal=",").column("x").numbers()[0] == 1.234
    assert read(text, decimal=".").column("x").numbers()[0] == 1234


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("t,x\n", "no rows of numbers"),
        ("t,y\n1,2\n", "no column 'x'"),
        ("x,x\n1,2\n", "ambiguous"),
        ("t,x\n1,2\n2,<0.1\n3,4\n", "'<0.1' on line 3"),
        ("t,x\n1,2\n2,3\x004\n3,4\n", "line 3"),
        ("t x\n1 2 3\n#", "no column 'x'"),
        ("t,x\n1,1+2j\n2,3-1i\n", "complex"),
        ("t,x\n1,(1.5e3+2j)\n2,3\n3,4\n", "complex"),
        ("t,x\n1,0.5j\n2,3j\n", "complex"),
        ("t,x\n1,a\n2,b\n", "holds text"),
        ("t,x\n1,2024_01\n2,2024_02\n", "holds text"),
        ("t,x\n1,01/02/2024\n2,03/02/2024\n", "line 2.*--dates day-first or --dates month-first"),
        ("t,x\n1,5 km\n2,7 m\n", "different units"),
        ("t;x\n1,5;1.234\n2,5;5.678\n", "--decimal"),
        ("t,x\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("t x\n1 2\n3 4\nsensor failed\n5 6\n", "line 4 seems to begin a second table"),
        ('t,x\n1,"2\n3,4\n', "never closed"),
        (b"\xd0\xcf\x11\xe0....", "Excel"),
        (b"PK\x03\x04....", "not a readable xlsx"),
        (b"\x1f\x8b....", "cannot read"),
        (bytes(range(32)) * 9, "binary"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content).column("x").numbers()


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="over the limit of 2 "):
        read("1,2,3\n" * 400)


@pytest.mark.parametrize("late", ["7,-1", "7,", "7,nan", "\n# a remark\n7,n/a"])
def test_a_long_file_is_read_like_a_short_one(read, late):
    rows = "".join(f"{i},{i / 7}\n" for i in range(2500))
    table = read(f"Title\nt [s],x\n{rows}{late}\n", ["-1"])
    np.testing.assert_array_equal(table.column("x").numbers(), [*np.arange(2500) / 7, np.nan])
    assert table.lines[[0, 2499]].tolist() == [3, 2502]
    assert table.column("t").unit == "s"


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("1.20 ± 0.03", (1.2, 0.03, 0.03)),
        ("1.20+/-0.03", (1.2, 0.03, 0.03)),
        ("1.20 \\pm 0.03", (1.2, 0.03, 0.03)),
        ("1.20 (±0.03)", (1.2, 0.03, 0.03)),
        ("1,20 ± 0,03", (1.2, 0.03, 0.03)),
        ("1.20(3)", (1.2, 0.03, 0.03)),
        ("-1.20 (13)", (-1.2, 0.13, 0.13)),
        ("120(15)", (120, 15, 15)),
        ("12.3(1.2)", (12.3, 1.2, 1.2)),
        ("6.674(15)e-11", (6.674e-11, 1.5e-13, 1.5e-13)),
        ("(1.2 ± 0.1)e-3", (1.2e-3, 1e-4, 1e-4)),
        ("(1.2±0.1)\xd710³", (1200, 100, 100)),
        ("1.2e-3 ± 1e-4", (1.2e-3, 1e-4, 1e-4)),
        ("200 ± 5%", (200, 10, 10)),
        ("1.2 ± 0.3 ± 0.4", (1.2, 0.5, 0.5)),
        ("1.20(3)(4)", (1.2, 0.05, 0.05)),
        ("1.2 ± 0.1 km", (1.2, 0.1, 0.1)),
        ("2.0 +0.2/-0.1", (2, 0.1, 0.2)),
        ("2.0 +0.2 -0.1", (2, 0.1, 0.2)),
        ("2.0_{-0.1}^{+0.2}", (2, 0.1, 0.2)),
        ("2.0(+2-1)", (2, 0.1, 0.2)),
        ("2.0 (+0.2, -0.1)", (2, 0.1, 0.2)),
    ],
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_error_bars_in_cells(read, cell, expected, separator):
    cell = f'"{cell}"' if separator in cell else cell
    column = read("t,x\n1,@\n2,@\n".replace(",", separator).replace("@", cell)).column("x")
    assert (column.numbers()[0], *column.bars[0]) == pytest.approx(expected, rel=1e-12, abs=0)


def test_error_bars_between_spaces(read):
    column = read("t x\n1 1.20 ± 0.03\n2 2.0 +0.2/-0.1\n").column("x")
    assert column.bars.tolist() == [[0.03, 0.03], [0.1, 0.2]]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("n [N/cm^3]", "N/cm^3"),
        ("Np [N/m^3]", "#/m^3"),
        ("weight [N/m^3]", "N/m^3"),
        ("T (C)", "degC"),
        ("Time (S)", "s"),
        ("P [mb]", "mbar"),
        ("wavelength [A]", "angstrom"),
        ("v [KM/S]", "km/s"),
    ],
)
def test_an_ambiguous_unit_says_how_it_was_read(read, header, unit):
    column = read(f"{header},t\n1,2\n3,4\n").columns[0]
    assert column.unit == unit
    assert "was read as" in column.unit_note


@pytest.mark.parametrize("fill", ["999.9", "99.99", "-999", "9999999", "-1e31", "9.9e37", "-32768"])
def test_a_repeated_fill_value_is_missing_unless_the_user_says_otherwise(read, fill):
    text = "t,x\n" + "".join(f"{i},{x}\n" for i, x in enumerate([2, 3, 5, 8, 13, 21, fill, fill]))
    column = read(text).column("x")
    assert np.isnan(column.values).tolist() == [False] * 6 + [True] * 2
    assert "fill value" in column.note
    assert read(text, ["none"]).column("x").values[-1] == float(fill)


@pytest.mark.parametrize("values", [[90, 95, 98, 99, 99.5, 99.8, 99.9, 99.9], [1, 10, 100, 1000]])
def test_nines_among_their_like_are_data(read, values):
    column = read("x\n" + "\n".join(map(str, values))).column("x")
    assert (column.values.tolist(), column.note) == (values, None)


@pytest.mark.parametrize("odd", ["", "1500,", "# a remark", "t,x", "1500,n/a"])
def test_lines_stay_right_past_an_odd_line_in_a_long_file(read, odd):
    rows = [f"{i},{i}" for i in range(2, 2600)]
    rows[1498] = odd
    table = read("\n".join(["t,x", *rows, "end of run"]))
    kept = np.isfinite(table.column("x").numbers())
    assert table.lines[kept].tolist() == [i for i in range(2, 2600) if i != 1500]
    assert (table.column("x").values == table.lines)[kept].all()


@pytest.mark.parametrize("rows", [0, 2500])
def test_limits_keep_their_number_and_side(read, rows):
    text = "t,x\n1,<0.6\n" + "2,7\n" * rows + "3,> 3\n4,≤1e-2\n5,2\n6,\n"
    column = read(text).column("x")
    kept = column.values != 7
    np.testing.assert_array_equal(column.values[kept], [0.6, 3, 0.01, 2, np.nan])
    assert column.limits[kept].tolist() == [UPPER, LOWER, UPPER, 0, 0]


@pytest.mark.parametrize("fill", ["-1e31", "999.9", "9.96921e36", "-99.99"])
@pytest.mark.parametrize("digits", [9, 17])
def test_a_named_fill_covers_its_twin_in_single_precision(read, fill, digits):
    text = f"t,x\n1,{float(np.float32(fill)):.{digits}g}\n2,{fill}\n3,999.89\n"
    np.testing.assert_array_equal(read(text, [fill]).column("x").values, [np.nan, np.nan, 999.89])
