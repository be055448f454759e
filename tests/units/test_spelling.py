import pytest

from phye2e.errors import InputError
from phye2e.units.dimensions import parse_unit
from phye2e.units.spelling import read_unit


@pytest.mark.parametrize(
    ("written", "size", "meant"),
    [
        ("km s-1", 1, "km/s"),
        ("km.s-1", 1, "km/s"),
        ("m/s2", 1, "m/s**2"),
        ("m/s²", 1, "m/s**2"),
        ("s⁻¹", 1, "Hz"),
        ("cm-3", 1e6, "m**-3"),
        ("cm^{-3}", 1e6, "m**-3"),
        ("#/cc", 1e6, "m**-3"),
        ("/cm3", 1e6, "m**-3"),
        ("km/s/Mpc", 1, "km/(s*Mpc)"),
        ("J/(kg K)", 1, "J/kg/K"),
        ("J/degC", 1, "J/K"),
        ("10^3 km", 1e6, "m"),
        ("1e-3 m", 1, "mm"),
        ("m**0.5", 1, "m**(1/2)"),
        ("m**(3/2)/s", 1, "m**1.5/s"),
        ("AU", 1, "au"),
        ("G", 1e-4, "T"),
        ("Nm", 1, "J"),
        ("Re", 6378.1, "km"),
        ("Msun/yr", 1.98841e30, "kg/year"),
        ("deg C", 1, "degC"),
        ("℃", 1, "degC"),
        ("°", 1, "degree"),
        ("µm", 1e-6, "m"),
        ("Å", 1e-10, "m"),
        ("%", 0.01, "1"),
        ("", 1, "1"),
        ("mmH2O", 1, "mmH2O"),
        *[
            (density, 1e6, "m**-3")
            for density in (
                *("N/cm^3", "n/cc", "N/cc", "#/cm3", "particles/cm^3", "protons/cm3", "p/cc"),
                *("N cm-3", "cm!U-3!N", "molecules/cm³", "cm**(-3)", "e-/cm3", "particles per cc"),
            )
        ],
        ("N/m^2", 1, "Pa"),
        ("N/cm^2", 1e4, "Pa"),
        ("#/cm2-s-sr-MeV", 1, "1/(cm**2*s*sr*MeV)"),
        ("1/(cm^2 s sr keV)", 1, "1/(cm**2*s*sr*keV)"),
        ("ph/cm2/s", 1, "1/(cm**2*s)"),
        ("ct/s", 1, "Hz"),
        ("10**-17 erg/s/cm2/Angstrom", 1e-17, "erg/s/cm**2/angstrom"),
        ("10+3km", 1e3, "km"),
        ("0.1nm", 1, "angstrom"),
        ("mas.yr**-1", 1, "mas/year"),
        ("uJy", 1e-32, "W/m**2/Hz"),
        ("Seconds", 1, "s"),
        ("mins", 60, "s"),
        ("M☉", 1.98841e30, "kg"),
        *[
            (level, 1, "1")
            for level in (
                "mag",
                "mmag",
                "ABmag",
                "mag/arcsec^2",
                "dex",
                "dB",
                "dBm",
                "dBµV",
                "dB(A)",
            )
        ],
        ("dB/km", 1e-3, "1/m"),
    ],
)
def test_spellings(written, size, meant):
    measure, expected = read_unit(written), parse_unit(meant)
    assert measure.unit == expected.unit
    assert measure.factor == pytest.approx(size * expected.factor, rel=1e-6, abs=0)
    assert measure.offset == pytest.approx(expected.offset)


@pytest.mark.parametrize(
    ("written", "cause"),
    [("blargs", "unknown unit"), ("J/kg K", "ambiguous"), ("neper", "multiple")],
)
def test_refusals(written, cause):
    with pytest.raises(InputError, match=cause):
        read_unit(written)
