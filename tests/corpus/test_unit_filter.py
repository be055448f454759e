import pytest

from phye2e.corpus.llm.unit_filter import filter_lines, funnel, read_line
from phye2e.units.dimensions import parse_unit


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("a+v", "units"),
        ("sin(a+v/t)", "units"),
        ("sqrt(a/t)+v/t", "units"),
        ("m*(g", "syntax"),
        ("m*unheard_of", "syntax"),
        ("__import__('os')", "syntax"),
        ("", "syntax"),
        ("2*pi", "variables"),
        ("x*y*z*m*t*v*u*w*q*r*d", "variables"),
    ],
)
def test_rejections_carry_their_reason(line, reason):
    rejection = read_line(line, "llm1")
    assert (rejection.line, rejection.reason) == (line, reason)
    assert rejection.detail


def test_a_kept_line_gets_its_units():
    formula = read_line("sqrt(a*x)+v", "llm1")
    assert formula.y_unit == parse_unit("m/s").unit
    assert formula.x_units == tuple(parse_unit(u).unit for u in ("m/s^2", "m", "m/s"))


def test_renaming_is_a_duplicate_but_other_units_are_not():
    kept, rejected = filter_lines(["m*v", "m1*u", "m*a", "m+v", "m*", "3"], "llm1")
    assert [formula.text for formula in kept] == ["m*v", "m*a"]
    assert list(funnel(kept, rejected).values()) == [6, 5, 4, 3, 2]
