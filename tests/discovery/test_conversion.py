import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from phye2e.discovery.conversion import Conversion
from phye2e.discovery.dataset import Dataset, Variable
from phye2e.discovery.writing.rescale import Scaled, rescale
from phye2e.formula.export import to_numpy, to_text
from phye2e.formula.parser import parse
from phye2e.formula.tree import call, const, num, var

ROWS = np.random.default_rng(0).uniform(1, 3, (12, 2))


def conversion(a, b, y, X=ROWS, size=1.0):
    inputs = (Variable("a", a), Variable("b", b))
    return Conversion.of(Dataset(X, size * ROWS[:, 0], inputs, Variable("y", y)), [0, 1])


@pytest.mark.parametrize(
    ("si", "units", "expected"),
    [
        ("2.0*a**(3/2)", ("hm", "m", "das"), "200.0*a**(3/2)"),
        ("a*b**2/2", ("kg", "km/s", "J"), "500000*(a*b**2)"),
        ("a/b", ("km", "hour", "km/hour"), "a/b"),
        ("a + b", ("km", "m", "km"), "a + b/1000"),
        ("a*sin(b)", ("m", "deg", "m"), "a*sin(pi*b/180)"),
        ("3.0*exp(-0.5*a)", ("min", "m", "mV"), "3000.0*exp(-30.0*a)"),
        ("a - b", ("degC", "degC", "K"), "a - b"),
        ("2.0*a", ("degC", "m", "Pa"), "2.0*(a + 273.15)"),
        ("300.0 + 2.0*a", ("s", "m", "degC"), "26.85 + 2.0*a"),
        ("2.0*(min(a, 289.15) - 293.15)", ("degC", "m", "W"), "2.0*(minimum(a, 16.0) - 20.0)"),
        ("max(273.15, a)", ("degF", "m", "degF"), "maximum(32.0, a)"),
        ("a", ("degC", "m", "degF"), "1.8*a + 32"),
    ],
)
def test_formulas_stay_compact_in_the_users_units(si, units, expected):
    assert to_text(conversion(*units).to_user(parse(si, "ab")), "ab", 9) == expected


@pytest.mark.parametrize("text", ["2.5*a*sin(b)", "1.5*exp(-0.5*a) + 3.0", "2.0*a**1.5"])
def test_a_guess_comes_back_as_typed(text):
    there_and_back = conversion("km", "deg", "degC" if "+" in text else "eV")
    guess = parse(text, "ab")
    assert to_text(there_and_back.to_user(there_and_back.to_search(guess)), "ab", 9) == text


@pytest.mark.parametrize(("x_size", "y_size"), [(1e200, 1e100), (1e-300, 1e300), (1e-200, 1e-300)])
def test_extreme_columns_are_scaled_and_the_formula_still_holds(x_size, y_size):
    X = ROWS * x_size
    scaled = conversion(None, None, None, X, y_size)
    np.testing.assert_allclose(scaled.searched_inputs(X), ROWS)
    formula = scaled.to_user(parse("2.0*a**2", "ab"))
    np.testing.assert_allclose(to_numpy(formula)(X), 2 * ROWS[:, 0] ** 2 * y_size)


def test_a_searched_column_maps_back_to_the_users():
    data = Dataset(ROWS, ROWS[:, 0], (Variable("a"), Variable("b", "km")), Variable("y"))
    assert Conversion.of(data, [1]).to_user(var(0)) == num(1000) * var(1)


def test_a_target_that_spans_every_decade_can_still_be_squared():
    y = np.geomspace(1e-300, 1e300, len(ROWS))
    data = Dataset(ROWS, y, (Variable("a"), Variable("b")), Variable("y"))
    assert np.isfinite(Conversion.of(data, [0]).target.convert(y) ** 2).all()


leaves = st.sampled_from([var(0), var(1), const(1.7), const(-0.3), num(2)])
formulas = st.recursive(
    leaves,
    lambda inner: (
        st.builds(call, st.sampled_from(["add", "sub", "mul", "div"]), inner, inner)
        | st.builds(call, st.sampled_from(["neg", "sqrt", "abs", "log", "arctan"]), inner)
        | st.builds(call, st.just("pow"), inner, st.sampled_from([num(-2), const(0.7)]))
    ),
    max_leaves=6,
)
units = st.sampled_from(["m", "km", "deg", "degC", "degF", "min"])


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(formulas, units, units, units)
def test_rescaling_keeps_the_value_and_the_number_of_constants(expr, a, b, y):
    scales = conversion(a, b, y)
    expected = to_numpy(expr)(scales.searched_inputs(ROWS))
    assume(np.isfinite(expected).all())
    inputs = {i: Scaled(var(i), s.factor, s.shift) for i, s in enumerate(scales.inputs)}
    target = scales.target
    rescaled = rescale(expr, inputs, 1 / target.factor, -target.shift / target.factor)
    values = target.convert(to_numpy(rescaled)(ROWS))
    np.testing.assert_allclose(values, expected, rtol=1e-8, atol=1e-9)
    assert len(rescaled.constants) == len(expr.constants)
