import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from phye2e.errors import InputError
from phye2e.formula.evaluate import BLOCK_ROWS, evaluate, jacobian
from phye2e.formula.export import to_numpy, to_sympy
from phye2e.formula.operators import BUILT_IN_OPERATORS, TRAITS
from phye2e.formula.parser import parse
from phye2e.formula.tree import UNARY, call, const, var

X = np.random.default_rng(0).uniform(0.1, 0.9, (7, 3))
NAMES = ["a", "b", "c"]


def is_tame(expr):
    return all((np.abs(to_numpy(node)(X)) < 1e3).all() for node in expr.walk())


@settings(derandomize=True, deadline=None, max_examples=100)
@given(data=st.data())
def test_values_agree_with_sympy(formulas, data):
    expr = data.draw(formulas)
    assume(is_tame(expr))
    point = dict(zip(sympy.symbols(NAMES), X[0], strict=True))
    expected = complex(to_sympy(expr, NAMES).evalf(30, subs=point))
    assert evaluate(expr, X)[0] == pytest.approx(expected, rel=1e-7, abs=1e-7)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(data=st.data())
def test_derivatives_agree_with_finite_differences(formulas, data):
    inner = const(0.7) * var(0) + const(0.1)
    expr = data.draw(formulas).substitute({0: inner}) * const(1.3)
    steps = 1e-6 * np.eye(len(expr.constants))
    shifted = [[expr.with_constants(expr.constants + s) for s in (step, -step)] for step in steps]
    assume(all(is_tame(side) for pair in shifted for side in pair))
    expected = [(evaluate(up, X) - evaluate(down, X)) / 2e-6 for up, down in shifted]
    np.testing.assert_allclose(jacobian(expr, X).T, expected, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("op", UNARY)
@pytest.mark.parametrize("spread", [1, 30, 1e5, 1e200])
def test_functions_match_numpy_to_the_last_digits(op, spread):
    rng = np.random.default_rng(1)
    column = np.r_[rng.uniform(-1, 1, 500) * spread, 0, 1, -1, 1e-320, np.nan][:, None]
    expr = call(op, var(0))
    np.testing.assert_allclose(evaluate(expr, column), to_numpy(expr)(column), 2e-15, 1e-300)


@pytest.mark.parametrize("text", ["a**b", "a**3", "a**-2", "a**0.5", "a/b", "a**12"])
def test_no_operator_is_protected(text):
    grid = np.array([(a, b) for a in (-2, -0.5, 0, 1, 3) for b in (-2, -0.5, 0, 0.5, 3)])
    expr = parse(text, NAMES)
    np.testing.assert_allclose(evaluate(expr, grid), to_numpy(expr)(grid), rtol=1e-14)


def test_rows_beyond_one_block():
    column = np.arange(BLOCK_ROWS + 5.0)[:, None]
    np.testing.assert_array_equal(evaluate(var(0) * var(0), column), column[:, 0] ** 2)


def test_a_missing_column_is_refused():
    with pytest.raises(InputError, match="uses a column"):
        evaluate(var(3), X)


@pytest.mark.parametrize("op", [op for op, row in BUILT_IN_OPERATORS.items() if row.arity < 3])
def test_an_operator_has_the_traits_that_its_row_claims_and_no_others(op):
    row, x = BUILT_IN_OPERATORS[op], np.linspace(-0.9, 0.9, 2000)

    def f(u):
        return row.numpy(u, *[0.5] * (row.arity - 1))

    with np.errstate(all="ignore"):
        steps = np.diff(f(x))
        is_bounded, bend = np.abs(f(x)).max() < 10, np.abs(np.diff(steps)).max() / (x[1] - x[0])
        found = {
            "wave": np.allclose(f(x), f(x + 2 * np.pi)),
            "logarithm": np.isclose(f(6.0), f(2.0) + f(3.0)) and f(1.0) == 0,
            "jump": is_bounded and np.abs(steps).max() > 0.5,
            "kink": is_bounded and 0.4 < bend < 3,
            "plateau": np.sum(steps == 0) > 100,
        }
    assert set(row.traits.split()) <= set(TRAITS)
    assert {trait: trait in row.traits.split() for trait in found} == found
