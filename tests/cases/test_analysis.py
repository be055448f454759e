"""The metrics and side analyses, on formulas whose properties are known."""

import math

import numpy as np
import pandas as pd
import pytest

from phye2e.cases.analysis import correlation, exponent, main_period, term_periods
from phye2e.cases.law import Law, formula_file, parse_formula_file
from phye2e.cases.rows import group_labels
from phye2e.cases.studies import emission, lunar_tide, plasma, rotation, sunspot
from phye2e.cases.studies.solar_cycles import hathaway_fit
from phye2e.errors import InputError


def case(module, text):
    rows = module.prepare([])
    return Law.from_texts(module.STUDY, dict.fromkeys(group_labels(rows), text)), rows


def test_squaring_a_wave_halves_its_period():
    law, rows = case(sunspot, "90*sin(pi*t/11)**2 + 5*cos(2*pi*t/60) + abs(sin(pi*t/100))")
    assert term_periods(law, rows, "t") == pytest.approx([11, 60, 100])
    assert main_period(law, rows, "t") == pytest.approx(11, rel=2e-3)


def test_a_formula_without_the_variable_has_no_period_in_it():
    law, rows = case(lunar_tide, "cos(MLT)/L")
    assert term_periods(law, rows, "LLT") == []
    assert math.isnan(main_period(law, rows, "LLT"))


def test_the_exponent_of_a_power_law():
    law, rows = case(plasma, "(2 + cos(theta))/r**2")
    assert exponent(law, rows, "r", 8, 28) == pytest.approx(-2)


def test_avg_r_ignores_the_cycles_heights_and_multi_r_does_not():
    test = pd.DataFrame({"cycle": [21] * 3 + [22] * 3, "SN": [0, 10, 0, 0, 100, 0]})
    found = sunspot.correlations(test, np.array([0, 100, 0, 0, 10, 0]))
    assert found["avg_r"] == pytest.approx(1)
    assert found["multi_r"] == pytest.approx(-1 / 485)


def test_rows_where_a_formula_is_undefined_are_not_dropped_from_its_score():
    law, rows = case(plasma, "sqrt(30 - r)")
    assert math.isnan(plasma.score(law, rows)["test_mse"])
    assert math.isnan(correlation([1, 2, 3], [1, 2, np.nan]))


def test_hathaways_curve_is_recovered():
    age = np.arange(1, 130) / 12
    number = 4 * age**3 / (np.exp((age / 4) ** 2) - 0.71)
    rows = pd.DataFrame({"t": 1900 + age, "SN": number, "cycle": 14})
    assert hathaway_fit(rows) == pytest.approx(number, abs=1e-3)


def test_tree_rings_are_compared_era_by_era():
    law, _ = case(sunspot, "sin(t/30)")
    years = np.arange(971.0, 1933)
    phi = np.sin((years + 0.5) / 30) * np.where(years < 1300, -1, 1)
    found = sunspot.ring_correlations(law, pd.DataFrame({"year": years, "phi_MeV": phi}))
    assert list(found.values()) == pytest.approx([-1, 1, 1], abs=0.02)


def test_leave_one_out_error_matches_the_closed_form_for_a_linear_fit():
    law, rows = case(rotation, "2.0 + 1.0*cos(lat)")
    design = np.column_stack([np.ones(len(rows)), np.cos(rows["lat"])])
    hat, omega = design @ np.linalg.pinv(design), rows["omega"].to_numpy()
    expected = np.mean(((omega - hat @ omega) / (1 - np.diag(hat))) ** 2)
    assert rotation.leave_one_out_mse(law, rows) == pytest.approx(expected, rel=1e-3)


def test_polar_rates_take_no_part_in_the_fit_to_a_shell():
    law, _ = case(rotation, "2.0 + 1.0*cos(lat)")
    lat = np.radians(np.arange(0, 91, 5))
    omega = 1.5 + 1.2 * np.cos(lat) + 0.3 * (lat > rotation.POLAR_FROM)
    check = rotation.check_on_shell(law, pd.DataFrame({"lat": lat, "omega": omega}))
    assert [check["rms"], check["polar_rms"]] == pytest.approx([0, 0.3], abs=1e-5)


@pytest.mark.parametrize(("text", "separates"), [("exp(-T/1e6)*log(n)", True), ("T + n", False)])
def test_whether_temperature_and_density_separate(text, separates):
    law, rows = case(emission, text)
    assert emission.analyse(law, rows, pd.DataFrame())["separates"] is separates


def test_emission_errors_are_in_dex_and_in_the_ratio():
    law = Law.from_texts(emission.STUDY, {"Fe X 174": "10*T", "Fe X 175": "T/10"})
    rows = emission.prepare([]).eval("G = T")
    found = emission.score(law, rows)
    assert [found["test_rms_dex"], found["ratio_mse"]] == pytest.approx([1, 0.99**2])


@pytest.mark.parametrize("amplitude", [0, 0.05])
def test_a_tide_is_found_when_it_is_there_and_not_otherwise(amplitude):
    law, rows = case(lunar_tide, "14.4*sin(pi*MLT/12)**2/L**2")
    rows["Er"] *= 1 + amplitude * np.cos(np.pi * rows["LLT"] / 6 + 1)
    found = lunar_tide.tide(law, rows, 12)
    assert abs(found["amplitude"] - amplitude) < 3 * found["standard_error"] < 0.02


def test_a_formula_file_keeps_every_digit_and_group():
    law = Law.from_texts(plasma.STUDY, {"Kp 0, 3 nPa": f"{1 / 3}/r", "Kp 1, 3 nPa": "-2e-30/r"})
    assert parse_formula_file(plasma.STUDY, formula_file(law, "a test")) == law


def test_a_formula_file_of_another_format_is_refused():
    with pytest.raises(InputError, match="format 1"):
        parse_formula_file(plasma.STUDY, "P = 1/r\n")


@pytest.mark.parametrize(
    ("text", "periodic", "steeper_by_day"),
    [("sin(pi*MLT/12)**2/L**2", True, False), ("MLT*L**(0.5*cos(pi*MLT/12) - 2)", False, True)],
)
def test_whether_the_field_repeats_each_day_and_differs_by_night(text, periodic, steeper_by_day):
    found = lunar_tide.analyse(*case(lunar_tide, text), pd.DataFrame())
    assert found["periodic_in_mlt"] is periodic
    assert (found["l_exponent_day_less_night"] < 0) is steeper_by_day
