"""netCDF, HDF5, MATLAB, CDS, IPAC, HAPI and spectra, each written here by its own rules."""

import bz2
import io
import json
import lzma
import struct

import astropy.units as u
import h5py
import netCDF4
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from cdflib.cdfwrite import CDF
from scipy.io import savemat

from phye2e import limits
from phye2e.errors import InputError

DAYS = [18687, 18687.5, 18688]
SPEEDS = [400, np.nan, 420]
NETCDF = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"]


def same(column, expected):
    np.testing.assert_allclose(column.numbers(), expected, rtol=1e-12)


def netcdf(path, kind="NETCDF4", repeats=1, since="hours since 2021-03-01 01:00:00 +01:00"):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, size in {"time": None, "xyz": 3, "energy": 20}.items():
            file.createDimension(name, size)
        packed = {"units": "km s-1", "scale_factor": np.float32(0.1), "add_offset": 400.0}
        flag = {"flag_values": np.int8([0, 1]), "flag_meanings": "good_data eclipse"}
        for name, dtype, dimensions, values, attributes in (
            ("time", "f8", ["time"], [0, 12, 24], {"units": since}),
            ("V", "i2", ["time"], [0, -1, 200], packed | {"missing_value": np.int16(-1)}),
            ("n", "f4", ["time"], [5, 900, 7], {"valid_max": 200.0, "ancillary_variables": "q"}),
            ("q", "i1", ["time"], [0, 0, 1], flag),
            ("B", "f8", ["time", "xyz"], np.arange(9).reshape(3, 3), {"units": "nT"}),
            ("flux", "f8", ["time", "energy"], np.arange(60).reshape(3, 20), {}),
        ):
            variable = file.createVariable(name, dtype, dimensions, zlib=kind == "NETCDF4")
            variable.setncatts(attributes)
            variable.set_auto_maskandscale(False)
            variable[:] = np.concatenate([values] * repeats)
        file.createVariable("energy", "f8", ["energy"])[:] = 10 * np.arange(20)
        file.createVariable("unwritten", "f4", ["time"])[0] = 1
    return path.read_bytes()


@pytest.mark.parametrize("kind", NETCDF)
def test_netcdf(read, tmp_path, kind):
    content = netcdf(tmp_path / "a.nc", kind)
    table = read(content, expect="V")
    same(table.column("time"), DAYS)
    same(table.column("V"), SPEEDS)
    same(table.column("n"), [5, np.nan, 7])
    same(table.column("B_2"), [1, 4, 7])
    same(table.column("unwritten"), [1, np.nan, np.nan])
    assert (table.column("V").unit, table.column("B_2").unit) == ("km s-1", "nT")
    assert table.column("q").aside
    assert "flags 1 of its rows" in table.column("n").note
    same(read(content, expect="flux_20").column("flux_20"), [19, 39, 59])
    grid = read(content, expect="flux")
    assert [grid.column(name).values[21] for name in ("flux", "energy", "time")] == [
        21,
        10,
        DAYS[1],
    ]


@pytest.mark.parametrize(
    "since",
    ["hours since 1-1-1 00:00:0.0", "seconds since 2000-01-01T12:00:00Z", "days since 1582-10-4"],
)
def test_netcdf_times_agree_with_unidatas(read, tmp_path, since):
    moments = netCDF4.num2date([0, 12, 24], since)
    expected = netCDF4.date2num(moments, "days since 1970-01-01")
    same(read(netcdf(tmp_path / "a.nc", since=since), expect="V").column("time"), expected)


def hdf5(arrays, **options):
    content = io.BytesIO()
    with h5py.File(content, "w", **options) as file:
        for path, (values, attributes) in arrays.items():
            file.create_dataset(path, data=values, compression="gzip").attrs.update(attributes)
    return content.getvalue()


def test_hdf5_joins_groups_and_keeps_runs_apart(read):
    speed = np.float32([400, -1e31, 420]), {"Units": np.bytes_("km/s"), "_FillValue": -1e31}
    arrays = {"t": ([1, 2, 3], {}), "data/V": speed, "data/B": (np.arange(6).reshape(2, 3), {})}
    table = read(hdf5(arrays), expect="V")
    same(table.column("data/V"), SPEEDS)
    same(table.column("B_2"), [3, 4, 5])
    assert (table.column("V").unit, table.column("t").values[2]) == ("km/s", 3)
    runs = hdf5({f"run{n}/{name}": ([n, 2 * n, 3 * n], {}) for n in (1, 2) for name in "tV"})
    assert "also in 'run2'" in read(runs, expect="V").warnings[0]
    same(read(runs, expect="V", sheet="run2").column("V"), [2, 4, 6])


def test_hdf5_does_not_follow_other_files(read, tmp_path):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.create_dataset("x", (3,), "f8", external=[(str(tmp_path / "rows"), 0, 24)])
    with pytest.raises(InputError, match="another file"):
        read(content.getvalue())


@pytest.mark.parametrize("form", ["hdf5", "ascii.mrt", "ascii.ipac"])
def test_what_astropy_writes(read, tmp_path, form):
    speed = MaskedColumn([400.0, 0, 420], mask=[0, 1, 0], unit="km/s")
    options = {"path": "stars", "serialize_meta": True} if form == "hdf5" else {}
    table = Table({"who": ["a b", "c", "d e f"], "V": speed, "M": [1.5, 2, 3] * u.solMass})
    table.write(tmp_path / "a", format=form, **options)
    table = read((tmp_path / "a").read_bytes())
    same(table.column("V"), SPEEDS)
    assert table.column("V").unit.replace(" ", "") in ("km/s", "km.s-1")
    assert (table.column("M").unit, table.column("who").cells[0]) == ("solMass", "a b")


def matlab(content, **options):
    file = io.BytesIO()
    savemat(file, content, **options)
    return file.getvalue()


RECORDS = np.array([(1.0, 400.0), (2, np.nan), (3, 420)], [("t", "O"), ("V", "O")])
MATLAB = {
    "rows": matlab({"t": [1, 2, 3], "V": SPEEDS, "gain": 2, "who": "me"}),
    "columns": matlab({"t": [1, 2, 3], "V": SPEEDS}, oned_as="column", do_compression=True),
    "struct": matlab({"run": {"t": [1, 2, 3], "inner": {"V": SPEEDS}}}),
    "array of structs": matlab({"run": RECORDS}),
    "7.3": hdf5(
        {name: ([v], {"MATLAB_class": "double"}) for name, v in (("t", [1, 2, 3]), ("V", SPEEDS))},
        userblock_size=512,
    ),
}


@pytest.mark.parametrize("kind", MATLAB)
def test_matlab(read, kind):
    table = read(MATLAB[kind], expect="V")
    same(table.column("V"), SPEEDS)
    same(table.column("t"), [1, 2, 3])


@pytest.mark.parametrize("width", [2, 30])
def test_a_matrix_gives_its_columns(read, width):
    matrix = np.arange(40.0 * width).reshape(40, width)
    table = read(matlab({"data": matrix}), expect="data_2")
    same(table.column("data_2"), matrix[:, 1])
    same(table.column("data_1"), matrix[:, 0])


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4", "hdf5", "matlab"])
def test_limits_and_damage(read, tmp_path, monkeypatch, kind):
    zeros = np.zeros(60_000)
    content = {
        "hdf5": lambda: hdf5(dict.fromkeys("tuV", (zeros, {}))),
        "matlab": lambda: matlab(dict.fromkeys("tuV", zeros), do_compression=True),
    }.get(kind, lambda: netcdf(tmp_path / "a.nc", kind, 5000))()
    with pytest.raises(InputError):
        read(content[: len(content) * 2 // 3], expect="V")
    sizes = {"MAX_ROWS": 2, "MAX_COLUMNS": 2, "MAX_CELLS": 2, "MAX_FILE_BYTES": 800_000}
    for limit, size in sizes.items():
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, size)
            with pytest.raises(InputError, match="over the limit"):
                read(content, expect="V")


RULE = "-" * 80 + "\n"
LEGEND = f"""Byte-by-byte Description of file: table1.dat
{RULE}   Bytes Format Units   Label  Explanations
{RULE}   1-  4 A4     ---     Name   The star's name,
                               2 words at most
       5 A1     ---     DE-    Sign
   6-  7 I2     deg     DEd    Degrees
   8-  9 I2     arcmin  DEm    Minutes
      10 A1     ---   l_Lum    Limit flag
  11- 15 F5.2   [solLum] Lum   [-9/9]?=-9.99 Luminosity
{RULE}"""
STARS = "a b -0030 12.50\nc   +1245<-9.99\nd   -0100\n"


@pytest.mark.parametrize("is_beside", [False, True])
def test_a_byte_by_byte_description(read, tmp_path, is_beside):
    (tmp_path / "ReadMe").write_text(LEGEND)
    table = read(STARS if is_beside else LEGEND + STARS, name="table1.dat", expect="Lum")
    same(table.column("Lum"), [12.5, np.nan, np.nan])
    same(table.column("DEdeg"), [-0.5, 12.75, -1])
    assert table.column("Lum").unit == "dex(solLum)"


def test_vizier_brackets_are_logarithms(read):
    table = read("#RESOURCE=yCat\n\nLum\tlogg\n[Lsun]\t[cm/s2]\n-----\t-----\n1\t2\n3\t4\n")
    assert [column.unit for column in table.columns] == ["dex(Lsun)", "dex(cm/s2)"]


PARAMETERS = [
    {"name": "Time", "type": "isotime", "units": "UTC", "length": 16, "fill": None},
    {"name": "V", "type": "double", "units": "km/s", "fill": "-1e31"},
    {"name": "r", "type": "double", "units": ["km", "deg"], "size": [2], "fill": None},
]
STAMPS = ["2021-060Z", "2021-060T12Z", "2021-061T00:00Z"]
HAPI_ROWS = [[t, v, [1, 2]] for t, v in zip(STAMPS, [400, -9.999999848243207e30, 420], strict=True)]


@pytest.mark.parametrize("form", ["csv", "binary", "json"])
def test_hapi(read, form):
    header = {"HAPI": "3.1", "parameters": PARAMETERS, "format": form}
    lines = "".join(f"#{line}\n" for line in json.dumps(header, indent=1).split("\n")).encode()
    content = {
        "csv": lines + "".join(f"{t},{v},1,2\n" for t, v, _ in HAPI_ROWS).encode(),
        "binary": lines
        + b"".join(struct.pack("<16s3d", t.encode(), v, *r) for t, v, r in HAPI_ROWS),
        "json": json.dumps(header | {"data": HAPI_ROWS}),
    }
    table = read(content[form])
    same(table.column("Time"), DAYS)
    same(table.column("V"), SPEEDS)
    assert [column.unit for column in table.columns] == ["day", "km/s", "km", "deg"]


def test_a_cdf_whose_epoch_is_left_empty(read, tmp_path):
    spec = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": [], "Data_Type": CDF.CDF_REAL8}
    with CDF(tmp_path / "a.cdf") as file:
        for probe, days in (("a", np.array(DAYS)), ("b", np.array(DAYS) + 9)):
            file.write_var(spec | {"Variable": f"{probe}_epoch", "Data_Type": CDF.CDF_EPOCH}, {})
            support = {"VAR_TYPE": "support_data", "UNITS": "sec"}
            file.write_var(spec | {"Variable": f"{probe}_time"}, support, 86400 * days)
            links = {"DEPEND_0": f"{probe}_epoch", "DEPEND_TIME": f"{probe}_time"}
            file.write_var(spec | {"Variable": f"{probe}_n"}, links, np.arange(3.0))
    table = read((tmp_path / "a.cdf").read_bytes(), expect="b_n")
    assert [column.name for column in table.columns if not column.aside] == ["b_n", "b_epoch"]
    same(table.column("b_epoch"), np.array(DAYS) + 9)


def fits_file(*columns):
    fits.BinTableHDU.from_columns(
        [fits.Column(*c[:2], array=c[2], dim=(c[3:] and c[3]) or None) for c in columns]
    ).writeto(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("is_tall", [True, False])
def test_one_fits_row_of_times_and_channels(read, is_tall):
    flux = np.arange(10.0).reshape(5, 2)
    channels = ("FLUX", "10D", [flux], "(2,5)") if is_tall else ("FLUX", "10D", [flux.T], "(5,2)")
    table = read(fits_file(("TIME", "5D", [np.arange(5)]), channels), expect="FLUX_2")
    same(table.column("FLUX_2"), flux[:, 1])
    same(table.column("TIME"), np.arange(5))


@pytest.mark.parametrize("form", ["2D", "PD()"])
def test_fits_rows_that_each_hold_a_spectrum(read, form):
    arrays = [("WAVE", form, [[1, 2], [3, 4]]), ("FLUX", form, [[5, 6], [7, 8]])]
    table = read(fits_file(("ORDER", "I", [10, 11]), *arrays), expect="FLUX")
    assert [c.values.tolist() for c in table.columns] == [
        [10, 10, 11, 11],
        [1, 2, 3, 4],
        [5, 6, 7, 8],
    ]


SPECTRA = {
    "spe": "$SPEC_ID:\nbench\n$MEAS_TIM:\n118 120\n$DATA:\n0 2\n5\n9\n4\n$MCA_CAL:\n3\n1 2 0 keV\n",
    "mca": "<<PMCA SPECTRUM>>\nLIVE_TIME - 118\n<<CALIBRATION>>\nLABEL - keV\n0 1\n10 21\n"
    "<<DATA>>\n5\n9\n4\n<<END>>\n",
    "chn": struct.pack("<h6xii12xHH3Ih2x3f496x", -1, 6000, 5900, 0, 3, 5, 9, 4, -102, 1, 2, 0),
}


@pytest.mark.parametrize("kind", SPECTRA)
def test_multichannel_spectra(read, kind):
    table = read(SPECTRA[kind])
    for name, expected in {"channel": [0, 1, 2], "counts": [5, 9, 4], "energy": [1, 3, 5]}.items():
        same(table.column(name), expected)
    assert "live time of 118 s" in table.notes[0]


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_packed_files(read, pack):
    same(read(pack(b"t,x\n1,2\n3,4\n")).column("x"), [2, 4])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\x0e\x03\x13\x01\0\0", "HDF4"),
        (b"SQLite format 3\0", "SQLite"),
        (b"TDSm\x0e\0\0\0", "TDMS"),
        (b"##TITLE=a\n##XYDATA=(X++(Y..Y))\n1 2 3\n4 5 6\n", "JCAMP-DX"),
        (b"<?xml version='1.0'?>\n<RadInstrumentData>", "N42"),
        (b"<!DOCTYPE html>\n<p>Not found</p>", "web page"),
        (SPECTRA["spe"].replace("0 2", "0 7").encode(), "declares the channels 0 to 7"),
    ],
)
def test_a_refusal_names_the_format(read, content, name):
    with pytest.raises(InputError, match=name):
        read(content)


def test_a_scale_outside_the_cf_convention_is_told_and_a_missing_code_is_masked(read):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file["x"], file["y"] = [1.0, 2, 3], np.array([150, -1, 250], "i2")
        file["x"].attrs.update(Slope=1.0, Intercept=0.0)
        file["y"].attrs.update(Slope=0.01, Intercept=0.0, CodeMissingValue=np.bytes_("-1"))
    x, y = read(content.getvalue()).columns
    np.testing.assert_array_equal(y.values, [150, np.nan, 250])
    assert x.note is None
    assert "without its Slope = 0.01;" in y.note
