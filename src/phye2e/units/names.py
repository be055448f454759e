"""Names of units that pint lacks, or reads otherwise.

Its AU is absorbance, its Nm a yarn count, its Re 1e27 elementary charges, its ct a carat, its
particle a fraction of a mole, and its G belongs to another system of dimensions.
"""

import math
import re

PREFIXES = {"n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6}

# Each name's size in a unit that pint knows. The Sun's, the Earth's and Jupiter's are the IAU's
# nominal values.
NAMES: dict[str, tuple[float, str]] = {
    name: (size, unit)
    for names, size, unit in (
        ("AU", 1.0, "au"),
        ("Gauss gauss", 1e-4, "T"),
        ("NT gamma gammas", 1.0, "nT"),
        ("Mx maxwell", 1e-8, "Wb"),
        ("oersted", 1e3 / (4 * math.pi), "A/m"),
        ("emu", 1e-3, "A*m**2"),
        ("psia", 1.0, "psi"),
        ("lpm LPM", 1.0, "L/minute"),
        ("cfs", 1.0, "ft**3/s"),
        ("cfm CFM", 1.0, "ft**3/minute"),
        ("cumec cumecs", 1.0, "m**3/s"),
        ("My", 1e6, "year"),
        ("Nm", 1.0, "N*m"),
        ("Ns", 1.0, "N*s"),
        ("Amps Amp amps", 1.0, "A"),
        ("rads", 1.0, "rad"),
        ("gm gms", 1.0, "g"),
        ("lyr", 1.0, "light_year"),
        ("arcs", 1.0, "arcsec"),
        ("arcm", 1.0, "arcmin"),
        ("kps", 1.0, "km/s"),
        ("rev revs", 1.0, "revolution"),
        ("kts", 1.0, "knot"),
        ("ppmv", 1e-6, "1"),
        ("ppb ppbv", 1e-9, "1"),
        ("DU", 2.687e20, "1/m**2"),
        ("Ryd", 1.0, "Ry"),
        ("VDC Vdc", 1.0, "V"),
        ("Celsius DegC oC deg_C", 1.0, "degC"),
        ("Fahrenheit DegF oF deg_F", 1.0, "degF"),
        ("AA Ang Angstroem", 1.0, "angstrom"),
        ("Sec Secs", 1.0, "s"),
        ("Min Mins mins MIN", 1.0, "minute"),
        ("Hr Hrs", 1.0, "hour"),
        ("yrs Yr", 1.0, "year"),
        ("Deg", 1.0, "degree"),
        ("mcd", 1e-3, "cd"),
        ("Lux", 1.0, "lux"),
        ("Km", 1.0, "km"),
        ("KeV kev", 1.0, "keV"),
        ("ster str Sr", 1.0, "sr"),
        ("uas μas", 1e-6, "arcsec"),
        ("cpm CPM", 1.0, "1/minute"),
        ("CPS", 1.0, "1/s"),
        ("sfu SFU", 1e-22, "W/m**2/Hz"),
        ("pfu PFU", 1.0, "1/cm**2/s/sr"),
        ("TECU TECu", 1e16, "1/m**2"),
        ("rayleigh Rayleigh rayleighs Rayleighs", 1e10 / (4 * math.pi), "1/m**2/s/sr"),
        ("kR", 1e13 / (4 * math.pi), "1/m**2/s/sr"),
        ("Msun M_sun solMass Msol M_sol MSun", 1.988409870698051e30, "kg"),
        ("Rsun R_sun solRad Rsol R_sol RSun Rs R_s R_S", 6.957e8, "m"),
        ("Lsun L_sun solLum Lsol L_sol LSun", 3.828e26, "W"),
        ("Mearth M_earth earthMass geoMass Mgeo M_E", 5.972167867791379e24, "kg"),
        ("Re RE R_E Rearth R_earth earthRad geoRad Rgeo", 6.3781e6, "m"),
        ("Mjup M_jup jupiterMass jovMass MJup M_J", 1.8981245973360505e27, "kg"),
        ("Rjup R_jup jupiterRad jovRad RJup Rj RJ R_J", 7.1492e7, "m"),
    )
    for name in names.split()
} | {
    prefix + name: (scale * size, unit)
    for name, size, unit in (
        ("G", 1e-4, "T"),
        ("Oe", 1e3 / (4 * math.pi), "A/m"),
        ("Jy", 1e-26, "W/m**2/Hz"),
        ("Ohm", 1.0, "ohm"),
        ("Ohms", 1.0, "ohm"),
        ("Torr", 1.0, "torr"),
    )
    for prefix, scale in {"": 1.0, **PREFIXES}.items()
}

# Things that are counted, and so have no dimension.
COUNTED = re.compile(
    r"#|ph|DN|[cC]ts?|CTS|els?|(?i:(particle|part|proton|electron|elec|ion|atom|molecule|molec|photon|phot"
    r"|count|cnt|event|number|num|pulse|pixel|pix|px|beam|adu|chan|bin|voxel)s?)"
)
