"""Tables as people measure them get the formula that those people would write."""

import json

import numpy as np
import pandas as pd
import pytest

from phye2e import PhyE2ERegressor
from phye2e.errors import InputError
from phye2e.problem import Problem
from phye2e.stages.run import search

NOISE = np.random.default_rng(0).normal(size=400)


def fit(x, y, units=(None, None), stages=("shapes",), effort=1, **options):
    model = PhyE2ERegressor(effort=effort, stages=stages, **options)
    return model.fit(pd.DataFrame({"x": x}), y, X_units=[units[0]], y_units=units[1])


def assert_constants(model, **expected):
    constants = model.constants_.set_index("name")
    assert list(constants.index) == list(expected)
    gaps = (constants.value - pd.Series(expected)).abs()
    assert (gaps < 4 * constants.standard_error).all()


def test_a_logistic_curve_on_a_dozen_rows():
    x = np.linspace(0, 22, 12)
    model = fit(x, 70 / (1 + np.exp(-(x - 9) / 2.4)) + NOISE[:12], ("day", "cm"))
    assert model.shortlist_.name[0] == "logistic rise"
    assert_constants(model, A=70, x0=9, w=2.4)
    assert model.constants_.unit.tolist() == ["cm", "day", "day"]


def test_a_narrow_line_far_from_zero_has_a_centre_and_a_width():
    x = 9.192631 + np.linspace(0, 2e-6, 80)
    y = 5 - 3 / (1 + ((x - 9.19263177) / 1.1e-7) ** 2) + 0.04 * NOISE[:80]
    assert_constants(fit(x, y, ("GHz", "V")), B=5, A=-3, x0=9.19263177, gamma=1.1e-7)


def test_a_decay_in_celsius_and_minutes_keeps_no_factor_of_conversion():
    x = np.linspace(0, 60, 25)
    model = fit(x, 21 + 60 * np.exp(-x / 18) + 0.3 * NOISE[:25], ("min", "degC"))
    assert_constants(model, B=21, A=60, tau=18)
    assert not [node for node in model.result_.best.expr.walk() if node.op == "num"]


def test_a_logarithm_keeps_no_factor_of_conversion():
    x = np.geomspace(0.1, 50, 30)
    model = fit(x, -71 - 7.3 * np.log(x) + 0.2 * NOISE[:30], ("km", "dBm"))
    assert_constants(model, B=-71, A=-7.3)
    assert model.result_.text().endswith("*log(x)")


def test_a_wave_has_a_positive_amplitude_and_a_phase_within_a_turn():
    x = np.linspace(0, 30, 90)
    model = fit(x, 4 - 2 * np.sin(2 * np.pi * x / 7.3 + 0.9) + 0.1 * NOISE[:90], ("h", "m"))
    assert_constants(model, B=4, A=2, P=7.3, phi=0.9 - np.pi)


def test_two_terms_of_which_neither_fits_alone():
    x = np.geomspace(0.05, 30, 50)
    model = fit(x, (8 * np.exp(-x / 0.6) + 3 * np.exp(-x / 7)) * (1 + 0.01 * NOISE[:50]))
    assert_constants(model, A1=8, tau1=0.6, A2=3, tau2=7)
    assert "relative errors" in model.result_.notes[0]


def test_a_product_of_shapes_over_two_inputs():
    X = np.random.default_rng(1).uniform([0.2, 280], [9, 380], (50, 2))
    y = 4e5 * X[:, 0] / (1.7 + X[:, 0]) * np.exp(-3900 / X[:, 1]) * (1 + 0.01 * NOISE[:50])
    model = PhyE2ERegressor(effort=2, stages=["shapes"]).fit(X, y, X_units=["mM", "K"])
    assert_constants(model, A=4e5, K=1.7, b=3900)


def test_the_free_search_wins_when_the_law_is_no_shape():
    x = np.geomspace(2, 300, 30)
    y = 0.8 / np.log(x / 0.6) * (1 + 0.002 * NOISE[:30])
    model = fit(x, y, stages=("shapes", "projection", "genetic"), effort=2)
    assert "log" in model.result_.text() and len(model.constants_) == 2
    assert model.result_.contenders[0].name is None


def test_each_group_gets_its_own_constants_of_a_shape():
    x, labels = np.tile(np.linspace(0, 8, 20), 2), np.repeat(["a", "b"], 20)
    y = np.where(labels == "a", 5 * np.exp(-x / 2), 9 * np.exp(-x / 3.1)) + 0.03 * NOISE[:40]
    model = PhyE2ERegressor(effort=1, stages=["shapes"]).fit(x[:, None], y, groups=labels)
    np.testing.assert_allclose(model.constants_.value, [5, 2, 9, 3.1], rtol=0.02)


def test_many_small_groups_each_pay_for_their_own_constants():
    rng, x = np.random.default_rng(0), np.linspace(0, 8, 10)
    offsets, taus = rng.uniform(0.3, 0.8, (2, 150, 1)) * [[[1]], [[4]]]
    y = offsets + 5 * np.exp(-x / taus) + 0.04 * rng.normal(size=(150, 10))
    y[::4, 5] += 3
    model = PhyE2ERegressor(effort=1, stages=["shapes"])
    model.fit(np.tile(x, 150)[:, None], y.ravel(), groups=np.arange(150).repeat(10))
    assert model.constants_.name[:3].tolist() == ["B", "A", "tau"]


def test_the_limit_on_nodes_counts_a_cyclic_input_as_it_is_printed():
    x = np.linspace(0, 23, 60)
    y = 2.3 * np.sin(np.pi * x / 12) + 1.4 * np.cos(np.pi * x / 6) + 0.02 * NOISE[:60]
    model = fit(x, y, ("h", "V"), ("projection",), 0.6, cyclic={"x": 24}, max_complexity=14)
    assert 8 <= model.equations_.complexity.max() <= 14


def test_shapes_keep_to_the_operators_allowed():
    x = np.linspace(0, 8, 30)
    model = fit(x, 5 * np.exp(-x / 2) + 0.03 * NOISE[:30], operators=["+", "-", "*", "/"])
    assert not any("exp" in text or "**" in text for text in model.equations_.equation)


def test_an_outlier_is_named_by_its_line_in_the_file(tmp_path, phye2e):
    x = np.linspace(0.2, 1.5, 14)
    y = 2.006 * np.sqrt(x) + 0.004 * NOISE[:14]
    y[5] *= 10
    rows = "".join(f"{a:.3f},{b:.3f}\n" for a, b in zip(x, y, strict=True))
    (tmp_path / "t.csv").write_text("# pendulum\nL,T\n" + rows)
    printed = phye2e("fit", "t.csv", "--target", "T", "--stages", "shapes", "--json")
    assert "1 outlier: line 8" in printed.err
    assert json.loads(printed.out)["formula"].endswith("*sqrt(L)")


@pytest.mark.parametrize(
    ("x", "law", "name"),
    [
        (np.linspace(0.5, 2.5, 5), lambda x: 0.87 * x**2, "square"),
        (np.arange(7.0), lambda x: 1.5 * np.exp(-x / 3.1), "exponential decay"),
        (np.geomspace(0.25, 16, 7), lambda x: 0.52 * x / (1.9 + x), "hyperbolic saturation"),
    ],
)
def test_a_misplaced_point_among_very_few_rows(x, law, name):
    y = law(x) * (1 + 0.01 * NOISE[: len(x)])
    y[-2] *= 10
    model = fit(x, y)
    assert list(model.outliers_) == [len(x) - 2] and model.shortlist_.name[0] == name


def test_part_of_a_turn_of_an_angle_is_a_sine():
    x = np.linspace(12, 62, 6)
    model = fit(x, 1667 * np.sin(np.radians(x)) * (1 + 0.003 * NOISE[:6]), ("deg", "nm"))
    assert_constants(model, A=1667)


def test_outliers_can_be_kept_and_a_guess_keeps_them():
    x = np.linspace(1, 9, 20)
    y = 3.3 * x + 0.05 * NOISE[:20] + 9 * (np.arange(20) == 7)
    assert list(fit(x, y).outliers_) == [7]
    assert not len(fit(x, y, outliers="keep").outliers_)
    guessed = fit(x, y, stages=(), guesses=["a*x"])
    assert guessed.constants_.value[0] == pytest.approx(x @ y / (x @ x))


def test_outliers_do_not_hide_an_exact_law_from_the_search():
    X = np.random.default_rng(2).uniform(1, 3, (80, 3))
    law = X[:, 0] * X[:, 1] ** 2 + X[:, 2]
    y = law + 30 * np.isin(np.arange(80), [3, 40, 41])
    model = PhyE2ERegressor(effort=2, stages=["projection"]).fit(X, y)
    assert list(model.outliers_) == [3, 40, 41]
    np.testing.assert_allclose(model.predict(X), law)


def test_rounded_readings_that_line_up_by_luck_get_no_kink():
    model = fit(
        np.arange(10.0, 70, 10), np.array([14.2, 16.2, 18.2, 20.2, 22.2, 24.1]), ("g", "cm")
    )
    assert model.shortlist_.name[0] == "straight line"


def test_a_switch_of_whole_numbers_is_no_rounded_line():
    x = np.arange(0, 10, 0.25)
    assert fit(x, 1.0 * (x > 4.1)).result_.best.r2 > 0.999


def test_a_clear_curve_on_few_rows_is_no_constant():
    x = np.array([0, 0.3, 0.6, 1, 2, 3.5, 5, 7, 9, 12, 24])
    y = 12 * (np.exp(-x / 17) - np.exp(-x / 0.6)) + 0.7 * NOISE[:11]
    assert fit(x, y, ("h", "mg/L")).shortlist_.name[0] == "rise and decay"


def test_a_zero_error_in_the_input_is_no_odd_power():
    x = np.array([5, 7, 10, 14, 20, 28, 40.0])
    model = fit(x, np.round(5e4 / (x + 1.5) ** 2 * (1 + 0.01 * NOISE[:7])), ("cm", "lx"))
    assert_constants(model, A=5e4, x0=-1.5)


def test_counts_that_scatter_as_counts_do_are_read_so():
    x = np.arange(0, 300, 12.0)
    model = fit(x, np.random.default_rng(1).poisson(400 * np.exp(-x / 80) + 12).astype(float))
    assert "counting errors" in model.result_.notes[0]


def test_a_thermistor_in_celsius_has_a_positive_constant_in_kelvins():
    x = np.arange(20, 100, 10.0)
    model = fit(x, 2e-5 * np.exp(3900 / (x + 273.15)) * (1 + 0.004 * NOISE[:8]), ("degC", "kohm"))
    assert_constants(model, A=2e-5, b=3900)
    assert model.constants_.unit.tolist() == ["kohm", "K"]


def test_the_shortlist_keeps_the_simple_law_that_precise_data_refute():
    x = np.linspace(-9, 9, 36)
    y = (1 + x**2 / 8) ** -4 * (1 + 0.01 * NOISE[:36])
    shortlist = fit(x + 50, y).shortlist_
    assert shortlist.name[0] == "Pearson VII peak"
    assert {"Gaussian", "sech-squared peak"} & set(shortlist.name)
    assert shortlist.probability.is_monotonic_decreasing


def test_a_misfit_is_told_and_widens_the_errors():
    x = np.linspace(1, 9, 300)
    wiggle = np.interp(x, np.linspace(1, 9, 25), NOISE[300:325])
    model = fit(x, 4 + 2.2 * x + 0.03 * wiggle + 0.003 * NOISE[:300])
    assert model.shortlist_.name[0] == "straight line"
    assert any("misfit" in note for note in model.result_.notes)
    assert_constants(model, B=4, slope=2.2)


def test_a_tie_is_told_with_where_to_measure():
    x = np.linspace(0.5, 5, 10)
    model = fit(x, 9 * (1 - np.exp(-x / 4)) + 0.12 * NOISE[10:20])
    shortlist = model.shortlist_
    assert len(shortlist) == 5 and shortlist.probability.is_monotonic_decreasing
    assert shortlist.probability[0] < 0.9 and shortlist.probability.sum() <= 1
    where = model.result_.notes[-1].partition("measure at x = ")[2].partition(",")[0]
    assert float(where) > 5


@pytest.mark.filterwarnings("ignore:no formula beats")
@pytest.mark.parametrize("rows", [8, 60])
def test_heavy_tailed_noise_gives_a_constant(rows):
    y = np.random.default_rng(rows).standard_t(2, rows)
    assert fit(np.arange(1.0, rows + 1), y).shortlist_.name[0] == "constant"


@pytest.mark.filterwarnings("ignore:no formula beats")
def test_noise_along_an_input_far_from_zero_is_not_proportional_to_it():
    assert fit(117000 + np.arange(14.0), 0.3 + NOISE[:14]).shortlist_.name[0] == "constant"


def test_a_cyclic_input_gives_only_formulas_that_repeat():
    x = np.linspace(0, 20, 60)
    y = 1 + 0.1 * x + np.sin(np.pi * x / 12 + 0.4) + 0.02 * NOISE[:60]
    model = fit(x, y, ("h", "V"), ("shapes", "projection"), 0.6, cyclic={"x": 24})
    # No cycle can follow the trend, so several approximations tie. One wave alone has 0.47.
    assert model.result_.best.r2 > 0.7 and model.shortlist_["r2"].max() > 0.8
    for index in range(len(model.equations_)):
        today, tomorrow = (model.result_.predict(t[:, None], index) for t in (x, x + 24))
        np.testing.assert_allclose(today, tomorrow, atol=1e-8)
    with pytest.raises(InputError, match="cyclic column 'MLT' is not an input"):
        fit(x, y, cyclic={"MLT": 24})


@pytest.mark.parametrize("rows", [8, 400])
def test_the_search_stops_once_the_answer_has_settled_unless_told_not_to(rows):
    x = np.linspace(1, 9, rows)
    problem, spent = Problem(x[:, None], 2.7 * x**2 + 0.3 * NOISE[:rows]), []
    for effort, exhaustive in ((10, False), (1.3, True)):
        shares = []
        search(
            problem,
            stages=["shapes", "genetic"],
            effort=effort,
            exhaustive=exhaustive,
            progress=lambda share, *_, shares=shares: shares.append(share),
        )
        spent.append(shares[-1])
    assert spent[0] < 0.13 and spent[1] == 1


def test_a_shape_is_found_along_the_one_dimensionless_group():
    X = np.random.default_rng(3).uniform(1, 3, (120, 3))
    u = X[:, 0] * X[:, 1] / X[:, 2]
    y = X[:, 2] / np.cosh((u - 2.2) / 0.7) ** 2 + 0.01 * NOISE[:120]
    model = PhyE2ERegressor(effort=1, stages=["shapes"])
    model.fit(X, y, X_units=["m/s", "s", "m"], y_units="m")
    assert "cosh" in model.result_.text() and np.std(model.predict(X) - y) < 0.011


@pytest.mark.parametrize(
    ("limit", "operators"), [(20, None), (24, ["add", "sub", "mul", "div", "sin"])]
)
def test_a_shape_over_the_limit_on_nodes_is_given_in_a_shorter_spelling(limit, operators):
    x = np.linspace(0, 40, 120)
    law = 3 + 2.2 * np.sin(0.83 * x + 0.5) + 1.3 * np.sin(1.93 * x + 2.2)
    noise = 0.05 * np.random.default_rng(0).normal(size=len(x))
    model = PhyE2ERegressor(effort=2, stages=["shapes"], max_complexity=limit, operators=operators)
    model.fit(x[:, None], law + noise)
    assert np.abs(model.predict(x[:, None]) - law).max() < 0.05
    assert model.equations_.complexity.max() <= limit
    assert not operators or not model.equations_.equation.str.contains("cos").any()
    assert all(entry.equation.expr.complexity <= limit for entry in model.result_.shortlist)
