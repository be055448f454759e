import csv
import io
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

PLANETS = str(Path(__file__).parents[1] / "examples" / "planets.csv")
QUICK = ["--effort", "0.2", "--stages", "projection"]
NAMES = ["E", "lambda", "exec", "pi", "sin", "Δ t", "50%", "[/bold]", r"$\bad{$", '=1+"1', "a,b"]


def write(path, header, rows):
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def read(text):
    return list(csv.reader(io.StringIO(text)))


def test_help_loads_no_heavy_library():
    code = "import sys, phye2e.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"torch", "transformers", "numpy", "sklearn", "numba"} & set(modules)


def test_the_report_has_the_formula_its_constant_and_the_front(phye2e):
    output = phye2e("fit", PLANETS, "--target", "P", "--front", *QUICK)
    assert output.out.startswith("P = 365.")
    assert "day/au**(3/2)" in output.out
    assert "held out" in output.out
    assert "skipped column 'planet'" in output.err


def test_json_is_the_whole_of_standard_output(phye2e):
    fit = json.loads(phye2e("fit", PLANETS, "--target", "P", "--json", *QUICK).out)
    assert fit["variables"] == {"a": "a [au]"}
    assert eval(fit["formula"], vars(np) | {"a": 4.0}) == pytest.approx(8 * 365.25, rel=2e-3)
    assert fit["r2"] > 0.9999
    assert fit["front"][fit["chosen"]]["complexity"] == fit["complexity"]
    assert fit["latex"]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_works(phye2e, name):
    write("in.csv", [name, "y"], [(x, 2.7 * x * x) for x in range(1, 9)])
    guess = ["--guess", f"c*`{name}`**2", "--constants-only", "--units", f"{name}=m,y=s"]
    output = phye2e("fit", "in.csv", "--target", "y", "--columns", name, *guess)
    assert name in output.out
    Path("fit.json").write_text(phye2e("fit", "in.csv", "--target", "y", "--json", *guess).out)
    header, first, *_ = read(phye2e("predict", "fit.json", "in.csv").out)
    assert header[0].lstrip("'") == f"{name} [m]"
    assert not header[0].startswith("=")
    assert float(first[-1]) == pytest.approx(2.7)


def test_out_writes_every_file_with_names_as_text(phye2e):
    name = "$\\bad{$'''\""
    write("in.csv", [name, "$y^{$"], [(x, -2.7 * x) for x in range(1, 9)])
    phye2e("fit", "in.csv", "--target", "2", "--out", "fit", *QUICK)
    module = runpy.run_path("fit/formula.py")
    assert module["COLUMNS"] == [name]
    assert module["formula"]([[2.0]]) == pytest.approx(-5.4)
    assert Path("fit/fit.png").read_bytes().startswith(b"\x89PNG")
    assert r"\bad" not in Path("fit/formula.tex").read_text()
    assert "in.csv" in Path("fit/formula.txt").read_text()
    assert not any(row[-1].startswith("-") for row in read(Path("fit/front.csv").read_text()))


def test_predict_converts_units_and_keeps_every_row(phye2e):
    write("in.csv", ["d [km]", "t [s]"], [(x, 2.7 * x) for x in range(1, 9)])
    Path("fit.json").write_text(phye2e("fit", "in.csv", "--target", "t", "--json", *QUICK).out)
    write("new.csv", ["d [m]"], [[2000], ["NaN"], [3000]])
    _, *rows = read(phye2e("predict", "fit.json", "new.csv").out)
    assert [row[1] and round(float(row[1]), 6) for row in rows] == [5.4, "", 8.1]
    write("new.csv", ["d [kg]"], [[2000]])
    assert "is in kg" in phye2e("predict", "fit.json", "new.csv", status=2).err


def test_predict_gives_a_band_and_warns_outside_the_range(phye2e):
    x, y = np.arange(1.0, 9), np.array([2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.8, 16])
    write("in.csv", ["x", "y", "dy"], [(*row, 0.5) for row in zip(x, y, strict=True)])
    phye2e("fit", "in.csv", "--target", "y", "--sigma", "dy", "--form", "a*x", "--out", "fit")
    write("new.csv", ["x"], [[20]])
    output = phye2e("predict", "fit", "new.csv", "--band")
    header, row = read(output.out)
    scatter = np.linalg.norm(y - x * (x @ y) / (x @ x)) / np.sqrt(7)
    assert header == ["x", "y_predicted", "y_std"]
    assert float(row[2]) == pytest.approx(20 * scatter / np.linalg.norm(x))
    assert "outside the fitted range of x (1 to 8)" in output.err


def test_the_printed_formula_reproduces_a_fit_far_from_zero(phye2e):
    t = 1.7e9 + 5 * np.arange(40.0)
    y = 21.3 + 0.004 * (t - t[0]) + np.random.default_rng(0).normal(0, 0.01, 40)
    write("in.csv", ["t", "y"], zip(t, y, strict=True))
    first = phye2e("fit", "in.csv", "--target", "y", "--form", "a + b*t").out.splitlines()[0]
    assert np.abs(eval(first.removeprefix("y = ")) - y).max() < 0.03


def test_a_warm_start_reads_a_saved_fit(phye2e):
    write("in.csv", ["x", "y"], [(x, np.tanh(np.sin(0.9 * x) + 1 / x)) for x in range(1, 30)])
    guess = ["--guess", "tanh(sin(0.9*x) + 1/x)", "--constants-only"]
    Path("fit.json").write_text(phye2e("fit", "in.csv", "--target", "y", "--json", *guess).out)
    again = phye2e("fit", "in.csv", "--target", "y", "--warm-start", "fit.json", "--json", *QUICK)
    assert json.loads(again.out)["loss"] < 1e-16


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", "absent.csv", "--target", "P"], "cannot read absent.csv"),
        (["fit", ".", "--target", "P"], "cannot read ."),
        (["fit", "two.csv", "--target", "y"], "too few rows"),
        (["fit", PLANETS, "--target", "Q"], "no column 'Q'"),
        (["fit", PLANETS, "--target", "planet"], "holds text"),
        (["fit", PLANETS, "--target", "P", "--units", "a=blargs"], "unknown unit 'blargs'"),
        (["fit", PLANETS, "--target", "P", "--units", "au"], "COLUMN=UNIT"),
        (["fit", PLANETS, "--target", "P", "--columns", "P"], "cannot also be an input"),
        (["fit", PLANETS, "--target", "P", "--strict-units"], "no product of powers"),
        (["fit", PLANETS, "--target", "P", "--guess", "a*("], "in the guess"),
        (["fit", PLANETS, "--target", "P", "--time-limit", "0"], "positive"),
        (["fit", PLANETS, "--target", "P", "--prior-constants", "G"], "takes numbers"),
        (["fit", PLANETS, "--target", "P", "--out", "two.csv/fit"], "cannot write"),
        (["fit", PLANETS, "--target", "P", "--cyclic", "24"], "NAME=VALUE"),
        (["fit", PLANETS, "--target", "P", "--form", "k*a", "--bounds", "k=1"], "LOW:HIGH"),
        (["predict", "two.csv", "two.csv"], "not a saved fit"),
    ],
)
def test_bad_input_gets_one_line_and_no_search(phye2e, monkeypatch, arguments, cause):
    monkeypatch.setattr("phye2e.stages.run.search", None)
    write("two.csv", ["x", "y"], [(1, 2), (3, 4)])
    output = phye2e(*arguments, status=2)
    assert cause in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


def test_ctrl_c_reports_the_best_so_far(phye2e, monkeypatch):
    def interrupt(kind, message):
        if kind.endswith("%"):
            raise KeyboardInterrupt
        print(message, file=sys.stderr)

    monkeypatch.setattr("phye2e.report.terminal.tell", interrupt)
    output = phye2e("fit", PLANETS, "--target", "P", "--json", "--effort", "1000")
    assert json.loads(output.out)["interrupted"]
    assert "best formula so far" in output.err
