import pickle
from decimal import Decimal

import numpy as np
import pytest

from phye2e.discovery.writing.natural import natural
from phye2e.discovery.writing.rescale import ONE, ZERO, Scaled, rescale
from phye2e.fitting.programs import fit_constants
from phye2e.formula.constant_units import constant_units
from phye2e.formula.evaluate import evaluate, jacobian
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.parser import parse
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import const, from_prefix, to_prefix, var
from phye2e.units.spelling import read_unit

T = np.linspace(0.1, 4, 50)[:, None]


def tied(text):
    """Equal decimals are one parameter."""
    expr = parse(text, ["t"])
    return expr.with_slots(expr.constants)


DAMPED = tied("4.2*(1 + t/0.61)*exp(-t/0.61)")


def test_tied_leaves_count_once_and_change_together():
    assert (DAMPED.constants, DAMPED.slots) == ((4.2, 0.61), (0, 1, 1))
    assert DAMPED.with_constants([1.5, 2.5]) == tied("1.5*(1 + t/2.5)*exp(-t/2.5)")
    assert DAMPED.untied().constants == (4.2, 0.61, 0.61)
    assert DAMPED.untied().with_constants([4.2, 0.61, 9]).tied(1, 2) == DAMPED
    assert DAMPED.skeleton != DAMPED.untied().skeleton


def test_ties_survive_storage_and_substitution():
    assert from_prefix(to_prefix(DAMPED)) == pickle.loads(pickle.dumps(DAMPED)) == DAMPED
    assert DAMPED.substitute({0: const(2) * var(0)}).slots == (0, 1, 2, 3, 2)


def test_labels_do_not_tell_skeletons_apart_nor_join_two_formulas():
    assert (const(2, 7) * var(0) + const(2, 7)).skeleton == tied("3.0*t + 3.0").skeleton
    both = tied("3.0*t + 3.0") * tied("5.0*t + 5.0")
    assert both.constants == (3, 5)
    assert both.skeleton.slots == (0, 0, 1, 1)


@pytest.mark.parametrize("method", ["lm", "bfgs"])
@pytest.mark.parametrize("law", [DAMPED, tied("2.3*cos(1.1*t) + 2.3"), tied("1.7*t + 1.7 + 0.4/t")])
def test_the_fitter_moves_tied_leaves_as_one(law, method):
    start = law.with_constants(np.multiply(law.constants, 1.1))
    (fit,) = fit_constants([start], T, to_numpy(law)(T), method=method)
    assert fit.expr.constants == pytest.approx(law.constants, rel=1e-5)
    assert fit.expr.slots == law.slots


def test_a_tie_binds_where_the_data_would_rather_not():
    y = 1 + 3 * T[:, 0]
    (fit,) = fit_constants([tied("1.0*t + 1.0")], T, y)
    basis = 1 + T[:, 0]
    assert fit.expr.constants == pytest.approx([basis @ y / (basis @ basis)])


def test_the_slopes_of_tied_leaves_add_up():
    apart = jacobian(DAMPED.untied(), T)
    assert jacobian(DAMPED, T) == pytest.approx(np.c_[apart[:, 0], apart[:, 1] + apart[:, 2]])


def test_a_tied_constant_has_one_unit():
    second, metre = read_unit("s").unit, read_unit("m").unit
    assert constant_units(DAMPED, [second], metre) == [metre, second]
    assert constant_units(tied("2.0*t + 2.0"), [second], metre) is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4.2*(1 + t/0.61)*exp(-t/0.61)", "420.0*(1 + t/610.0)*exp(-t/610.0)"),
        ("4.2*t/0.61*exp(-t/0.61)", "420.0*t/610.0*exp(-t/610.0)"),
        ("4.2*(1 + 2.5*t)*exp(-2.5*t)", None),
        ("4.2*(2.5*t)*exp(-(2.5*t))", "420.0*(0.0025*t)*exp(-(0.0025*t))"),
        ("2.3*cos(1.5*t) + 2.3", "230.0*cos(0.0015*t) + 230.0"),
        ("4.2*t^1.5/(0.5^1.5 + t^1.5)", "420.0*t**1.5/(500.0**1.5 + t**1.5)"),
        ("2.0*t + 2.0", None),
        ("-3.0*t^2 + -3.0*exp(-3.0*t)", None),
    ],
)
def test_other_units_keep_the_ties_and_the_values(text, expected):
    law = tied(text)
    shown = rescale(law, {0: Scaled(var(0), Decimal("0.001"))}, Decimal(100), ZERO)
    shown = natural([shown], 1000 * T)[0]
    assert shown.slots == law.slots
    assert evaluate(shown, 1000 * T) == pytest.approx(100 * evaluate(law, T), rel=1e-12)
    assert expected in (None, to_text(shown, ["t"], 6))


def test_a_tied_origin_moves_with_the_column():
    law = tied("4.2*(t - 300.0)/5.0*exp(-(t - 300.0)/5.0)")
    shown = rescale(law, {0: Scaled(var(0), Decimal(2), Decimal(290))}, ONE, ZERO)
    assert shown.slots == law.slots
    assert to_text(shown, ["t"], 6) == "4.2*(t - 5.0)/2.5*exp(-(t - 5.0)/2.5)"


def test_the_simplifier_keeps_the_values():
    assert evaluate(simplify(DAMPED), T) == pytest.approx(evaluate(DAMPED, T))
