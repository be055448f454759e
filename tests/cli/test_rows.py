"""--let, --where, --time, --test, --limits, --covariance and `score`, from file to prediction."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

from phye2e.cli.columns import Selection
from phye2e.cli.rows import RowOptions, read_dataset
from phye2e.discovery.settings import Settings
from phye2e.tables import read_table


@pytest.fixture
def read(tmp_path):
    def dataset(text, target, let=None, selection=None, **options):
        (tmp_path / "t.csv").write_text(text)
        table, said = read_table(str(tmp_path / "t.csv")), []
        selection = Selection(target, **selection or {})
        data = read_dataset(table, selection, RowOptions(**options), Settings(let=let), said, said)
        return data, "\n".join(said)

    return dataset


def names(data):
    return [variable.name for variable in data.inputs]


def test_a_lagged_fit_is_tested_scored_and_predicted_from_the_raw_file(phye2e):
    rng, hours = np.random.default_rng(0), np.arange(96)
    u = rng.uniform(1, 5, 96)
    y = 2 * np.roll(u, 3) + rng.normal(0, 0.05, 96) + (hours >= 72)
    time = np.datetime64("2000-03-01T00:00") + hours.astype("timedelta64[h]")
    table = pd.DataFrame({"time": time, "u [km]": u, "y [V]": y})[hours % 24 < 20]
    table.to_csv("t.csv", index=False)
    late = "time >= 2000-03-04"
    options = ["--time", "time", "--let", "w=lag(u, 3h)", "--form", "k*w", "--test", late]
    shown = phye2e("fit", "t.csv", "--target", "y", *options, "--out", "out").out
    fit = json.loads(phye2e("fit", "t.csv", "--target", "y", *options, "--json").out)
    assert "where w = lag(u, 3h)" in shown and "test rows: R2" in shown
    assert (fit["rows"], fit["test"]["rows"], fit["constants"][0]["unit"]) == (51, 17, "V/km")
    assert fit["constants"][0]["value"] == pytest.approx(2, abs=0.01)
    assert json.loads(phye2e("score", "out", "t.csv", "--where", late, "--json").out) == fit["test"]

    table.assign(**{"u [m]": 1000 * table.pop("u [km]")}).to_csv("metres.csv", index=False)
    predicted = pd.read_csv(io.StringIO(phye2e("predict", "out", "metres.csv", "--rivals").out))
    assert list(predicted) == ["time", "w [km]", "y [V]", "y_predicted [V]", "y_std [V]"]
    assert (pd.to_datetime(predicted.time).to_numpy() == table.time.to_numpy()).all()
    rows = predicted[predicted.time >= "2000-03-04"].dropna()
    assert r2_score(rows["y [V]"], rows["y_predicted [V]"]) == pytest.approx(fit["test"]["r2"])


def test_a_derived_target_takes_the_errors_of_its_column_in_fit_and_score(phye2e):
    x = np.tile(np.linspace(1, 9, 30), 2)
    flux = np.exp(np.repeat([3, 5], 30) - x / 2 + np.random.default_rng(0).normal(0, 0.02, 60))
    table = pd.DataFrame({"x": x, "F": flux, "err": 0.02 * flux, "run": np.repeat(["A", "B"], 30)})
    table.to_csv("t.csv", index=False)
    options = ["--let", "lnF=log(F)", "--sigma", "err", "--group", "run", "--form", "a + b*x"]
    options += ["--test", "x > 7", "--derive", "scale=-1/b", "--json", "--out", "out"]
    output = phye2e("fit", "t.csv", "--target", "lnF", *options)
    fit = json.loads(output.out)
    assert "'err' was taken for the errors of 'F'" in output.err
    assert 0.6 < fit["reduced_chi2"] < 1.4
    assert [(d["group"], round(d["value"], 1)) for d in fit["derived"]] == [("A", 2), ("B", 2)]
    scores = phye2e("score", "out", "t.csv", "--where", "x > 7", "--sigma", "err", "--json").out
    assert json.loads(scores) == pytest.approx(fit["test"])
    table[["run", "x"]].to_csv("inputs.csv", index=False)
    assert phye2e("predict", "out", "inputs.csv").out.startswith("run,x,lnF_predicted\n")
    assert "no column 'F'" in phye2e("score", "out", "inputs.csv", status=2).err


SERIES = "t [s],x,y,late\n0,3,1,0\n1,1,2,0\n2,4,4,0\n3,1,3,0\n4,5,7,0\n5,9,6,1\n6,2,9,1\n"


def test_the_time_is_an_input_only_if_named_or_alone(read):
    data, said = read(SERIES, "y", time="t", test="late")
    assert names(data) == ["x"] and data.time.tolist() == [0, 1, 2, 3, 4]
    assert "'t': it is the time" in said and "'late': it only chooses the rows" in said
    assert names(read(SERIES, "y", selection={"columns": ["t,x"]}, time="t")[0]) == ["t", "x"]
    assert names(read("t,y\n1,2\n2,5\n4,3\n", "y", time="t")[0]) == ["t"]


def test_columns_are_derived_before_rows_are_chosen(read):
    data, _ = read(SERIES, "y", {"w": "lag(x, 1)"}, time="t", where=["t >= 2", "w > 1"])
    assert data.X[:, names(data).index("w")].tolist() == [4, 5, 9]
    assert data.lines.tolist() == [5, 7, 8]


def test_the_time_and_the_groups_may_be_derived(phye2e):
    x = np.arange(24.0)
    y = np.where(x < 12, 2, 3) * np.sqrt(np.maximum(x - 1, 0))
    pd.DataFrame({"n": x, "u": np.sqrt(x), "y": y}).to_csv("t.csv", index=False)
    lets = ["--let", "t [s]=2*n", "--let", "half=step(n - 12)", "--let", "w=lag(u, 2)"]
    options = ["--time", "t", "--group", "half", "--form", "k*w", "--out", "out"]
    phye2e("fit", "t.csv", "--target", "y", *lets, *options)
    predicted = pd.read_csv(io.StringIO(phye2e("predict", "out", "t.csv").out))
    np.testing.assert_allclose(predicted.y_predicted, np.where(x % 12, y, np.nan), atol=1e-9)


def test_units_and_errors_of_raw_columns_reach_a_derived_one(read):
    text = "a,da,y\n1,0.1,2\n2,0.1,3\n3,0.2,5\n"
    selection = {"columns": ["area"], "units": {"a": "m", "area": "cm**2"}, "x_sigma": ["a=da"]}
    data, _ = read(text, "y", {"area": "a^2"}, selection)
    np.testing.assert_allclose(
        np.hstack([data.X, data.X_sigma]).T / 1e4, [[1, 4, 9], [0.2, 0.4, 1.2]]
    )


@pytest.mark.parametrize(
    ("title", "flags", "sides"),
    [
        ("flag", ["<", "", ">", ""], [-1, 0, 1, 0]),
        ("limit", ["-1", "0", "1", "0"], [-1, 0, 1, 0]),
        ("ylim", ["1", "0", "-1", "0"], [-1, 0, 1, 0]),
        ("faint", ["1", "0", "0", "0"], [-1, 0, 0, 0]),
        ("lower_limit", ["false", "false", "false", "true"], [0, 0, 0, 1]),
        ("detected", ["0", "1", "1", "1"], [-1, 0, 0, 0]),
    ],
)
def test_a_column_flags_limits(read, title, flags, sides):
    rows = "".join(f"{x},{x * x},{flag}\n" for x, flag in enumerate(flags, 1))
    data, said = read(f"x,y,{title}\n{rows}", "y", limits=title)
    assert data.limits.tolist() == sides and names(data) == ["x"]
    assert "fitted as measurements" not in said


def test_limits_in_cells_stay_limits_in_the_target_and_are_gaps_in_an_input(read):
    text = "x,F,err\n1,100,3\n2,<10,\n<3,5,1\n4,>1000,2\n5,10,1\n"
    data, said = read(text, "F", selection={"sigma": "err"})
    assert (data.y.tolist(), data.limits.tolist()) == ([100, 10, 1000, 10], [0, -1, 1, 0])
    assert "1 upper limit in 'x'" in said and "took the median" in said
    data, _ = read(text, "m", {"m": "-2.5*log10(F)"}, {"columns": ["x"]})
    assert (data.y.tolist(), data.limits.tolist()) == ([-5, -2.5, -7.5, -2.5], [0, 1, -1, 0])


def test_a_covariance_for_the_whole_file_is_cut_to_the_rows(read, tmp_path):
    np.savetxt(tmp_path / "c.txt", np.diag(np.arange(1.0, 8)) + 0.5)
    data, _ = read(SERIES, "y", where=["x > 3"], covariance=tmp_path / "c.txt")
    assert data.covariance.tolist() == (np.diag([3, 5, 6]) + 0.5).tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--let", "m"], "--let takes NAME=FORMULA"),
        (["--let", "m=x", "--let", "m=2*x"], "defines m twice"),
        (["--let", "m=log(-x)"], "has no value on any row"),
        (["--where", "x > 100"], "no row is left after --where 'x > 100'"),
        (["--test", "z > 1"], "in --test 'z > 1': unknown name 'z'"),
        (["--time", "when"], "no column 'when'"),
        (["--limits", "x"], "flags no limits"),
        (["--covariance", "t.csv"], "is no covariance matrix"),
        (["--covariance", "absent.txt"], "cannot read absent.txt"),
        (["--derive", "h=k*"], "in derive h = k*"),
    ],
)
def test_a_mistake_gets_one_line(phye2e, tmp_path, options, message):
    (tmp_path / "t.csv").write_text(SERIES)
    error = phye2e("fit", "t.csv", "--target", "y", "--form", "k*x", *options, status=2).err
    assert message in error and error.count("\n") == 1


def test_a_formula_and_a_condition_find_a_column_by_its_name_without_the_unit(phye2e):
    t = np.arange(20.0)
    pd.DataFrame({"time/ms": t, "U": 5 * np.exp(-t / 4) + (t > 15)}).to_csv("t.csv", index=False)
    options = ["--form", "A*exp(-time/tau)", "--test", "time > 15", "--json", "--out", "out"]
    fit = json.loads(phye2e("fit", "t.csv", "--target", "U", *options).out)
    assert (fit["constants"][1]["value"], fit["constants"][1]["unit"]) == (pytest.approx(4), "ms")
    scores = json.loads(phye2e("score", "out", "t.csv", "--where", "time > 15", "--json").out)
    assert (scores["rows"], scores["rms_error"]) == (4, pytest.approx(1))


@pytest.mark.parametrize(
    ("formula", "said"),
    [("lag(x, 1)", "in days"), ("rate(x)", "in a day"), ("mean(x, 48h, 0.5)", None)],
)
def test_what_counts_in_days_because_the_time_holds_dates_is_told(read, formula, said):
    text = "t,x,y\n" + "".join(f"2000-01-0{day},{day**2},{day}\n" for day in range(1, 8))
    notes = read(text, "y", {"w": formula}, time="t")[1]
    assert said in notes if said else "holds dates" not in notes
