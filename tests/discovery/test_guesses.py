import pytest

from phye2e.discovery.dataset import Variable
from phye2e.discovery.guesses import constant_names, read_guess, repeated_names
from phye2e.errors import InputError
from phye2e.formula.export import to_text

INPUTS = [Variable("t"), Variable("wave length"), Variable("lambda")]


def guess(text):
    return read_guess(text, INPUTS, Variable("N"))


def test_constants_keep_their_names():
    found = guess("N = N0*exp(-t/tau) + 1e-3*sin(pi*t)")
    assert to_text(found.expr, "twl") == "1.0*exp(-t/1.0) + 0.001*sin(pi*t)"
    assert constant_names(found.expr.with_constants([5, 6, 7]), [found]) == ["N0", "tau", "c3"]


@pytest.mark.parametrize(
    "text", ["`wave length`*lambda", "wave_length*lambda_", "wave_length*`lambda`"]
)
def test_a_column_goes_by_its_name_or_its_symbol(text):
    assert guess(text).expr.variables == (1, 2)


def test_a_repeated_name_is_detected():
    assert repeated_names(guess("a*t + a*t**2 + b")) == ["a"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a*exp(-b*x)", "none of the columns"), ("a*(t", "expected"), ("(" * 500 + "t", "nested")],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        guess(text)


def test_a_half_beside_a_named_constant_is_not_fitted():
    assert guess("0.5*g*t^2").names == ("g",)
    assert guess("0.5*t^2").names == (None,)
