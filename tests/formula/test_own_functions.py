import subprocess
import sys

import numpy as np
import pytest

from phye2e.discovery.dataset import Variable
from phye2e.discovery.guesses import read_guess
from phye2e.errors import InputError
from phye2e.formula.constant_units import constant_units
from phye2e.formula.evaluate import evaluate, jacobian
from phye2e.formula.export import to_text, written_out
from phye2e.formula.functions import read_definitions, read_functions
from phye2e.formula.parser import parse
from phye2e.formula.tree import from_prefix, to_prefix
from phye2e.units.spelling import read_unit

LANGEVIN = {"L(u)": "1/tanh(u) - 1/u"}


def called(text, functions=LANGEVIN):
    names = list(read_definitions(functions))
    return parse(text, ["x"], functions=read_functions(functions, operators=names))


def test_a_reader_sees_the_name_and_a_program_the_definition():
    expr = called("4.2*L(7.0*x)")
    assert to_text(expr, ["x"], as_typed=True) == "4.2*L(7.0*x)"
    assert to_text(expr, ["x"]) == "4.2*(1/tanh(7.0*x) - 1/(7.0*x))"


def test_the_kernel_agrees_with_the_definition_over_many_blocks_of_rows():
    expr, X = called("4.2*L(7.0*L(x + 0.3))"), np.linspace(0.1, 3, 1501)[:, None]
    plain = parse("4.2*L(7.0*L(x + 0.3))", ["x"], functions=read_functions(LANGEVIN))
    assert plain.constants == expr.constants
    np.testing.assert_allclose(evaluate(expr, X), evaluate(plain, X), rtol=1e-13)
    np.testing.assert_allclose(jacobian(expr, X), jacobian(plain, X), rtol=1e-10)


def test_two_definitions_of_one_name_do_not_meet():
    first, second = (called("f(x)", {"f(u)": text}) for text in ("u + 1", "0.5*u"))
    assert [evaluate(expr, np.array([[4.0]]))[0] for expr in (first, second, first)] == [5, 2, 5]


def test_the_prefix_form_holds_the_definition():
    code = (
        "import sys, numpy; from phye2e.formula import export, tree;"
        "print(export.to_numpy(tree.from_prefix(sys.argv[1:]))(numpy.ones((1, 1)))[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", code, *to_prefix(called("L(2*x)"))])
    assert float(output) == pytest.approx(1 / np.tanh(2) - 0.5)


def test_a_homogeneous_function_passes_units_on_and_another_needs_a_pure_number():
    units = [read_unit("s").unit], read_unit("m").unit
    hypotenuse = called("1.5*h(x, 2.5)", {"h(p, q)": "sqrt(p^2 + q^2)"})
    assert list(map(str, constant_units(hypotenuse, *units))) == ["m*s**-1", "s"]
    assert list(map(str, constant_units(called("1.5*L(2.5*x)"), *units))) == ["m", "s**-1"]


def test_a_guess_has_one_constant_for_an_argument_that_is_used_twice():
    functions = read_functions(LANGEVIN | {"M(u)": "L(u)/2"})
    guess = read_guess("A*M(3.0*t) + L(t/tau)", [Variable("t")], Variable("y"), functions)
    assert (guess.names, guess.expr.constants) == (("A", None, "tau"), (1, 3, 1))


def test_each_typed_use_of_a_name_in_a_guess_is_a_constant():
    guess = read_guess("c*L(c*t) + c", [Variable("t")], Variable("y"), read_functions(LANGEVIN))
    assert (guess.names, guess.expr.slots) == (("c", "c", "c"), (0, 1, 1, 2))


@pytest.mark.parametrize(
    ("functions", "cause"),
    [
        ({"L": "u"}, "such as L"),
        ({"L(u)": "u + k"}, r"'L\(u\)': unknown name 'k' \(at character 5"),
        ({"L(u)": "L(u)"}, "unknown function 'L'"),
        ({"L(u, v)": "u"}, "does not use its argument v"),
        ({"L(u, u)": "u"}, "same name"),
        ({"sin(u)": "u"}, "already a function sin"),
        ({"L(u)": "u", "L(v)": "v"}, "already a function L"),
        ({"f(u)": "u*u*u*u", "g(u)": "f(f(f(f(f(f(u))))))"}, "more than 2000 symbols"),
    ],
)
def test_a_bad_definition_is_named(functions, cause):
    with pytest.raises(InputError, match=cause):
        read_functions(functions)


def test_a_function_of_four_arguments_serves_a_form_but_not_the_search():
    functions = {"f(p, q, r, s)": "p*q + r*s"}
    assert parse("f(x, 2, 3, x)", ["x"], functions=read_functions(functions)).complexity == 7
    with pytest.raises(InputError, match="too large to search with"):
        called("f(x, 2, 3, x)", functions)


@pytest.mark.parametrize("op", ["f{add,x0}", "f{x1}", "f{mul,c:2.0,x0}", "<b>{x0}", "f{g{x0},x0}"])
def test_a_damaged_definition_is_refused(op):
    with pytest.raises(InputError):
        from_prefix([op, "x0"])


def test_a_stored_formula_cannot_grow_without_bound():
    with pytest.raises(InputError, match="more than 20,000 symbols"):
        written_out(from_prefix(["f{mul,x0,x0}"] * 60 + ["x0"]))
