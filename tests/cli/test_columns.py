import pytest

from phye2e.cli.columns import Selection, fitted_values, select
from phye2e.discovery.dataset import Variable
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


def names(data):
    return [variable.name for variable in data.inputs]


@pytest.mark.parametrize(
    "bars",
    [
        "y_err_lo,y_err_hi",
        "yerr1,yerr2",
        "e_y,E_y",
        "y_lower_error,y_upper_error",
        "y_lo,y_hi",
        "+err,-err",
        "lower,upper",
        "y_em,magerr",
        "sigma_y,x_sigma",
        "dy,dx",
        "Δy,u(x)",
        "y std,y SEM",
        "error in y,Uncertainty",
        "sigma,stat_err",
        "y_unc_plus,y_unc_minus",
    ],
)
def test_error_bars_are_no_inputs(choose, bars):
    data, notes = choose(f"x,y,{bars}\n1,10,.1,.2\n2,20,.2,.1\n3,40,.3,.2\n")
    assert names(data) == ["x"]
    assert notes.count("looks like an error bar") == 2


@pytest.mark.parametrize("header", ["sigma,x,y", "dx,x,y", "x_max,x,y", "terror,x,y", "n,x,y"])
def test_quantities_with_like_names_stay_inputs(choose, header):
    assert len(names(choose(f"{header}\n1,10,100\n2,30,200\n3,20,400\n")[0])) == 2


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        (("1,3", "2,4", "1,1"), "mean"),
        (("-1,3", "-2,4", "-1,1"), "mean"),
        (("9,13", "18,24", "39,41"), "enclose"),
    ],
)
def test_two_sided_bars(choose, cells, note):
    text = "x,y,lo,hi\n1,10,{}\n2,20,{}\n3,40,{}\n".format(*cells)
    data, notes = choose(text, sigma="lo,hi")
    assert (data.sigma.tolist(), names(data)) == ([2, 3, 1], ["x"])
    assert note in notes


def test_bars_in_cells_weight_the_fit(choose):
    data, notes = choose("x,y\n1.0(1),2 ± 1\n2.0(2),4 +3/-1\n3.0(1),5 ± 6\n4.0(1),7\n")
    assert data.sigma.tolist() == [1, 2, 6, 2]
    assert data.X_sigma[:, 0] == pytest.approx([0.1, 0.2, 0.1, 0.1])
    assert all(words in notes for words in ("weight the fit", "their mean", "1 with no bar"))


@pytest.mark.parametrize("option", [["b=db"], ["db"], ["b=db,db"], ["a=zero,b=db"]])
def test_errors_of_an_input(choose, option):
    text = "a,b [m],y,db [cm],zero\n1,2,3,10,0\n2,1,4,10,0\n3,5,9,20,0\n"
    data, _ = choose(text, x_sigma=option, columns=["a,b"])
    assert data.X_sigma.ravel() == pytest.approx([0, 0.1, 0, 0.1, 0, 0.2])


def test_a_bare_column_of_errors_needs_one_owner(choose):
    with pytest.raises(InputError, match="--x-sigma a=s"):
        choose("a,b,y,s\n1,2,3,1\n2,1,4,1\n3,5,9,2\n", x_sigma=["s"])


@pytest.mark.parametrize(
    ("unit", "error_unit", "expected"),
    [("mag", "mmag", 0.01), ("dBm", "dB", 10), ("Jy", "mmag", 0.0184207), ("mag", "%", 0.108574)],
)
def test_levels_stand_and_their_errors_are_converted(choose, unit, error_unit, expected):
    data, _ = choose(f"x,y [{unit}],s [{error_unit}]\n1,2,10\n2,3,10\n3,4,10\n", sigma="s")
    assert (data.y[0], data.target.unit) == (2, unit)
    assert data.sigma[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("counter", ["Trial", "#", "No.", "Run number", "source_id", "Reading"])
def test_a_row_number_is_an_input_only_if_alone_or_mentioned(choose, counter):
    text = f"{counter},x,y\n1,5,2\n2,7,3\n3,8,5\n"
    assert names(choose(text)[0]) == ["x"]
    assert names(choose(text, mentions=[f"a*`{counter}`"])[0]) == [counter, "x"]
    assert names(choose(f"{counter},y\n1,2\n2,3\n3,5\n")[0]) == [counter]


def test_a_time_stands_for_its_parts_unless_one_is_mentioned(choose):
    text = "YEAR DOY HR y\n2020 366 12 1\n2021 1 0 2\n2021 1 6 4\n"
    data, _ = choose(text)
    assert (data.inputs[0].origin, data.X.tolist()) == ("2020-12-31", [[0.5], [1], [1.25]])
    assert names(choose(text, mentions=["a*sin(HR)"])[0]) == ["YEAR", "DOY", "HR"]


def test_settings_beside_the_data_are_no_inputs(choose):
    data, _ = choose("t,y,,Gain,10\n0,5,,Probe,x10\n1,4,,Rate,9\n2,3,,Range,2\n3,1,,,\n")
    assert (names(data), len(data.y)) == (["t"], 4)


def test_lines_are_those_of_the_file(choose):
    data, _ = choose("Title\n\nx,y\ns,V\n1,2\n# remark\n2,\n\n3,4\n4,5\n")
    assert data.lines.tolist() == [5, 9, 10]


@pytest.mark.parametrize(
    ("header", "cell", "option"),
    [
        ("y_ivar", 4, "sigma"),
        ("IVAR", 4, "sigma"),
        ("inverse variance", 4, "sigma"),
        ("1/sigma^2", 4, "sigma"),
        ("yVariance", 0.25, "sigma"),
        ("sigma²", 0.25, "sigma"),
        ("s [mV^2]", 250_000, "sigma"),
        ("s [V-2]", 4, "sigma"),
        ("y_var", 0.25, "variance"),
        ("w", 4, "weight"),
        ("variance [mV]", 500, "sigma"),
    ],
)
def test_variances_and_weights_become_sigmas(choose, header, cell, option):
    text = f"x,y [V],{header}\n" + "".join(f"{x},{3 * x},{cell}\n" for x in (1, 2, 4))
    assert choose(text, **{option: "3"})[0].sigma == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("y_var", "--variance"),
        ("weight", "--weight"),
        ("y_wt", "--weight"),
        ("SNR", "signal-to-noise"),
        ("y_ci95", "wider than one sigma"),
        ("rel_err", "relative"),
        ("1/sigma", "the inverse of an error"),
        ("inv_err", "the inverse of an error"),
        ("log_y_err", "the error of a logarithm"),
        ("y_prec", "--weight"),
    ],
)
def test_a_doubtful_name_for_sigma_is_warned_of_and_keeps_its_meaning(choose, name, words):
    data, notes = choose(f"x,y,{name}\n1,3,4\n2,6,4\n4,12,4\n", sigma=name)
    assert data.sigma.tolist() == [4] * 3
    assert words in notes


@pytest.mark.parametrize(("name", "option"), [("y_ivar", "--weight"), ("y_var", "--variance")])
def test_an_unused_variance_is_sent_to_its_own_option(choose, name, option):
    data, notes = choose(f"x,y,{name}\n1,3,40\n2,6,50\n4,12,40\n")
    assert (names(data), option in notes, "--sigma" in notes) == (["x"], True, False)


def test_a_weight_of_zero_drops_its_row_and_a_negative_one_is_refused(choose):
    text = "x,y,ivar\n1,3,4\n2,6,{}\n3,9,1\n4,12,4\n"
    assert choose(text.format(0), weight="ivar")[0].sigma.tolist() == [0.5, 1, 0.5]
    with pytest.raises(InputError, match="line 3"):
        choose(text.format(-1), weight="ivar")


@pytest.mark.parametrize(
    ("name", "limit", "measured", "side"),
    [
        ("l_y", "<", "", "upper"),
        ("remark", "<", "=", "upper"),
        ("y_flag", "UL", "det", "upper"),
        ("note", "lower limit", "", "lower"),
        ("note", "3 sigma upper limit", "", "upper"),
        ("qualifier", "U", "", "upper"),
        ("ylim", "1", "0", "upper"),
        ("ylim", "-1", "0", "lower"),
        ("is_upper_limit", "True", "False", "upper"),
        ("uplim", "1", "0", "upper"),
        ("censored", "yes", "no", "upper"),
        ("detected", "0", "1", "upper"),
    ],
)
def test_flagged_limits_are_not_ignored_in_silence(choose, name, limit, measured, side):
    data, notes = choose(f"x,{name},y\n1,{measured},9\n2,{measured},4\n3,{limit},2\n4,{limit},2\n")
    assert names(data) == ["x"]
    assert f"flags 2 {side} limits" in notes
    assert f"--limits {name}" in notes


@pytest.mark.parametrize(
    ("name", "cells"), [("branch", ("upper", "lower")), ("limit", (50, 80)), ("on", (0, 1))]
)
def test_other_columns_flag_nothing(choose, name, cells):
    assert "flags" not in choose("x,{},y\n1,{},9\n2,{},4\n3,{},2\n".format(name, *cells * 2))[1]


@pytest.mark.parametrize(
    ("header", "cell", "unit", "expected"),
    [
        ("f [Hz]", 50, "rpm", 3000),
        ("f [rpm]", 3000, "kHz", 0.05),
        ("f [1/min]", 3000, "rpm", 3000),
        ("f [Hz]", 1, "deg/s", 360),
        ("omega [1/s]", 2, "rad/s", 2),
        ("ΔT [K]", 10, "°C", 10),
        ("temperature rise [°F]", 18, "K", 10),
        ("T [K]", 283.15, "°C", 10),
    ],
)
def test_turns_and_differences_in_predict(tmp_path, header, cell, unit, expected):
    (tmp_path / "new.csv").write_text(f"{header}\n{cell}\n")
    variable = Variable(header.partition(" [")[0], unit)
    values = fitted_values(read_table(tmp_path / "new.csv"), variable, [])
    assert values == pytest.approx([expected])
