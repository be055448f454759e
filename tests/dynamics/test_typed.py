"""Typed systems, their unknown parts, and assumptions."""

import numpy as np
import pytest

from phye2e import PhyE2EDynamics
from phye2e.errors import InputError

EPIDEMIC = {"S": "-beta*S*I", "I": "beta*S*I - I/tau"}


@pytest.fixture(scope="module")
def epidemic(record):
    def rates(_, u):
        return [-0.002 * u[0] * u[1], 0.002 * u[0] * u[1] - u[1] / 2.5]

    t = np.linspace(0, 14, 60)
    return t, record(rates, t, [700, 3], "SI", noise=0.03)


def test_constants_are_found_without_starts_and_have_units(epidemic):
    model = PhyE2EDynamics(forms=EPIDEMIC).fit(*epidemic, t_units="day", units=["1", "1"])
    constants = model.constants_.set_index("name")
    assert (abs(constants.value - [0.002, 2.5]) < 3 * constants.standard_error).all()
    assert (constants.standard_error < 0.02 * constants.value).all()
    assert constants.unit.tolist() == ["1/day", "day"]


def test_bounds_and_fixed_values_are_kept(epidemic):
    model = PhyE2EDynamics(forms=EPIDEMIC, fixed={"beta": 0.002}, bounds={"tau": (None, 2.49)})
    constants = model.fit(*epidemic).constants_
    assert constants.value.tolist() == pytest.approx([0.002, 2.49])
    assert constants.standard_error[0] == 0


def test_errors_match_the_scatter_of_repeated_fits(record):
    t, scores = np.linspace(0, 6, 40), []
    for seed in range(12):
        states = record(lambda _, x: 1.2 - 0.7 * x, t, [6.0], "x", 0.03, seed)
        constants = PhyE2EDynamics(forms="a - b*x").fit(t, states).constants_
        scores += ((constants.value - [1.2, 0.7]) / constants.standard_error).tolist()
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_constants_that_only_act_together_are_undetermined(reaction):
    t, states = reaction
    with pytest.warns(UserWarning, match="does not determine p, q"):
        model = PhyE2EDynamics(forms="-p*q*a").fit(t, states[["a"]])
    assert model.constants_.standard_error.isna().all()
    assert model.constants_.value.prod() == pytest.approx(0.6, rel=0.01)


def test_an_unknown_part_is_one_function_in_both_equations(record):
    def rates(_, u):
        uptake = 1.7 * u[0] / (2.2 + u[0])
        return [-uptake, uptake - 0.3 * u[1]]

    t = np.linspace(0, 12, 100)
    model = PhyE2EDynamics(effort=3, forms={"s": "-?v(s)", "p": "?v(s) - k*p"})
    constants = model.fit(t, record(rates, t, [9, 0.5], "sp")).constants_
    assert sorted(constants.value) == pytest.approx([0.3, 1.7, 2.2], rel=0.03)
    assert model.result_.part_lines(2) == ["v(s) = 1.7*s/(2.2 + s)"]


def test_an_assumption_shapes_the_equation(record):
    t = np.linspace(0, 3, 60)
    states = record(lambda _, x: 0.9 - 0.8 * x, t, [2.0], "x", noise=0.02)
    rate = PhyE2EDynamics(effort=2, assume=["x_dot = 0 at x = 0"]).fit(t, states).sympy()["x"]
    assert abs(rate.subs(dict.fromkeys(rate.free_symbols, 1e-12))) < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forms": {"c": "-k*a"}}, "a form for 'c', but the states are a, b"),
        ({"forms": "-k*a"}, "forms must map states to text"),
        ({"forms": {"a": "-k*b_dot"}}, "solve the equations for the rates"),
        ({"forms": {"a": "?f(a) + ?f(a, b)"}}, "different numbers of arguments"),
        ({"forms": {"a": "log(-k*a**2)", "b": "b"}, "fixed": {"k": 1}}, "cannot be integrated"),
        ({"assume": ["increasing in a"]}, "must name one equation"),
        ({"noise": "counts"}, "unknown noise 'counts'"),
    ],
)
def test_bad_settings_are_named(reaction, options, message):
    with pytest.raises(InputError, match=message):
        PhyE2EDynamics(**options).fit(*reaction)


def test_a_stiff_system_is_fitted(record):
    """The fast state relaxes 50,000 times in each interval."""
    t = np.linspace(0, 10, 21)
    rows = record(lambda _, u: [-0.3 * u[1], 1e5 * (u[0] ** 2 - u[1])], t, [2, 4], "xy")
    model = PhyE2EDynamics(forms={"x": "-a*y", "y": "100000*(b*x^2 - y)"}).fit(t, rows)
    assert list(model.constants_["value"]) == pytest.approx([0.3, 1], rel=0.03)
    assert not model.result_.warnings
