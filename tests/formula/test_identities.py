import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phye2e.formula.evaluate import evaluate
from phye2e.formula.identities import undisguised
from phye2e.formula.parser import parse

NAMES = list("abcd")
X = np.random.default_rng(0).uniform(0.3, 2, (40, 4))


@pytest.mark.parametrize(
    ("disguise", "law"),
    [
        ("4*sqrt(a*b)*cos(d/2)**2 + (sqrt(b) - sqrt(a))**2", "a + b + 2*sqrt(a*b)*cos(d)"),
        ("sqrt(c*sin(a)*sin(b) + c*cos(a)*cos(b) + d)", "sqrt(c*cos(a - b) + d)"),
        ("(a*b + a*c + d*b + d*c)/(sin(a)**2 + cos(a)**2 + b)", "(a + d)*(b + c)/(1 + b)"),
        ("c + 3*a*c + 3*a**2*c + a**3*c + b", "c*(1 + a)**3 + b"),
        ("c*cos(a - b) - c*cos(a)*cos(b)", "c*sin(a)*sin(b)"),
        ("b*sin(a)/cos(a)", "b*tan(a)"),
        ("0.3*(a + b)**2 - 0.3000000000001*(a - b)**2", "1.2*a*b"),
    ],
)
def test_a_disguise_is_undone(disguise, law):
    found, plain = undisguised(parse(disguise, NAMES), range(4)), parse(law, NAMES)
    np.testing.assert_allclose(evaluate(found, X), evaluate(plain, X), rtol=1e-9)
    assert found.complexity <= plain.complexity


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data())
def test_values_are_kept_wherever_they_were_defined(formulas, data):
    expr, rows = data.draw(formulas), X[:, :3] * [1, 1, -1]
    before = evaluate(expr, rows)
    nearby = evaluate(expr, rows * (1 + 1e-12))
    with np.errstate(invalid="ignore"):
        is_stable = np.abs(nearby - before) < 1e-9 * np.abs(before)
    after = evaluate(undisguised(expr, (0, 1)), rows)
    np.testing.assert_allclose(after[is_stable], before[is_stable], rtol=1e-6, atol=1e-9)
