import numpy as np
import pytest

from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.screening import choose_columns

LAWS = {
    "product": lambda a, b, c, d: a**3 * b / np.abs(c) ** 0.1 * d,
    "sum with a weak term": lambda a, b, c, d: 50 * a + b**2 + np.cos(c) + 0.05 * d,
    "sum of products": lambda a, b, c, d: a * b + c * d,
}


def choose(X, y, required=()):
    inputs = tuple(Variable(f"v{i}") for i in range(X.shape[1]))
    notes = []
    kept = choose_columns(Dataset(X, y, inputs, Variable("y")), np.arange(len(y)), required, notes)
    return kept, notes


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("low", [1, -3])
def test_the_columns_that_matter_are_kept_and_named(law, low):
    X = np.random.default_rng(1).uniform(low, 3, (200, 40))
    kept, notes = choose(X, LAWS[law](*X[:, [39, 12, 25, 31]].T), required={7})
    assert len(kept) == 10
    assert {7, 12, 25, 31, 39} <= set(kept)
    assert "v39" in notes[0]


def test_constant_and_repeated_columns_are_left_out_unless_required():
    x = np.arange(5.0)
    X = np.column_stack([x, np.ones(5), x, x**2])
    kept, notes = choose(X, x)
    assert kept == [0, 3]
    assert notes == ["left out 'v1', which is constant", "left out 'v2', a copy of 'v0'"]
    assert choose(X, x, required={1})[0] == [0, 1, 3]
