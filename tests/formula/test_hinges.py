import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phye2e.formula.derivatives import linearise
from phye2e.formula.evaluate import jacobian
from phye2e.formula.export import to_latex, to_numpy, to_sympy, to_text
from phye2e.formula.parser import parse
from phye2e.formula.simplify import normal_forms, simplify
from phye2e.formula.tree import call, const, num

NAMES = ["v", "Bz", "By"]
X = np.random.default_rng(0).uniform([0.1, -2, -2], 2, (20, 3))


def test_a_reader_sees_max_and_a_program_maximum():
    expr = parse("v*max(-Bz, 0)", NAMES)
    assert to_text(expr, NAMES, as_typed=True) == "v*max(-Bz, 0)"
    assert to_text(expr, NAMES) == "v*maximum(-Bz, 0)"
    assert str(to_sympy(expr, NAMES)) == "v*Max(0, -Bz)"
    assert to_latex(expr, "vxy") == r"v \, \max\left(-x, 0\right)"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("max(0, -Bz)", "max(-Bz, 0)"),
        ("max(-Bz, 0.0) + 2*max(0, -Bz)", "3*max(-Bz, 0)"),
        ("3.0*max(-2.0*Bz, 0)", "6.0*max(-Bz, 0)"),
        ("max(-2*v*Bz, 0)/v", "2*max(-Bz, 0)"),
        ("3.0*max(1.0 - 2.0*Bz, 0)", "6.0*max(0.5 - Bz, 0)"),
        ("3.0*min(-2.0*Bz - 1.0, 0)", "6.0*min(-0.5 - Bz, 0)"),
        ("1.5 + 3.0*max(2.0*Bz + 1.0, 4.0)", "4.5 + 6.0*max(Bz, 1.5)"),
        ("3.0*min(4.0, 2.0*Bz)", "6.0*min(Bz, 2.0)"),
        ("max(max(Bz, 0), 0)", "max(Bz, 0)"),
        ("sqrt(max(-Bz, 0)**2)", "max(-Bz, 0)"),
        ("abs(max(Bz, 0))", "max(Bz, 0)"),
        ("max(v, 0) + min(v, 0) + max(Bz, Bz)", "v + Bz"),
        ("max(2.0, 3.0)*Bz", "3.0*Bz"),
        ("step(2.0*Bz - 1.0)", "heaviside(Bz - 0.5, 1)"),
    ],
)
def test_a_hinge_has_its_number_last_and_no_constant_to_spare(text, expected):
    assert to_text(simplify(parse(text, NAMES), [0]), NAMES, 4, as_typed=True) == expected


@settings(derandomize=True, deadline=None, max_examples=150)
@given(data=st.data())
def test_simplifying_a_hinge_keeps_its_values(formulas, data):
    levels = st.sampled_from([num(0), const(0.7), const(-0.4)]) | formulas
    args = data.draw(st.permutations([data.draw(formulas), data.draw(levels)]))
    hinge = call(data.draw(st.sampled_from(["max", "min"])), *args)
    expr = data.draw(st.sampled_from([hinge, call("abs", hinge), call("sqrt", hinge)]))
    rows = X[np.all([np.abs(to_numpy(node)(X)) < 1e4 for node in expr.walk()], axis=0)]
    for form in normal_forms(expr, positive=[0]):
        np.testing.assert_allclose(to_numpy(form)(rows), to_numpy(expr)(rows), 1e-6, 1e-6)


@pytest.mark.parametrize("power", [0.6, 1.4])
def test_a_power_of_a_hinge_has_no_slope_where_it_is_flat(power):
    x = np.array([-1.0, 0.2, 1.5])
    expected = [[0, 0], [0, 0], [-power, 0]]
    by_kernel = jacobian(parse(f"max(x - 0.5, 0)**{power}", "x"), x[:, None])
    by_numpy = linearise(parse("max(x - a, 0)**b", "xab"), [x, 0.5, power], (1, 2))[1]
    np.testing.assert_allclose(by_kernel, expected, atol=1e-12)
    np.testing.assert_allclose(np.transpose([by_numpy[1], by_numpy[2]]), expected, atol=1e-12)
