"""The time and memory that a large table takes to read, in each format.

    python perf/reading.py [--rows 1000000] [FORMAT ...]

Each file has a time and three columns of numbers (a scope's, two channels). It is read by a
process of its own, whose imports count. Exits with 1 if a format is over 10 s of CPU or 2 GB.
"""

import argparse
import base64
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

MOST_SECONDS, MOST_GIGABYTES = 10, 2
UNITS = {"n": "cm-3", "v": "km/s", "B": "nT"}
CDS = f"""Byte-by-byte Description of file: table
  2- 8 I7 s t
 10-16 F7.3 cm-3 n
 18-24 F7.3 km/s v
 26-32 F7.3 nT B
{"-" * 80}
"""
AMES = "17 1001\n\n\n\n\n1 1\n2021 3 1 2021 3 1\n1\nt\n3\n1 1 1\n999 999 999\nn\nv\nB\n0\n0\n"
READ = """
import sys, time
from phye2e.tables import read_table
table = read_table(sys.argv[1])
total = table.column("v").numbers().sum()
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(total, time.process_time(), int(peak.split()[1]) / 1e6)
"""


def astropy_file(frame: pd.DataFrame, path: Path, **options: str) -> None:
    from astropy.table import Table

    columns = {"t": np.datetime_as_string(frame.t.to_numpy()).astype("S19"), **frame[list(UNITS)]}
    if options["format"] == "fits":
        Table(columns, units=UNITS).write(path, **options)
        return
    # Astropy is slow to write a million rows as text, so a thousand are repeated.
    Table(columns, units=UNITS)[:1000].write(path, **options)
    text = path.read_text()
    start, end = {
        None: (text.find("\n2021") + 1, len(text)),
        "tabledata": (text.find("<TR>"), text.find("</TABLEDATA>")),
        "binary2": (text.find('base64">') + 8, text.find("</STREAM>")),
    }[options.get("tabledata_format")]
    repeats = len(frame) // 1000
    if "<STREAM" in text:
        rows = base64.encodebytes(base64.b64decode(text[start:end]) * repeats).decode()
    else:
        rows = (text[start:end].strip() + "\n") * repeats
    path.write_text(text[:start] + rows + text[end:])


def cdf(frame: pd.DataFrame, path: Path) -> None:
    from cdflib.cdfwrite import CDF

    spec = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": [], "Compress": 1}
    nanoseconds = (frame.t - pd.Timestamp("2000-01-01")).to_numpy("timedelta64[ns]").astype(int)
    with CDF(path.with_suffix(".cdf")) as file:
        file.write_var(spec | {"Variable": "t", "Data_Type": CDF.CDF_TIME_TT2000}, {}, nanoseconds)
        for name, unit in UNITS.items():
            variable = spec | {"Variable": name, "Data_Type": CDF.CDF_REAL8}
            file.write_var(variable, {"UNITS": unit}, frame[name].to_numpy())
    path.with_suffix(".cdf").rename(path)


def seconds(frame: pd.DataFrame) -> np.ndarray:
    return (frame.t - pd.Timestamp("2000-01-01")).dt.total_seconds().to_numpy()


def netcdf(frame: pd.DataFrame, path: Path, version: str) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w", format=version) as file:
        file.createDimension("t", len(frame))
        for name, unit in {"t": "seconds since 2000-01-01", **UNITS}.items():
            variable = file.createVariable(name, "f8", ("t",), zlib=True, complevel=1)
            variable[:], variable.units = seconds(frame) if name == "t" else frame[name], unit


def hdf5(frame: pd.DataFrame, path: Path) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file["t"] = np.datetime_as_string(frame.t.to_numpy()).astype("S19")
        for name, unit in UNITS.items():
            file.create_dataset(name, data=frame[name], compression="gzip").attrs["units"] = unit


def matlab(frame: pd.DataFrame, path: Path) -> None:
    from scipy.io import savemat

    columns = {"t": seconds(frame), **{name: frame[name].to_numpy() for name in UNITS}}
    savemat(path, columns, appendmat=False, do_compression=True)


def fits_arrays(frame: pd.DataFrame, path: Path) -> None:
    from astropy.table import Table

    columns = {"t": [seconds(frame)], **{name: [frame[name].to_numpy()] for name in UNITS}}
    Table(columns, units=UNITS).write(path, format="fits")


def hapi(frame: pd.DataFrame, path: Path, kind: str) -> None:
    parameters = [{"name": "t", "type": "isotime", "length": 20, "units": "UTC"}]
    parameters += [
        {"name": n, "type": "double", "units": u, "fill": "-1e31"} for n, u in UNITS.items()
    ]
    head = f"#{json.dumps({'HAPI': '3.1', 'format': kind, 'parameters': parameters})}\n"
    times = np.datetime_as_string(frame.t.to_numpy(), timezone="UTC")
    if kind == "csv":
        text_file(path, head, "{},{},{},{}", times.tolist(), frame.n, frame.v, frame.B)
    else:
        rows = np.rec.fromarrays([times.astype("S20"), frame.n, frame.v, frame.B])
        path.write_bytes(head.encode() + rows.tobytes())


def fixed_width(frame: pd.DataFrame, path: Path, head: str) -> None:
    text_file(path, head, " {:7} {:7.3f} {:7.3f} {:7.3f}", frame.index, frame.n, frame.v, frame.B)


def json_rows(frame: pd.DataFrame, path: Path) -> None:
    times = np.datetime_as_string(frame.t.to_numpy()).tolist()
    rows = zip(times, *(map(str, frame[name].tolist()) for name in UNITS), strict=True)
    path.write_text(json.dumps([list(frame), *rows]))


def text_file(path: Path, head: str, form: str, *columns: Iterable[object]) -> None:
    path.write_text(head + "".join(map(f"{form}\n".format, *map(list, columns))))


def omni(frame: pd.DataFrame, path: Path) -> None:
    head = "Selected parameters:\n 1 n, N/cm^3\n 2 v, km/s\n 3 B, nT\n\nYEAR DOY HR MN 1 2 3\n"
    t = frame.t.dt
    times = t.year, t.day_of_year, t.hour, t.minute
    text_file(
        path, head, "{} {:3} {:2} {:2} {:8.3f} {:8.3f} {:8.3f}", *times, frame.n, frame.v, frame.B
    )


def logger(frame: pd.DataFrame, path: Path) -> None:
    t = frame.t.dt
    clock = (t.hour - 1) % 12 + 1, t.minute, t.second, np.where(t.hour < 12, "AM", "PM")
    form = "{}/{}/{} {}:{:02}:{:02} {},{},{},{}"
    text_file(path, "t,n,v,B\n", form, t.month, t.day, t.year, *clock, frame.n, frame.v, frame.B)


def rigol(frame: pd.DataFrame, path: Path) -> None:
    head = "X,n,v,Start,Increment,\nSequence,Volt,Volt,0,1e-6,\n"
    text_file(path, head, "{},{},{},", frame.index, frame.n, frame.v)


def tektronix(frame: pd.DataFrame, path: Path) -> None:
    settings = ["Record Length,1e6,", "Source,v,", *[",,"] * (len(frame) - 2)]
    text_file(path, "", "{},{:.6f},{},", settings, frame.index * 1e-6, frame.v)


WRITERS: dict[str, Callable[[pd.DataFrame, Path], object]] = {
    "ecsv": partial(astropy_file, format="ascii.ecsv"),
    "fits": partial(astropy_file, format="fits"),
    "votable": partial(astropy_file, format="votable", tabledata_format="tabledata"),
    "votable-binary": partial(astropy_file, format="votable", tabledata_format="binary2"),
    "cdf": cdf,
    "netcdf-3": partial(netcdf, version="NETCDF3_CLASSIC"),
    "netcdf-4": partial(netcdf, version="NETCDF4"),
    "hdf5": hdf5,
    "matlab": matlab,
    "fits-arrays": fits_arrays,
    "hapi-binary": partial(hapi, kind="binary"),
    "hapi-csv": partial(hapi, kind="csv"),
    "cds": partial(fixed_width, head=CDS),
    "ipac": partial(fixed_width, head="|      t|      n|      v|      B|\n"),
    "ames": partial(fixed_width, head=AMES),
    "parquet": pd.DataFrame.to_parquet,
    "json-records": partial(pd.DataFrame.to_json, orient="records", date_format="iso"),
    "json-rows": json_rows,
    "omni": omni,
    "logger": logger,
    "rigol": rigol,
    "tektronix": tektronix,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(WRITERS), metavar="FORMAT")
    parser.add_argument("--rows", type=int, default=1_000_000, help="a multiple of 1,000")
    options = parser.parse_args()
    values = np.random.default_rng(0).uniform(1, 700, (1000, len(UNITS))).round(3)
    frame = pd.DataFrame(np.tile(values, (options.rows // 1000, 1)), columns=list(UNITS))
    frame.insert(0, "t", pd.date_range("2021-03-01", periods=len(frame), freq="7s", unit="s"))
    over = False
    print(f"{'format':16}{'MB':>6}{'CPU s':>8}{'peak GB':>9}")
    for name in options.formats:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table")
            WRITERS[name](frame, path)
            output = subprocess.check_output([sys.executable, "-c", READ, path])
            megabytes = path.stat().st_size / 1e6
        total, seconds, gigabytes = map(float, output.split())
        if not np.isclose(total, frame.v.sum(), rtol=1e-12):
            sys.exit(f"{name} was misread")
        over |= seconds > MOST_SECONDS or gigabytes > MOST_GIGABYTES
        print(f"{name:16}{megabytes:6.0f}{seconds:8.1f}{gigabytes:9.2f}", flush=True)
    sys.exit(over)


if __name__ == "__main__":
    main()
