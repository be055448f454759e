from types import SimpleNamespace

import numpy as np
import pytest

from phye2e.dynamics import validation


def test_optimism_is_that_of_refitting_without_each_block(monkeypatch):
    """One column has nearly all its weight in one event, as a term for one storm would."""
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((160, 2)) * [1, 0.05], rng.standard_normal(160)
    X[50:54, 1], y[50:54] = 5.0, 8.0
    residuals = X @ np.linalg.lstsq(X, y)[0] - y
    held_out = 0.0
    for block in np.split(np.arange(160), 8):
        others = np.linalg.lstsq(np.delete(X, block, 0), np.delete(y, block))[0]
        held_out += np.sum((X[block] @ others - y[block]) ** 2)
    monkeypatch.setattr(validation, "prior_widths", lambda _: np.full(2, 1e4))
    shot = SimpleNamespace(
        system=None,
        squares=residuals @ residuals,
        filtered=SimpleNamespace(slopes=X, residuals=residuals),
        noise=SimpleNamespace(count=160, tempering=4.0, scale=lambda squares: squares / 160),
    )
    expected = 160 / 4 / 2 * np.log(held_out / shot.squares)
    assert expected > 5
    assert validation.optimism(shot) == pytest.approx(expected, rel=1e-4)
