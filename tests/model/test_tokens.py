import numpy as np
import pytest

from phye2e.errors import InputError
from phye2e.model import tokens
from phye2e.model.priors import Priors
from phye2e.units.dimensions import parse_unit


def test_a_float_is_a_sign_a_mantissa_and_an_exponent():
    base, negative, tenfold, next_up = tokens.float_tokens(
        np.array([1.234, -1.234, 12.34, 1.235]), digits=4
    )
    assert (negative - base).tolist() == [1, 0, 0]
    assert (next_up - base).tolist() == [0, 1, 0]
    assert (tenfold - base).tolist() == [0, 0, 1]


@pytest.mark.parametrize("digits", [1, 4])
def test_extreme_floats_stay_in_the_vocabulary(digits):
    found = tokens.float_tokens(np.array([0, 1e-300, -1e300, 9.99999, np.nan]), digits)
    assert (found[:-1] > tokens.PAD).all()
    assert found.max() < tokens.float_vocabulary(digits)
    assert (found[-1] == tokens.PAD).all()


def test_a_unit_is_five_tokens():
    def of(unit):
        return tokens.unit_tokens(np.array(tokens.unit_vector(unit)))

    assert (of(parse_unit("V/m").unit) - of(parse_unit("1").unit)).tolist() == [-2, 0, 0, 0, 2]
    assert of(None).tolist() == [tokens.UNKNOWN_UNIT] * 5


def test_candidate_constants_are_converted_to_si():
    assert Priors(constants=[(3, "km/s"), 2.5]).si_constants() == [
        (3000.0, parse_unit("m/s").unit),
        (2.5, parse_unit("1").unit),
    ]


def test_a_candidate_constants_unit_is_read_as_a_columns_is():
    distance, field = Priors(constants=[(1, "AU"), (2, "G")]).si_constants()
    assert distance == (pytest.approx(1.495978707e11), parse_unit("m").unit)
    assert field == (pytest.approx(2e-4), parse_unit("T").unit)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"complexity": 0}, "positive integer"),
        ({"operators": ["sinh"]}, "unknown operator 'sinh'"),
        ({"constants": [1, 2, 3, 4]}, "at most 3"),
        ({"constants": ["c"]}, "a number or"),
        ({"constants": [float("nan")]}, "finite"),
        ({"constants": [(1, "blorp")]}, "unknown unit"),
    ],
)
def test_bad_priors_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Priors(**arguments)
