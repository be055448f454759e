import numpy as np
import pytest

from phye2e.errors import InputError
from phye2e.units.converting import convert


@pytest.mark.parametrize(
    ("given", "wanted", "expected"),
    [
        ("degC", "degF", 68),
        ("mmag", "mag", 0.02),
        ("mmag/day", "mag/d", 0.02),
        ("dBm", "dBW", -10),
        ("n/cc", "m-3", 2e7),
        ("Hz", "rpm", 1200),
        ("rpm", "Hz", 1 / 3),
        ("rpm", "rad/s", 2 * np.pi / 3),
        ("K", "delta_degC", 20),
    ],
)
def test_twenty(given, wanted, expected):
    assert convert(np.array(20.0), given, wanted) == pytest.approx(expected)


@pytest.mark.parametrize("units", [("m", "s"), ("mag", "dex"), ("dB", "1"), ("dBm", "dBV")])
def test_refusals(units):
    with pytest.raises(InputError, match=units[0]):
        convert(np.ones(1), *units)
