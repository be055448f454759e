import math

import pytest
from scipy import constants

from phye2e.discovery.constants.known import recognise
from phye2e.units.dimensions import parse_unit


@pytest.mark.parametrize(
    ("value", "unit", "name"),
    [
        (constants.G, "N*m**2/kg**2", "G"),
        (-constants.G, "N*m**2/kg**2", "-G"),
        (3e8, "m/s", "c"),
        (constants.c**2, "J/kg", "c**2"),
        (constants.k, "J/K", "k_B"),
        (constants.h, "J*s", "h"),
        (constants.hbar, "J*s", "hbar"),
        (constants.R, "J/(mol*K)", "R"),
        (constants.sigma, "W/(m**2*K**4)", "sigma_SB"),
        (2e-7, "T*m/A", "mu_0/(2*pi)"),
        (8.988e9, "N*m**2/C**2", "1/(4*pi*epsilon_0)"),
        (2 * math.pi / 9.81**0.5, "s/m**0.5", "2*pi/sqrt(g)"),
        (constants.h / constants.e, "V*s", "(h/e)"),
    ],
)
def test_known_constants(value, unit, name):
    assert recognise(value, 0.0, parse_unit(unit).unit).startswith(f"matches {name} (")


def test_the_unit_and_the_error_bar_decide():
    speed = parse_unit("m/s").unit
    assert recognise(3e8, 0.0, parse_unit("m").unit) is None
    assert recognise(3.1e8, 0.001, speed) is None
    assert recognise(3.1e8, 0.02, speed).startswith("matches c ")
    assert recognise(3e8, 0.5, speed) is None
