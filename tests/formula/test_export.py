import runpy
import shutil
import subprocess

import numpy as np
import pytest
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
from phye2e.formula.functions import read_functions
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


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("x**(-(-0.196))", "x**0.196"),
        ("exp(-x/(-3.0))", "exp(x/3.0)"),
        ("2.0 - x*(-1.5)/(-4.0)", "2.0 - x*1.5/4.0"),
        ("1 + -(x*sin(x))", "1 - x*sin(x)"),
        ("-(2.5*x) - -x", "-2.5*x + x"),
        ("x/(2*(-0.5)**2)", "x/(2*0.5**2)"),
        ("(-0.5)**3*x", "(-0.5)**3*x"),
        ("-(x - 1.0)*-x", "(x - 1.0)*x"),
    ],
)
def test_a_term_has_one_sign(text, shown):
    expr, X = parse(text, ["x"]), np.array([[0.7], [2.0]])
    assert to_text(with_signs_folded(expr), ["x"]) == shown
    np.testing.assert_array_equal(to_numpy(with_signs_folded(expr))(X), to_numpy(expr)(X))


UNICODE_NAMES = {
    "θ": r"\theta",
    "\N{MICRO SIGN}₀": r"\mu_{\text{0}}",
    "Δt": r"{\Delta}\text{t}",
    "\N{GREEK SMALL LETTER RHO}_air": r"\rho_{\mathrm{air}}",
    "T_λ": r"T_{{\lambda}}",
    "M_☉": r"M_{{\odot}}",
    "\N{GREEK CAPITAL LETTER RHO}": r"\mathrm{P}",
    "\N{OHM SIGN} 5%": r"{\Omega}\text{ 5\%}",
}


def test_greek_letters_become_commands():
    assert {name: latex_name(name) for name in UNICODE_NAMES} == UNICODE_NAMES


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles_every_greek_letter(tmp_path):
    letters = [chr(code) for code in (*range(0x391, 0x3A2), *range(0x3A3, 0x3CF), 0x3D1, 0x3D5)]
    names = [*UNICODE_NAMES, *letters, *(f"{letter}_{letter}2" for letter in letters), "Höhe_é"]
    functions = read_functions({"φ_1(u)": "u^2 + 1"}, operators=["φ_1"])
    expr = parse("φ_1(x)^2*besselj(0, x)*gamma(x)/voigt(x, 1, 2)", ["x"], functions=functions)
    lines = "\n\n".join(f"${to_latex(expr, [name])}$" for name in names)
    preamble = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "a.tex").write_text(preamble + lines + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-500:]


def test_latex():
    assert to_latex(parse("2.5e-9*a/sqrt(b)", ["a", "b"]), ["omega_0", "r"]) == (
        r"\frac{2.5 \times 10^{-9} \, \omega_{\mathrm{0}}}{\sqrt{r}}"
    )
    assert latex_name(r"\input{x} 5%") == r"\text{\textbackslash{}input\{x\} 5\%}"
