import subprocess
import sys

import pytest

from phye2e.units.dimensions import parse_unit, parse_with_pint
from phye2e.units.registry import SI_SYMBOLS, registry


def test_a_damaged_or_unwritable_cache_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path)
    load = registry.__wrapped__
    load()
    pickles = list(tmp_path.glob("*/*.pickle"))
    assert pickles
    assert load().Quantity(1, "km").to("m").magnitude == 1000
    for path in pickles:
        path.write_bytes(path.read_bytes()[:100])
    assert load().Quantity(1, "km").to("m").magnitude == 1000
    (tmp_path / "file").touch()
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "file")
    assert load().Quantity(1, "km").to("m").magnitude == 1000


def test_a_table_without_units_loads_no_heavy_library():
    code = (
        "import sys; from phye2e.cli.columns import Selection, select;"
        "from phye2e.tables import read_table;"
        "select(read_table('-', expect='y'), Selection('y'), []);"
        "print(*{'pint', 'pandas', 'astropy', 'pyarrow'} & set(sys.modules))"
    )
    text = "Run 1\nx,y,y_err\n1,2,1\n2,3,1\n3,5,1\n"
    assert not subprocess.check_output([sys.executable, "-c", code], input=text, text=True).strip()


def test_the_symbols_read_without_pint_mean_what_pint_says():
    for symbol in SI_SYMBOLS:
        ours, pints = parse_unit(symbol), parse_with_pint(symbol)
        assert (ours.unit, ours.offset) == (pints.unit, pints.offset), symbol
        assert ours.factor / pints.factor == pytest.approx(1, rel=1e-14), symbol
