"""Tables with no exact law get a short formula that predicts, and memory is not taken for a law."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from phye2e import PhyE2ERegressor


def red(rng, rows, kept=0.8):
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(rows + 50))[50:]


def unexplained(model, X, mean):
    return np.var(model.predict(X) - mean) / np.var(mean)


@pytest.fixture(scope="module")
def plant():
    """One strong input, one that resembles it, and a threshold. The noise has memory."""
    rng = np.random.default_rng(0)
    a, b, c, idle = (red(rng, 2400, 0.7) for _ in range(4))
    X = pd.DataFrame({"a": 20 + 5 * a, "b": 50 + 6 * a + 6 * b, "c": 3 * c, "idle": idle})
    mean = 400 - 1.5 * X.a - 0.4 * X.b + 2.5 * np.maximum(-X.c, 0)
    y = mean + 4 * red(rng, len(X))
    model = PhyE2ERegressor(effort=2, stages=["shapes"]).fit(X[:1800], y[:1800])
    return model, X[1800:], mean[1800:]


def test_each_input_that_predicts_is_kept_and_no_other(plant):
    model, X, mean = plant
    assert {symbol.name for symbol in model.sympy().free_symbols} == {"a", "b", "c"}
    assert unexplained(model, X, mean) < 0.015


def test_a_threshold_is_found_unasked(plant):
    text = plant[0].result_.text()
    assert any(word in text for word in ("maximum(", "minimum(", "abs("))
    assert plant[0].result_.best.expr.complexity <= 20


def test_the_front_has_simpler_formulas_too(plant):
    assert {1, 2, 3} <= {len(entry.expr.variables) for entry in plant[0].result_.front}


def test_the_answer_is_called_empirical_and_its_rows_count_for_less(plant):
    result = plant[0].result_
    assert result.is_empirical and "blocks" in result.validation
    assert 1800 / 10 < result.effective_rows < 1800 / 2
    assert abs(result.yardstick.held_out_r2 - result.best.held_out_r2) < 0.1


def test_a_close_but_doubted_formula_of_a_record_is_shown_by_its_forecasts():
    rng = np.random.default_rng(0)
    T, wind, sun = (red(rng, 1500, 0.9) for _ in range(3))
    X = pd.DataFrame({"T": 9 + 6 * T, "wind": np.exp(1.2 + 0.4 * wind), "sun": 300 + 90 * sun})
    y = 8 + 1.5 * np.maximum(16 - X["T"], 0) * (1 + 0.05 * X.wind) - 0.012 * X.sun + red(rng, 1500)
    guess = "8.0 + 1.5*max(16.0 - T, 0)*(1 + 0.05*wind) - 0.012*sun"
    result = PhyE2ERegressor(effort=0.3, stages=["shapes"], guesses=[guess]).fit(X, y).result_
    assert result.best.r2 > 0.985 and result.none_of_these > 0.5
    assert result.is_empirical and result.yardstick


def test_large_events_are_data_and_the_formula_estimates_the_mean():
    rng = np.random.default_rng(1)
    X = np.exp(0.5 * np.column_stack([red(rng, 2000), red(rng, 2000)]))
    mean = 10 * X[:, 0] ** 2 * X[:, 1]
    y = mean * np.exp(0.5 * red(rng, 2000, 0.6) - 0.125)
    model = PhyE2ERegressor(effort=1.5, stages=["shapes"]).fit(X, y)
    assert not len(model.outliers_)
    assert 0.95 < model.predict(X).mean() / y.mean() < 1.1  # the median is at 0.88
    assert unexplained(model, X, mean) < 0.15


def test_a_miscopied_row_among_observations_is_still_an_outlier():
    rng = np.random.default_rng(2)
    X = np.column_stack([red(rng, 800), red(rng, 800)])
    y = 3 * X[:, 0] - 2 * X[:, 1] + red(rng, 800)
    y[300] = 999.9
    model = PhyE2ERegressor(effort=1, stages=["shapes"]).fit(X, y)
    assert list(model.outliers_) == [300]


@pytest.mark.filterwarnings("ignore:no formula beats")
@pytest.mark.parametrize("kept", [0.9, 1.0])
def test_red_noise_gets_no_law(kept):
    y = lfilter([1], [1, -kept], np.random.default_rng(3).standard_normal(300))
    model = PhyE2ERegressor(effort=1.5, stages=["shapes"]).fit(np.arange(300.0)[:, None], y)
    assert not model.sympy().free_symbols or model.shortlist_.probability[0] < 0.5


def test_a_true_cycle_stands_out_of_red_noise():
    t = np.arange(400.0)
    y = 2 * np.sin(2 * np.pi * t / 23) + red(np.random.default_rng(4), 400)
    model = PhyE2ERegressor(effort=1.5, stages=["shapes"]).fit(t[:, None], y)
    assert model.constants_.set_index("name").value["P"] == pytest.approx(23, rel=0.01)


def test_the_order_of_rows_and_columns_changes_no_probability():
    rng = np.random.default_rng(5)
    X = pd.DataFrame(rng.uniform(1, 4, (30, 2)), columns=["u", "v"])
    y = 2 * X.u / (1.5 + X.u) * X.v * (1 + 0.04 * rng.standard_normal(30))
    shuffled = rng.permutation(30)
    tables = [(X, y), (X.iloc[shuffled], y.iloc[shuffled]), (X[["v", "u"]], y)]
    fits = [PhyE2ERegressor(effort=1, stages=["shapes"]).fit(*table) for table in tables]
    assert np.ptp([fit.shortlist_.probability[0] for fit in fits]) < 0.05


@pytest.mark.parametrize(
    "mean",
    [
        lambda X: 10 * np.tanh((X.a - X.b) / 2) + 0.5 * X.c,
        lambda X: X.c * np.minimum(X.a * X.d**2, 25),
    ],
    ids=["difference", "product"],
)
def test_an_effect_that_saturates_in_a_mixture_of_inputs_is_found(mean):
    rng = np.random.default_rng(6)
    a, b, c, d = (red(rng, 1600, 0.7) for _ in range(4))
    X = pd.DataFrame({"a": 30 + 6 * a, "c": 5 + c, "d": np.exp(0.4 * d)})
    X["b"] = X.a - 3 * np.exp(0.7 * b)
    y = mean(X) + 0.4 * mean(X).std() * red(rng, len(X), 0.5)
    model = PhyE2ERegressor(effort=2.5, stages=["shapes"]).fit(X[:1200], y[:1200])
    assert unexplained(model, X[1200:], mean(X)[1200:]) < 0.015
    assert model.result_.best.expr.complexity <= 25
