import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import save_file

from phye2e.errors import InputError
from phye2e.formula.export import to_numpy
from phye2e.model.priors import Priors
from phye2e.model.propose import propose
from phye2e.model.training.controls import write_controls
from phye2e.model.weights import RELEASED, load_weights
from phye2e.units.dimensions import parse_unit

VERSION_1 = Path(__file__).parents[1] / "formats" / "version1" / "weights.safetensors"


def units(*texts):
    return [parse_unit(text).unit for text in texts]


@pytest.fixture
def table(rng):
    """The speed that a damped body has left, a law that is not among the benchmarks."""
    X = rng.uniform([1, 0.2, 1, 2], [4, 1, 3, 5], (300, 4))
    y = X[:, 0] * np.exp(-X[:, 1] * X[:, 2] / X[:, 3])
    return X, y, units("m/s", "kg/s", "s", "kg"), *units("m/s")


def is_found(candidates, X, y):
    return any(np.allclose(to_numpy(candidate)(X), y, rtol=1e-9) for candidate in candidates)


def test_the_released_weights_find_a_law_that_the_controls_miss(table, tmp_path):
    X, y, *_ = table
    assert is_found(propose(*table, count=32, seed=0), X, y)
    controls = tmp_path / "untrained.safetensors", tmp_path / "shuffled.safetensors"
    write_controls(*controls)
    for control in controls:
        assert not is_found(propose(*table, count=4, seed=0, checkpoint=control), X, y)


def test_the_released_weights_are_small_and_say_how_they_were_trained():
    assert RELEASED.stat().st_size <= 20e6
    history = load_weights(RELEASED)[1]
    assert history.examples > history.step > 0
    assert history.seconds > 0
    assert not history.shuffles_y


def test_the_order_of_rows_and_columns_does_not_matter(table, rng):
    X, y, x_units, y_unit = table
    expected = propose(*table, count=8, seed=0)
    rows = rng.permutation(len(y))
    assert propose(X[rows], y[rows], x_units, y_unit, count=8, seed=0) == expected
    flipped = propose(X[:, ::-1], y, x_units[::-1], y_unit, count=8, seed=0)
    for one, other in zip(expected, flipped, strict=True):
        np.testing.assert_allclose(to_numpy(one)(X), to_numpy(other)(X[:, ::-1]))


def test_a_fit_by_the_transformer_does_not_load_torch():
    code = "import sys, phye2e.model.propose as p; p.propose([[1], [2]], [1, 4], None, None, "
    code += "count=1, seed=0); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_version_1_weights_still_propose(table):
    assert propose(*table, count=8, seed=0, checkpoint=VERSION_1, constrain_units=False)


def test_the_unit_mask_is_a_setting(table):
    def found(**options):
        return propose(*table, count=8, seed=0, checkpoint=VERSION_1, **options)

    assert found(priors=Priors(unit_mask=False)) == found(constrain_units=False) != found()


def test_a_candidate_constant_is_used(rng):
    X = rng.uniform([1, 0.2], [3, 2.5], (100, 2))
    y = X[:, 0] * (1 + X[:, 1] / 3.7)
    priors = Priors(constants=[(3.7, "K")])
    found = propose(X, y, units("ohm", "K"), *units("ohm"), count=32, seed=0, priors=priors)
    assert is_found(found, X, y)


@pytest.mark.parametrize("priors", [Priors(complexity=3), Priors(operators=["mul", "cos"])])
def test_priors_reach_the_network(table, priors):
    assert propose(*table, count=16, seed=0, priors=priors) != propose(*table, count=16, seed=0)


@pytest.mark.parametrize("width", [1, 10])
@pytest.mark.parametrize("rows", [1, 5])
def test_small_tables_without_units_get_candidates(rng, width, rows):
    found = propose(
        rng.normal(size=(rows, width)), rng.normal(size=rows), None, None, count=8, seed=0
    )
    assert found
    assert all(np.isfinite(formula.constants).all() for formula in found)


@pytest.mark.parametrize(
    ("X", "x_units", "count", "message"),
    [
        (np.ones((4, 11)), None, 1, "1 to 10 variables"),
        (np.ones((3, 2)), None, 1, "do not form a table"),
        (np.full((4, 1), np.nan), None, 1, "finite"),
        (np.ones((4, 2)), [None], 1, "1 units for 2"),
        (np.ones((4, 2)), None, 0, "at least 1"),
    ],
)
def test_bad_tables_are_refused(X, x_units, count, message):
    with pytest.raises(InputError, match=message):
        propose(X, np.ones(4), x_units, None, count=count, seed=0)


def test_bad_checkpoints_are_refused(table, tmp_path):
    (tmp_path / "text").write_text("not weights")
    save_file({"w": torch.zeros(1)}, tmp_path / "foreign")
    save_file({"w": torch.zeros(1)}, tmp_path / "future", {"phye2e": json.dumps({"version": 99})})
    for name, message in [
        ("absent", "no transformer weights"),
        ("text", "does not hold"),
        ("foreign", "does not hold"),
        ("future", "format 99"),
    ]:
        with pytest.raises(InputError, match=message):
            propose(*table, count=1, seed=0, checkpoint=tmp_path / name)
