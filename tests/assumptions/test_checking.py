import numpy as np
import pytest

from phye2e.assumptions import Assumptions, Domain, read_statements
from phye2e.errors import InputError
from phye2e.formula.export import to_numpy
from phye2e.formula.parser import parse

NAMES = {"x": 0, "s": 1}  # x is positive, and s takes both signs
X = np.random.default_rng(0).uniform([1, -2], [5, 2], (60, 2))


def assumed(*texts):
    return Assumptions.of(read_statements(texts, NAMES, ["y"]), Domain.of(X), X[:, 0])


@pytest.mark.parametrize(
    ("text", "obedient", "disobedient"),
    [
        ("y > 0", "exp(-x)", "9 - x"),
        ("y > 0", "x**2 + s**2", "x + s + 10"),
        ("y > 0", "exp(x)/(1 + exp(x))", "sqrt(9 - x)"),
        ("y > 0", "1.0001 + sin(x)", "0.9999 + sin(x)"),
        ("y > 0", "x**2 - 40*x + 400.001", "x**2 - 40*x + 399.999"),
        ("y > 0", "1 + 0.000001/(x + 37.3)", "1 + 0.000001/(x - 37.3)"),
        ("y > 0", "2 - exp(-(x - 61.7)**2/0.0001)", "1 - 2*exp(-(x - 61.7)**2/0.0001)"),
        ("y > 0", "max(x - 2, 1)", "max(x - 2, 0)"),
        ("y >= 0", "max(x - 2, 0)", "x - 1e-6"),
        ("y < 1", "1 - exp(-x)", "1.001*x/(2 + x)"),
        ("0 <= y <= 2.5", "2.5/(1 + exp(-s))", "2.5*tanh(s)"),
        ("y < x", "x**2/(1 + x)", "sqrt(x)"),
        ("increasing in x", "x/(3 + x)", "x - 1e-9*x**2"),
        ("increasing in x", "x + sin(50*x)/51", "x + sin(50*x)/45"),
        ("increasing in x", "x*exp(s)", "x*(s + 3)"),
        ("increasing in x", "x**3/(exp(x/1e200) + 1)", "x - 0.00001/(x - 811.3)"),
        ("y is increasing in x for x < 9", "1/sqrt(9 - x)", "1/sqrt(8 - x)"),
        ("decreasing in x", "(1 - exp(-x))/x", "1/(x - 0.5)"),
        ("decreasing in s", "s/(exp(s) - 1)", "1/(s + 7)"),
        ("decreasing in x and s", "exp(-s)/x", "exp(s)/x"),
        ("even in x", "cos(x) + s", "x**2.1"),
        ("even in x about 3", "(x - 3)**2", "x**2"),
        ("odd in s", "x*tanh(s)", "s + 1e-6"),
        ("odd in x", "x/(1 + abs(x))", "x/(1 + x)"),
        ("y = 0 at x = 0", "x**3/(exp(x) - 1)", "x + 1e-6"),
        ("y = 0 at x = 0", "x**0.2*sqrt(9 - s**2)", "x**0.001"),
        ("y = 1 at x = 0", "(1 - exp(-x))/x", "1/x"),
        ("y = 1 at x = inf", "(1 + 1/x)**x/exp(1)", "1 + 1e-20*x"),
        ("y = 0 at x = inf", "1/log(x)", "sin(x)"),
        ("y -> 0 as s -> -inf", "exp(s)", "exp(-s)"),
        ("y = 2.5 at x = pi, s = -1", "x*s + pi + 2.5", "x*s + 5.64"),
        ("y = s at x = 0", "s*exp(-x)", "exp(-x)"),
        ("uses s", "x + 0.001*s", "x + 0*s"),
    ],
)
def test_an_assumption_holds_beyond_the_data(text, obedient, disobedient):
    assumptions = assumed(text)
    assert assumptions.hold_for(parse(obedient, NAMES))
    assert not assumptions.hold_for(parse(disobedient, NAMES))


def test_a_breach_among_the_data_is_told_from_one_beyond():
    assumptions = assumed("y > 0", "increasing in x")
    found = assumptions.breaches(parse("9 - x", NAMES), among_data=True)
    assert [breach.statement.text for breach in found] == ["increasing in x"]


@pytest.mark.parametrize(
    ("texts", "formula", "wanted"),
    [
        (["y = 0 at x = 0"], "0.1 + 2.0*x", "2.0*x"),
        (["y = 3 at x = 0"], "1.1 + 2.0*exp(-x/4.0)", "3 + 2.0*(exp(-x/4.0) - 1)"),
        (["y = 1 at x = inf"], "0.9*x/(2.0 + x)", "x/(2.0 + x)"),
        (["y = 1 at x = inf"], "0.3 + 0.6*x/(2.0 + x)", "1 + 0.6*(x/(2.0 + x) - 1)"),
        (["y = 7 at x = 2"], "5.0*exp(x/6.0)", "7*exp((x - 2)/6.0)"),
        (["y > 0"], "2.0*exp(-x) - 0.01", "2.0*exp(-x)"),
        (["even in x"], "1.0 + 2.0*x**1.7", "1.0 + 2.0*abs(x)**1.7"),
        (["even in s"], "2.0*exp(-(s - 0.1)**2)", "2.0*exp(-s**2)"),
        (["odd in x"], "2.0*x/(3.0 + x)", "2.0*x/(3.0 + abs(x))"),
        (["even in s", "y = 1 at s = 0"], "0.9*exp(-(s - 0.1)**2/2.0)", "exp(-s**2/2.0)"),
    ],
)
def test_repairs_obey_and_include_the_nearest_relative(texts, formula, wanted):
    assumptions, points = assumed(*texts), np.vstack([X, -X])
    repairs = assumptions.repairs(parse(formula, NAMES))
    values = to_numpy(parse(wanted, NAMES))(points)
    assert any(np.allclose(to_numpy(expr)(points), values) for expr in repairs)
    for expr in repairs:
        assert assumptions.hold_for(expr.with_constants(1.2 * np.array(expr.constants)))


def test_many_formulas_are_judged_at_once():
    assumptions = assumed("y > 0", "increasing in x", "y = 0 at x = 0", "even in s", "uses s")
    texts = ["x*(1 + s**2)", "x", "x*exp(s)", "9 - x + s"]
    values = np.array([to_numpy(parse(text, NAMES))(assumptions.landmarks) for text in texts])
    assert assumptions.shortfalls(values) == pytest.approx([0, 1, 1, 4], abs=1e-3)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["increasing in z"], "'z' is not an input; the inputs are x, s"),
        (["rising in x"], "write it like 'y > 0'"),
        (["x > 0"], "one side of > must be the target, y"),
        (["z = 0 at x = 0"], "'z' is not the target"),
        (["y = 0 at x"], "write it like 'y = 0 at x = 0'"),
        (["y = inf at x = 0"], "must be finite"),
        (["y = 0 at x = s"], "expected a number"),
        (["y > 3 km"], "as a bare number"),
        (["y > __import__(1)"], "unknown function"),
        (["y > 0 for 3 < x < 2"], "is empty"),
        (["y > 1", "y < 0"], "contradict each other"),
        (["y > 1", "y = 0 at x = 0"], "contradict each other"),
        (["even in x", "odd in x"], "contradict each other"),
        ([3], "an assumption is text"),
    ],
)
def test_a_mistake_gets_one_line(texts, message):
    with pytest.raises(InputError, match=message) as caught:
        assumed(*texts)
    assert "\n" not in str(caught.value)
