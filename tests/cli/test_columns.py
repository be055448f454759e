import pytest

from phye2e.cli.columns import Selection, select
from phye2e.errors import InputError
from phye2e.tables import read_table


@pytest.fixture
def choose(tmp_path):
    def choose(text, missing=(), **options):
        (tmp_path / "in.csv").write_text(text)
        notes = []
        data = select(read_table(tmp_path / "in.csv", missing), Selection("y", **options), notes)
        return data, "\n".join(notes)

    return choose


def test_columns_that_are_not_inputs_are_skipped_with_a_note(choose):
    data, notes = choose(",who,x,rare,y,y_err\n0,a,1,,2,.1\n1,b,3,7,4,.1\n2,c,4,,6,.2\n")
    assert [variable.name for variable in data.inputs] == ["x"]
    assert all(f"skipped column {name!r}" in notes for name in ("col1", "who", "rare", "y_err"))


def test_only_the_used_columns_cost_rows(choose):
    text = "x,z,y\n1,,2\n2,1,-1\n3,1,5\n4,1,6\n5,1,7\n"
    data, notes = choose(text, ["-1"], columns=["x"])
    assert data.y.tolist() == [2, 5, 6, 7]
    assert notes == "dropped 1 of 5 rows, missing y: line 3"


def test_a_likely_fill_value_is_pointed_out(choose):
    assert "--missing=9999.9" in choose("x,y\n1,2\n2,9999.9\n3,4\n")[1]


def test_dates_count_from_the_first_day(choose):
    data, _ = choose("t,y\n2024-02-28T12:00,1\n2024-03-01,2\n2024-03-02,4\n")
    assert (data.inputs[0].origin, data.X[:, 0].tolist()) == ("2024-02-28", [0.5, 2, 3])


@pytest.mark.parametrize(("unit", "expected"), [("mV", [0.01] * 3), ("%", [0.1, 0.2, 0.4])])
def test_errors_are_brought_to_the_targets_unit(choose, unit, expected):
    data, _ = choose(f"x,y [V],s [{unit}]\n1,1,10\n2,2,10\n3,4,10\n", sigma="s")
    assert data.sigma == pytest.approx(expected)


def test_errors_must_be_positive(choose):
    with pytest.raises(InputError, match="line 3"):
        choose("x,y,s\n1,1,1\n2,2,0\n3,4,1\n", sigma="s")


def test_sodium_is_a_group_and_not_a_missing_value(choose):
    rows = "".join(f"{metal},{x},{x}\n" for metal in ("Na", "K", "") for x in (1, 2, 4))
    data, _ = choose(f"metal,x,y\n{rows}", group="metal")
    assert (data.group_labels, data.groups.tolist()) == (("Na", "K"), [0, 0, 0, 1, 1, 1])
