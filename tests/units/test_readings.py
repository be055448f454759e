"""A header gives its column the right unit, or none and a note."""

import astropy.units as u
import pytest
from astropy.units.format import FITS

from phye2e.tables import read_table
from phye2e.tables.headers import read_headings, with_unit
from phye2e.units.ambiguity import settle
from phye2e.units.dimensions import parse_unit
from phye2e.units.spelling import read_unit


@pytest.mark.parametrize(
    ("header", "size", "meant"),
    [
        *[
            (f"B [{unit}]", 1e-3, "T")
            for unit in ("1e-3 T", "1.0E-03 T", "x10^-3 T", "10-3 T", "T*1e-3", "1D-3 T", "mt")
        ],
        ("q (1.6e-19 C)", 1.6e-19, "C"),
        ("speed (ms-1)", 1, "m/s"),
        ("a (ms⁻²)", 1, "m/s**2"),
        ("rate (ms-1)", 1e3, "1/s"),
        ("k (Ms-1)", 1, "mol/L/s"),
        ("v (kmh-1)", 1, "km/hour"),
        ("rho (gcm-3)", 1e3, "kg/m**3"),
        ("w (rads-1)", 1, "rad/s"),
        ("w (rads/s)", 1, "rad/s"),
        ("B (Gs)", 1e-4, "T"),
        ("H (kOe)", 79577.47, "A/m"),
        ("eta (mPas)", 1e-3, "Pa*s"),
        ("k (W/mK)", 1, "W/(m*K)"),
        ("c (J/kg K)", 1, "J/(kg*K)"),
        ("c (J/gC)", 1e3, "J/(kg*K)"),
        ("S (uV/C)", 1e-6, "V/K"),
        ("heating rate (C/min)", 1, "K/minute"),
        ("E (N/C)", 1, "V/m"),
        ("mu (cm2/Vs)", 1e-4, "m**2/(V*s)"),
        ("I (amps)", 1, "A"),
        ("P (Kpa)", 1e3, "Pa"),
        ("P (Mbar)", 1e11, "Pa"),
        ("P (mb)", 100, "Pa"),
        ("sigma (mb)", 1e-31, "m**2"),
        ("T (R)", 5 / 9, "K"),
        ("mass (kt)", 1e6, "kg"),
        ("wind (kt)", 1, "knot"),
        ("Period (m)", 1, "m"),
        ("height (m a.s.l.)", 1, "m"),
        ("n (U/min)", 1, "rpm"),
        ("p (GeV/c)", 5.344286e-19, "kg*m/s"),
        ("freq/Hz", 1, "Hz"),
        ("Time (ms) Run #1", 1e-3, "s"),
        ("Time in s", 1, "s"),
        ("speed_mps", 1, "m/s"),
        ("Temp_C", 1, "degC"),
        ("emissions (kt)", 1e6, "kg"),
        ("LED (mcd)", 1e-3, "cd"),
        ("时间\uff08ms\uff09", 1e-3, "s"),
        ("B_nT", 1e-9, "T"),
        ("R (K ohm)", 1e3, "ohm"),
        ("dose (krad)", 10, "Gy"),
        ("dose (mrad)", 1e-5, "Gy"),
        ("transport (Sv)", 1e6, "m**3/s"),
        ("ΔT (°C)", 1, "K"),
    ],
)
def test_the_unit_is_the_one_that_was_meant(header, size, meant):
    measure, expected = read_unit(read_headings([header], [])[0].unit), parse_unit(meant)
    assert measure.unit == expected.unit
    assert measure.factor == pytest.approx(size * expected.factor, rel=1e-6, abs=0)
    assert measure.offset == pytest.approx(expected.offset)


@pytest.mark.parametrize(
    "header",
    [
        "ratio (N/A)",
        "z1 (W/mK)",
        "f (mhz)",
        "t (Ms)",
        "counts (k)",
        "E (au)",
        "B [10E-3 T]",
        "P (kPa abs)",
        "logg [cm/s2]",
    ],
)
def test_a_spelling_that_nothing_settles_is_dropped_with_a_note(header):
    (heading,) = read_headings([header], [])
    assert heading.unit is None
    assert header.split(maxsplit=1)[1][1:-1] in heading.note


@pytest.mark.parametrize(
    "header", ["m/z", "dV/dt", "1/T", "Fe/H", "events/day", "cost ($)", "x_cm", "t (s) x 10^3"]
)
def test_these_have_no_unit(header):
    assert read_headings([header], [])[0].unit is None


def test_a_unit_in_the_header_and_below_it_leaves_the_short_name():
    (heading,) = read_headings(["t (s)"], ["s"])
    assert (heading.alias, heading.unit) == ("t", "s")


def test_a_letter_before_a_unit_stays_free_for_a_constant():
    assert [h.alias for h in read_headings(["B_nT", "time_ms"], [])] == [None, "time"]


def test_a_typed_unit_keeps_its_literal_meaning():
    assert settle("t", "Ms")[0] == "Ms"


def test_a_short_name_stands_for_its_column_unless_a_whole_name_is_used(tmp_path):
    path = tmp_path / "sweep.csv"
    path.write_text("freq/Hz,time/s,Ewe/V\n" + "1,2,3\n2,3,5\n4,5,7\n")
    table = read_table(str(path))
    short = table.with_short_names(["Ewe*freq"], "Ewe")
    assert [column.name for column in short.columns] == ["freq", "time/s", "Ewe/V"]
    whole = table.with_short_names(["sin(freq*time_s)"], "Ewe")
    assert whole.columns == table.columns
    assert "freq_Hz" in whole.warnings[-1]


def test_no_unit_of_the_fits_standard_is_misread_in_silence():
    """With every prefix that it allows. Where an everyday unit has the same letters, that wins."""
    misread = set()
    for symbol, unit in FITS._units.items():
        heading, si = with_unit("q1x", symbol, symbol), unit.decompose()
        if heading.unit and not heading.note and set(si.bases) <= u.si.bases:
            powers = [f"{base}**{float(n):g}" for base, n in zip(si.bases, si.powers, strict=True)]
            read, meant = read_unit(heading.unit), parse_unit("*".join(powers) or "1")
            if read[:2] != (meant.unit, pytest.approx(si.scale * meant.factor, rel=1e-3, abs=0)):
                misread.add(symbol)
    assert misread <= {"ha"}  # the hectare, and not a hundred years
