"""The user's digits, signs and units survive the search's own conventions."""

import numpy as np
import pandas as pd
import pytest

from phye2e import PhyE2ERegressor
from phye2e.discovery.constants.unit_labels import unit_label
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.preparation import prepare
from phye2e.discovery.settings import Settings
from phye2e.selection.precision import rounding_error, target_digits

x = np.linspace(1, 9, 30)


def problem(unit, digits):
    y = np.array([float(f"{value:.{digits}g}") for value in 17 * np.sqrt(x)])
    data = Dataset(x[:, None], y, (Variable("x", "m"),), Variable("y", unit))
    return prepare(data, Settings()).problem


@pytest.mark.parametrize("unit", ["J", "eV", "deg", "degF"])
def test_digits_are_counted_before_the_conversion_to_si(unit):
    assert target_digits(problem(unit, 3)) == 3
    assert rounding_error(problem(unit, 7)) == pytest.approx(5e-7)


def test_a_form_prints_one_sign_and_no_fraction_for_a_fitted_power():
    X = pd.DataFrame({"E": x})
    model = PhyE2ERegressor(form="A*E^(-g)").fit(X, 3 * x**0.196, X_units=["kg"], y_units="m")
    assert "E**0.196" in model.result_.text()
    assert "(" not in model.result_.text()
    factor = model.constants_.set_index("name").loc["A"]
    assert (factor["unit"], factor["si_unit"]) == ("m/kg**0.196", "m*kg**-0.196")


@pytest.mark.parametrize(("power", "text"), [(327 / 509, "kg**0.6424"), (2 / 3, "kg**(2/3)")])
def test_only_a_simple_power_of_a_unit_is_a_fraction(power, text):
    assert unit_label({"kg": power}).text == text
