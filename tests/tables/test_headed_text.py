"""Text formats whose header changes what the numbers mean."""

import numpy as np
import pytest

from phye2e.errors import InputError
from phye2e.tables import read_table

PEOPLE = "Nobody\nNowhere\nSimulated\nTest\n1 1\n2021 03 01 2021 03 02\n0\n"
ICARTT = (
    f"18, 1001\n{PEOPLE}Start, seconds\n2\n0.1, 1\n-9999, -99\nO3, ppbv, ozone\nT, K\n0\n2\n"
    "LLOD_FLAG: -8888\nStart, O3, T\n0, 412, 280\n10, -9999, 281\n20, -8888, -99\n"
)
AMES = (
    f"16 1001\n{PEOPLE}Time (s)\n2\n0.1 1\n9999 999\nO3 (ppbv)\nT (K)\n0\n0\n"
    "0 412\n280\n10 9999\n281\n20 9999\n999\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, name="table.txt", **options):
        (tmp_path / name).write_text(text)
        return read_table(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("text", [ICARTT, AMES])
def test_ames_files_are_scaled_and_masked(read, text):
    table = read(text)
    assert [column.unit for column in table.columns[1:]] == ["ppbv", "K"]
    np.testing.assert_allclose(table.column("O3").values, [41.2, np.nan, np.nan])
    np.testing.assert_allclose(table.column("T").values, [280, 281, np.nan])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (AMES.replace("1001", "2010"), "layout 2010"),
        (AMES + "30\n", "no whole records"),
        ("|  a|   b|\n|int|real|\n 123456.7\n", "line 3 of this IPAC table"),
    ],
)
def test_refusals_name_the_format(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_the_column_numbers_of_mesa_are_no_row(read):
    text = "1 2 3 4\nversion mass z y\n15 1.5 0.02 0.28\n\n1 2 3 4 5\nmodel age log_L log_R q\n"
    text += "".join(f"{i} {i}.5 0.{i} 0.2 1\n" for i in range(1, 6))
    assert read(text, expect="age").column("age").values.tolist() == [1.5, 2.5, 3.5, 4.5, 5.5]


def test_the_types_of_rdb_are_no_newtons(read):
    table = read("x\ty\nN\tN\n1\t2\n3\t4\n", "stars.rdb")
    assert [(c.name, c.unit, c.values[0]) for c in table.columns] == [
        ("x", None, 1),
        ("y", None, 2),
    ]


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ('@    title "Energy"\n@TYPE xy\n', ["col1", "col2"]),
        ("#S 1 ascan\n#N 2\n#L theta  counts\n", ["theta", "counts"]),
    ],
)
def test_the_tags_of_grace_and_spec_are_no_names(read, head, names):
    assert [column.name for column in read(head + "1 5\n2 7\n3 8\n").columns] == names
