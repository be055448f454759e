import numpy as np
import pytest

from phye2e.model.features import PowerLaw, describe


def features_of(X, y):
    with np.errstate(all="ignore"):
        law = PowerLaw(X.T[None], y[None, None])
    return describe(law, np.full((1, 1 + X.shape[1], 5), np.nan))


def test_the_first_features_are_the_exponents_at_any_scale(rng):
    X = rng.uniform(1, 4, (50, 2)) * [1e-27, 1e30]
    found = features_of(X, -(X[:, 0] ** 2) / np.sqrt(X[:, 1]))
    np.testing.assert_allclose(found.columns[0, :, :3], [[2] * 3, [-0.5] * 3], atol=1e-3)


def test_features_follow_the_columns(rng):
    X, order = rng.uniform(1, 4, (100, 3)), [2, 0, 1]
    y = X[:, 0] * np.sin(X[:, 1]) + X[:, 2]
    plain, moved = features_of(X, y), features_of(X[:, order], y)
    np.testing.assert_allclose(plain.columns[:, order], moved.columns, atol=1e-4)
    np.testing.assert_allclose(plain.pairs[:, order][:, :, order], moved.pairs, atol=1e-4)


def test_tables_described_together_do_not_affect_each_other(rng):
    x, y, units = rng.normal(size=(3, 2, 40)), rng.normal(size=(3, 1, 40)), rng.random((3, 3, 5))
    together, alone = (
        describe(PowerLaw(x, y), units),
        describe(PowerLaw(x[1:2], y[1:2]), units[1:2]),
    )
    for many, one in zip(together, alone, strict=True):
        np.testing.assert_allclose(many[1:2], one, atol=1e-4)


@pytest.mark.parametrize("rows", [1, 2, 60])
def test_degenerate_tables_have_finite_features(rows, rng):
    varied = rng.integers(-2, 3, rows).astype(float)
    X = np.column_stack([np.zeros(rows), np.ones(rows), varied, varied, 1e200 * varied])
    for y in (varied, np.zeros(rows)):
        assert all(np.isfinite(part).all() for part in features_of(X, y))
