import runpy

import numpy as np
import sympy

from phye2e.formula.export import (
    latex_name,
    to_latex,
    to_numpy,
    to_python,
    to_sympy,
    to_text,
    with_signs_folded,
)
from phye2e.formula.parser import parse

EXPR = parse("-1.5e-9*m/r**(3/2) + arctan(pi*r)", ["m", "r"])


def test_sympy_keeps_exact_numbers_and_takes_any_name():
    energy, imaginary = sympy.symbols("E I")
    converted = to_sympy(EXPR, ["E", "I"])
    assert converted.free_symbols == {energy, imaginary}
    assert converted.has(imaginary ** sympy.Rational(-3, 2), sympy.pi)


def test_exported_source_runs_whatever_the_names(tmp_path):
    path = tmp_path / "formula.py"
    path.write_text(to_python(EXPR, ["exec", '"""\nraise SystemExit']))
    X = np.array([[1e9, 2.0], [3e9, 4.0]])
    np.testing.assert_allclose(runpy.run_path(str(path))["formula"](X), to_numpy(EXPR)(X))


def test_signs_are_folded_for_a_reader():
    expr = with_signs_folded(parse("1.5 + -2.5*x/3 - -0.5*sin(x - -4.0)", ["x"]))
    assert to_text(expr, ["x"]) == "1.5 - 2.5*x/3 + 0.5*sin(x + 4.0)"


def test_latex():
    assert to_latex(parse("2.5e-9*a/sqrt(b)", ["a", "b"]), ["omega_0", "r"]) == (
        r"\frac{2.5 \times 10^{-9} \, \omega_{\mathrm{0}}}{\sqrt{r}}"
    )
    assert latex_name(r"\input{x} 5%") == r"\text{\textbackslash{}input\{x\} 5\%}"
