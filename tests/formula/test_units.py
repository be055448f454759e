import pint
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from phye2e.formula.constant_units import constant_units
from phye2e.formula.export import NUMPY_OPERATORS
from phye2e.formula.parser import parse
from phye2e.formula.units import exponent_value, unit_of
from phye2e.units.dimensions import Unit, UnitError, parse_unit

REGISTRY = pint.UnitRegistry()
NAMES = ["a", "b", "c"]


def units(*texts):
    return [parse_unit(text).unit for text in texts]


def pint_value(expr, columns):
    """A quantity of size 0.5 with the unit that pint finds, which keeps every function defined."""
    if not expr.args:
        return REGISTRY.Quantity(0.5, columns[int(expr.value)] if expr.op == "var" else "")
    args = [pint_value(arg, columns) for arg in expr.args]
    if expr.op == "pow" and (power := exponent_value(expr.args[1])) is not None:
        assume(power == round(power))
        args[1] = power
    return REGISTRY.Quantity(0.5, NUMPY_OPERATORS[expr.op](*args).units)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    data=st.data(), columns=st.lists(st.sampled_from(["m", "m/s", "", "V"]), min_size=3, max_size=3)
)
def test_the_check_agrees_with_pint(formulas, data, columns):
    expr = data.draw(formulas)
    try:
        expected = pint_value(expr, columns)
    except pint.DimensionalityError:
        with pytest.raises(UnitError):
            unit_of(expr, units(*columns))
    else:
        assert (
            REGISTRY.Unit(str(unit_of(expr, units(*columns)))).dimensionality
            == expected.dimensionality
        )


@pytest.mark.parametrize(
    ("text", "unit", "factor", "offset"),
    [
        ("km/s", "m*s**-1", 1e3, 0),
        ("nT", "kg*s**-2*A**-1", 1e-9, 0),
        ("cm^-3", "m**-3", 1e6, 0),
        ("eV", "m**2*kg*s**-2", 1.602176634e-19, 0),
        ("degC", "K", 1, 273.15),
        ("mol*cd**(1/2)", "mol*cd**(1/2)", 1, 0),
    ],
)
def test_reading(text, unit, factor, offset):
    measure = parse_unit(text)
    assert str(measure.unit) == unit
    assert measure[1:] == pytest.approx((factor, offset), rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["blorp", "m/", "m**9**9**9", "dB"])
def test_unusable_units_are_refused(text):
    with pytest.raises(UnitError, match="unit"):
        parse_unit(text)


def test_the_paper_basis():
    volt, tesla = units("V", "T")
    assert volt.to_paper_basis() == (0, 0, 0, 0, 1)
    assert tesla.to_paper_basis() == (-2, 1, 0, 0, 1)
    assert Unit.from_paper_basis(tesla.to_paper_basis()) == tesla


def test_constants_take_the_units_that_they_need():
    expr = parse("2.0*a*exp(-b/3.0)*(1 + 0.5*c)", NAMES)
    found = constant_units(expr, units("kg", "s", ""), *units("N"))
    assert found == units("m/s**2", "s", "")
    assert constant_units(parse("2.0*(a + b)", NAMES), units("kg", "s", ""), *units("N")) is None
