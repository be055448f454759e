"""Searches on limits, and on errors with a covariance."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from phye2e import PhyE2ERegressor
from phye2e.errors import InputError


def search(x, y, **data):
    model = PhyE2ERegressor(effort=0.15, stages=["shapes"])
    return model.fit(pd.DataFrame({"x": x}), y, **data)


def predict(model, x):
    return model.predict(pd.DataFrame({"x": x}))


@pytest.mark.parametrize(("unit", "side"), [(None, -1), ("mV", 1)])
def test_limits_choose_the_law_and_agree_with_a_tobit_likelihood(unit, side):
    x = np.linspace(0, 12, 240)
    y = 6.3 * np.exp(-x / 1.37) + 0.3 * np.random.default_rng(1).standard_normal(240)
    is_limit, y = y < 0.3, np.maximum(y, 0.3)  # the detections alone level off near 0.45

    def cost(p):
        noise = stats.norm(p[0] * np.exp(-x / p[1]), p[2])
        return -np.where(is_limit, noise.logcdf(y), noise.logpdf(y)).sum()

    A, tau, _ = optimize.minimize(cost, [6, 1, 0.3], method="Nelder-Mead", tol=1e-9).x
    units = {"X_units": ["ms"], "y_units": unit} if unit else {}
    model = search(x, -side * y, limits=side * is_limit, **units)
    np.testing.assert_allclose(-side * predict(model, x), A * np.exp(-x / tau), 1e-4)
    assert model.result_.rows == 240


@pytest.mark.filterwarnings("ignore:on rows it was not fitted to")
def test_limits_show_an_eclipse_that_no_detection_does():
    x = np.linspace(0, 10, 100)
    is_limit = np.abs(x - 6.2) < 0.45
    y = np.where(is_limit, 2.0, 5.3 + 0.1 * np.random.default_rng(2).standard_normal(100))
    model = search(x, y, limits=-1 * is_limit)
    assert predict(model, [6.2])[0] < 2.2
    np.testing.assert_allclose(predict(model, [1.0, 9.0]), 5.3, atol=0.1)


def test_an_outlier_beside_limits_keeps_its_number():
    x = np.linspace(0, 10, 60)
    y = 2.37 * x + 0.1 * np.random.default_rng(3).standard_normal(60)
    y[40] += 9
    result = search(x, np.maximum(y, 3), limits=-1 * (y < 3)).result_
    assert result.outliers == (40,)
    assert "row 40," in " ".join(result.notes)


def test_a_search_needs_detections_in_every_group():
    x, groups = np.arange(12.0), ["a"] * 6 + ["b"] * 6
    with pytest.raises(InputError, match="too few detections beside the limits of group 'b': 0"):
        search(x, x, limits=-1 * (x > 5), groups=groups)


def test_a_covariance_chooses_the_law_and_agrees_with_generalised_least_squares():
    x = np.linspace(0, 10, 60)
    covariance = 0.25 * np.exp(-0.5 * (x - x[:, None]) ** 2 / 1.2**2) + 0.05**2 * np.eye(60)
    noise = np.linalg.cholesky(covariance) @ np.random.default_rng(4).standard_normal(60)
    y = 4.7 + 1.37 * x + noise
    model = search(x, y, covariance=covariance)
    design = np.c_[np.ones(60), x]
    matrix = np.linalg.inv(design.T @ np.linalg.solve(covariance, design))
    values = matrix @ design.T @ np.linalg.solve(covariance, y)
    np.testing.assert_allclose(predict(model, x), design @ values, 1e-6)
    errors = sorted(model.constants_.error_from_bars)
    np.testing.assert_allclose(errors, sorted(np.diag(matrix) ** 0.5), 1e-4)
    assert not {"misfit", "red"} & set(" ".join(model.result_.notes).split())
