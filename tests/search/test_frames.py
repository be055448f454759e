import numpy as np
import pytest

from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.formula.program import Columns
from phye2e.problem import Problem
from phye2e.search.frames.dimensions import reduce_dimensions
from phye2e.search.frames.frame import plain_frame
from phye2e.search.frames.symmetry import symmetric_frame

NAMES = list("abcd")
X = np.random.default_rng(0).uniform([1, 1, -3, 1e20], [2, 3, 3, 5e20], (80, 4))


def test_buckingham_reduces_a_pendulum():
    # Exponents of (m, s, kg) for length, gravity, mass and amplitude.
    x = np.array([[1, 0, 0], [1, -2, 0], [0, 0, 1], [1, 0, 0]], float)
    monomial, groups = reduce_dimensions(x, np.array([0.0, 1, 0]))
    np.testing.assert_allclose(monomial @ x, [0, 1, 0])
    np.testing.assert_allclose(np.abs(groups), [[1, 0, 0, 1]])
    assert reduce_dimensions(x[:2], np.array([0.0, 0, 1])) is None


@pytest.mark.parametrize(
    "text", ["-2.5*a*c/d**2", "sqrt(a*b)*sin(c) - abs(c)**1.5", "b/(a + c**2)**3"]
)
def test_a_formula_keeps_its_values_as_a_program_and_back(text):
    expr = parse(text, NAMES)
    y = evaluate(expr, X)
    frame = plain_frame(Problem(X, y))
    program = frame.lift(expr)
    values = Columns(X / frame.scales[:-1], with_logs=True).evaluate(program[None])[0]
    np.testing.assert_allclose(values * frame.scales[-1], y, rtol=1e-10)
    np.testing.assert_allclose(evaluate(frame.decode(program), X), y, rtol=1e-10)


def test_symmetries_are_read_from_a_formula_that_is_only_close():
    close = parse("d*tanh((a - c)/b)*(1 + 0.001*a)", NAMES)
    frame = symmetric_frame(Problem(X, evaluate(close, X)), close)
    assert parse("a - c", NAMES) in frame.symbols
    assert [feature.variables for feature in frame.features] == [(0, 1, 2)]
    assert frame.gain.variables == (3,)
