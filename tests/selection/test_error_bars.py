"""Error bars that were computed from the measured values themselves."""

import numpy as np
import pytest
from scipy import optimize

from phye2e import PhyE2ERegressor


def search(x, y, weights, **options):
    return PhyE2ERegressor(effort=0.15, stages=["shapes"], **options).fit(x[:, None], y, weights)


def test_error_bars_replace_counting_errors():
    x = np.linspace(0, 10, 60)
    y = np.random.default_rng(0).poisson(2000 * np.exp(-x / 2.37)).astype(float)
    model = search(x, y, 1 / y, noise="counts")

    def curve(x, A, tau):
        return A * np.exp(-x / tau)

    values, matrix = optimize.curve_fit(curve, x, y, [2000, 2], np.sqrt(y))
    np.testing.assert_allclose(model.predict(x[:, None]), curve(x, *values), 1e-5)
    assert model.constants_.standard_error[0] == pytest.approx(matrix[0, 0] ** 0.5, rel=1e-3)
    assert "used as given" in model.result_.notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_poisson_decay_with_error_bars_has_no_smooth_misfit(seed):
    x = np.linspace(0, 10, 100)
    y = np.random.default_rng(seed).poisson(5000 * np.exp(-x / 1.73)).astype(float)
    result = search(x, y, 1 / y).result_
    assert 0.7 < result.best.reduced_chi2 < 1.4
    assert "exp" in result.text()
    assert "misfit" not in " ".join(result.notes)


def test_bars_that_are_a_share_of_y_are_no_misfit():
    x = np.linspace(1, 10, 80)
    y = 37.3 * np.exp(-x / 2.37) * (1 + 0.05 * np.random.default_rng(3).standard_normal(80))
    result = search(x, y, (0.05 * y) ** -2).result_
    assert len(result.constants) == 2
    assert not {"misfit", "red"} & set(" ".join(result.notes).split())
