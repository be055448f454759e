"""Derived columns and quantities, test rows, limits and covariance, through the estimator."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize
from sklearn.metrics import r2_score
from uncertainties import correlated_values

from phye2e import PhyE2ERegressor
from phye2e.discovery.columns.covariance import read_covariance
from phye2e.discovery.columns.from_arrays import Extras, fit_data
from phye2e.discovery.quantities import _handbook
from phye2e.discovery.settings import Settings
from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse
from phye2e.shapes.catalogue import catalogue


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def dataset(X, y, let=None, sample_weight=None, **extras):
    options = {"sample_weight": sample_weight, "groups": None, "y_units": None}
    return fit_data(PhyE2ERegressor(), Settings(let=let), X, y, Extras(**extras), **options)


def versions(model, folder):
    model.save(folder / "fit.json")
    return model, PhyE2ERegressor.load(folder / "fit.json"), pickle.loads(pickle.dumps(model))


def test_a_fit_predicts_from_raw_columns_in_other_units_after_saving(rng, tmp_path):
    units = pytest.importorskip("astropy.units")
    X = pd.DataFrame({"t": np.tile(np.arange(40.0), 2), "u": rng.uniform(1, 5, 80)})
    groups = np.repeat(["A", "B"], 40)
    truth = np.where(groups == "A", 2, 5) * X.groupby(groups).u.shift(3).to_numpy()
    y = np.nan_to_num(truth) + rng.normal(0, 0.01, 80)
    model = PhyE2ERegressor(form="k*w", let={"w": "lag(u, 3)"})
    model.fit(X, y, groups=groups, time="t", X_units={"t": "h", "u": "km"}, y_units="V")
    assert model.result_.rows == 74 and list(model.constants_.unit) == ["V/km"] * 2
    from astropy.table import QTable

    other = QTable({"u": 1000 * X.u.to_numpy() * units.m, "t": 60 * X.t.to_numpy() * units.min})
    for each in versions(model, tmp_path):
        for rows in (X, X.to_numpy(), other):
            np.testing.assert_allclose(each.predict(rows, groups=groups), truth, atol=0.02)
        assert each.score(X, y, groups=groups) > 0.9999
        assert each.plot(X, y, groups).axes
        with pytest.raises(ValueError, match="needs the column 't'; pass it as time="):
            each.predict(X[["u"]], groups=groups)


@pytest.mark.parametrize("by_name", [True, False])
def test_a_derived_target_inherits_errors_and_is_scored_from_raw_values(by_name, rng, tmp_path):
    X = pd.DataFrame({"x": np.linspace(1, 9, 50)})
    flux = pd.Series(np.exp(3 - 0.5 * X.x + rng.normal(0, 0.02, 50)), name="F")
    model = PhyE2ERegressor(form="a + b*x", let={"lnF": "log(F)"})
    if by_name:
        X, y = X.assign(F=flux), "lnF"
        model.fit(X, y, np.full(50, 0.02**-2))
    else:
        model.fit(X, y := flux, (0.02 * flux) ** -2)
    assert 0.6 < model.result_.best.reduced_chi2 < 1.4
    for each in versions(model, tmp_path):
        predicted = each.predict(X[["x"]])
        assert each.score(X, y) == pytest.approx(r2_score(np.log(flux), predicted))


def test_columns_that_give_the_target_away_are_no_inputs(rng):
    X = pd.DataFrame(rng.uniform(1, 2, (20, 3)), columns=["F", "x", "z"]).assign(t=range(20))
    let = {"q": "F/x", "root": "sqrt(F)", "before": "lag(q, 1)", "smooth": "mean(q, 2)"}
    data, notes = dataset(X, "q", let, time="t")
    assert [variable.name for variable in data.inputs] == ["x", "z", "before"]
    assert "skipped column 'F': the target is made from it" in notes


@pytest.mark.parametrize("test", ["x > 7", np.arange(60) >= 42, np.arange(42, 60)])
def test_test_rows_are_only_scored(test, rng):
    X = pd.DataFrame({"x": np.arange(1, 61) / 6})
    y = 2 * X.x + rng.normal(0, 0.1, 60) + 5 * (X.x > 7)
    model = PhyE2ERegressor(form="a*x + b").fit(X, y, test=test)
    alone = PhyE2ERegressor(form="a*x + b").fit(X[:42], y[:42])
    pd.testing.assert_frame_equal(model.constants_, alone.constants_)
    scores = model.result_.test
    assert (scores.rows, scores.rms_error) == (18, pytest.approx(5, abs=0.1))
    assert scores.r2 == pytest.approx(alone.score(X[42:], y[42:]))


def test_a_search_is_the_same_whatever_the_test_rows_hold(rng):
    X, test = rng.uniform(1, 5, (60, 1)), np.arange(60) % 3 == 0
    y = 3 / X[:, 0] + rng.normal(0, 0.02, 60)
    model = PhyE2ERegressor(effort=0.2, stages=("shapes",))
    found = [model.fit(X, np.where(test, other, y), test=test).result_ for other in (y, 1e6 * y)]
    assert found[0].front == found[1].front and found[0].constants == found[1].constants
    assert found[0].test.r2 > 0.99 > found[1].test.r2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"test": "x0 > 100"}, "no row is a test row"),
        ({"test": np.ones(8, bool)}, "none is left to fit"),
        ({"test": [True]}, "a mask of 8 rows"),
        ({"test": "x0 > 4", "groups": np.arange(8) // 4}, "whole groups"),
        ({"time": np.arange(3)}, "time has shape"),
        ({"limits": np.arange(8)}, "limits holds 2"),
        ({"covariance": np.eye(3)}, "3 by 3, but there are 8 rows"),
        ({"covariance": np.ones((8, 8))}, "not positive definite"),
        ({"covariance": np.eye(8) + np.eye(8, k=1) / 2}, "not symmetric"),
        ({"covariance": np.eye(8), "sample_weight": np.ones(8)}, "either sample_weight or"),
    ],
)
def test_bad_details_of_rows_are_refused(arguments, message):
    x = np.arange(1.0, 9)
    with pytest.raises(ValueError, match=message):
        PhyE2ERegressor(form="a*x0").fit(x[:, None], 2 * x, **arguments)


def test_limits_and_covariance_follow_the_rows_that_are_kept():
    x = np.arange(1.0, 7)
    y, matrix = np.ma.array(x, mask=x == 2), np.diag(x) + 0.5
    limits = ["<", "", "", ">", "", ""]
    data, _ = dataset(x[:, None], y, {"r": "1/y"}, limits=limits, covariance=matrix, test=x == 6)
    assert data.limits.tolist() == [1, 0, -1, 0]  # the inverse turns a limit around
    np.testing.assert_array_equal(data.covariance, np.diag([1, 3, 4, 5]) + 0.5)
    assert data.take(np.array([0, 2, 3])).covariance.tolist() == (np.diag([1, 4, 5]) + 0.5).tolist()


def test_correlated_numbers_bring_their_covariance():
    x = np.arange(1.0, 6)
    matrix = np.diag(x) + 0.7
    data, _ = dataset(x[:, None], np.array(correlated_values(x, matrix)))
    np.testing.assert_allclose(data.covariance, matrix)


@pytest.mark.parametrize(
    "text",
    [
        "2 0.5\n0.5 3\n",
        "# made by hand\n2,0.5\n0.5,3\n",
        "2;0,5\n0,5;3\n",
        "a,b\n2,0.5\n0.5,3\n",
        "0,1\n2,0.5\n0.5,3\n",
        ",0,1\n0,2,0.5\n1,0.5,3\n",
        "2\n2\n0.5\n0.5\n3\n",
    ],
)
def test_layouts_of_a_covariance_file(text, tmp_path):
    (tmp_path / "c.txt").write_text(text)
    assert read_covariance(tmp_path / "c.txt").tolist() == [[2, 0.5], [0.5, 3]]


def test_derived_quantities_have_the_errors_of_curve_fit_and_units_for_each_group(rng, tmp_path):
    t, groups = np.tile(np.linspace(0, 20, 40), 2), np.repeat(["A", "B"], 40)
    y = 100 * np.exp(-t / np.where(groups == "A", 6, 3)) + rng.normal(0, 1, 80)
    derive = {"half [s]": "tau*log(2)", "area": "A*tau", "twice": "2*area"}
    model = PhyE2ERegressor(form="A*exp(-x0/tau)", derive=derive)
    model.fit(t[:, None], y, groups=groups, X_units=["min"], y_units="V")
    for each in versions(model, tmp_path):
        table = each.derived_.set_index(["name", "group"])
        for label in "AB":
            rows = t[groups == label], y[groups == label]
            (A, tau), matrix = optimize.curve_fit(lambda t, A, s: A * np.exp(-t / s), *rows)
            half, area, twice = (table.loc[name, label] for name in ("half", "area", "twice"))
            assert (half.value, half.unit) == (pytest.approx(60 * tau * np.log(2), 1e-5), "s")
            error = np.sqrt([tau, A] @ matrix @ [tau, A])
            assert (area.standard_error, area.unit) == (pytest.approx(error, 1e-4), "V*min")
            assert twice.standard_error == pytest.approx(2 * error, 1e-4)


def test_an_unknown_constant_is_refused_in_a_form_but_costs_no_search(rng):
    X, derive = rng.uniform(1, 2, (20, 1)), {"f": "1/period"}
    with pytest.raises(ValueError, match="unknown name 'period'"):
        PhyE2ERegressor(form="a*x0", derive=derive).fit(X, X[:, 0])
    with pytest.warns(UserWarning, match="f = 1/period was not derived"):
        PhyE2ERegressor(stages=(), guesses=["a*x0"], derive=derive).fit(X, 3 * X[:, 0])


@pytest.mark.parametrize("name", _handbook())
def test_the_usual_quantities_are_those_of_the_shapes_curve(name):
    shape = catalogue()[name]
    given = {"x0": 9.0, "tau": 3.0, "rise": 0.7, "n": 1.7, "Ki": 8.0}
    values = {"A": 2.0} | {parameter: given.get(parameter, 0.4) for parameter in shape.parameters}
    whole_line = "peak" in name or name.startswith(("logistic", "Gaussian", "Lorentzian", "cusp"))
    x = np.geomspace(1e-6, 3000, 200_000) + 9 * whole_line
    x = np.concatenate([18 - x[::-1], x]) if whole_line else x
    x = x[x > 0] if name == "log-normal peak" else x[x < 90] if "growth" in name else x
    table = np.column_stack([x, 0 * x, *(np.full(len(x), values[p]) for p in shape.parameters)])
    y = values["A"] * to_numpy(shape.template)(table)

    def reaches(level):
        return x[np.flatnonzero(np.diff(y > level))]

    top = y.max()
    measured = {
        "fwhm": lambda: np.ptp(reaches(top / 2)),
        "area": lambda: integrate.trapezoid(y, x),
        "half_life": lambda: reaches(1)[0],
        "half_time": lambda: reaches(1)[0],
        "doubling_time": lambda: reaches(4)[0],
        "rate": lambda: abs(y[0] - y[1]) / (x[1] - x[0]) / 2,
        "initial_slope": lambda: y[0] / x[0],
        "peak_position": lambda: x[y.argmax()],
        "width_10_90": lambda: abs(reaches(0.2)[0] - reaches(1.8)[0]),
        "quality_factor": lambda: 9 / np.ptp(reaches(top / 2 ** (1 if "power" in name else 0.5))),
        "periapsis": y.min,
        "frequency": lambda: len(reaches(0)[reaches(0) < 400]) / 800,
    }
    for quantity, text in _handbook()[name]:
        value = to_numpy(parse(text, list(values)))(np.array([list(values.values())]))[0]
        assert value == pytest.approx(measured[quantity](), rel=0.005), quantity


def test_a_band_can_include_the_rivals(rng):
    X = np.linspace(1, 2, 20)[:, None]
    y = X[:, 0] + rng.normal(0, 0.05, 20)
    model, other = (PhyE2ERegressor(form=form).fit(X, y) for form in ("a*x0", "a*x0^2"))
    pairs = (model.result_.best, 0.6), (other.result_.best, 0.2)
    shortlist = tuple(replace(equation, probability=p) for equation, p in pairs)
    model.result_ = replace(model.result_, shortlist=shortlist)
    values, own = model.predict(X, return_std=True)
    wide = model.predict(X, return_std=True, rivals=True)[1]
    np.testing.assert_allclose(wide**2, own**2 + (other.predict(X) - values) ** 2 / 4)


def test_a_wave_with_harmonics_has_a_frequency(rng):
    t = np.sort(rng.uniform(0, 40, 120))
    phase = 2 * np.pi * t / 3.7
    y = 5 + 1.7 * np.sin(phase) + 0.5 * np.sin(2 * phase + 1) + 0.3 * np.sin(3 * phase + 2.5)
    model = PhyE2ERegressor(effort=1, stages=("shapes",))
    model.fit(t[:, None], y + rng.normal(0, 0.05, 120), X_units=["s"])
    frequency = model.derived_.iloc[0]
    assert (frequency.value, frequency.unit) == (pytest.approx(1 / 3.7, rel=1e-3), "1/s")


def test_a_quantity_that_names_a_column_is_refused_before_the_fit():
    X = pd.DataFrame({"t": np.arange(9.0)})
    with pytest.raises(ValueError, match="unknown name 't'"):
        PhyE2ERegressor(form="a*t", derive={"z": "a/t"}).fit(X, 2 * X.t)
