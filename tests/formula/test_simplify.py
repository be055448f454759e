from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phye2e.formula.algebra import Term, collect, nodes, render, variable
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.parser import parse
from phye2e.formula.simplify import normal_forms, simplify

NAMES = ["a", "b", "c"]
X = np.random.default_rng(0).uniform([0.1, -2, -2], 2, (20, 3))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(data=st.data())
def test_values_are_kept_wherever_the_formula_was_defined(formulas, data):
    expr = data.draw(formulas)
    defined = np.all([np.abs(to_numpy(node)(X)) < 1e4 for node in expr.walk()], axis=0)
    for form in normal_forms(expr, positive=[0]):
        np.testing.assert_allclose(
            to_numpy(form)(X[defined]), to_numpy(expr)(X[defined]), 1e-6, 1e-6
        )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a*(1 + b/a)", "a + b"),
        ("1/2*a*b**2 + 1/2*a*c**2", "a*(b**2 + c**2)/2"),
        ("a*a - 2*a*b + b*b", "(a - b)**2"),
        ("2.0*a*(3.0*b + 1.5*c)", "6.0*a*(b + 0.5*c)"),
        ("2.0*(a + 273.15) + 3.0", "549.3 + 2.0*a"),
        ("1/(3*a/(1 + a/b) + 1/(a + b))", "(a + b)/(1 + 3*a*b)"),
        ("-2.5*(-1.3 - sin(b))*(1.5 + c)", "2.5*(1.3 + sin(b))*(1.5 + c)"),
        ("exp(a)*exp(b)/exp(c)", "exp(a + b - c)"),
        ("(a**1.5)**2.2*a", "a**4.3"),
        ("(1/a)**-0.7", "a**0.7"),
        ("sqrt(b**2)", "abs(b)"),
        ("sqrt(b*c)", "sqrt(b*c)"),
        ("1e200*(1e200*a)**2", "1e+200*(1e+200*a)**2"),
    ],
)
def test_compact_forms(text, expected):
    assert to_text(simplify(parse(text, NAMES), positive=[0]), NAMES, 4) == expected


_exact = st.sampled_from([1, -1, 2, -3, Fraction(1, 2), Fraction(-3, 2)])
_numbers = _exact | st.sampled_from([1.0, -1.0, 0.5])
_powers = st.dictionaries(st.integers(0, 2).map(variable), _exact).map(lambda p: (*p.items(),))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.builds(Term, _numbers, _powers), max_size=4).map(collect))
def test_a_sum_is_measured_as_it_would_be_written(terms):
    assert nodes(terms) == render(terms).complexity


@pytest.mark.parametrize("text", ["b + 1*(c + a)", "b + (c + a)*1"])
def test_a_factor_of_one_leaves_no_bracket_behind(text):
    names = ["a", "b", "c"]
    assert normal_forms(parse(text, names), ties=True) == [parse("a + b + c", names)]
