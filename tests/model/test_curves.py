import numpy as np
import pytest

from phye2e.model.curves import CURVE_FEATURES, describe_curves
from phye2e.model.features import PowerLaw

BINS = 32  # the first features are y along the linear axis


def curves_of(x, y):
    """For tables x (B, n, R) and y (B, R)."""
    with np.errstate(all="ignore"):
        return describe_curves(PowerLaw(x, y[:, None]))


def test_a_narrow_peak_shows_in_its_bin():
    x = np.linspace(500, 531, 150)
    curve = curves_of(x[None, None], 9 + np.exp(-((x[None] - 520) ** 2)))[0, 0]
    assert curve.shape == (CURVE_FEATURES,)
    assert curve[:BINS].argmax() == 20
    assert np.ptp(curve[:15]) < 1e-3


def test_few_rows_fill_every_bin(rng):
    x = np.sort(rng.random(8))
    steps = np.diff(curves_of(x[None, None], x[None])[0, 0, :BINS])
    assert steps[1:-1] == pytest.approx(steps[BINS // 2], rel=1e-3)
    assert steps[BINS // 2] > 0


def test_a_wave_too_fast_for_the_bins_shows_in_the_periodogram(rng):
    x = np.tile(rng.random(200), (2, 1, 1))
    waves = curves_of(x, np.sin(2 * np.pi * np.array([[5], [40]]) * x[:, 0]))[:, 0, -58:-34]
    assert waves.argmax(1).tolist() == [9, 21]
    assert (waves.max(1) > 2).all()


def test_scales_the_order_of_rows_and_other_tables_do_not_matter(rng):
    x, y, order = rng.uniform(1, 3, (3, 2, 40)), rng.uniform(1, 3, (3, 40)), rng.permutation(40)
    alone = curves_of(1e9 * x[1:2, ::-1, order], -1e-5 * y[1:2, order])
    np.testing.assert_allclose(curves_of(x, y)[1], alone[0, ::-1], atol=1e-4)


@pytest.mark.parametrize("rows", [1, 2, 60])
def test_degenerate_tables_have_finite_curves(rows, rng):
    varied = rng.integers(-2, 3, rows).astype(float)
    x = np.array([[np.zeros(rows), np.ones(rows), varied, varied, 1e200 * varied]])
    for y in (varied, np.zeros(rows)):
        assert np.isfinite(curves_of(x, y[None])).all()
