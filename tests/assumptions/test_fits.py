import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from phye2e import PhyE2ERegressor
from phye2e.formula.export import to_numpy

pytestmark = pytest.mark.filterwarnings("error:the data:UserWarning")
NOISE = np.random.default_rng(1).normal(size=40)


def fitted(x, y, assume, fit=None, **settings):
    settings = {"effort": 0.3, "stages": ["shapes", "projection"]} | settings
    model = PhyE2ERegressor(assume=assume, **settings)
    return model.fit(pd.DataFrame({"x": x}), y, **fit or {})


def shown(model, x):
    """The values of every formula of the front and the shortlist, for every group."""
    equations = (*model.result_.front, *model.result_.shortlist)
    return np.array([to_numpy(e)(np.c_[x]) for each in equations for e in each.exprs])


def test_every_formula_shown_obeys_beyond_the_data():
    x = np.linspace(0.1, 3, 40)
    model = fitted(x, 10 - x + 0.3 * NOISE, ["y > 0", "decreasing in x"])
    values = shown(model, np.geomspace(1e-3, 1e6, 300))
    assert values.min() >= 0 and np.diff(values).max() <= 1e-12
    assert model.result_.best.r2 > 0.85


def test_a_symmetry_holds_where_there_are_no_rows():
    x = np.linspace(0.5, 5, 40)
    model = fitted(x, 3 * x / (2 + x) + 0.02 * NOISE, ["odd in x"])
    np.testing.assert_allclose(shown(model, -x), -shown(model, x))
    assert model.result_.best.r2 > 0.99


def test_a_value_is_read_in_the_columns_units_and_holds_in_each_group(tmp_path):
    x, groups = np.tile(np.linspace(1, 6, 20), 2), np.repeat(["a", "b"], 20)
    y = 20 + np.repeat([5, 8], 20) * (x - 0.5) + 0.2 * NOISE
    fit = {"X_units": ["km"], "y_units": "degC", "groups": groups, "sample_weight": np.full(40, 25)}
    fitted(x, y, ["y = 20 at x = 0.5"], fit).save(tmp_path / "fit.json")
    model = PhyE2ERegressor.load(tmp_path / "fit.json")
    assert model.result_.assumptions == ("y = 20 at x = 0.5",)
    np.testing.assert_allclose(shown(model, [0.5]), 20)
    assert model.result_.best.reduced_chi2 < 1.5


def test_a_formula_may_cross_zero_celsius_but_not_absolute_zero():
    x = np.linspace(-10, 40, 40)
    y = 3000 / (x + 273.15) + 0.002 * NOISE
    model = fitted(x, y, ["y > 0", "decreasing in x"], {"X_units": ["degC"], "y_units": "kPa"})
    assert shown(model, np.linspace(-273, 500)).min() >= 0
    assert model.result_.predict(np.array([[-200.0]])) == pytest.approx(3000 / 73.15, rel=0.05)


def test_an_input_that_must_appear_does():
    X = pd.DataFrame({"a": np.linspace(1, 9, 40), "b": 2 + np.cos(np.arange(40) ** 2)})
    model = PhyE2ERegressor(assume=["uses b"], effort=0.3).fit(X, 3 * X["a"] + 0.1 * NOISE)
    assert all("b" in text.replace("abs", "") for text in model.shortlist_["equation"])
    assert model.result_.best.r2 > 0.99


@pytest.mark.parametrize(
    ("law", "wrong", "right"),
    [
        (lambda x: 9 + 2 * x, "decreasing in x", "y > 0"),
        (lambda x: x - 2, "y > 0", "increasing in x"),
        (lambda x: 2 + 3 * x, "y = 0 at x = 0", "increasing in x"),
    ],
)
def test_only_the_assumption_that_is_wrong_is_blamed(law, wrong, right):
    x = np.linspace(0.05, 5, 40)
    with pytest.warns(UserWarning) as caught:
        fitted(x, law(x) + 0.1 * NOISE, [wrong, right])
    said = " ".join(str(warning.message) for warning in caught)
    assert f"the assumption {wrong!r}" in said and right not in said


def test_a_likelier_law_that_breaks_an_assumption_beyond_the_data_speaks_against_it():
    x = np.linspace(0.1, 3, 40)
    with pytest.warns(UserWarning, match="speak against the assumption 'y > 0', or the search"):
        fitted(x, 10 - 3 * np.log(x) - x, ["y > 0"])


@pytest.mark.parametrize(
    ("law", "seed"),
    [(lambda a, b: 10 - a + 0.8 * b, 0), (lambda a, b: np.maximum(a - 2 * b + 2, 0.05), 3)],
)
def test_observations_that_are_all_positive_do_not_speak_against_that(law, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(1, 5, (600, 2)), columns=["a", "b"])
    y = law(X.a, X.b) * np.exp(lfilter([0.06], [1, -0.8], rng.normal(size=600)))
    model = PhyE2ERegressor(assume=["y > 0"], effort=0.5, stages=["shapes", "projection"])
    with pytest.warns(UserWarning, match="the assumption 'y > 0' rules out"):
        model.fit(X, y)


def test_noise_below_zero_and_a_steep_start_refute_nothing():
    x = np.linspace(0.05, 20, 40)
    decay = fitted(x, 5 * np.exp(-x / 2.5) + 0.15 * NOISE, ["y > 0"])
    root = fitted(x, 4 * x**0.2 + 0.1 * NOISE, ["y = 0 at x = 0"])
    assert decay.result_.warnings == root.result_.warnings == ()


def test_a_form_through_a_point_has_the_errors_of_the_reduced_form():
    x = np.linspace(1, 6, 40)
    y = 20 + 5 * (x - 0.5) + 0.2 * NOISE
    found = fitted(x, y, ["y = 20 at x = 0.5"], form="a + b*x").constants_.set_index("name")
    (slope,), ((variance,),) = curve_fit(lambda x, b: 20 + b * (x - 0.5), x, y)
    assert list(found["value"]) == pytest.approx([20 - slope / 2, slope])
    assert list(found["standard_error"]) == pytest.approx(np.sqrt(variance) * np.array([0.5, 1]))


def test_a_form_is_kept_within_a_bound_or_says_that_the_data_refute_it():
    x = np.linspace(0, 10, 40)
    model = fitted(x, 5 * np.exp(-x / 2) - 0.02 + 0.1 * NOISE, ["y > 0"], form="B + A*exp(-x/w)")
    assert model.constants_.set_index("name").loc["B", "value"] == pytest.approx(0, abs=1e-4)
    assert shown(model, [1e3]).min() >= 0
    with pytest.warns(UserWarning, match="refute the assumption 'y > 0', if the form is right"):
        fitted(x, 5 * np.exp(-x / 2) - 1 + 0.1 * NOISE, ["y > 0"], form="B + A*exp(-x/w)")
