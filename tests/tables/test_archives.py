import gzip
import io
import json

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from cdflib.cdfwrite import CDF
from cdflib.epochs import CDFepoch

from phye2e import limits
from phye2e.errors import InputError
from phye2e.units.spelling import read_unit

STAMPS = ["2021-03-01T00:00:00", "2021-03-01T12:00:00", "2021-03-02T00:00:00"]
DAYS = [18687, 18687.5, 18688]
SPEEDS = [400, np.nan, 420]
ASTROPY = {
    "ecsv": {"format": "ascii.ecsv"},
    "ecsv with commas": {"format": "ascii.ecsv", "delimiter": ","},
    "fits": {"format": "fits"},
    "votable": {"format": "votable"},
    "votable binary": {"format": "votable", "tabledata_format": "binary"},
    "votable binary2": {"format": "votable", "tabledata_format": "binary2"},
    "parquet": {"format": "parquet"},
}
KINDS = [*ASTROPY, "cdf", "compressed cdf"]


def cdf(path, variables, compressed=0):
    with CDF(path, {"Compressed": compressed}) as file:
        for name, kind, values, attributes in variables:
            shape = list(np.shape(values)[1:])
            spec = {"Variable": name, "Data_Type": kind, "Num_Elements": 1, "Rec_Vary": True}
            file.write_var(spec | {"Dim_Sizes": shape}, attributes, np.array(values))
    return path.read_bytes()


@pytest.fixture
def written(tmp_path):
    def written(kind, repeats=1):
        path = tmp_path / "written.cdf"
        field = np.tile(np.arange(9.0).reshape(3, 3), (repeats, 1))
        if kind in ASTROPY:
            speed = MaskedColumn([400.0, 0, 420], mask=[0, 1, 0], unit="km/s")
            table = Table({"t": STAMPS, "V": speed, "v": [1, 2, 3] * u.cm**-3, "who": list("abc")})
            table = table[[0, 1, 2] * repeats]
            table["B"] = field * u.nT
            if "votable" in kind:
                table["who"] = table["who"].astype(object)
            table.write(path, **ASTROPY[kind])
            return path.read_bytes()
        epochs = CDFepoch.parse([f"{stamp}.000000000" for stamp in STAMPS]).tolist()
        fill = {"FILLVAL": [-1e31, "CDF_REAL8"], "UNITS": "km/s", "DEPEND_0": "t"}
        variables = [
            ("t", CDF.CDF_TIME_TT2000, epochs * repeats, {}),
            ("V", CDF.CDF_REAL4, [400, -1e31, 420] * repeats, fill),
            ("v", CDF.CDF_INT4, [1, 2, 3] * repeats, {"UNITS": "cm!U-3!N"}),
            ("B", CDF.CDF_REAL8, field, {"UNITS": "nT (GSE)"}),
        ]
        return cdf(path, variables, 6 * (kind != "cdf"))

    return written


@pytest.mark.parametrize("kind", KINDS)
def test_values_units_fills_times_and_vectors(read, written, kind):
    table = read(gzip.compress(written(kind)))
    np.testing.assert_array_equal(table.column("V").numbers(), SPEEDS)
    assert table.column("t").numbers().tolist() == DAYS
    assert table.column("v").numbers().tolist() == [1, 2, 3]
    assert table.column("B_2").numbers().tolist() == [1, 4, 7]
    sizes = [read_unit(table.column(name).unit).factor for name in ("V", "v", "B_2")]
    assert sizes == pytest.approx([1e3, 1e6, 1e-9], rel=1e-12, abs=0)
    assert (table.lines[0] > 5) if "ecsv" in kind else (table.lines.tolist() == [1, 2, 3])


@pytest.mark.parametrize("kind", KINDS)
def test_limits_and_damage(read, written, monkeypatch, kind):
    content = written(kind, 200)
    with pytest.raises(InputError):
        read(content[: 60 if "ecsv" in kind else len(content) * 2 // 3])
    for limit in ("MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"):
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, 2)
            with pytest.raises(InputError, match="over the limit of 2 "):
                read(content)


@pytest.mark.parametrize("kind", ["parquet", "cdf", "compressed cdf"])
def test_the_unpacked_size_counts(read, written, monkeypatch, kind):
    content = written(kind, 5000)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2 * len(content))
    with pytest.raises(InputError, match=r"over the limit of .* bytes"):
        read(content)


@pytest.mark.parametrize("kind", ["fits", "votable", "parquet", "cdf"])
def test_a_missing_reader_is_named(read, written, monkeypatch, kind):
    content = written(kind)
    monkeypatch.setattr("phye2e.tables.formats.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"phye2e\[archives\]"):
        read(content)


@pytest.mark.parametrize("form", ["ascii.ecsv", "fits"])
def test_astropy_times_and_magnitudes(read, tmp_path, form):
    Table({"t": Time(STAMPS).tt, "m": [1, 2, 3] * u.mmag}).write(tmp_path / "a", format=form)
    table = read((tmp_path / "a").read_bytes())
    assert table.column("t").numbers() == pytest.approx(DAYS, abs=1e-7)
    assert read_unit(table.column("m").unit).factor == 1


def test_fits_extensions_nulls_and_spectra(read):
    scaled = fits.BinTableHDU.from_columns([fits.Column("T", "I", null=-1, array=[2, -1, 4])])
    scaled.header.update(TSCAL1=0.5, TZERO1=100, TUNIT1="K")
    text = fits.TableHDU.from_columns([fits.Column("n", "I4", null="-9", array=[1, -9])], name="N")
    arrays = [fits.Column(name, "3E", unit="ANGSTROM", array=[[1, 2, 3]]) for name in "wf"]
    content = io.BytesIO()
    hdus = [fits.PrimaryHDU(), scaled, text, fits.BinTableHDU.from_columns(arrays, name="SCI")]
    fits.HDUList(hdus).writeto(content)
    content = content.getvalue()
    np.testing.assert_array_equal(read(content).column("T").numbers(), [101, np.nan, 102])
    np.testing.assert_array_equal(read(content, sheet="n").column("n").numbers(), [1, np.nan])
    spectrum = read(content, expect="f").column("w")
    assert (spectrum.numbers().tolist(), spectrum.unit) == ([1, 2, 3], "angstrom")


VOTABLE = """<?xml version="1.0"?><!-- <TABLE> --><VOTABLE version="1.3"><RESOURCE><TABLE nrows="9">
<FIELD name="n" datatype="short"><VALUES null="-1"/></FIELD>
<FIELD name="logM" datatype="float" unit="[solMass]"/>
<FIELD name="who" datatype="char" arraysize="*"/><DATA>{}</DATA></TABLE></RESOURCE></VOTABLE>"""


def test_a_votable_as_the_cds_writes_it(read):
    table = read(
        VOTABLE.format(
            "<TABLEDATA><TR><TD>-1</TD><TD>9.5</TD><TD><![CDATA[a<b]]></TD></TR>\n"
            "<TR><TD> 2</TD><TD/><TD>c&amp;d</TD></TR></TABLEDATA>"
        )
    )
    np.testing.assert_array_equal(table.column("n").numbers(), [np.nan, 2])
    np.testing.assert_array_equal(table.column("logM").numbers(), [9.5, np.nan])
    assert table.column("logM").unit.startswith("dex")
    assert table.column("who").cells == ["a<b", "c&d"]


def test_a_votable_is_not_followed_to_another_file(read, tmp_path):
    with pytest.raises(InputError, match="another file"):
        read(VOTABLE.format(f'<BINARY><STREAM href="{tmp_path.as_uri()}/rows"></STREAM></BINARY>'))


def test_cdf_with_two_clocks_and_a_valid_range(read, tmp_path):
    epochs = CDFepoch.parse([f"{stamp}.000" for stamp in STAMPS]).tolist()
    variables = [
        ("slow", CDF.CDF_EPOCH, epochs[:2], {}),
        ("n", CDF.CDF_REAL8, [5.0, 900.0], {"DEPEND_0": "slow", "VALIDMAX": [200.0, "CDF_REAL8"]}),
        ("fast", CDF.CDF_EPOCH, epochs, {}),
        ("B", CDF.CDF_REAL8, [1.0, 2.0, 3.0], {"DEPEND_0": "fast"}),
        ("flag", CDF.CDF_INT4, [0, 1, 0], {"DEPEND_0": "fast", "VAR_TYPE": "support_data"}),
    ]
    content = cdf(tmp_path / "a.cdf", variables)
    assert read(content).column("fast").numbers().tolist() == DAYS
    assert read(content).column("flag").aside
    np.testing.assert_array_equal(read(content, expect="n").column("n").numbers(), [5, np.nan])


def test_parquet_with_metadata_on_its_fields(read):
    speed = pa.field("V", pa.float32(), metadata={"units": "km/s", "_FillValue": "-1e31"})
    schema = pa.schema([speed, ("lag", pa.duration("ms")), ("t", pa.timestamp("ns", "Asia/Tokyo"))])
    content = io.BytesIO()
    columns = [[400, -1e31, 420], [500, None, 1500], pd.to_datetime(STAMPS, utc=True)]
    pq.write_table(pa.table(columns, schema=schema), content)
    table = read(content.getvalue())
    assert [column.unit for column in table.columns] == ["km/s", "s", "day"]
    expected = [SPEEDS, [0.5, np.nan, 1.5], DAYS]
    np.testing.assert_array_equal([column.numbers() for column in table.columns], expected)


FRAME = pd.DataFrame({"t": STAMPS, "V": SPEEDS})
ROWS = [[t, v] for t, v in zip(STAMPS, [400, None, 420], strict=True)]
DOCUMENTS = {
    **{o: FRAME.to_json(orient=o) for o in ("records", "columns", "index", "split", "table")},
    "lines": FRAME.to_json(orient="records", lines=True),
    "lines of rows": "\n".join(map(json.dumps, [["t", "V"], *ROWS])),
    "swpc": [["t", "V"], *([t, v and str(v)] for t, v in ROWS)],
    "lists": {"name": "run", "t": STAMPS, "V": [400, None, 420]},
    "wrapped": {"count": 3, "result": {"items": [{"t": t, "V": v} for t, v in ROWS]}},
    "tap, with units": {"metadata": [{"name": "t"}, {"name": "V", "unit": "km/s"}], "data": ROWS},
    "hapi, with units": {
        "parameters": [{"name": "t", "units": "UTC"}, {"name": "V", "units": "km/s", "fill": "-1"}],
        "data": [[t, v or -1] for t, v in ROWS],
    },
    "open-meteo, with units": {
        "hourly_units": {"t": "iso8601", "V": "km/s"},
        "hourly": {"t": STAMPS, "V": [400, None, 420]},
    },
    "listed columns, with units": {
        "columns": [
            {"name": "t", "unit": None, "values": STAMPS},
            {"name": "V", "unit": "km/s", "values": [400, None, 420]},
        ]
    },
    "columns, with units": {"t": STAMPS, "V": {"unit": "km/s", "values": [400, None, 420]}},
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_json(read, form):
    document = DOCUMENTS[form]
    table = read(document if isinstance(document, str) else json.dumps(document, indent=1))
    assert table.column("t").numbers().tolist() == DAYS
    np.testing.assert_array_equal(table.column("V").numbers(), SPEEDS)
    assert table.column("V").unit == ("km/s" if "units" in form else None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"x": 1}, {"x"', "not valid JSON"),
        ('{"x": 1}', "no table"),
        ('{"x": [1, 2], "y": [1]}', "differ in length"),
        ('[["x", "y"], [1]]', "row 2"),
        ("[" * 100_000, "not valid JSON"),
    ],
    ids=lambda text: text[:20],
)
def test_json_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
