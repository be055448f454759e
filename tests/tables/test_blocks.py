"""Files with several tables, and with remarks that declare a fill value."""

import io

import numpy as np
import openpyxl
import pytest

from phye2e.errors import InputError


def rows(count, *scales, sep=" ", lead=""):
    return "".join(
        lead + sep.join(f"{i * s:g}" for s in scales) + "\n" for i in range(1, count + 1)
    )


def told(table):
    return " ".join([*table.notes, *table.warnings])


@pytest.mark.parametrize("between", ["END A\n\nPOINTS 400\nBEGIN B\n", "\n", "# forecast\n", ""])
@pytest.mark.parametrize("sep", [" ", ",", "\t"])
def test_the_longer_of_two_blocks_is_read_with_a_warning(read, between, sep):
    table = read(
        rows(2500, 1, 2, 3, 4, sep=sep) + between + rows(400, 1, 5, 7, sep=sep), expect="3"
    )
    assert table.column("3").numbers().tolist() == [3 * i for i in range(1, 2501)]
    assert "2 blocks" in table.warnings[0]


TWO = {
    "blank line": "t,V\n{}\nf,Z\n{}",
    "titles": "Rest\nt,V\n{}Sweep 2\nf,Z\n{}",
    "comments": "# t,V\n{}\n\n# f,Z\n{}",
    "units": "t,V\ns,V\n{}f,Z\nHz,ohm\n{}",
    "settings between": "t,V\n{}\nGain,2\nRange,5\nf,Z\n{}",
}


@pytest.mark.parametrize("layout", TWO)
def test_the_table_with_the_target_is_read(read, layout):
    text = TWO[layout].format(rows(5, 1, 2, sep=","), rows(4, 1, 3, sep=","))
    assert read(text, expect="V").column("V").numbers().tolist() == [2, 4, 6, 8, 10]
    table = read(text, expect="Z")
    assert table.column("Z").numbers().tolist() == [3, 6, 9, 12]
    assert "--sheet" in told(table)
    assert text.split("\n")[table.lines[0] - 1] == "1,3"


@pytest.mark.parametrize("second", ["V,t", "t [ms],V"])
def test_blocks_with_other_orders_or_units_are_not_joined(read, second):
    table = read(
        f"t [s],V\n{rows(4, 1, 2, sep=',')}\n{second}\n{rows(5, 7, 9, sep=',')}", expect="V"
    )
    assert (table.column("V").numbers().tolist(), len(table.warnings)) == ([2, 4, 6, 8], 1)


def test_runs_with_the_same_columns_are_joined_with_a_note_or_picked(read):
    head = "CURVE{}\tTABLE\n\tPt\tT\tIm\n\t#\tms\tA\n"
    text = "".join(head.format(n) + rows(3, 1, 2, n, sep="\t", lead="\t") for n in (1, 2))
    table = read(text, expect="Im")
    assert table.column("Im").numbers().tolist() == [1, 2, 3, 2, 4, 6]
    assert (table.column("T").unit, table.column("Im").unit) == ("ms", "A")
    assert "2 blocks were read as one" in told(table)
    for name in ("curve2", "2"):
        assert read(text, expect="Im", sheet=name).column("Im").numbers().tolist() == [2, 4, 6]
    with pytest.raises(InputError, match="CURVE1"):
        read(text, sheet="3")


def test_a_forecast_in_the_same_columns_is_warned_of(read):
    text = f"# t y\nBEGIN OBSERVED\n{rows(9, 1, 2)}END OBSERVED\nBEGIN PREDICTED\n{rows(3, 1, 5)}"
    assert "PREDICTED" in read(text, expect="y").warnings[0]
    assert len(read(text, expect="y", sheet="observed").column("y").numbers()) == 9


@pytest.mark.parametrize(
    "between", ["# a remark\n", "\n", "nan nan\n", "t y\n", "# lamp changed\n"]
)
def test_a_remark_does_not_cut_a_table_short(read, between):
    table = read(
        f"t y\n{rows(5, 1, 2)}{between}{rows(2, 1, 2)}{between}{rows(5, 1, 2)}", expect="y"
    )
    assert (np.isfinite(table.column("y").values).sum(), table.warnings) == (12, ())


def test_the_sheet_and_the_block_with_the_target_are_read(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, names in (("rest", ["tV"]), ("sweep", ["tV", "fZ"])):
        sheet = book.create_sheet(title)
        for scale, header in enumerate(names, 1):
            for row in (list(header), *([i, scale * i] for i in (1, 2, 3)), []):
                sheet.append(row)
    book.save(content)
    assert read(content.getvalue(), expect="Z").column("Z").numbers().tolist() == [2, 4, 6]
    assert "also in 'sweep'" in read(content.getvalue(), expect="V").warnings[0]


@pytest.mark.parametrize(
    "remark",
    [
        "# Missing value: -88.5",
        "; Missing data: -8.85e+01",
        "# FILLVAL = -88.5",
        "% _FillValue: -88.50",
        "NODATA_value -88.5",
        "# bad = -88.5",
        "# -88.5 denotes missing data",
        "# Data from 1998. Missing months are denoted by -88.5.",
        "# missing data indicated by -88.5 for T, -1 for ap",
    ],
)
@pytest.mark.parametrize("is_footer", [False, True])
def test_a_declared_fill_is_missing(read, remark, is_footer):
    body = "t T\n1 -60\n2 -88.5\n3 -54\n4 -51\n"
    text = f"{body}{remark}\n" * (is_footer and remark[0] != "N") or f"{remark}\n{body}"
    column = read(text, expect="T").column("T")
    np.testing.assert_array_equal(column.values, [-60, np.nan, -54, -51])
    assert "declares missing" in column.note
    assert read(text, ["none"], expect="T").column("T").values[1] == -88.5


@pytest.mark.parametrize(
    "remark", ["Number of missing values: 3", "3 missing", "fill factor 3", "missing: -1 for Kp"]
)
def test_other_numbers_in_remarks_cost_no_row(read, remark):
    values = read(f"# {remark}\nt,Dst\n1,3\n2,-1\n4,-20\n").column("Dst").values
    assert values.tolist() == [3, -1, -20]


@pytest.mark.parametrize(("cells", "is_coded"), [("3 17 40", True), ("0.3 1.7 4", False)])
def test_kp_times_ten_gets_a_note(read, cells, is_coded):
    column = read("Kp index\n" + cells.replace(" ", "\n")).columns[0]
    assert ("times ten" in (column.note or "")) == is_coded


@pytest.mark.parametrize(
    ("remark", "is_noted"),
    [
        ("# Values of -7.7 mean that the sensor was off", True),
        ("# missing values are denoted by\n# -7.7", True),
        ("# The sweep starts at 1.5", False),
    ],
)
def test_a_repeated_value_that_any_remark_names_gets_a_note(read, remark, is_noted):
    values = [1.5, -7.7, 2.5, 3.5, -7.7, -9.5, 5.5, -7.7]
    rows = "".join(f"{i},{value}\n" for i, value in enumerate(values))
    column = read(f"{remark}\nt,y\n{rows}").column("y")
    assert column.values.tolist() == values
    assert ("--missing=" in (column.note or "")) == is_noted
