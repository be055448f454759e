import random

import numpy as np
import pytest

from phye2e.discovery.writing.natural import natural
from phye2e.discovery.writing.products import with_plain_products
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.parser import parse
from phye2e.formula.tree import Expr, const, num, var

NAMES = ["x", "y"]
X = np.random.default_rng(0).uniform([2, 5], [4, 9], (30, 2))


def written(*texts):
    return [to_text(expr, NAMES) for expr in natural([parse(t, NAMES) for t in texts], X)]


@pytest.mark.parametrize(
    ("found", "shown"),
    [
        ("2.5*exp(-0.2*x)", "2.5*exp(-x/5.0)"),
        ("2.5/log(4.0*x)", "2.5/log(x/0.25)"),
        ("100*(-(1/x + 1/y)*(1 - x))", "100*(1/x + 1/y)*(x - 1)"),
        ("-0.5*x/log(x/y)", "0.5*x/log(y/x)"),
        ("-0.5/(cos(x) - 1.5)", "0.5/(1.5 - cos(x))"),
        ("-1/(1/x - 0.75)", "1/(0.75 - 1/x)"),
        ("9.5/x*(1 - exp(-x/4.5))", "9.5*(1 - exp(-x/4.5))/x"),
        ("-9.5/x*sin(y)/y", "-9.5*sin(y)/(x*y)"),
    ],
)
def test_a_formula_is_written_as_in_a_lab_report(found, shown):
    assert written(found) == [shown]


@pytest.mark.parametrize(
    "text",
    [
        "-0.5*(x - 3.5)",  # the bracket changes sign
        "-0.5*(y - 1.5)",
        "-0.5*(1.5*x - 20.5)",  # its constants would change places
        "2.5/(x + 1.5)*exp(-y/3.5)",
        "2.5*exp(-(x - 3.5)**2/(2*0.5**2))",
    ],
)
def test_a_plain_formula_stays(text):
    assert written(text) == [text]


def test_a_units_factor_leaves_a_decimal_logarithm():
    (expr,) = natural([parse("6.5 + 5*log10(1000*x)", NAMES)], X)
    assert to_text(expr, NAMES, 6) == "21.5 + 5*log10(x)"


def test_groups_keep_one_form():
    texts = "-0.5/(x - 6.5)", "-0.5/(x - 1.5)"
    assert written(*texts) == list(texts)


def random_formula(size, rng):
    if size == 1:
        return rng.choice([var(0), var(1), num(rng.choice([-1, 1, 2])), const(rng.uniform(-9, 9))])
    if size == 2 or rng.random() < 0.2:
        return Expr(rng.choice(["neg", "log"]), (random_formula(size - 1, rng),))
    left = rng.randrange(1, size - 1)
    sides = random_formula(left, rng), random_formula(size - 1 - left, rng)
    return Expr(rng.choice(["mul", "div", "sub"]), sides)


def test_plain_products_keep_the_values_and_the_order_of_the_constants():
    rng, changed = random.Random(0), 0
    for _ in range(1500):
        expr = random_formula(rng.randrange(3, 14), rng)
        plain, values = with_plain_products(expr, X), to_numpy(expr)(X)
        defined = np.isfinite(values) & (np.abs(values) > 1e-9) & (np.abs(values) < 1e9)
        np.testing.assert_allclose(to_numpy(plain)(X)[defined], values[defined], rtol=1e-6)
        assert np.abs(plain.constants).tolist() == np.abs(expr.constants).tolist()
        assert plain.complexity <= expr.complexity
        changed += plain != expr
    assert changed > 100
