import numpy as np
import pytest

from phye2e.corpus.records import Formula
from phye2e.formula.parser import parse
from phye2e.model.settings import Architecture
from phye2e.units.dimensions import parse_unit

LAWS = [
    ("x0*x1**2/2", ["kg", "m/s"], "J"),
    ("x0*(x1 - x2)", ["N/m", "m", "m"], "N"),
    ("x0*exp(-x1/x2)", ["V", "s", "s"], "V"),
    ("x0*sin(2*x1)/x2", ["m", "1", "s"], "m/s"),
    ("1.5*x0 + 0.3*x0**2", ["s"], "m"),
    ("sqrt(x0**2 + x1**2)", ["m", "m"], "m"),
]


@pytest.fixture(scope="session")
def formulas():
    return [
        Formula(
            parse(text, ["x0", "x1", "x2"]),
            tuple(parse_unit(unit).unit for unit in x_units),
            parse_unit(y_unit).unit,
            "sampled",
        )
        for text, x_units, y_unit in LAWS
    ]


@pytest.fixture(scope="session")
def tiny():
    return Architecture(
        width=32, heads=2, encoder_layers=1, decoder_layers=2, feedforward=32, curves=True
    )


@pytest.fixture
def rng():
    return np.random.default_rng(0)
