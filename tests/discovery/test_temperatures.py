"""A constant in degC is a temperature or a difference, and each converts in its own way."""

import numpy as np
import pandas as pd
import pytest

from phye2e import PhyE2ERegressor

CELSIUS = np.linspace(-20, 90, 30)
VISCOSITY = 0.012 * np.exp(1850 / (CELSIUS + 273.15 - 135))


def fitted(form, x=CELSIUS, y=VISCOSITY, units=("degC", "Pa*s"), **settings):
    model = PhyE2ERegressor(form=form, **settings)
    return model.fit(pd.DataFrame({"x": x}), y, X_units=units[:1], y_units=units[1])


def column(table, name):
    return table.set_index("name")[name].to_dict()


@pytest.mark.parametrize(
    ("unit", "x"), [("degC", CELSIUS), ("°C", CELSIUS), ("degF", 32 + 1.8 * CELSIUS)]
)
def test_a_scale_converts_without_the_offset_and_a_temperature_with_it(unit, x):
    derive = {"BK [K]": "B", "T0K [K]": "T0", "D": "BK/T0K"}
    model = fitted("A*exp(B/(x - T0))", x, units=(unit, "Pa*s"), derive=derive)
    assert column(model.constants_, "si_value") == pytest.approx({"A": 0.012, "B": 1850, "T0": 135})
    assert column(model.derived_, "value") == pytest.approx(
        {"BK": 1850, "T0K": 135, "D": 1850 / 135}
    )


def test_constants_beside_an_absolute_temperature_are_in_kelvins():
    constants = fitted("A*exp(B/(x + 273.15 - T0))").constants_
    assert column(constants, "unit") == {"A": "Pa*s", "B": "K", "T0": "K"}


@pytest.mark.parametrize("form", ["B + A*exp(-x/tau)", None])
def test_a_temperature_and_a_difference_add_up_to_a_temperature(form):
    t = np.linspace(0, 60, 30)
    derive = {"start [K]": "B + A", "mirror": "B - A", "slope": "A/tau"}
    settings = {"derive": derive, "effort": 0.3, "stages": ["shapes"]}
    model = fitted(form, t, 21.3 + 63.4 * np.exp(-t / 18.2), ("min", "degC"), **settings)
    derived = model.derived_.query("name in ['start', 'mirror', 'slope']")
    assert list(derived["value"]) == pytest.approx([357.85, -42.1, 63.4 / 18.2])
    assert list(derived["unit"]) == ["K", "degC", "K/min"]


def test_a_constant_that_is_neither_has_no_value_in_si():
    model = fitted("a + b*x", y=3 + 0.5 * CELSIUS, units=("degC", "degC"))
    assert pd.isna(column(model.constants_, "si_value")["a"])


def test_a_ratio_with_a_temperature_in_celsius_is_doubted():
    with pytest.warns(UserWarning, match="takes T0 as its number in degC"):
        fitted("A*exp(B/(x - T0))", derive={"D": "B/T0"})
