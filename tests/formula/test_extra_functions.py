import re
import runpy
from decimal import Decimal
from itertools import count

import numpy as np
import pytest
import sympy
from scipy import special

from phye2e import PhyE2ERegressor
from phye2e.discovery.writing.rescale import Scaled, rescale
from phye2e.formula.constant_units import constant_units
from phye2e.formula.derivatives import linearise
from phye2e.formula.evaluate import evaluate, jacobian
from phye2e.formula.export import to_latex, to_numpy, to_python, to_sympy, to_text
from phye2e.formula.functions import read_functions
from phye2e.formula.operators import BUILT_IN_OPERATORS, extra_operators
from phye2e.formula.parser import parse
from phye2e.formula.simplify import simplify
from phye2e.formula.tree import call, var
from phye2e.units.spelling import read_unit

x = np.linspace(-2, 3, 12)
U = 0.3 - 0.7 * x
EXPECTED = {
    "log10(2+u)": np.log10(2 + U),
    "log2(2+u)": np.log2(2 + U),
    "sinh(u)": np.sinh(U),
    "cosh(u)": np.cosh(U),
    "erf(u)": special.erf(U),
    "erfc(u)": special.erfc(U),
    "2/sinc(u)**2": 2 / (np.sin(U) / U) ** 2,
    "cbrt(u)": np.cbrt(U),
    "sign(u)": np.sign(U),
    "step(u)": 1.0 * (U > 0),
    "min(u, 0.2*x)": np.minimum(U, 0.2 * x),
    "max(u, 0)": np.maximum(U, 0),
    "gamma(u)": special.gamma(U),
    "atan2(u, 0.4*x - 0.5)": np.arctan2(U, 0.4 * x - 0.5),
    "besselj(1, u)": special.j1(U),
    "besselj(0.4, 2+u)": special.jv(0.4, 2 + U),
    "voigt(u, 0.5, -0.2)": special.voigt_profile(U, 0.5, 0.2),
    "2/L(u)": 2 / (1 / np.tanh(U) - 1 / U),
    "c(u, 1.5, x)": np.exp(-((U / 1.5) ** 2)) * special.j0(x) + 1.5**x,
}
OWN = {"L(v)": "1/tanh(v) - 1/v", "c(p, w, q)": "exp(-(p/w)^2)*besselj(0, q) + w^q"}
SPECIAL = {"erf": special.erf, "erfc": special.erfc, "gamma": special.gamma, "besselj": special.jv}
SPECIAL["voigt"] = lambda u, sigma, gamma: special.voigt_profile(u, abs(sigma), abs(gamma))


def test_every_function_that_is_not_proposed_has_a_case():
    called = {name for text in EXPECTED for name in re.findall(r"(\w+)\(", text)}
    assert called >= set(extra_operators(BUILT_IN_OPERATORS))


@pytest.mark.parametrize("text", EXPECTED)
def test_a_function_means_the_same_everywhere(text, tmp_path):
    functions, X = read_functions(OWN, operators=["L", "c"]), x[:, None]
    expr = parse(text.replace("u", "(0.3 - 0.7*x)"), ["x"], functions=functions)
    (tmp_path / "formula.py").write_text(to_python(expr, ["x"]))
    printed = to_text(expr, ["x"])
    for values in (
        evaluate(expr, X),
        to_numpy(simplify(expr))(X),
        to_numpy(parse(printed, ["x"]))(X),
        eval(printed, vars(np) | SPECIAL | {"x": x}),
        sympy.lambdify("x", to_sympy(expr, ["x"]), ["scipy", "numpy"])(x),
        runpy.run_path(str(tmp_path / "formula.py"))["formula"](X),
    ):
        np.testing.assert_allclose(values, EXPECTED[text], rtol=1e-12, atol=1e-15)
    steps = 1e-6 * np.eye(len(expr.constants))
    sides = [[to_numpy(expr.with_constants(expr.constants + s))(X) for s in (h, -h)] for h in steps]
    slopes = [(up - down) / 2e-6 for up, down in sides]
    np.testing.assert_allclose(jacobian(expr, X).T, slopes, rtol=1e-6, atol=1e-7)
    leaves = count(1)

    def opened(node):
        return var(next(leaves)) if node.op == "const" else node.with_args(map(opened, node.args))

    by_numpy = linearise(opened(expr), [x, *expr.constants], range(1, len(slopes) + 1))[1]
    np.testing.assert_allclose(
        [by_numpy[k] + 0 * x for k in sorted(by_numpy)], slopes, atol=1e-6, rtol=1e-6
    )
    assert "0.7" in to_latex(expr, ["x"])


def test_a_threshold_has_the_unit_of_its_input():
    expr = parse("1.5*max(x - 2.5, 0) + 3.5*step(x - 4.5)", ["x"])
    units = constant_units(expr, [read_unit("s").unit], read_unit("m").unit)
    assert list(map(str, units)) == ["m*s**-1", "s", "m", "s"]


def test_widths_have_the_unit_of_the_profile_and_an_angle_has_none():
    expr = parse("1.5*voigt(x - 2.5, 0.5, 0.4) + 3.5*atan2(x, 4.5)", ["x"])
    units = constant_units(expr, [read_unit("s").unit], read_unit("m").unit)
    assert list(map(str, units)) == ["m*s", "s", "s", "s", "m", "s"]
    shown = rescale(expr, {0: Scaled(var(0), Decimal("0.001"))}, Decimal(1), Decimal(0))
    assert to_text(shown, ["x"], 6, as_typed=True) == (
        "1500.0*voigt(x - 2500.0, 500.0, 400.0) + 3.5*atan2(x, 4500.0)"
    )


@pytest.mark.parametrize(
    ("text", "simplified"),
    [
        ("6.0*voigt(2.0*x - 1.0, 4.0, 3.0)", "3.0*voigt(x - 0.5, 2.0, 1.5)"),
        ("atan2(-2.0*x, 3.0)", "atan2(-x, 1.5)"),
    ],
)
def test_a_scale_that_all_arguments_share_comes_out(text, simplified):
    assert to_text(simplify(parse(text, ["x"])), ["x"], as_typed=True) == simplified


def test_a_name_that_is_not_called_is_a_column():
    assert parse("gamma*gamma(voigt)", ["gamma", "voigt"]) == var(0) * call("gamma", var(1))


@pytest.mark.parametrize(
    ("text", "origin"),
    [
        ("22.0 - 61.0*exp(-(x - 1.7e9)/5.4)", 1.7e9),
        ("3.0/(1 + exp(50.0*x - 800.0))", 16),
        ("2.0*exp(-((x - 9.19e9)/1.3)**2/2)*sin(2*pi*(x - 9.19e9)/0.7)", 9.19e9),
    ],
)
def test_sympy_evaluates_far_from_zero(text, origin):
    expr = parse(text, ["x"])
    formula, expected = to_sympy(expr, ["x"]), to_numpy(expr)(origin + x[:, None])
    np.testing.assert_allclose(sympy.lambdify("x", formula)(origin + x), expected, rtol=1e-12)
    assert float(formula.subs("x", origin + x[5])) == pytest.approx(expected[5], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("erf", lambda t: 2 * special.erf(t / 1.7)),
        ("max", lambda t: 2 * (t - 0.7).clip(0)),
        ("besselj", lambda t: 2 * special.j1(1.8 * t)),
        ("voigt", lambda t: 3 * special.voigt_profile(t - 0.4, 0.6, 0.3)),
        ("gamma", lambda t: 3 * special.gamma(0.2 * t + 1)),
    ],
)
def test_the_search_uses_a_function_that_is_named(name, law):
    t = np.linspace(-3, 4, 40)
    model = PhyE2ERegressor(0.5, stages=["projection", "genetic"], operators=["+", "-", "*", name])
    np.testing.assert_allclose(model.fit(t[:, None], law(t)).predict(t[:, None]), law(t), atol=1e-6)
