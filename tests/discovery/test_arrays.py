import datetime

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked
from sklearn.base import BaseEstimator
from uncertainties import unumpy

from phye2e.discovery.arrays import fit_data, predict_data, target_values
from phye2e.discovery.dataset import Variable
from phye2e.units.spelling import read_unit

X = np.arange(1.0, 6)
Y = 3 * X
HIDDEN = np.array([False, True, False, False, False])
WITH_NONE = [1.0, None, 3.0, 4.0, 5.0]
DAYS = np.datetime64("2024-02-28T12:00:00") + np.arange(5) * np.timedelta64(1, "D")
MINUTES = (60 * X).astype("timedelta64[s]")


def fit(X, y=Y, **options):
    return fit_data(BaseEstimator(), X, y, **options)


def predict(fitted, X, **options):
    estimator = BaseEstimator()
    return predict_data(estimator, X, fit_data(estimator, fitted, Y, **options)[0].inputs)[:, 0]


MASKED = {
    "numpy": np.ma.array([1, np.nan, 3, 4, 5], mask=HIDDEN)[:, None],
    "records": np.ma.array(X.astype([("x", ">f8")]), mask=HIDDEN),
    "pandas": pd.DataFrame({"x": pd.array(WITH_NONE, dtype="Int64")}),
    "pandas on arrow": pd.DataFrame({"x": pd.array(WITH_NONE, dtype="float64[pyarrow]")}),
    "polars": pl.DataFrame({"x": WITH_NONE}),
    "arrow": pa.table({"x": WITH_NONE}),
    "astropy": Table({"x": MaskedColumn(X, mask=HIDDEN)}),
    "astropy quantity": QTable({"x": Masked(X * u.m, mask=HIDDEN)}),
    "pint": pint.Quantity(np.ma.array(X, mask=HIDDEN)[:, None], "m"),
}


@pytest.mark.parametrize("kind", MASKED)
def test_masked_inputs_are_left_out_and_predict_nothing(kind):
    data, notes = fit(MASKED[kind])
    assert (data.X[:, 0].tolist(), data.y.tolist()) == ([1, 3, 4, 5], [3, 9, 12, 15])
    assert data.positions.tolist() == [0, 2, 3, 4]
    assert "1 of 5 rows, which are masked" in notes[0]
    np.testing.assert_array_equal(predict(MASKED[kind], MASKED[kind]), [1, np.nan, 3, 4, 5])


@pytest.mark.parametrize("argument", ["y", "sample_weight", "groups", "X_sigma"])
@pytest.mark.parametrize(
    "masked", [np.ma.array(np.ones(5), mask=HIDDEN), pl.Series([1, None, 1, 1, 1])]
)
def test_a_mask_on_any_argument_drops_the_row(argument, masked):
    assert fit(X[:, None], **{argument: masked})[0].positions.tolist() == [0, 2, 3, 4]


def test_rows_of_zero_weight_keep_their_places():
    data, _ = fit(X[:, None], sample_weight=[0, 4, 4, 0, 4])
    assert (data.positions.tolist(), data.sigma.tolist()) == ([1, 2, 4], [0.5] * 3)


@pytest.mark.parametrize("quantity", [pint.Quantity, u.Quantity])
def test_quantities_keep_their_units(quantity):
    data, _ = fit(
        quantity(X[:, None], "km"),
        quantity(Y, "V"),
        sample_weight=quantity(np.full(5, 20.0), "mV") ** -2,
        X_sigma=quantity(50, "m"),
    )
    assert (data.inputs[0].unit, data.target.unit) == ("km", "V")
    assert data.sigma == pytest.approx(0.02)
    assert data.X_sigma == pytest.approx(0.05)
    for metres in (quantity([[5000.0]], "m"), [[quantity(5000.0, "m")]]):
        assert predict(X[:, None], metres, X_units=["km"]) == pytest.approx(5)
    assert fit(quantity(X[:, None], "km"), X_units=["m"])[0].X[0, 0] == 1000
    assert target_values(quantity(Y, "mV"), Variable("y", "V")) == pytest.approx(Y / 1000)
    with pytest.raises(ValueError, match="unit s cannot be converted to km"):
        predict(X[:, None], quantity([[1.0]], "s"), X_units=["km"])
    with pytest.warns(UserWarning, match="no unit in the fit"):
        predict(X[:, None], quantity([[1.0]], "s"))


def test_a_table_gives_names_and_units():
    table = QTable({"T": X * u.deg_C, "m": X * u.ABmag, "I": X * u.R, "L": Y * u.solLum})
    data, _ = fit(table["T", "m", "I"], table["L"])
    assert [v.title() for v in (*data.inputs[:2], data.target)] == [
        "T [deg_C]",
        "m [mag(AB)]",
        "L [solLum]",
    ]
    assert read_unit(data.inputs[2].unit).factor == pytest.approx(1e10 / (4 * np.pi))
    assert predict(table[["T"]], QTable({"T": [300] * u.K})) == pytest.approx(26.85)


DURATIONS = {
    "numpy": MINUTES.astype("timedelta64[m]")[:, None],
    "objects": [[datetime.timedelta(minutes=x)] for x in X],
    "pandas": pd.DataFrame({"t": MINUTES.astype("timedelta64[us]")}),
    "polars": pl.DataFrame({"t": MINUTES.astype("timedelta64[ns]")}),
    "polars clock": pl.DataFrame({"t": [datetime.time(0, int(x)) for x in X]}),
    "astropy": QTable({"t": TimeDelta(X * u.min)}),
}


@pytest.mark.parametrize("kind", DURATIONS)
def test_durations_are_seconds_whatever_their_resolution(kind):
    data, _ = fit(DURATIONS[kind])
    assert data.inputs[0].unit == "s"
    assert data.X[:, 0] == pytest.approx(60 * X)
    assert fit(DURATIONS[kind], X_units=["min"])[0].X[:, 0] == pytest.approx(X)


ZONED = pd.DatetimeIndex(DAYS, tz="UTC").tz_convert("Asia/Tokyo")
DATES = {
    "numpy": DAYS.astype("datetime64[ns]")[:, None],
    "objects": DAYS.astype(object)[:, None],
    "pandas": pd.DataFrame({"t": ZONED}),
    "periods": pd.DataFrame({"t": pd.DatetimeIndex(DAYS).to_period("h")}),
    "polars": pl.DataFrame({"t": pl.Series(ZONED)}),
    "astropy": Table({"t": Time(DAYS).tt}),
}


@pytest.mark.parametrize("kind", DATES)
def test_dates_are_days_since_the_first(kind):
    data, _ = fit(DATES[kind])
    assert data.inputs[0].origin == "2024-02-28"
    assert data.X[:, 0] == pytest.approx(X - 0.5, abs=1e-9)
    assert predict(DATES[kind], DATES[kind][2:]) == pytest.approx(X[2:] - 0.5, abs=1e-9)


def test_predict_warns_that_numbers_and_dates_meet_as_days_since_1970():
    days = (DAYS - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    with pytest.warns(UserWarning, match="held dates"):
        assert predict(DAYS[:, None], days[:, None]) == pytest.approx(X - 0.5)
    with pytest.warns(UserWarning, match="held numbers"):
        assert predict(days[:, None], DAYS[:, None]) == pytest.approx(days)


def test_a_target_of_durations_and_groups_of_dates():
    data, _ = fit(X[:, None], pd.Series(MINUTES, name="lag"), groups=DAYS[[0] * 5])
    assert (data.target.title(), data.y[0]) == ("lag [s]", 60)
    assert data.group_labels == ("2024-02-28T12:00:00",)


@pytest.mark.parametrize(
    ("fitted", "given", "cause"),
    [
        (X[:, None], MINUTES[:, None], "durations"),
        (pd.DataFrame({"z": X}), pd.DataFrame({"z": X * 1j}), "'z' is complex"),
    ],
)
def test_predict_refuses_another_kind_of_column(fitted, given, cause):
    with pytest.raises(ValueError, match=cause):
        predict(fitted, given)


@pytest.mark.parametrize(
    "errors", [{"b": 0.1}, pd.DataFrame({"b": [0.1] * 5}), [0, 0.1], np.tile([0, 0.1], (5, 1))]
)
def test_errors_of_the_inputs(errors):
    data, _ = fit(pd.DataFrame({"a": X, "b": Y}), X_sigma=errors)
    assert data.X_sigma.tolist() == [[0, 0.1]] * 5


def test_numbers_with_uncertainties():
    data, _ = fit(unumpy.uarray(X, 0.1)[:, None], unumpy.uarray(Y, 0.2))
    assert (data.y.tolist(), data.sigma[0], data.X_sigma[0, 0]) == (Y.tolist(), 0.2, 0.1)


def test_error_bars_and_fill_values_among_the_inputs_are_noticed():
    frame = pd.DataFrame({"x": [1, 2, 3, 4, -999], "y_err_lo": X / 9, "y_err_hi": X / 8})
    data, notes = fit(frame)
    assert data.error_bars == (1, 2)
    assert "holds -999" in notes[0]
