import numpy as np
import pytest

from phye2e.corpus.seeds import load_laws, symbol_units
from phye2e.errors import InputError
from phye2e.formula.units import unit_of
from phye2e.units.dimensions import parse_unit


def test_suites_have_their_sizes_and_distinct_names():
    assert [len(load_laws(suite)) for suite in ("feynman", "bonus")] == [100, 20]
    assert len({law.name for law in load_laws()}) == 120


def test_every_law_is_unit_consistent():
    assert [law.name for law in load_laws() if unit_of(law.expr, law.x_units) != law.y_unit] == []


def test_every_law_uses_its_variables_and_is_defined_on_its_ranges():
    for law in load_laws():
        _, y = law.sample(200, np.random.default_rng(0))
        assert law.expr.variables == tuple(range(len(law.names))), law.name
        assert np.isfinite(y).all(), law.name


@pytest.mark.parametrize(
    ("symbol", "unit"), [("mu_drift", "s/kg"), ("epsilon", "F/m"), ("B", "T"), ("kb", "J/K")]
)
def test_units_agree_with_pint(symbol, unit):
    assert symbol_units()[symbol] == parse_unit(unit).unit


def test_unknown_suite_is_named():
    with pytest.raises(InputError, match="unknown suite 'extra'"):
        load_laws("extra")
