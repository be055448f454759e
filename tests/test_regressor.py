import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import constants
from scipy.optimize import curve_fit
from sklearn.utils.estimator_checks import parametrize_with_checks

from phye2e import PhyE2ERegressor
from phye2e.errors import InputError
from phye2e.stages import run as stages

QUICK = {"effort": 0.2, "stages": ("projection",)}
UNIFORM = np.random.default_rng(0).uniform(1, 3, (120, 3))
NOISE = np.random.default_rng(1).standard_normal(120)


def search(X, y, options=None, **data):
    return PhyE2ERegressor(**QUICK | (options or {})).fit(X, y, **data)


def fit_guess(guess, X, y, **data):
    return PhyE2ERegressor(stages=(), guesses=[guess]).fit(X, y, **data)


def expected_failures(_):
    return {
        "check_sample_weight_equivalence_on_dense_data": "a weight is 1/sigma**2, not a count: "
        "repeating a row adds evidence, which changes the chosen formula",
    }


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [PhyE2ERegressor(effort=0.01, stages=("genetic",), max_complexity=5)],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_sympy_is_the_model_in_the_callers_names_and_units():
    X = pd.DataFrame(UNIFORM * [1, 1, 20], columns=["E", "lambda", "θ %"])
    y = X["E"] * X["lambda"] * np.sin(np.radians(X["θ %"])) * 1e3
    model = search(X, y, {"effort": 1}, X_units=["N", "km", "deg"], y_units="J")
    function = sympy.lambdify([sympy.Symbol(name) for name in X], model.sympy())
    np.testing.assert_allclose(function(*X.to_numpy().T), model.predict(X), rtol=1e-14)
    np.testing.assert_allclose(model.predict(X), y, rtol=1e-9)


def test_exact_exponents_survive_a_change_of_units():
    a = UNIFORM[:20, :1]
    model = search(a, 365.25 * a[:, 0] ** 1.5, X_units=["au"], y_units="day")
    factor, power = model.sympy().as_coeff_Mul()
    assert power == sympy.Symbol("x0") ** sympy.Rational(3, 2)
    assert float(factor) == pytest.approx(365.25)


def test_a_constant_has_the_users_unit_and_is_recognised():
    X = pd.DataFrame(UNIFORM * [1e24, 1e3, 1e4], columns=["M", "m", "r"])
    force = constants.G * X.M * X.m / (1e3 * X.r) ** 2 * (1 + 0.001 * NOISE)
    model = search(X, force, X_units={"M": "kg", "m": "kg", "r": "km"}, y_units="N")
    (constant,) = model.constants_.itertuples()
    assert constant.unit == "N*km**2/kg**2"
    assert constant.value == pytest.approx(constants.G / 1e6, rel=1e-3, abs=0)
    assert constant.note.startswith("matches G ")


@pytest.mark.parametrize("units", [{}, {"X_units": ["km"], "y_units": "mV"}])
def test_standard_errors_and_chi_squared_agree_with_scipy(units):
    x, sigma = UNIFORM[:40, 0], 0.05 * UNIFORM[:40, 1]
    y = 2 * x**1.3 + sigma * NOISE[:40]
    values, covariance = curve_fit(lambda x, a, p: a * x**p, x, y, sigma=sigma)
    model = PhyE2ERegressor(stages=(), guesses=["a*x0**p"], noise="additive")
    model.fit(x[:, None], y, sigma**-2, **units)
    assert model.constants_.name.tolist() == ["a", "p"]
    np.testing.assert_allclose(model.constants_.value, values, rtol=1e-4)
    np.testing.assert_allclose(model.constants_.standard_error, np.diag(covariance) ** 0.5, 1e-3)
    chi2 = np.sum(((y - values[0] * x ** values[1]) / sigma) ** 2) / 38
    assert model.result_.best.reduced_chi2 == pytest.approx(chi2, rel=1e-4)


def test_units_of_constants_with_celsius():
    X = pd.DataFrame({"T": 20 * UNIFORM[:, 0], "n": UNIFORM[:, 1]})
    pressure = constants.k * (X["T"] + 273.15) * X["n"] * 1e15
    model = search(X, pressure, X_units=["degC", "cm-3"], y_units="nPa")
    assert model.constants_.unit.tolist() == ["nPa*cm**3/K"]
    assert model.constants_.note[0].startswith("matches k_B ")


def test_some_columns_may_lack_a_unit():
    y = 3.7 * UNIFORM[:, 0] * UNIFORM[:, 1]
    model = search(UNIFORM[:, :2], y, X_units=["km", None], y_units="s")
    np.testing.assert_allclose(model.predict(UNIFORM[:, :2]), y)
    assert model.constants_.unit.tolist() == ["s/(km*[x1])"]


@pytest.mark.parametrize(("x_size", "y_size"), [(1e-300, 1e300), (1e300, 1e-300), (1e-150, 1)])
def test_extreme_magnitudes(x_size, y_size):
    X, y = UNIFORM[:, :1] * x_size, 2.7 * UNIFORM[:, 0] ** 2 * y_size
    model = search(X, y)
    np.testing.assert_allclose(model.predict(X), y, rtol=1e-9)
    assert model.result_.best.r2 == pytest.approx(1)


@pytest.mark.parametrize("value", [0.0, 4.2])
def test_a_constant_target(value):
    with pytest.warns(UserWarning, match="same on every row"):
        model = search(UNIFORM, np.full(120, value))
    np.testing.assert_allclose(model.predict(UNIFORM), value)


def test_pure_noise_gives_a_constant_and_a_warning():
    with pytest.warns(UserWarning, match="no formula beats the mean"):
        model = search(UNIFORM, 5 + NOISE)
    assert not model.sympy().free_symbols


def test_a_wide_table_is_screened():
    X = np.random.default_rng(2).uniform(1, 3, (60, 25))
    model = search(X, X[:, 21] / X[:, 13] ** 2)
    assert model.result_.best.expr.variables == (13, 21)
    assert "x21" in model.result_.notes[0]


def test_the_search_does_not_see_the_held_out_rows(monkeypatch):
    seen, real = [], stages.search
    monkeypatch.setattr(stages, "search", lambda p, **k: seen.append(p.y) or real(p, **k))
    x, y = UNIFORM[:, 0], 2.3 * UNIFORM[:, 0] + 0.1 * NOISE
    model = PhyE2ERegressor(stages=(), guesses=["a*x0"], noise="additive").fit(x[:, None], y)
    held = ~np.isin(y, seen[0])
    assert held.sum() == 12
    slope = x[~held] @ y[~held] / (x[~held] @ x[~held])
    expected = 1 - np.mean((y - slope * x)[held] ** 2) / y[held].var()
    assert model.result_.best.held_out_r2 == pytest.approx(expected)
    assert model.constants_.value[0] == pytest.approx(x @ y / (x @ x))


def test_few_rows_are_cross_validated():
    result = fit_guess("a*x0 + b", UNIFORM[:10], UNIFORM[:10, 0] + 0.2 * NOISE[:10]).result_
    assert "cross-validation" in result.validation
    assert result.best.held_out_r2 < result.best.r2


def test_groups_share_a_form(tmp_path):
    labels = np.array(["a", "b", "c"] * 40)
    y = np.tile([1.3, -2.7, 40.1], 40) * UNIFORM[:, 0] ** 2
    search(UNIFORM, y, groups=labels, X_units=["km"] * 3, y_units="s").save(tmp_path / "fit.json")
    model = PhyE2ERegressor.load(tmp_path / "fit.json")
    np.testing.assert_allclose(model.predict(UNIFORM, groups=labels), y)
    np.testing.assert_allclose(model.constants_.value, [1.3, -2.7, 40.1])
    assert float(model.sympy(group="b").subs("x0", 1)) == pytest.approx(-2.7)
    with pytest.raises(InputError, match="each row needs its group"):
        model.predict(UNIFORM)


def test_dates_are_days_since_the_first():
    X = pd.DataFrame({"when": pd.date_range("2024-03-01", periods=20, freq="12h")})
    model = fit_guess("a*when + b", X, 3.3 * np.arange(20) / 2 + 1.7)
    assert model.predict(pd.DataFrame({"when": [pd.Timestamp("2024-03-11")]})) == pytest.approx(
        34.7
    )


def test_saving_and_pickling_keep_the_fit(tmp_path):
    X = pd.DataFrame(UNIFORM, columns=["a b", "ω", "pi"])
    model = search(X, 1.3 * UNIFORM[:, 0] / UNIFORM[:, 2] + 0.01 * NOISE)
    model.save(tmp_path / "fit.json")
    for copy in (PhyE2ERegressor.load(tmp_path), pickle.loads(pickle.dumps(model))):
        assert copy.result_ == model.result_
        assert np.array_equal(copy.predict(X), model.predict(X))


def test_a_warm_start_keeps_what_was_found():
    y = np.tanh(1.3 * UNIFORM[:, 0] - UNIFORM[:, 1] * np.cos(UNIFORM[:, 2]))
    model = fit_guess("tanh(a*x0 - x1*cos(x2))", UNIFORM, y)
    model.set_params(guesses=None, warm_start=True, effort=0.02, stages=("genetic",))
    np.testing.assert_allclose(model.fit(UNIFORM, y).predict(UNIFORM), y, rtol=1e-7)
    with pytest.raises(InputError, match="previous fit's columns"):
        model.fit(UNIFORM[:, :2], y)


def test_operators_and_size_are_respected():
    options = {"operators": ["+", "*"], "max_complexity": 7}
    model = search(UNIFORM, np.exp(UNIFORM[:, 0]) / UNIFORM[:, 1], options)
    for expr in model.equations_.expr:
        assert expr.complexity <= 7
        assert {node.op for node in expr.walk() if node.args} <= {"add", "mul"}


def test_a_notebook_shows_the_formula():
    model = fit_guess("a*sqrt(x0)", UNIFORM, 2.6 * UNIFORM[:, 0] ** 0.5)
    assert r"\sqrt" in model._repr_mimebundle_()["text/latex"]
    assert not hasattr(model, "_repr_html_")


@pytest.mark.parametrize(
    ("options", "data", "cause"),
    [
        ({"effort": -1}, {}, "effort must be a positive"),
        ({"stages": "mcts"}, {}, "must be a list"),
        ({"stages": ["magic"]}, {}, "unknown stage 'magic'"),
        ({"stages": []}, {}, "give a guess"),
        ({"operators": ["zeta"]}, {}, "unknown operator 'zeta'"),
        ({"cyclic": {"x0": 0}}, {}, "period of 'x0' must be a positive"),
        ({"outliers": "drop"}, {}, "unknown treatment of outliers"),
        ({}, {"X_units": ["m"]}, "one unit for each of 3"),
        ({}, {"X_units": {"v": "m"}}, "X_units names 'v'"),
        ({}, {"y_units": "blargs"}, "unknown unit 'blargs'"),
        ({}, {"sample_weight": -np.ones(120)}, "not negative"),
        ({}, {"groups": [1, 2]}, "groups has shape"),
        ({"strict_units": True}, {"X_units": ["m"] * 3, "y_units": "kg"}, "no product of powers"),
    ],
)
def test_bad_input_is_refused_before_the_search(monkeypatch, options, data, cause):
    monkeypatch.setattr(stages, "search", None)
    with pytest.raises(InputError, match=cause):
        search(UNIFORM, NOISE, options, **data)


def test_a_note_says_when_relative_errors_were_fitted():
    law = UNIFORM[:, 0] ** 4
    relative, additive = search(UNIFORM, law * (1 + 0.03 * NOISE)), search(UNIFORM, law + NOISE)
    assert "relative errors" in relative.result_.notes[-1]
    assert not additive.result_.notes
