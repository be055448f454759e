"""The whole stage, with a trained oracle."""

import numpy as np
import pytest
import torch

from phye2e.divide.conquer import divide_and_conquer, find_divisions
from phye2e.divide.oracle import mismatch, train_oracle
from phye2e.errors import InputError
from phye2e.fitting.programs import fit_constants
from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse

RNG = np.random.default_rng(0)
X, FRESH = RNG.uniform(1, 5, (200, 4)), RNG.uniform(0.1, 50, (50, 4))
NAMES = ["m", "B1", "B2", "B3"]
ENERGY = parse("m*sqrt(B1**2 + B2**2 + B3**2)", NAMES)


class SmallSolver:
    """Stands in for the transformer. It knows nothing of more than `most` variables."""

    SHAPES = ("1.0*a", "1.0/a", "1.0*a*sqrt(b**2 + 1.0)", "1.0*sqrt(a**2 + b**2 + c**2)")

    def __init__(self, most):
        self.most, self.asked = most, []

    def __call__(self, X_sub, y_sub, columns):
        self.asked.append(columns)
        shapes = [parse(text, "abc") for text in self.SHAPES]
        shapes = [shape for shape in shapes if len(shape.variables) == len(columns) <= self.most]
        fits = fit_constants(shapes, X_sub, y_sub)
        return min(fits, key=lambda fit: fit.loss).expr if fits else None


def conquer(points, y, solve, should_stop=lambda: False):
    return divide_and_conquer(points, y, solve, seed=0, should_stop=should_stop)


@pytest.mark.parametrize(
    ("most", "expected"),
    [(3, "f1(m) * f2(B1, B2, B3)"), (2, "sqrt(f1(m, B1) + f2(m, B2) + f3(m, B3))")],
)
def test_the_energy_of_a_moment_in_a_field_is_recovered(most, expected):
    solver = SmallSolver(most)
    found = {d.describe(NAMES): expr for d, expr in conquer(X, evaluate(ENERGY, X), solver)}
    assert evaluate(found[expected], FRESH) == pytest.approx(evaluate(ENERGY, FRESH), rel=1e-8)
    assert found[expected].complexity <= ENERGY.complexity + 6
    assert len(set(solver.asked)) == len(solver.asked)


def test_magnitudes_signs_and_idle_columns_do_not_matter():
    scales = np.array([1e-27, -1e30, 1, 1])
    points = np.column_stack([X[:100, :3], np.full(100, 7.0)]) * scales
    _, expr = next(conquer(points, points[:, 0] / points[:, 1], SmallSolver(1)))
    assert expr.variables == (0, 1)
    assert evaluate(expr, FRESH) == pytest.approx(FRESH[:, 0] / FRESH[:, 1])


def test_the_oracle_is_accurate_and_the_same_on_any_number_of_threads():
    y, threads, oracles = evaluate(ENERGY, X), torch.get_num_threads(), []
    for count in (2, 1):
        torch.set_num_threads(count)
        oracles.append(train_oracle(X[:150], y[:150], (32, 32), seed=0))
        assert torch.get_num_threads() == count
    torch.set_num_threads(threads)
    assert np.array_equal(oracles[0](X), oracles[1](X))
    assert mismatch(oracles[0](X[150:]), y[150:]) < 0.003


def test_a_product_is_found_under_noise():
    y = X[:, 0] * X[:, 1] ** 2 * (1 + 0.01 * np.random.default_rng(1).standard_normal(200))
    assert find_divisions(X[:, :2], y, seed=0)[0].describe("ab") == "f1(a) * f2(b)"


def test_stopping_ends_the_training():
    answers, solver = iter([False, False, True]), SmallSolver(3)
    assert list(conquer(X, evaluate(ENERGY, X), solver, lambda: next(answers))) == []
    assert solver.asked == []


@pytest.mark.parametrize(
    ("points", "y"),
    [(X[:, :1], X[:, 0]), (X[:5], X[:5, 0]), (X, np.zeros(200))],
    ids=["one column", "few rows", "constant"],
)
def test_nothing_to_divide(points, y):
    assert find_divisions(points, y, seed=0) == []


@pytest.mark.parametrize(("y", "cause"), [(X[:9, 0], "do not match"), (X[:, 0] * np.nan, "finite")])
def test_bad_tables_are_refused(y, cause):
    with pytest.raises(InputError, match=cause):
        find_divisions(X, y, seed=0)
