"""What pandas, xarray and uncertainties attach to numbers is heeded, or warned of."""

import enum

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from sklearn.base import BaseEstimator
from uncertainties import ufloat, unumpy

from phye2e.discovery.arrays import fit_data, predict_data

pytestmark = pytest.mark.filterwarnings("error")
X = np.arange(1.0, 13)
FRAME = pd.DataFrame({"x": X, "y": 3 * X + np.tile([0.1, -0.1, 0], 4), "y_err": 0.1})


def fit(X=FRAME[["x"]], y=FRAME.y, settings=(), **options):
    estimator = BaseEstimator()
    vars(estimator).update(settings)
    data, _ = fit_data(estimator, X, y, **options)
    return data, lambda X: predict_data(estimator, X, data.inputs)


@pytest.mark.parametrize("argument", ["y", "sample_weight", "groups", "X_sigma"])
@pytest.mark.parametrize("wrap", [lambda series: series, xr.DataArray])
def test_rows_whose_labels_disagree_are_warned_of(argument, wrap):
    with pytest.warns(UserWarning, match=f"indexes of X and {argument} disagree"):
        fit(**{argument: wrap(pd.Series(np.ones(12))[::-1])})


def test_rows_that_are_only_numbered_contradict_no_dates():
    assert len(fit(FRAME[["x"]].set_axis(pd.date_range("2024", periods=12)))[0].y) == 12


LABELS = {
    "StrEnum": list(enum.StrEnum("Column", ["mass", "speed"])),
    "Enum of str": list(enum.Enum("Column", {"M": "mass", "V": "speed"}, type=str)),
    "Enum": list(enum.Enum("Column", ["mass", "speed"])),
    "NumPy": list(np.array(["mass", "speed"])),
    "numbers": [10, 20],
    "tuples": [("a", "mass"), ("a", "speed")],
}


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("form", [None, "a*x0"])
def test_swapped_columns_are_seen_whatever_their_names_are(kind, form):
    table = pd.DataFrame(np.c_[X, X**2], columns=pd.Index(LABELS[kind], dtype=object))
    data, predict = fit(table, settings={"form": form})
    by_position = form or kind in ("numbers", "tuples")
    assert data.inputs[0].name == ("x0" if by_position else "mass")
    assert predict(table)[1].tolist() == [2, 4]
    with pytest.raises(ValueError, match="order"):
        predict(table.iloc[:, ::-1])


def test_units_and_errors_go_by_their_labels():
    table = pd.DataFrame({"a": X, "b": X**2})
    data, _ = fit(
        table, X_units=pd.Series({"b": "s", "a": "m"}), X_sigma=pd.Series({"b": 2.0, "a": 1.0})
    )
    assert ([v.unit for v in data.inputs], data.X_sigma[0].tolist()) == (["m", "s"], [1, 2])
    errors = pd.DataFrame({"b_err": [2.0] * 12, "a_err": 1.0})
    assert fit(table, X_sigma=errors)[0].X_sigma[0].tolist() == [1, 2]


def distances(values, unit):
    return xr.Dataset({"d": ("row", values, {"units": unit})})


def test_xarray_keeps_names_and_units():
    data, predict = fit(distances(X, "km"), xr.DataArray(X, name="t", attrs={"units": "s"}))
    assert (data.inputs[0].title(), data.target.title()) == ("d [km]", "t [s]")
    with pytest.warns(UserWarning, match="converted 'd' from m to km"):
        assert predict(distances([5000.0], "m")) == pytest.approx(5)


def test_the_callers_unit_overrules_a_stale_attribute():
    with pytest.warns(UserWarning, match="not converted"):
        data, predict = fit(distances(X, "km"), X_units=["m"])
    assert (data.X[0, 0], predict(distances([7.0], "km"))[0, 0]) == (1, 7)


@pytest.mark.parametrize("exact", [3.0, ufloat(3, 1) * 0 + 3])
def test_one_exact_value_leaves_the_other_weights_on(exact):
    with pytest.warns(UserWarning, match="1 of the uncertainties .* are zero"):
        data, _ = fit(y=[exact, *unumpy.uarray(3 * X[1:], X[1:])])
    assert data.sigma.tolist() == [2, *X[1:]]


def test_correlated_uncertainties_are_warned_of():
    calibrated = unumpy.uarray(3 * X, 0.1) * ufloat(1, 0.05)
    fit(y=calibrated)  # these give a covariance
    with pytest.warns(UserWarning, match="are zero"), pytest.warns(match="of 'y' are correlated"):
        fit(y=[3.0, *calibrated[1:]])
    x = unumpy.uarray(X, 0.1)
    with pytest.warns(UserWarning, match="'x0' and 'y' are correlated"):
        fit(x[:, None], x * unumpy.uarray(X, 0.1))


def test_a_list_of_quantities_keeps_its_uncertainties():
    data, _ = fit(y=[pint.Quantity(ufloat(x, 0.5), "V") for x in X])
    assert (data.target.unit, data.sigma[0]) == ("V", 0.5)


def test_error_bars_given_as_weights_are_warned_of():
    assert fit(sample_weight=FRAME.y_err**-2)[0].sigma == pytest.approx(0.1)
    with pytest.warns(UserWarning, match="holds standard deviations"):
        fit(sample_weight=FRAME.y_err)


@pytest.mark.parametrize(
    ("y", "words"),
    [(X / 60, "whole numbers"), (6 * X, "multiples of 6"), (pint.Quantity(X, "1/s"), "is in 1/s")],
)
def test_rates_do_not_pass_as_counts(y, words):
    fit(y=X, settings={"noise": "counts"})
    with pytest.warns(UserWarning, match=words):
        fit(y=y, settings={"noise": "counts"})


def test_a_flag_of_limits_among_the_inputs_is_warned_of():
    with pytest.warns(UserWarning, match="flags 2 upper limits"):
        fit(FRAME[["x"]].assign(is_upper_limit=X > 10))
