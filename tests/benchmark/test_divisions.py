import numpy as np
import pytest

from phye2e.benchmark.divisions import rate, worked_example
from phye2e.divide.division import Division
from phye2e.divide.sigma import SIGMAS
from phye2e.formula.parser import parse
from phye2e.model.weights import RELEASED

X = np.random.default_rng(0).uniform(1, 2, (40, 3))


@pytest.mark.parametrize(
    ("law", "groups", "rating"),
    [
        ("a*b + c", ((0, 1), (2,)), "correct"),
        ("a*b + c", ((0, 1), (1, 2)), "partial"),
        ("a*b + c", ((0, 2), (1, 2)), "wrong"),
        ("a*b + c", None, "wrong"),
        ("tanh(a*b*c) + a*b*c", None, "correct"),
    ],
)
def test_a_division_is_rated_against_the_law(law, groups, rating):
    division = groups and Division(SIGMAS["id"], groups)
    assert rate(division, parse(law, ["a", "b", "c"]), X) == rating


@pytest.mark.parametrize("seed", [0, 1])
def test_the_worked_example_does_not_fit_the_errors_of_the_oracle(seed):
    steps = worked_example(seed, str(RELEASED))
    assert steps["formula"].replace(r"1.0 \, ", "") == steps["law"]
