import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special

from phye2e import PhyE2ERegressor
from phye2e.errors import InputError

NOISE = np.random.default_rng(0).standard_normal(400)


def fit(form, x, y, options=None, **data):
    return PhyE2ERegressor(form=form, **options or {}).fit(pd.DataFrame({"x": x}), y, **data)


def column(model, name="value"):
    return dict(zip(model.constants_.name, model.constants_[name], strict=True))


@pytest.mark.parametrize(
    ("form", "truth", "span"),
    [
        ("Ta + (T0 - Ta)*exp(-x/tau)", {"Ta": 21, "T0": 88, "tau": 11}, (0, 30)),
        (
            "A/(1 + ((x - f)/w)**2)",
            {"A": 3e-9, "f": 9.19e9, "w": 100},
            (9.19e9 - 700, 9.19e9 + 2e3),
        ),
        ("A*exp(-x/tau)*sin(2*pi*x/P + phi)", {"A": 2, "tau": 40, "P": 3.3, "phi": -2}, (0, 60)),
        ("A*exp(-E/(8.617e-5*x))", {"A": 1e13, "E": 1.1}, (300, 330)),
        ("a*exp(-x/s) + b*exp(-x/t)", {"a": 5, "s": 0.6, "b": 2, "t": 7}, (0, 20)),
        ("a + b*max(x - c, 0)", {"a": 1.5, "b": 2.2, "c": 4.3}, (0, 10)),
        ("A*erf((x - c)/w)", {"A": 2, "c": 1e3, "w": 1.7}, (990, 1020)),
        ("K*sin(2*pi*(x - t0)/P)", {"K": 2, "t0": 2454291.1, "P": 1.743}, (2454290, 2454310)),
        ("A*cos(pi*(x - angle)/180)**2 + B", {"A": 4, "angle": 133, "B": 1}, (0, 360)),
        ("A*sinc(k*x)**2", {"A": 7, "k": 900}, (-0.02, 0.02)),
    ],
)
def test_the_constants_are_found_without_starts(form, truth, span):
    x = np.linspace(*span, 120)
    functions = {"max": np.maximum, "erf": special.erf, "sinc": lambda u: np.sin(u) / u}
    y = eval(form, vars(np) | functions | truth | {"x": x})
    model = fit(form, x, y + 0.005 * y.std() * NOISE[:120])
    values, errors = column(model), column(model, "standard_error")
    assert list(values) == list(truth)
    for name, value in truth.items():
        assert abs(values[name] - value) < 4 * errors[name] < 0.5 * abs(value)
    del functions["sinc"]  # which is printed as a quotient
    printed = eval(model.result_.printed(model.result_.best), vars(np) | functions | {"x": x})
    assert np.abs(printed - y).max() < 0.01 * y.std()


def test_a_narrow_line_is_found_among_many_rows():
    x = np.arange(30_000.0)
    y = 5 + 40 * np.exp(-((x - 6617) ** 2) / 18) + np.resize(NOISE, len(x))
    values = column(fit("B + A*exp(-(x - m)**2/(2*s**2))", x, y))
    assert (values["m"], values["s"]) == pytest.approx((6617, 3), abs=0.2)


def test_a_step_is_placed_between_the_right_rows():
    x = np.arange(300.0)
    with pytest.warns(UserWarning, match="do not determine the error of c"):
        model = fit("a + b*step(x - c)", x, 1 + 2 * (x > 211.5) + 0.1 * NOISE[:300])
    assert 211 < column(model)["c"] <= 212


def test_numbers_are_exact_and_e_is_the_exponential_only_as_a_base():
    x = np.linspace(0, 3, 20)
    assert column(fit("y = 2.5*A*e^(-x/tau)", x, 5 * np.exp(-x / 4))) == pytest.approx(
        {"A": 2, "tau": 4}
    )
    orbit = fit("a*(1 - e**2)/(1 + e*cos(x))", x, 3 * 0.84 / (1 + 0.4 * np.cos(x)))
    assert column(orbit) == pytest.approx({"a": 3, "e": 0.4})


def test_bounds_and_fixed_values_hold():
    x = np.linspace(0, 5, 30)
    options = {"bounds": {"k": (None, 0.5)}, "fixed": {"B": 1.0}}
    model = fit("B + A*exp(-k*x)", x, 1.2 + 3 * np.exp(-0.9 * x), options)
    shape = np.exp(-0.5 * x)
    amplitude = shape @ (0.2 + 3 * np.exp(-0.9 * x)) / (shape @ shape)
    assert column(model) == pytest.approx({"B": 1, "A": amplitude, "k": 0.5})
    assert (column(model, "note")["B"], column(model, "note")["k"]) == ("fixed", "at its bound")


def test_a_start_chooses_the_minimum_and_a_deeper_one_is_told():
    x = np.linspace(0, 20, 100)
    y = np.exp(-((x - 5) ** 2)) + 3 * np.exp(-((x - 15) ** 2))
    model = fit("A*exp(-(x - c)**2)", x, y, {"start": {"c": 4.5}})
    assert column(model)["c"] == pytest.approx(5)
    assert "c = 15 fits better" in model.result_.notes[0]


def test_shared_constants_need_not_be_determined_by_any_one_group():
    t, T = np.tile(np.linspace(0, 50, 12), 4), np.repeat([300.0, 310, 320, 330], 12)
    y = np.repeat([1, 2, 3, 4], 12) * np.exp(-2e5 * np.exp(-5000 / T) * t)
    model = PhyE2ERegressor(form="A*exp(-k*exp(-E/T)*t)", shared=["k", "E"])
    model.fit(pd.DataFrame({"t": t, "T": T}), y, groups=T)
    expected = [value for A in (1, 2, 3, 4) for value in (A, 2e5, 5000)]
    np.testing.assert_allclose(model.constants_.value, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("form", "units", "expected"),
    [
        ("A/s*exp(-(x - 2)**2/s**2)", ["nm", "V"], {"A": "V*nm", "s": "nm"}),
        ("a + b*log(x)", ["km", "mV"], {"a": "mV", "b": "mV"}),
        ("a*(x - 273.15)", ["K", "mV"], {"a": "mV/K"}),
        ("A*exp(-E/(8.617e-5*x))", ["K", "s"], {"A": "s", "E": None}),
    ],
)
def test_units_of_a_form(form, units, expected):
    x = np.linspace(1, 3, 20)
    model = fit(form, x, np.exp(-((x - 2.1) ** 2)), X_units=units[:1], y_units=units[1])
    assert {c.name: c.unit for c in model.result_.constants} == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "a*t"}, "uses none of the columns x"),
        ({"form": "a*x + y"}, "uses the target"),
        ({"form": "a*log(-x)"}, "undefined on some row"),
        ({"form": "a*x", "start": {"b": 1}}, "start names 'b'"),
        ({"form": "a*x", "bounds": {"a": (2, 1)}}, "lower bound of a"),
        ({"form": "a*x", "bounds": {"a": 3}}, r"must be \(low, high\)"),
        ({"form": "a*x", "bounds": {"a": (0, 1)}, "fixed": {"a": 2}}, "outside its bounds"),
        ({"form": "a*x", "shared": ["a"]}, "between groups"),
        ({"form": "a*x", "guesses": ["x"]}, "for a search"),
        ({"form": "a*x", "noise": "counts"}, "cannot be negative"),
        ({"form": "a + b*x + c*x**2 + d*x**3 + f*x**4"}, "too few rows"),
        ({"fixed": {"a": 1}}, "constants of a form"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        PhyE2ERegressor(**options).fit(pd.DataFrame({"x": [1, 2, 3, 4]}), [-1, 2, 3, 5])


def test_the_command_fits_a_form_without_the_search(tmp_path):
    (tmp_path / "t.csv").write_text("x,gaps,y\n1,,2\n2,5,4.1\n3,6,5.9\n4,8,8\n")
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
        "from phye2e.cli import main\n"
        "main('fit t.csv --target y --form a*x+b --fixed b=0 --bounds a=0:'.split())"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert "on 4 rows" in output
    assert not {"numba", "torch", "sklearn", "matplotlib", "sympy"} & set(output.split())


@pytest.mark.parametrize("form", ["A*(x/45)**(-g)", "A*((x - c)/45)**(-g)", "A*(45/x)**2.7"])
def test_a_pivot_has_the_unit_of_its_input(form):
    x = np.linspace(20, 90, 40)
    model = fit(form, x, 3 * (x / 45) ** -2.7 + 0.01 * NOISE[:40], X_units=["GeV"], y_units="V")
    assert column(model, "unit")["A"] == "V"


def test_a_fitted_power_of_a_unit_is_a_decimal():
    x = np.linspace(1, 9, 40)
    model = fit("a*x**n", x, 3 * x ** (327 / 509), X_units=["g"], y_units="1")
    assert column(model, "unit")["a"] == "1/g**0.6424"
    assert column(model, "si_unit")["a"] == "kg**-0.6424"


@pytest.mark.parametrize(
    ("angle", "is_told"),
    [("x", True), ("2*(x - p)", True), ("x*pi/180", False), ("k*x", False)],
)
def test_degrees_in_a_sine_are_told(angle, is_told, recwarn):
    x = np.arange(0, 181, 5.0)
    fit(f"A*sin({angle})", x, np.sin(np.radians(x)), X_units=["deg"], y_units="V")
    assert any("takes radians" in str(warning.message) for warning in recwarn) == is_told


def test_many_groups_share_a_constant_and_heed_the_time_limit():
    rng = np.random.default_rng(1)
    groups, x = np.arange(200).repeat(12), np.tile(np.linspace(0, 8, 12), 200)
    y = rng.uniform(1, 9, 200)[groups] * np.exp(-x / 2.5) + 0.05 * rng.standard_normal(2400)
    model = fit("A*exp(-x/tau)", x, y, {"shared": ["tau"]}, groups=groups)
    assert column(model)["tau"] == pytest.approx(2.5, abs=0.02)
    with pytest.warns(UserWarning, match="time limit cut the fit short"):
        fit("A*exp(-x/tau)", x, y, {"shared": ["tau"], "time_limit": 1e-6}, groups=groups)


def test_a_term_without_an_amplitude_leaves_the_other_units():
    x = np.linspace(0, 10, 40)
    model = fit("B + exp(-x/tau)", x, 5 + np.exp(-x / 3), X_units=["s"], y_units="V")
    assert column(model, "unit") == {"B": "V", "tau": "s"}
