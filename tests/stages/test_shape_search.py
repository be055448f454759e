import numpy as np
import pytest

from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.shapes.composition import polynomial_degree
from phye2e.shapes.origin import title


def table(law, ranges, rows, noise):
    rng = np.random.default_rng(1)
    X = np.exp(rng.uniform(*np.log(np.transpose(ranges)), (rows, len(ranges))))
    y = evaluate(parse(law, ["x", "y", "z"][: len(ranges)]), X)
    return Problem(X, y * (1 + noise * rng.normal(size=rows)))


def test_a_factor_is_replaced_however_vast_the_power_that_stood_for_it(shapes_shortlist):
    problem = table("3e-9*exp(21000.0/x)*y**0.8/z**0.6", [(900, 1600), (1, 9), (2, 50)], 60, 0.02)
    best = shapes_shortlist(problem)[0]
    assert "activation law" in title(best.origin)
    assert pytest.approx(-21000, rel=0.01) in best.expr.constants


def test_a_level_with_a_power_of_each_input(shapes_shortlist):
    problem = table("1.7 + 410.0/x**0.36 + 1900.0/y**0.29", [(1e7, 1e10), (1e9, 1e12)], 120, 0.002)
    constants = shapes_shortlist(problem)[0].expr.constants
    assert len(constants) == 5
    assert sorted(c for c in constants if c < 0) == pytest.approx([-0.36, -0.29], abs=0.02)


def test_a_precise_quartic_is_written_as_a_polynomial(measured, shapes_shortlist):
    law = "40.0 + 9.0*x - 1.3*x**2 + 0.11*x**3 + 0.021*x**4"
    best = shapes_shortlist(measured(law, np.linspace(-9, 8, 40), 1e-4))[0]
    assert polynomial_degree(best.origin) == 4


@pytest.mark.parametrize("law", ["exp(-((x - 5.0)/2.0)**2)", "x**2/(1 + exp(4.0*(x - 7.5)))"])
def test_a_clear_peak_in_few_rough_rows_is_no_constant(law, measured, shapes_shortlist):
    problem = measured(law, np.linspace(0, 10, 12), 0.25)
    assert shapes_shortlist(problem, 1.0)[0].expr.variables
