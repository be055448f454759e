"""Derived columns and conditions, against values worked out by hand or with pandas."""

import numpy as np
import pandas as pd
import pytest

from phye2e.discovery.columns.conditions import rows_where
from phye2e.discovery.columns.definitions import define
from phye2e.discovery.columns.formulas import Formulas
from phye2e.errors import InputError
from phye2e.tables import Column, Table

NAN = np.nan


def formulas(units=None, clock=None, groups=None, **values):
    columns = []
    for name, cells in values.items():
        cells = np.asarray(cells)
        if cells.dtype.kind == "U":
            columns.append(Column(name, name, "text", np.full(len(cells), NAN), cells.tolist()))
        elif cells.dtype.kind == "M":
            days = (cells - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
            columns.append(Column(name, name, "date", days, (), "day"))
        else:
            unit = (units or {}).get(name)
            columns.append(Column(name, name, "number", cells.astype(float), (), unit))
    table = Table(tuple(columns), np.arange(len(cells)))
    found = Formulas(table, {})
    found.go_by(clock and table.column(clock), groups)
    return found


@pytest.mark.parametrize(
    ("title", "text", "units", "value", "unit"),
    [
        ("z", "sqrt(a^2 + b^2)", ("nT", "nT"), 5, "nT"),
        ("z", "a + b", ("km", "m"), 3.004, "km"),
        ("z", "a/b", ("km", "m"), 750, "1"),
        ("z", "a*b", ("kHz", "s"), 12000, "1"),
        ("z", "0.5*a*b^2", ("kg", "m/s"), 24, "kg*m**2/s**2"),
        ("z [mV/m]", "a*b", ("km/s", "nT"), 0.012, "mV/m"),
        ("z [nPa]", "1.67e-6*a*b^2", ("cm^-3", "km/s"), 1.67e-6 * 48, "nPa"),
        ("z", "1.67e-6*a*b^2", ("cm^-3", "km/s"), 1.67e-6 * 48, None),
        ("z", "sin(10*a*3)", ("rad", None), np.sin(90), "1"),
        ("z", "sin(a/2)", ("deg", None), np.sin(np.radians(1.5)), "1"),
        ("z", "sin(a*pi/180)", ("deg", None), np.sin(np.radians(3)), "1"),
        ("z [deg]", "arctan(a/b)", ("nT", "nT"), np.degrees(np.arctan(0.75)), "deg"),
        ("z", "atan2(a, b)", ("uT", "nT"), np.arctan2(3000, 4), "rad"),
        ("z", "log10(a)", ("Jy", None), np.log10(3), "1"),
        ("z", "max(-a, 0)", ("nT", None), 0, "nT"),
        ("z", "a + 273.15", ("degC", None), 276.15, "K"),
        ("z", "a - b", ("degC", "degC"), -1, "K"),
        ("z", "a - b", ("degC", "K"), 272.15, "K"),
        ("z [K]", "a", ("degC", None), 276.15, "K"),
        ("z", "a - 7*sqrt(b)", ("nT", "nPa"), -11, "nT"),
        ("z", "a/b", (None, None), 0.75, None),
    ],
)
def test_units_follow_the_formula(title, text, units, value, unit):
    column = define(formulas(dict(zip("ab", units, strict=True)), a=[3], b=[4]), title, text)
    assert (column.values[0], column.unit) == (pytest.approx(value), unit)


@pytest.mark.parametrize(
    ("title", "text", "message"),
    [
        ("z", "a + b", "cannot add m and s"),
        ("z [kg]", "a/b", "comes out in m/s"),
        ("z", "a + c", r"unknown name 'c' \(at character 5"),
        ("z", "__import__('os')", "unknown function"),
        ("a", "2*b", "there is a column 'a' already"),
        ("z", "lag(a, 1)", "name it with --time"),
        ("z [furlongs per blink]", "a", "unknown unit"),
    ],
)
def test_a_mistake_in_a_definition_is_pointed_at(title, text, message):
    with pytest.raises(InputError, match=message):
        define(formulas({"a": "m", "b": "s"}, a=[3], b=[4]), title, text)


def test_lags_and_means_equal_those_of_the_full_grid_in_each_group():
    rng = np.random.default_rng(0)
    grid = pd.DataFrame({"t": np.tile(np.arange(60.0), 2), "g": np.repeat(["A", "B"], 60)})
    grid["x"] = np.where(rng.random(120) < 0.12, NAN, rng.normal(size=120))
    by_group = grid.groupby("g").x
    expected = {
        "lag(x, 3)": by_group.shift(3),
        "lag(x, -120min)": by_group.shift(-2),
        "lag(x, 0.5)": (grid.x + by_group.shift(1)) / 2,
        "mean(x, 4)": by_group.rolling(4).mean().droplevel(0),
        "mean(x, 4, 0.5)": by_group.rolling(4, min_periods=2).mean().droplevel(0),
        "rate(x)": (by_group.shift(-1) - by_group.shift(1)) / 2,
    }
    rows = grid.dropna().sample(frac=1, random_state=0)
    table = formulas({"t": "h"}, "t", rows.g.to_numpy(), t=rows.t, x=rows.x)
    for number, (text, values) in enumerate(expected.items()):
        found = define(table, f"z{number}", text).values
        np.testing.assert_allclose(found, values[rows.index], atol=1e-12, err_msg=text)


def test_a_rate_is_exact_for_a_parabola_at_uneven_times_and_has_its_unit():
    t = np.cumsum(np.random.default_rng(0).uniform(1, 3, 30))
    column = define(formulas({"t": "s", "x": "degC"}, "t", t=t, x=t**2), "z", "rate(x)")
    assert column.unit == "K/s"
    np.testing.assert_allclose(column.values, [NAN, *2 * t[1:-1], NAN])


def test_dates_count_in_days_unless_a_unit_is_written():
    time = np.datetime64("2000-03-01T00") + np.arange(30).astype("timedelta64[h]")
    table = formulas({"x": "nT"}, "time", time=time, x=np.arange(30))
    assert define(table, "a", "lag(x, 1)").values[24] == 0
    assert define(table, "b", "lag(x, 1/24)").values[24] == 23
    assert define(table, "c", "lag(x, 2 h)").values[24] == 22
    assert define(table, "d [nT/h]", "rate(x)").values[5] == pytest.approx(1)
    assert define(table, "e [h]", "time - 2000-03-01T06:00").values[8] == pytest.approx(2)


def test_times_that_mostly_repeat_ask_for_groups():
    with pytest.raises(InputError, match="name the groups"):
        define(formulas(None, "t", t=[1, 2, 3] * 2, x=range(6)), "z", "lag(x, 1)")


ROWS = {
    "x": [1, 2, 3, NAN],
    "d": [900, 2500, 2000, 1],
    "run": ["A", "B c", "A", "B c"],
    "late": [0, 0, 1, 1],
    "time": np.array(["2000-08-31T23", "2000-09-01", "2000-09-01T07", "2001"], "datetime64[h]"),
}


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x < 3", [0, 1]),
        ("not x < 3", [2]),
        ("x != 2", [0, 2]),
        ("1 < x <= 3", [1, 2]),
        ("x = 1 or x >= 2 and run == A", [0, 2]),
        ("(x = 1 or x = 2) and not (run != 'B c')", [1]),
        ("(x + 1)*2 > 5 or late", [1, 2, 3]),
        ("d > x", [1]),
        ("time >= 2000-09-01", [1, 2, 3]),
        ("time == '2000-09-01 07:00'", [2]),
        ("2000-09-01T01:00+02:00 < time < 2001-01-01", [1, 2]),
    ],
)
def test_conditions(text, rows):
    table = formulas({"x": "km", "d": "m"}, **ROWS)
    assert np.flatnonzero(rows_where(table, text, "--where")).tolist() == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x", "expected a comparison"),
        ("x <", "ends where a value is expected"),
        ("x < 3 x", "unexpected 'x'"),
        ("(x < 3", r"expected '\)'"),
        ("time > 2000", "compared with a date"),
        ("time > 2000-13-01", "no date 2000-13-01"),
        ("run == C", "no row has the run 'C'.*A, B c"),
        ("run < A", "holds text"),
        ("not " * 500 + "x < 1", "nested more than"),
    ],
)
def test_a_mistake_in_a_condition_is_pointed_at(text, message):
    with pytest.raises(InputError, match=message):
        rows_where(formulas(**ROWS), text, "--where")
