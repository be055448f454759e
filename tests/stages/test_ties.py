import numpy as np
import pytest

from phye2e.formula.evaluate import evaluate
from phye2e.formula.parser import parse
from phye2e.problem import Problem
from phye2e.shapes.origin import untied
from phye2e.stages.ties.relations import ties
from phye2e.units.dimensions import parse_unit

x = np.linspace(0.1, 8, 60)


def tied_formulas(text, **settings):
    problem = Problem(x[:, None], x, **settings)
    return [
        tie.template._replace(body=tie.template.body.substitute({tie.parameter: tie.value})).expr
        for tie in ties(parse(text, ["x"]), [], problem, may_pin=True)
    ]


def is_among(text, formulas):
    wanted = evaluate(parse(text, ["x"]), x[:, None])
    return any(np.allclose(evaluate(each, x[:, None]), wanted, rtol=1e-12) for each in formulas)


@pytest.mark.parametrize(
    ("fitted", "tied"),
    [
        ("2.3*exp(-x/1.5) + 2.31*exp(-x/7.5)", "2.3*exp(-x/1.5) + 2.3*exp(-x/7.5)"),
        ("2.3*exp(-x/1.5) + -2.31*exp(-x/7.5)", "2.3*exp(-x/1.5) - 2.3*exp(-x/7.5)"),
        ("2.3*exp(-x/1.5) + 5.1*exp(-x/4.6)", "2.3*exp(-x/1.5) + 5.1*exp(-x/4.5)"),
        ("0.3*exp(-x/1.5) + 0.71*exp(-x/7.5)", "0.3*exp(-x/1.5) + 0.7*exp(-x/7.5)"),
        ("1.02*x/(3.3 + x)", "x/(3.3 + x)"),
        ("6.1*exp(-x/8.7)", "6.1*10**(-x/20)"),
        ("6.1 + 2.16*log(x)", "6.1 + 5*log10(x)"),
    ],
    ids=["equal", "opposite", "ratio", "sum of one", "gain of one", "decibels", "magnitudes"],
)
def test_each_kind_of_tie_is_listed_with_a_constant_less(fitted, tied):
    formulas = tied_formulas(fitted)
    assert is_among(tied, formulas)
    assert {len(each.constants) for each in formulas} == {len(parse(fitted, ["x"]).constants) - 1}


def test_a_stretched_exponential_keeps_its_base():
    assert not is_among("6.1*10**(-x**1.4/10)", tied_formulas("6.1*exp(-x**1.4/4.34)"))


def test_a_voltage_is_not_tied_to_a_time():
    second, volt = parse_unit("s").unit, parse_unit("V").unit
    formulas = tied_formulas("2.3*exp(-x/2.31)", x_units=(second,), y_unit=volt)
    assert not is_among("2.3*exp(-x/2.3)", formulas)
    assert not is_among("2.31*exp(-x/2.31)", formulas)


def test_a_true_tie_is_taken_and_the_untied_formula_is_a_rival(measured, shapes_shortlist):
    best, *rivals = shapes_shortlist(measured("3.7*(1 - sin(2.9*x + 0.6))", x, 0.02))
    assert len(best.expr.constants) == 3
    assert best.noise_fit.residuals.std() < 0.07
    assert untied(best.origin) in [rival.form for rival in rivals]


def test_constants_that_the_data_tell_apart_stay_apart(measured, shapes_shortlist):
    best, *_ = shapes_shortlist(measured("3.9 - 3.7*sin(2.9*x + 0.6)", x, 0.02))
    assert len(best.expr.constants) == 4
