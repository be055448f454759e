import numpy as np
import pytest

from phye2e.benchmark import metrics
from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse
from phye2e.units.dimensions import parse_unit

X = np.random.default_rng(0).uniform(1, 3, (200, 2))


def formula(text):
    return parse(text, ["a", "b"])


@pytest.mark.parametrize(
    ("law", "found", "expected"),
    [
        ("a*b", "b*a", True),
        ("a*b", "3.0*a*b", True),
        ("a*b", "a*b + 7.0", True),
        ("1e-30*a*b", "a*b", True),
        ("sin(a)**2", "(1 - cos(2*a))/2", True),
        ("sin(2*pi*a)/b", "sin(6.283*a)/b", True),
        ("a/b**2", "1.2e-7 + 0.99999994*(1.7724539*a)/(3.75*b)**2*7.93389", True),
        ("a*b", "3.0*a*b + 7.0", False),
        ("sin(2*pi*a)/b", "sin(6.27*a)/b", False),
        ("a*b", "a*b + 0.01*sin(a)", False),
        ("sin(a/10)", "a/10 - 0.00016667*a**3", False),
        ("1e-30*a*b", "1e-30*a", False),
        ("a*b", "0.0", False),
        ("a*b", "0.0001*a", False),
        ("a*b", "a*b*sqrt(a - 2)/sqrt(a - 2)", False),
    ],
)
def test_symbolic_accuracy(law, found, expected):
    assert metrics.is_equivalent(formula(found), X, to_numpy(formula(law))(X)) is expected


def test_r_squared_of_the_law_the_mean_and_an_undefined_formula():
    y = X[:, 0]
    assert metrics.r_squared(formula("a"), X, y) == 1
    assert metrics.r_squared(formula(str(y.mean())), X, y) == pytest.approx(0)
    assert metrics.r_squared(formula("log(a - 2)"), X, y) == -np.inf


@pytest.mark.parametrize(
    ("found", "verdict"),
    [
        ("0.5*a/b", metrics.CONSISTENT),
        ("0.5*a*b", metrics.NEEDS_UNITS),
        ("a/b + 1.5", metrics.NEEDS_UNITS),
        ("a*b", metrics.INCONSISTENT),
        ("0.5*sin(a)", metrics.INCONSISTENT),
    ],
)
def test_a_constant_with_a_unit_does_not_make_a_formula_consistent(found, verdict):
    metre, second, speed = (parse_unit(text).unit for text in ("m", "s", "m/s"))
    assert metrics.unit_verdict(formula(found), [metre, second], speed) == verdict
